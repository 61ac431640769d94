"""What the reader of a report must be told."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from effcorr.errors import EffcorrWarning, LowStatisticsWarning, some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.results import Result
from effcorr.tallies.coverage import Coverage

_BIAS_IN_ERRORS = 0.5
# Below this many events in a bin, delta-theorem errors come out too small (docs/estimators.md).
_SPARSE_EVENTS = {"up to third order": 100, "higher": 1000}
_SPARSE_SHARE = 0.25
_SMALLEST_POWER = 1e-290
_OVERFLOW = "The sums overflowed; look for tiny efficiencies or huge charges"


def about_coverage(coverage: Coverage) -> Iterator[EffcorrWarning]:
    if coverage.pending:
        yield EffcorrWarning(
            f"These sums are unfinished: {len(coverage.pending):,} of their files were not read "
            f"({some_of(sorted(coverage.pending))}). Run again with --resume."
        )
    for absent, shards in coverage.missing_shards():
        yield EffcorrWarning(
            f"These sums are unfinished: of {shards} shards, they lack {some_of(absent, 20)}."
        )
    for name, reason in sorted(coverage.skipped.items()):
        yield EffcorrWarning(f"Skipped {name}: {reason}")


def about_counts(counts: Mapping[str, Mapping[str, int]]) -> Iterator[EffcorrWarning]:
    for variation, count in counts.items():
        where = "" if variation == NOMINAL else f" in the variation {variation}"
        read = count["events_read"]
        if read == 0:
            yield LowStatisticsWarning("No events were read, so there are no results.")
            return
        if count["events_cut"] == read:
            yield LowStatisticsWarning(f"No events passed the cuts{where}, of {read:,} read.")
        elif count["events_used"] == 0:
            yield LowStatisticsWarning(
                f"No events that passed the cuts{where} are in a bin that is used."
            )
        elif count["tracks_used"] == 0:
            yield LowStatisticsWarning(
                f"No tracks are left after the cuts{where}, of {count['tracks_read']:,} read."
            )


def about_results(
    results: Sequence[Result], classes: list[str], options: ReportOptions
) -> Iterator[EffcorrWarning]:
    singles = [result for result in results if result.is_single]
    if options.estimator == "plain":
        yield from _about_bias(singles, classes)
    elif len(singles) < len(results):
        yield EffcorrWarning(
            "Mixed cumulants have no unbiased estimator here: theirs is the plain one."
        )
    yield from _about_underflow(singles, max(result.channel.order for result in results))
    if options.errors == "delta":
        yield from _about_sparse_bins(results, classes)
    if undefined := _places(results, classes, [_undefined(r, options) for r in results]):
        cause = "A denominator is 0 in a fine bin; raise the minimum of events for a bin"
        if not options.average_ratios:
            cause = _OVERFLOW
        yield LowStatisticsWarning(f"There is no value for {some_of(undefined)}. {cause}.")
    if bare := _places(results, classes, [_without_error(result) for result in results]):
        cause = _OVERFLOW
        if options.errors == "subsample":
            cause = "Too few events, or a denominator of 0, are left without one of the subsamples"
        yield LowStatisticsWarning(f"There is no error for {some_of(bare)}. {cause}.")


def _without_error(result: Result) -> np.ndarray:
    """That one event has no error is no news."""
    values, errors = result.columns["value"], result.columns["error"]
    several = (result.estimate.events > 1)[:, np.newaxis]
    bare: np.ndarray = np.isfinite(values) & ~np.isfinite(errors) & several
    return bare


def _undefined(result: Result, options: ReportOptions) -> np.ndarray:
    """A ratio with a denominator of 0 for the whole class is no news."""
    estimate = result.estimate
    missing = ~np.isfinite(estimate.values) & (estimate.events > 0)[:, np.newaxis]
    overflowed = ~np.isfinite(estimate.vectors).all(axis=1, keepdims=True)
    undefined: np.ndarray = missing & (overflowed | options.average_ratios)
    return undefined


def _places(results: Sequence[Result], classes: list[str], flags: list[np.ndarray]) -> list[str]:
    places = []
    for result, flagged in zip(results, flags, strict=True):
        for row, column in np.argwhere(flagged).tolist():
            context = [result.channel.variation] * (result.channel.variation != NOMINAL)
            context += [result.quantity] + [classes[row]] * (len(classes) > 1)
            places.append(f"{result.observables.names[column]} ({'; '.join(context)})")
    return places


def _about_bias(results: Sequence[Result], classes: list[str]) -> Iterator[EffcorrWarning]:
    flags = []
    for result in results:
        values, errors = result.columns["value"], result.columns["error"]
        tolerated = _BIAS_IN_ERRORS * errors + result.rounding()  # the error may be 0
        flags.append(np.abs(result.unbiased_values() - values) > tolerated)
    if biased := _places(results, classes, flags):
        yield LowStatisticsWarning(
            "The plain and the unbiased estimator differ by more than half an error for "
            f"{some_of(biased)}. Consider --estimator unbiased."
        )


def _about_underflow(singles: Sequence[Result], order: int) -> Iterator[EffcorrWarning]:
    """Errors need powers of the charges up to twice the order, which vanish without a sign."""
    tiny = []
    for result in singles:
        mean, skellam = np.abs(result.estimate.vectors[:, [0, -1]]).T
        size = np.maximum(mean, np.sqrt(skellam))
        if ((size > 0) & (size ** (2 * order) < _SMALLEST_POWER)).any():
            tiny.append(result.quantity)
    if tiny:
        yield EffcorrWarning(
            f"The charges of {some_of(sorted(set(tiny)))} are so small that their powers "
            "underflow, and values and errors may be wrong. Give them in a smaller unit."
        )


def _about_sparse_bins(results: Sequence[Result], classes: list[str]) -> Iterator[EffcorrWarning]:
    highest = max(result.channel.order for result in results)
    enough = _SPARSE_EVENTS["up to third order" if highest <= 3 else "higher"]
    sparse = np.zeros(len(classes), dtype=bool)
    for estimate in (result.estimate for result in results):
        members, events = estimate.average.classes, estimate.unit_events
        in_sparse_bins = members.sum(np.where(events < enough, events, 0)[members.members])
        sparse |= in_sparse_bins > _SPARSE_SHARE * estimate.events
    if sparse.any():
        named = [name for name, flagged in zip(classes, sparse, strict=True) if flagged]
        yield LowStatisticsWarning(
            f"Delta-theorem errors may be too small for the classes {some_of(named)}: sparse bins, "
            f"of fewer than {enough:,} events, hold over a quarter of their events. "
            "Compare with --errors subsample."
        )
