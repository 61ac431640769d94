"""Warnings on tables for a paper."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "LaTeX tables",
    [
        Entry(
            "latex-label",
            meaning=(
                "The mathematics between the dollar signs of a label is malformed, or uses a "
                "command that is not allowed. The table shows it as plain text, so that it "
                "compiles and runs no command."
            ),
            advice=(
                "Correct the label under `[report.labels]`, or give another with `--label`. "
                "The page on output lists what is allowed."
            ),
        ),
    ],
)
