"""Warnings about baselines that cannot be given."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Baselines",
    [
        Entry(
            "canonical-acceptance",
            meaning=(
                "The quantity's corrected mean number of baryons or of antibaryons is above the "
                "yield in full phase space, or below 0. No acceptance gives that, so the class has "
                "no canonical baseline."
            ),
            advice=(
                "Check `yields` under `[report.canonical]`. They are the mean numbers of all "
                "baryons and of all antibaryons in full phase space, in that order. Check too that "
                "the quantity is positive for baryons and negative for antibaryons."
            ),
        ),
        Entry(
            "canonical-needs-unit-charges",
            meaning=(
                "The canonical baseline describes particles of baryon number +1 and -1. Some "
                "tracks of this quantity have another value, as a deuteron has."
            ),
            advice="Leave those tracks out of the quantity, and run the analysis again.",
        ),
        Entry(
            "canonical-without-yields",
            meaning=(
                "The yields under `[report.canonical]` are for other centrality classes than those "
                "of this report. So no class has a canonical baseline."
            ),
            advice=(
                "Give yields for these classes with `--canonical`, or switch the baseline off with "
                "`--no-canonical`."
            ),
        ),
    ],
)
