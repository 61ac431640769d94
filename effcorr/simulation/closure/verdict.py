"""Says in words whether closure holds and, if it does not, why not and what to try."""

import math
from collections.abc import Hashable, Iterator

from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.closure import counting
from effcorr.simulation.closure.causes import FailureCause
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.simulation.closure.count_ratios import ValueWithError
from effcorr.simulation.closure.pulls import Pull
from effcorr.statistics.report_data import ReportData

_MOST_NAMED = 3
_SMALL_BIN = 1000  # events; the plain estimator's bias is of order 1 / events


def summary(data: ClosureData) -> str:
    """Return the verdict, in a few sentences."""
    if not data.pulls:
        return "Closure cannot be tested: no value has an error. Give it more events."
    if data.is_unfit_sample:
        return (
            f"Closure cannot be tested on this sample: {_about_weights(data)}. The cumulants of "
            f"this sample have no such weight, and {len(data.failures):,} of {len(data.pulls):,} "
            "pulls are beyond their limit."
        )
    count, limit = len(data.pulls), f"{data.limit:.1f}"
    has_others = not all(pull.is_nominal for pull in data.pulls)
    if has_others:
        limit = f"{data.nominal_limit:.1f} (nominal) or {limit} (variations and scans)"
    limit += ", the limit for so many"
    if data.failures:
        worst = "; ".join(_described(data, pull) for pull in _first_failures(data))
        text = (
            f"Closure FAILS: {len(data.failures):,} of {count:,} pulls are beyond {limit}. "
            f"The largest: {worst}."
        )
        if data.excused:
            text += f" Not counted are {len(data.excused):,} more that the small sample explains."
        if has_others:
            text += f" The nominal analysis by itself {'holds' if data.nominal_holds else 'fails'}."
        return text
    if data.excused:
        limit += f", except {len(data.excused):,} that the small sample explains"
    rms = math.sqrt(sum(pull.size**2 for pull in data.pulls) / count)
    largest = _described(data, max(data.pulls, key=lambda pull: abs(pull.size)))
    return (
        f"Closure holds: all {count:,} pulls are within {limit}, and their RMS is {rms:.2f}. "
        f"The largest: {largest}."
    )


def _first_failures(data: ClosureData) -> list[Pull]:
    """The first few failures, without those that repeat another test, as FC1 repeats C1."""
    distinct: dict[Hashable, Pull] = {}
    for pull in data.failures:
        distinct.setdefault(pull.identity, pull)
    return list(distinct.values())[:_MOST_NAMED]


def _described(data: ClosureData, pull: Pull) -> str:
    """Return words such as "+5.2 for C2 of net, centrality 0-5%"."""
    parts = [f"{pull.size:+.1f} for {pull.observable} of {pull.quantity}"]
    if len(data.report.classes) > 1:
        parts.append(f"centrality {pull.centrality}" if pull.centrality else "all classes together")
    if not pull.is_nominal:
        parts.append(pull.point.name)
    return ", ".join(parts)


def advice(data: ClosureData) -> Iterator[str]:
    """Yield what to try, for each cause of the failures that the numbers support."""
    if not data.failures:
        return
    if data.is_unfit_sample:
        yield (
            "Test closure on a simulation of whole events with a real spectrum. To test the "
            "method on this sample, measure a second map without the weight, and use that one."
        )
        return
    variations = list(dict.fromkeys(pull.point.variation for pull in data.failures))
    if NOMINAL not in variations:
        yield _about_variations(data, variations)
    for cause in data.causes:
        yield _about_cause(data, cause)
    spectrum_may_matter = not {"mean-efficiency", "coarse-map"}.isdisjoint(data.cause_codes)
    if data.variations.weighted_maps.tables and spectrum_may_matter:
        yield (
            f"Check that this simulation has a real spectrum: {_about_weights(data)}, and need "
            "not fit an embedding sample."
        )
    if data.causes or NOMINAL not in variations:
        return
    if data.losses is None:
        yield "This test was made by a release that did not measure the causes. Run it again."
        return
    yield (
        "The numbers of tracks and of their pairs show no cause. Check that tracks keep the "
        "charges of their particles, and that [generated] defines the same quantities. If only "
        "one pull fails, and narrowly, repeat the test on other events."
    )
    if data.report.options.estimator == "plain" and _has_small_bins(data.report):
        remedy = "more events"
        if _allows_unbiased_estimator(data.report):
            remedy = "--estimator unbiased, or more events"
        yield (
            "The bins hold few events, where the plain estimator is biased and errors are too "
            f"small. Try {remedy}."
        )


def _about_weights(data: ClosureData) -> str:
    tables = some_of(data.variations.weighted_maps.tables)
    return f"the maps of {tables} are weighted to another spectrum than that of their simulation"


def _about_variations(data: ClosureData, variations: list[str]) -> str:
    text = f"Only variations fail ({some_of(variations)})."
    if data.causes:
        return f"{text} The nominal analysis passes, but its counts show a cause as well."
    if any(pull.observable == "C1" for pull in data.failures):
        return (
            f"{text} The mean (C1) is off there. Check that each has an efficiency for its own "
            "cuts, as a measured map does."
        )
    return f"{text} To measure the cause, make such a variation the nominal analysis."


def _about_cause(data: ClosureData, cause: FailureCause) -> str:
    number = _with_error(cause.evidence)
    if cause.code == "mean-efficiency":
        tracks = f"tracks of {cause.subject}" if cause.subject else "tracks"
        return (
            f"The mean (C1) is off, so the mean efficiency is wrong: the corrected {tracks} are "
            f"{number} times the generated particles. Check that [generated] cuts on the same "
            "acceptance as the tracks and the map, and that the efficiency holds each loss once."
        )
    if cause.code == "contamination":
        share = ValueWithError(100 * cause.evidence.value, 100 * cause.evidence.error)
        return (
            f"The cause is contamination: ({_with_error(share)})% of the tracks are not "
            "matched, and the matched tracks alone agree better. No efficiency corrects the higher "
            "cumulants for that. Tighten the cuts, or subtract these tracks with track_weight."
        )
    if cause.code == "coarse-map":
        return f"The map is too coarse: {_about_coarse_map(data, cause.subject, number)}"
    expected = _expected_rho_2(data)
    if cause.code == "overcorrected":
        return (
            f"The analysis corrects for a larger shared loss than there is: rho_2 is {number}, and "
            f"not {expected}. Measure efficiency_moments on this simulation, or leave them out."
        )
    if cause.code == "lost-together":
        return (
            f"Tracks are lost together, or split: rho_2 is {number}, above {expected}. That "
            "happens if part of the detector is off in some events. Drop those events in "
            "event_cut, give the map an axis that tells them apart, or correct for the shared loss "
            "with the measured efficiency_moments."
        )
    return (
        f"Tracks may merge, or be lost more often in crowded events: rho_2 is {number}, below "
        f"{expected}. Try an axis of multiplicity, and cuts on shared or missing hits. No binomial "
        "correction undoes what is left, and efficiency_moments need not carry over to the data: "
        "quote the difference as an uncertainty, or unfold."
    )


def _about_coarse_map(data: ClosureData, axis: str, number: str) -> str:
    start = "after the correction, the efficiency"
    if axis == counting.SIGN:
        return (
            f"{start} of positive particles is still {number} times that of negative ones. Give "
            "the map an axis of charge, and check that tracks keep the sign of their particles."
        )
    centrality = data.sums.spec.centrality
    if centrality and axis == centrality.by:
        return (
            f"{start} still changes with {axis}, by a factor of {number} from its lower to its "
            f"higher values. Give the map an axis of {axis}, or finer bins in it."
        )
    return (
        f"{start} in the upper halves of the bins of {axis} is still {number} times that in the "
        f"lower halves. That biases the higher cumulants. Use finer bins in {axis}."
    )


def _expected_rho_2(data: ClosureData) -> str:
    moments = data.sums.spec.shared_factor_moments
    return f"the {float(moments[0]):.6g} that the analysis corrects for" if moments else "1"


def _with_error(measured: ValueWithError) -> str:
    """A value and its error, down to the error's second digit."""
    decimals = max(1 - math.floor(math.log10(max(1e-8, measured.error))), 0)
    return f"{measured.value:.{decimals}f} ± {measured.error:.{decimals}f}"


def _has_small_bins(report: ReportData) -> bool:
    bins = len(set(report.totals.tally.bins.tolist())) if report.options.cbwc else 1
    return report.counts[NOMINAL]["events_used"] < _SMALL_BIN * bins


def _allows_unbiased_estimator(report: ReportData) -> bool:
    """Whether the advice to use the unbiased estimator would work without an error or a warning."""
    spec, options = report.totals.spec, report.options
    if spec.has_event_weights or spec.joint or report.corrections:
        return False
    return options.weight is None or options.cbwc
