"""Warnings on comparisons with models and published data."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "References",
    [
        Entry(
            "reference-rows-unmatched",
            meaning=(
                "Some rows of a reference have no value, or have no partner in your report. They "
                "are neither compared nor drawn. The message counts them, and names the "
                "observable, quantity, class, energy or scan value that your report lacks."
            ),
            advice=(
                "If a name differs only in its spelling, give yours with `rename` or `columns`. "
                "If the reference simply holds more than your report, acknowledge the warning."
            ),
        ),
        Entry(
            "report-rows-unmatched",
            meaning=(
                "Some rows of your report have no partner in the reference, so the comparison "
                "does not list them."
            ),
            advice=(
                "Check that the rows which you expected are listed. To compare only what the "
                "reference holds, choose the rows with `--observable`, `--centrality` and so on."
            ),
        ),
        Entry(
            "reference-label-missing",
            meaning=(
                "A table from HEPData gives no centrality or no energy that effcorr recognises, or "
                "published points give no value of the scan that is drawn. Such a row matches "
                "every value, so it may stand beside results that it has nothing to do with."
            ),
            advice=(
                "Name the axis that holds the label with `columns`, give its value with the key "
                "`centrality`, `energy` or `at`, or leave the table out with `table`."
            ),
        ),
        Entry(
            "reference-columns-ignored",
            meaning=(
                "A CSV reference has columns whose headings effcorr does not know. If one of them "
                "holds an error, the significances are too large."
            ),
            advice=(
                "Change the heading to `error`, `systematic` or another known one, or say what "
                "the column holds with `columns`. A column called `note` or `source` is ignored "
                "without a warning."
            ),
        ),
        Entry(
            "energies-differ-in-scan",
            meaning=(
                "Results are shown against the beam energy, but a define that they scan, such as "
                "the width of the rapidity window, has different usual values in them."
            ),
            advice=(
                "Choose one value with `--scan` and `--at`. If the energies are meant to have "
                "different acceptances, acknowledge the warning and say so in your caption."
            ),
        ),
        Entry(
            "reference-has-warnings",
            meaning=(
                "The sums or the report that serve as a reference have a warning of their own, "
                "which the message repeats."
            ),
            advice=(
                "Run `effcorr report` on the reference's sums to see the warning with its code. "
                "The reference's own `[report]` section can acknowledge that code."
            ),
        ),
    ],
)
