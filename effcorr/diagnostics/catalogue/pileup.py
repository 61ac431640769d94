"""Warnings of the pile-up correction."""

from effcorr.diagnostics.entry import Entry, Topic
from effcorr.errors import LowStatisticsWarning

TOPIC = Topic(
    "Pile-up correction",
    [
        Entry(
            "pileup-share-too-large",
            meaning=(
                "The given share of pile-up predicts more events at some multiplicities than the "
                "data have. Either the share is too large, or the multiplicities of two collisions "
                "do not add. They do not if the efficiency falls with the multiplicity."
            ),
            advice=(
                "Check the share. It is the fraction of all recorded events that are two "
                "collisions. If the share is right, look at how the efficiency depends on the "
                "multiplicity. Do not lower the share just to end the warning."
            ),
        ),
        Entry(
            "pileup-lacks-empty-events",
            meaning=(
                "Many events have multiplicity 1, but none has 0. The correction needs all low "
                "multiplicities. If such collisions were lost, it holds only if they have no "
                "particles, and the share must be that of two collisions with tracks."
            ),
            advice=(
                "Keep the events of multiplicity 0 if the data have them. Otherwise check those "
                "two conditions, and acknowledge the warning."
            ),
        ),
        Entry(
            "pileup-events-outside-edges",
            meaning=(
                "Some events lie outside `centrality.edges`. The correction takes them to lie "
                "above the last edge."
            ),
            advice="Run again with edges that end with `inf`.",
        ),
        Entry(
            "pileup-bins-lost",
            meaning=(
                "The correction cannot recover bins that hold almost only pile-up, and leaves "
                "them out. The classes that the message names lose over 5% of their single "
                "collisions in this way."
            ),
            advice="Use more events, or end the highest class below those bins.",
            category=LowStatisticsWarning,
        ),
    ],
)
