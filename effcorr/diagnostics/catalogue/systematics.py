"""Warnings on variations and the systematic uncertainty."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Systematic uncertainties",
    [
        Entry(
            "variation-without-effect",
            meaning=(
                "A variation gives the nominal value of every quantity, so it counts as 0 in the "
                "systematic uncertainty and may dilute it. A misspelt name is the usual cause."
            ),
            advice=(
                "Correct the variation. If it is not meant as a systematic check, give it "
                "`systematic = false`."
            ),
        ),
        Entry(
            "percentiles-shifted",
            meaning=(
                "A variation or a scan changes the multiplicity distribution, but keeps the "
                "nominal boundaries of the percentile classes. A class then holds another share "
                "of the events, so its results change with the centrality. For a variation, that "
                "change enters the systematic uncertainty."
            ),
            advice=(
                "Set `percentiles_per_variation` to give each variation and scan value its own "
                "boundaries. If the variation is meant to move the centrality, acknowledge the "
                "warning."
            ),
        ),
        Entry(
            "classes-shifted",
            meaning=(
                "A variation redefines the multiplicity, while the classes are fixed ranges of it. "
                "A class then holds a share of the events that differs by over a tenth, so its "
                "results change with the centrality. That change enters the systematic uncertainty."
            ),
            advice=(
                "Keep the variation out of the multiplicity, by giving that a define of its own. "
                "Or define the classes by `percentiles`, and set `percentiles_per_variation`. If "
                "the variation is meant to move the centrality, acknowledge the warning."
            ),
        ),
        Entry(
            "sources-spelt-alike",
            meaning=(
                "The names of two sources differ only in letter case or spaces. Each counts as a "
                "source of its own in the systematic uncertainty."
            ),
            advice=(
                "Spell the names alike if they are one source, or make them clearly different."
            ),
        ),
        Entry(
            "barlow-without-subsamples",
            meaning=(
                "Barlow's test needs the statistical error of the difference between a variation "
                "and the nominal analysis. Without subsamples it assumes that one sample is a "
                "part of the other. That is wrong for a variation with the same events and "
                "tracks, so the test may take too much off its shift."
            ),
            advice="Run the analysis again with `subsamples = 30`.",
        ),
        Entry(
            "barlow-not-applied",
            meaning=(
                "Barlow's test acts on each difference from the nominal value. `combine = "
                '"spread"` uses the values themselves, so the test was not applied.'
            ),
            advice=(
                "Ask for `systematics` in place of `barlow`, or choose another rule for `combine`."
            ),
        ),
    ],
)
