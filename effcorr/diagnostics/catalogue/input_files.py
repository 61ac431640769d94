"""Warnings on what the trees of the input hold."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Input files",
    [
        Entry(
            "duplicate-branch",
            meaning=(
                "A tree has several branches of one name, or a branch has several leaves of one "
                "name. effcorr reads the first."
            ),
            advice=(
                "Check that the first is the one that you mean. If it is not, write the tree "
                "again with distinct names."
            ),
        ),
        Entry(
            "event-id-gaps",
            meaning=(
                "The tree has a row for each track, and its `event_id` mostly counts up by one "
                "but skips some numbers. An event without tracks has no row, so effcorr cannot "
                "count it. Leaving out empty events biases the cumulants."
            ),
            advice=(
                "Find out why the numbers are missing. If those events were rejected on purpose, "
                "acknowledge the warning. If they were empty, write a row for each, and remove "
                "those rows with `track_cut`."
            ),
        ),
        Entry(
            "event-id-inexact",
            meaning=(
                "The `event_id` is a floating-point number too large to count by one. "
                "Neighbouring events can have the same value, and are then joined into one."
            ),
            advice="Write the tree again, with the event number as an integer.",
        ),
        Entry(
            "event-id-repeats",
            meaning=(
                "A value of the `event_id` comes back after rows of other events. effcorr starts "
                "a new event wherever the value changes."
            ),
            advice=(
                "If the file was merged from files whose event numbers restart, the result is "
                "right: acknowledge the warning. Otherwise sort the rows by event."
            ),
        ),
        Entry(
            "index-restarts",
            meaning=(
                "The index that links tracks or generated particles to their events falls back, "
                "in a way that joined files do. `hadd` appends trees of one name, but does not "
                "renumber an index. The first events then get the tracks of all files, and the "
                "last events get none."
            ),
            advice=(
                "Give effcorr the files as they were before they were joined. If the file was "
                "not joined, and its last events really have no tracks, acknowledge the warning."
            ),
        ),
        Entry(
            "unclosed-file",
            meaning=(
                "The job that wrote an input file ended, or is still running, without having "
                "closed the file. effcorr reads the trees as ROOT's `AutoSave` last saved them. "
                "Events that were filled after that are missing."
            ),
            advice=(
                "Run the job again if you need all its events. If the saved ones are enough, "
                "acknowledge the warning."
            ),
        ),
        Entry(
            "shared-collision",
            meaning=(
                "Several reconstructed events point to the same generated collision, as split "
                "vertices do. Each of them gets all generated particles of that collision, which "
                "lowers the measured efficiency."
            ),
            advice=(
                "Keep one event of each collision with `event_cut`. effcorr counts these events "
                "before it cuts, so acknowledge the warning once the cut is in place."
            ),
        ),
    ],
)
