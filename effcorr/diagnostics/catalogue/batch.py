"""Warnings on lists of files, unfinished runs and merges."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Batch jobs and missing input",
    [
        Entry(
            "unfinished",
            meaning=(
                "The run stopped before it had read all of its files. The results hold only the "
                "files that it finished."
            ),
            advice="Run the same command again with `--resume`.",
        ),
        Entry(
            "only-for-files",
            meaning=(
                "The events were given as arrays, together with `shard`, `resume` or `client`. "
                "These arguments work file by file, so they have no effect on arrays."
            ),
            advice=(
                "Leave the argument out. To work in parts, give each part of the arrays to a call "
                "of its own, and add up the results with `+`."
            ),
        ),
        Entry(
            "missing-shards",
            meaning=(
                "The input was split with `--shard`, and the outputs of some shards are not in "
                "the merge."
            ),
            advice="Run the shards that the message names, and merge all outputs again.",
        ),
        Entry(
            "skipped-file",
            meaning=(
                "A file was left out, because it could not be read or because its job never "
                "reached it. The message gives the reason."
            ),
            advice=(
                "Mend or fetch the file, and run again with `--resume`. If the file is lost for "
                "good, acknowledge the warning: the results are right for the files that were "
                "read."
            ),
        ),
        Entry(
            "unlisted-files",
            meaning=(
                "The merged outputs hold files that are not in the list that was given to the "
                "merge. Their events are in the sums."
            ),
            advice=(
                "Check that all outputs belong to this data set, and that the list is the one "
                "that the jobs were given."
            ),
        ),
        Entry(
            "file-list-title",
            meaning=(
                "The first line of a file list does not look like a path, and no such file "
                "exists. effcorr takes the line for a title and passes over it."
            ),
            advice=(
                "Start the line with `#` if it is a title. Correct it if it is meant as a file."
            ),
        ),
        Entry(
            "checkpoint-not-saved",
            meaning=(
                "A run stopped on an error, and the work since its last checkpoint could not be "
                "saved either."
            ),
            advice=(
                "Mend the cause that the message names, such as a full disk. Then run again with "
                "`--resume`, which starts from the last checkpoint that was saved."
            ),
        ),
    ],
)
