"""Warnings about baselines that cannot be given."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Baselines",
    [
        Entry(
            "baseline-not-in-sums",
            meaning=(
                "A quantity has charges other than 0 and ±1, such as the strangeness of a Ξ. Its "
                "Poisson baseline then needs sums that effcorr 0.1 and 0.2 did not keep, and some "
                "of these events were summed by such a release. The results themselves are "
                "complete, but the baseline of C4/C2 is not 1."
            ),
            advice="Run the analysis again on the files of those sums, without `--resume`.",
        ),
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
