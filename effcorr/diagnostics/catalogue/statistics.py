"""Warnings on values and errors that are missing, biased or unreliable."""

from effcorr.diagnostics.entry import Entry, Topic
from effcorr.errors import LowStatisticsWarning

TOPIC = Topic(
    "Statistics",
    [
        Entry(
            "biased-estimator",
            meaning=(
                "The plain and the unbiased estimator differ by more than half a statistical "
                "error. The plain estimator is biased where a fine bin has few events."
            ),
            advice=(
                "Use `--estimator unbiased`. With a pile-up correction only the plain estimator "
                "is available, so use more events."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "mixed-cumulants-plain",
            meaning=(
                "The unbiased estimator was asked for, but mixed cumulants have only the plain one."
            ),
            advice=(
                "Nothing needs to be done if the fine bins have many events. The column "
                "`estimator` says which estimator each row uses."
            ),
        ),
        Entry(
            "sparse-bins",
            meaning=(
                "More than a quarter of a class's events are in fine bins with few events. There "
                "the delta theorem gives errors that are too small. "
                "Few means under 1,000, or under 100 if the order is at most 3."
            ),
            advice=(
                "Compare with `--errors subsample`. That needs sums with subsamples, such as "
                "`subsamples = 30`."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "sparse-weighted-bins",
            meaning=(
                "More than a quarter of a class's events are in fine bins with few effective "
                "events. Values may be biased and errors too small, and weighted events have no "
                "unbiased estimator. "
                "A bin counts as (Σv)² / Σv² events, and the limits are those of `sparse-bins`."
            ),
            advice="Run again with wider centrality bins.",
            category=LowStatisticsWarning,
        ),
        Entry(
            "cancelling-weights",
            meaning=(
                "Negative event weights cancel or outweigh the positive ones in some fine bins. "
                "Such a bin is left out, or counts negatively."
            ),
            advice=(
                "Run again with wider centrality bins, or leave out the thin bins with "
                "`--min-events`."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "rare-particles",
            meaning=(
                "The error of a high-order cumulant depends on events with several particles of "
                "the quantity. The sample has few or none of those, so the errors that the "
                "message names may be far too small. Subsamples do not help. "
                "See [rare species](estimators.md#rare-species)."
            ),
            advice=(
                "Quote only the lower orders for this quantity, or use more events or wider "
                "classes."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "no-value",
            meaning=(
                "Some observables have no value. Either a denominator is 0 in a fine bin whose "
                "ratios are averaged, or the sums overflowed."
            ),
            advice=(
                "For a denominator of 0, raise `--min-events`. For an overflow, look for tiny "
                "efficiencies or huge charges."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "no-error",
            meaning=(
                "Some observables have a value but no error. Either too few events are left when "
                "one subsample is taken out, or the sums overflowed."
            ),
            advice=(
                "For too few events, use wider classes. For an overflow, look for tiny "
                "efficiencies or huge charges."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "formula-needs-counts",
            meaning=(
                "One of your observables uses factorial cumulants, but the quantity has charges "
                "other than 0 and 1. That observable has no value for this quantity."
            ),
            advice=(
                "Write the formula in cumulants, or acknowledge the warning if the formula is "
                "meant only for the other quantities."
            ),
        ),
        Entry(
            "tiny-charges",
            meaning=(
                "The charges of a quantity are so small that their high powers underflow to 0. "
                "Values and errors may be wrong. "
                "At sixth order, that happens below about 10⁻²⁴."
            ),
            advice="Give the quantity in a smaller unit, so that its numbers are nearer to 1.",
        ),
        Entry(
            "averaged-left-out",
            meaning=(
                "The results for an averaged efficiency cannot be combined with a pile-up or "
                "volume correction, so the report leaves them out."
            ),
            advice="Make a second report without that correction to see them.",
        ),
    ],
)
