"""Warnings of the volume correction."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Volume correction",
    [
        Entry(
            "large-volume-correction",
            meaning=(
                "The volume correction moves a result by more than five statistical errors. The "
                "result then rests on the assumption of independent, typical sources, which the "
                "error does not cover. A narrow class selects sources that are not typical, and "
                "there the correction can make a result worse."
            ),
            advice=(
                "Compare with wider classes, and with the bin width correction (`--no-volume`). "
                "Test the correction on a model that has your centrality selection. If it holds "
                "there, acknowledge the warning."
            ),
        ),
        Entry(
            "volume-count-shares-tracks",
            meaning=(
                "Some tracks count both in the quantity that `volume_from` names and in a quantity "
                "that is corrected with it. The correction then takes part of that quantity's own "
                "fluctuations for those of the volume."
            ),
            advice="Measure the volume with another species, or with tracks in another region.",
        ),
        Entry(
            "volume-count-in-centrality",
            meaning=(
                "`centrality.by` adds up tracks, and the analysis shows no cut that keeps out the "
                "tracks of the quantity that `volume_from` names. A class limits how far such a "
                "count fluctuates, so the count does not measure the volume."
            ),
            advice=(
                "Measure the volume with tracks that the centrality leaves out. If the two have no "
                "track in common for a reason that the expressions do not show, acknowledge the "
                "warning."
            ),
        ),
        Entry(
            "volume-variance-negative",
            meaning=(
                "The second factorial cumulant of the quantity that `volume_from` names is "
                "negative by more than four errors. It stands for the variance of the number of "
                "sources, so this count is not Poisson for each source."
            ),
            advice=(
                "Check whether the centrality variable counts the same tracks. A conservation law, "
                "or tracks that merge, also narrow a count. Choose another count."
            ),
        ),
    ],
)
