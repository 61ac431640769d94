"""Warnings on a report's numbers: those that are missing, biased, or have a doubtful error."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from effcorr.errors import EffcorrWarning, LowStatisticsWarning, some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.estimating.symptoms import Flags, enough_events
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.results import Result

_SMALLEST_POWER = 1e-290
_OVERFLOW = "The sums overflowed; look for tiny efficiencies or huge charges"


def about_results(
    results: Sequence[Result], classes: list[str], options: ReportOptions
) -> Iterator[EffcorrWarning]:
    """All warnings on the numbers."""
    singles = [result for result in results if result.is_single]
    # A bias is judged by the error, which says nothing where it is itself in doubt.
    flags = [r.symptoms.biased & ~(r.symptoms.unmeasured & _is_factorial(r)) for r in singles]
    if biased := _places(singles, classes, flags):
        advice = "Consider --estimator unbiased."
        if options.pileup:
            advice = "That is before the pile-up correction, which has only the plain one."
        yield LowStatisticsWarning(
            "The plain and the unbiased estimator differ by more than half an error for "
            f"{some_of(biased)}. {advice}"
        )
    if options.estimator == "unbiased" and len(singles) < len(results):
        yield EffcorrWarning(
            "Mixed cumulants have no unbiased estimator here: theirs is the plain one."
        )
    yield from _about_underflow(singles, max(result.channel.order for result in results))
    yield from _about_bins(results, classes, options)
    yield from _about_rare_species(singles, classes)
    yield from _about_formulas(results)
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


def notes_on_factorial_cumulants(results: Sequence[Result], classes: list[str]) -> Iterator[str]:
    """Names the nominal factorial cumulants with a doubtful error, where no warning does.

    Nearly every count has some at the highest orders, so a warning would be no news.
    """
    for result in results:
        is_nominal = result.channel.variation == NOMINAL
        if is_nominal and result.symptoms.unmeasured.any() and not _is_rare(result):
            yield (
                "Factorial cumulants need events with as many particles as their order, of which "
                f"there are too few {_unmeasured([result], classes)}."
            )


def _is_factorial(result: Result) -> Flags:
    built_in = len(result.observables.numerators)
    names = result.observables.names
    return np.array([n < built_in and name.startswith("FC") for n, name in enumerate(names)])


def _is_rare(result: Result) -> bool:
    return bool((result.symptoms.unmeasured & ~_is_factorial(result)).any())


def _about_rare_species(singles: Sequence[Result], classes: list[str]) -> Iterator[EffcorrWarning]:
    rare: dict[str, list[Result]] = {}
    for result in filter(_is_rare, singles):
        rare.setdefault(result.quantity, []).append(result)
    for quantity, results in rare.items():
        yield LowStatisticsWarning(
            f"The particles of {quantity} are too rare {_unmeasured(results, classes)}. These "
            "errors cannot be trusted: they depend on events with several such particles, of which "
            "the sample has few or none, and may be far too small, also from subsamples."
        )


def _unmeasured(results: Sequence[Result], classes: list[str]) -> str:
    """The observables of one quantity whose errors are not measured, and where."""
    names = dict.fromkeys(
        name
        for result in results
        for name in _flagged(result.observables.names, [result.symptoms.unmeasured.any(axis=0)])
    )
    places = [results[0].quantity]
    if len(classes) > 1:
        flags = (result.symptoms.unmeasured.any(axis=1) for result in results)
        places.append(some_of(_flagged(classes, flags)))
    if (points := [result.channel.variation for result in results]) != [NOMINAL]:
        places.append(some_of(points, 3))
    return f"for the errors of {', '.join(names)} ({'; '.join(places)})"


def _about_formulas(results: Sequence[Result]) -> Iterator[EffcorrWarning]:
    """Warns of formulas in factorial cumulants for a quantity that turned out not to be a count."""
    lacking: dict[str, None] = {}
    for result in results:
        observables = result.observables
        own = observables.names[len(observables.numerators) :]
        for name, formula in zip(own, observables.formulas, strict=True):
            if formula.names.difference(observables.symbols):
                lacking[f"{name} ({result.quantity})"] = None
    if lacking:
        yield EffcorrWarning(
            f"There is no value for {some_of(list(lacking))}. Factorial cumulants need every "
            "charge to be 0 or 1."
        )


def _without_error(result: Result) -> Flags:
    """The values without an error, except those of a single event."""
    values, errors = result.columns["value"], result.columns["error"]
    bare: Flags = np.isfinite(values) & ~np.isfinite(errors) & (result.events > 1)[:, np.newaxis]
    return bare


def _undefined(result: Result, options: ReportOptions) -> Flags:
    """The missing values, except ratios with a denominator of 0 for the whole class."""
    missing = ~np.isfinite(result.columns["value"]) & (result.events > 0)[:, np.newaxis]
    overflowed = ~np.isfinite(result.vectors).all(axis=1, keepdims=True)
    undefined: Flags = missing & (overflowed | options.average_ratios)
    return undefined


def _places(results: Sequence[Result], classes: list[str], flags: list[Flags]) -> list[str]:
    places = []
    for result, flagged in zip(results, flags, strict=True):
        for row, column in np.argwhere(flagged).tolist():
            context = [result.channel.variation] * (result.channel.variation != NOMINAL)
            context += [result.quantity] + [classes[row]] * (len(classes) > 1)
            places.append(f"{result.observables.names[column]} ({'; '.join(context)})")
    return places


def _flagged(names: Sequence[str], flags: Iterable[Flags | np.bool_]) -> list[str]:
    """The names that any of the flags is set for."""
    return [names[n] for n in np.flatnonzero(np.array(list(flags)).any(axis=0)).tolist()]


def _about_underflow(singles: Sequence[Result], order: int) -> Iterator[EffcorrWarning]:
    """Warns of charges whose powers vanish without a sign. Errors need twice the order."""
    tiny = []
    for result in singles:
        mean, skellam = np.abs(result.vectors[:, [0, -1]]).T
        size = np.maximum(mean, np.sqrt(skellam))
        if ((size > 0) & (size ** (2 * order) < _SMALLEST_POWER)).any():
            tiny.append(result.quantity)
    if tiny:
        yield EffcorrWarning(
            f"The charges of {some_of(sorted(set(tiny)))} are so small that their powers "
            "underflow, and values and errors may be wrong. Give them in a smaller unit."
        )


def _about_bins(
    results: Sequence[Result], classes: list[str], options: ReportOptions
) -> Iterator[EffcorrWarning]:
    enough = enough_events(max(result.channel.order for result in results))
    sparse = _flagged(classes, (result.symptoms.sparse for result in results))
    bins = f"sparse bins, of fewer than {enough:,} events, hold over a quarter of their events"
    if sparse and results[0].channel.weighted:
        yield LowStatisticsWarning(
            f"Values may be biased, and errors too small, for the classes {some_of(sparse)}: "
            f"{bins}, with a bin counted as (sum of weights)^2 / (sum of squared weights). With "
            "event_weight there is no unbiased estimator to check or mend that. Use wider bins."
        )
    elif sparse and options.errors == "delta":
        yield LowStatisticsWarning(
            f"Delta-theorem errors may be too small for the classes {some_of(sparse)}: {bins}. "
            "Compare with --errors subsample."
        )
    if cancelling := _flagged(classes, (result.symptoms.cancelling for result in results)):
        yield LowStatisticsWarning(
            f"Negative event weights cancel or outweigh the others in bins of the classes "
            f"{some_of(cancelling)}. Such a bin is left out, or counts negatively. Use wider "
            "bins, or --min-events."
        )
