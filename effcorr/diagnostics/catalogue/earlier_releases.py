"""Warnings that come from the files of earlier releases."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Sums of earlier releases",
    [
        Entry(
            "saved-without-code",
            meaning=(
                "Release 0.2.0 saved its warnings without codes. effcorr gives each the code that "
                "its text belongs to, and this code to a text that it does not know."
            ),
            advice="Follow the advice in the message.",
        ),
    ],
)
