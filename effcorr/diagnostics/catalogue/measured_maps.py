"""Warnings on how maps were measured, which stay with the maps and with the sums that use them."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Measured maps",
    [
        Entry(
            "map-incomplete",
            meaning=(
                "A table's map was measured from only a part of the simulation: its run is "
                "unfinished, or files were skipped. The map is less precise, and biased if the "
                "missing files differ from the others."
            ),
            advice=(
                "Resume `effcorr measure` or merge all of its shards. Then run the analysis again."
            ),
        ),
        Entry(
            "map-of-other-quantities",
            meaning=(
                "A table's map was measured with other quantities than those of this analysis. "
                "The quantities decide which tracks count, so the map may be that of other "
                "tracks."
            ),
            advice="Run `effcorr measure` again with this analysis.",
        ),
        Entry(
            "map-without-event-weight",
            meaning=(
                "The analysis weights its events, but a table's map was measured without that "
                "`event_weight`."
            ),
            advice=(
                "Run `effcorr measure` again if the efficiency depends on what the weight "
                "changes. Otherwise acknowledge the warning."
            ),
        ),
        Entry(
            "map-contaminated",
            meaning=(
                "In the simulation, more than 0.5% of the tracks that a map selects are not "
                "`matched`, by over three errors. They may be secondaries or other species. No "
                "efficiency removes them from the higher cumulants, whether the map counts them or "
                "not. [Contamination](simulation.md#contamination) gives the size of the bias."
            ),
            advice=(
                "Tighten the cuts, or subtract these tracks with a `track_weight` that is negative "
                "in a sideband, and measure again. If the bias is small beside your errors, or you "
                "mean to include these tracks, acknowledge the warning."
            ),
        ),
        Entry(
            "maps-multiplied",
            meaning=(
                "An efficiency is the product of two measured maps, each of which holds all "
                "losses since the generated particles. The losses that they share are corrected "
                "twice."
            ),
            advice=(
                "Use one map alone, or make the later one conditional on the earlier with "
                "`passing`."
            ),
        ),
        Entry(
            "map-ignores-variation",
            meaning=(
                "A variation changes `track_cut`, but every map has its own `selected` in place "
                "of that cut. The variation selects other tracks and keeps the nominal "
                "efficiency. The same happens if `[simulation]` replaces a whole cut, and with it "
                "the define that a variation changes."
            ),
            advice=(
                "Put the varied value into a define that both `track_cut` and `selected` use, and "
                "vary that define. Under `[simulation]`, replace only the names of branches."
            ),
        ),
        Entry(
            "map-sides-identical",
            meaning=(
                "The numerator and the denominator of a map are the same tracks, so the map is 1 "
                "everywhere."
            ),
            advice=(
                "Name the generated particles' own branches under `[generated]`. For a "
                "conditional map, check `passing`."
            ),
        ),
    ],
)
