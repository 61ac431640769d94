"""Warnings that follow from the sums of a whole run or merge."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "The sums of a run or a merge",
    [
        Entry(
            "tiny-efficiency",
            meaning=(
                "A track with the efficiency p counts as 1/p particles. A few tracks have an "
                "efficiency below 0.03, weigh at least ten times as much as the mean track of "
                "their class, and add about a tenth or more to that class's sum of 1/p². Many "
                "such tracks count if they make up half of that sum. They can "
                "move the higher cumulants by several errors, and the errors then rest on those "
                "tracks. Efficiencies that are low for all tracks do not raise this warning."
            ),
            advice=(
                "Find where the efficiency is lowest; `effcorr check` shows its range. It is often "
                "a nearly empty bin at the edge of a map. Mend that bin, or cut its region. A cut "
                "changes the acceptance."
            ),
        ),
        Entry(
            "table-keys-never-met",
            meaning=(
                "A table with exact keys and a `default` was called, but no event or track that "
                "was read has any of its keys. So the table gave its default throughout. One "
                "match in any part of a merge removes the warning."
            ),
            advice=(
                "Check the arguments of the call, and that the keys are those of these data. If "
                "the table lists rare exceptions, this can be right for a part of the data."
            ),
        ),
        Entry(
            "merged-report-options",
            meaning=(
                "The parts of a merge have different `[report]` sections. The sums do not depend "
                "on that section, so they are right. But the merged sums keep the section of the "
                "first part, and a report takes its options from there."
            ),
            advice=(
                "Give the report the options that you mean, as flags or with `--options-from`. If "
                "the parts differ in `energy`, check that they belong together."
            ),
        ),
    ],
)
