"""Warnings about a report's numbers: those that are missing, biased, or have an unsure error."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic, unique
from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.checks.places import Flagged, Places
from effcorr.statistics.corrections.combined import Corrections
from effcorr.statistics.estimating.flags import Flags, enough_events
from effcorr.statistics.results import Result

_SMALLEST_POWER = 1e-290
_MOST_POINTS_NAMED = 3
_OVERFLOW = "The sums overflowed; look for tiny efficiencies or huge charges"


@dataclass(frozen=True)
class ReliabilityChecks:
    """The checks of some results. `classes` and `points` are all those of the report."""

    results: Sequence[Result]
    classes: Sequence[str]
    points: Mapping[str, Point]
    options: ReportOptions
    corrections: Corrections
    has_joint_groups: bool

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Yield all warnings about the numbers.

        A warning about several quantities has a part for each, which the same check gives for
        that quantity alone. A figure of one quantity shows only that part.
        """
        checks = (
            ReliabilityChecks._bias,
            ReliabilityChecks._mixed_cumulants,
            ReliabilityChecks._underflow,
            ReliabilityChecks._sparse_bins,
            ReliabilityChecks._cancelling_weights,
            ReliabilityChecks._rare_particles,
            ReliabilityChecks._formulas,
            ReliabilityChecks._missing_values,
            ReliabilityChecks._missing_errors,
        )
        for check in checks:
            for diagnostic in check(self):
                if len(diagnostic.quantities) > 1:
                    parts = (part for q in diagnostic.quantities for part in check(self._of(q)))
                    diagnostic = replace(diagnostic, parts=tuple(parts))
                yield diagnostic

    def notes(self) -> Iterator[str]:
        """Name the nominal factorial cumulants with an unsure error, where no warning does.

        Nearly every count has some at the highest orders, so a warning would be no news.
        """
        for result in self.results:
            if result.channel.variation == NOMINAL and not _is_rare(result):
                places = replace(self, results=[result])._where(lambda r: r.flags.unmeasured)
                if places:
                    yield (
                        "Factorial cumulants need events with as many particles as their order, "
                        f"of which there are too few {self._errors_in_words(places)}."
                    )

    def _of(self, quantity: str) -> "ReliabilityChecks":
        return replace(self, results=[r for r in self.results if r.quantity == quantity])

    def _where(self, flags_of: Callable[[Result], Flags]) -> Places:
        flagged = [Flagged(result, flags_of(result)) for result in self.results]
        return Places(flagged, self.classes, self.points)

    def _where_classes(self, flags_of: Callable[[Result], Flags]) -> Places:
        """Return the places for flags that have one entry for each class."""
        return self._where(lambda result: flags_of(result)[:, np.newaxis])

    @property
    def _order(self) -> int:
        return max(result.channel.order for result in self.results)

    def _bias(self) -> Iterator[Diagnostic]:
        if places := self._where(_biased):
            advice = "Consider --estimator unbiased."
            if instead := [c.advice_on_bias for c in self.corrections if c.advice_on_bias]:
                advice = " ".join(instead)
            elif self.has_joint_groups:
                advice += (
                    " Mixed cumulants keep the plain one, so add --acknowledge "
                    "mixed-cumulants-plain."
                )
            message = (
                "The plain and the unbiased estimator differ by more than half an error for "
                f"{some_of(places.each_in_words())}. {advice}"
            )
            yield places.scoped(Diagnostic("biased-estimator", message))

    def _mixed_cumulants(self) -> Iterator[Diagnostic]:
        groups = unique(result.quantity for result in self.results if not result.is_single)
        if groups and self.options.estimator == "unbiased":
            yield Diagnostic(
                "mixed-cumulants-plain",
                "Mixed cumulants have no unbiased estimator here: theirs is the plain one.",
                quantities=groups,
            )

    def _underflow(self) -> Iterator[Diagnostic]:
        order = self._order
        if places := self._where_classes(lambda result: _underflows(result, order)):
            message = (
                f"The charges of {some_of(sorted(places.quantities))} are so small that their "
                "powers underflow, and values and errors may be wrong. Give them in a smaller unit."
            )
            yield places.scoped(Diagnostic("tiny-charges", message))

    def _sparse_bins(self) -> Iterator[Diagnostic]:
        places = self._where_classes(lambda result: result.flags.sparse)
        if not places:
            return
        classes = some_of(places.classes)
        cause = (
            f"sparse bins, of fewer than {enough_events(self._order):,} events, hold over a "
            "quarter of their events"
        )
        if self.results[0].channel.weighted:
            message = (
                f"Values may be biased, and errors too small, for the classes {classes}: {cause}, "
                "with a bin counted as (sum of weights)^2 / (sum of squared weights). With "
                "event_weight there is no unbiased estimator to check or mend that. Use wider bins."
            )
            yield places.scoped(Diagnostic("sparse-weighted-bins", message))
        elif self.options.errors == "delta":
            message = (
                f"Delta-theorem errors may be too small for the classes {classes}: {cause}. "
                "Compare with --errors subsample."
            )
            yield places.scoped(Diagnostic("sparse-bins", message))

    def _cancelling_weights(self) -> Iterator[Diagnostic]:
        if places := self._where_classes(lambda result: result.flags.cancelling):
            message = (
                "Negative event weights cancel or outweigh the others in bins of the classes "
                f"{some_of(places.classes)}. Such a bin is left out, or counts negatively. Use "
                "wider bins, or --min-events."
            )
            yield places.scoped(Diagnostic("cancelling-weights", message))

    def _rare_particles(self) -> Iterator[Diagnostic]:
        rare = replace(self, results=list(filter(_is_rare, self.results)))
        for quantity in unique(result.quantity for result in rare.results):
            places = rare._of(quantity)._where(lambda result: result.flags.unmeasured)
            message = (
                f"The particles of {quantity} are too rare {self._errors_in_words(places)}. These "
                "errors cannot be trusted: they depend on events with several such particles, of "
                "which the sample has few or none, and may be far too small, also from subsamples."
            )
            yield places.scoped(Diagnostic("rare-particles", message))

    def _errors_in_words(self, places: Places) -> str:
        """Return words such as "for the errors of C5, C6 (pbar; 0-5%)", for one quantity."""
        context = list(places.quantities)
        if len(self.classes) > 1:
            context.append(some_of(places.classes))
        if places.points != (NOMINAL,):
            context.append(some_of(places.points, _MOST_POINTS_NAMED))
        return f"for the errors of {', '.join(places.observables)} ({'; '.join(context)})"

    def _formulas(self) -> Iterator[Diagnostic]:
        """Warn of formulas in factorial cumulants, for a quantity that is not a count."""
        if places := self._where(_lacks_symbols):
            lacking = unique(
                f"{result.observables.names[column]} ({result.quantity})"
                for result in self.results
                for column in np.flatnonzero(_lacks_symbols(result).any(axis=0)).tolist()
            )
            message = (
                f"There is no value for {some_of(lacking)}. Factorial cumulants need every charge "
                "to be 0 or 1."
            )
            yield places.scoped(Diagnostic("formula-needs-counts", message))

    def _missing_values(self) -> Iterator[Diagnostic]:
        if places := self._where(lambda result: _without_value(result, self.options)):
            cause = _OVERFLOW
            if self.options.average_ratios:
                cause = "A denominator is 0 in a fine bin; raise the minimum of events for a bin"
            for correction in self.corrections:
                if correction.cause_of_missing_values:
                    cause += f". Or {correction.cause_of_missing_values}"
            message = f"There is no value for {some_of(places.each_in_words())}. {cause}."
            yield places.scoped(Diagnostic("no-value", message))

    def _missing_errors(self) -> Iterator[Diagnostic]:
        if places := self._where(_without_error):
            cause = _OVERFLOW
            if self.options.errors == "subsample":
                cause = (
                    "Too few events, or a denominator of 0, are left without one of the subsamples"
                )
            message = f"There is no error for {some_of(places.each_in_words())}. {cause}."
            yield places.scoped(Diagnostic("no-error", message))


def _biased(result: Result) -> Flags:
    """Flag the biased values. A bias is judged by the error, so that error must be measured."""
    return result.flags.biased & ~(result.flags.unmeasured & _is_factorial(result))


def _is_factorial(result: Result) -> Flags:
    """Flag the observables that are built-in factorial cumulants or their ratios."""
    built_in = len(result.observables.numerators)
    names = result.observables.names
    return np.array([n < built_in and name.startswith("FC") for n, name in enumerate(names)])


def _is_rare(result: Result) -> bool:
    """Tell whether the particles are too rare even for the errors of ordinary cumulants."""
    return bool((result.flags.unmeasured & ~_is_factorial(result)).any())


def _underflows(result: Result, order: int) -> Flags:
    """Flag the classes in which the powers of the charges vanish. Errors need twice the order."""
    if not result.is_single:
        return np.zeros(len(result.events), dtype=bool)
    mean, skellam = np.abs(result.vectors[:, [0, -1]]).T
    size = np.maximum(mean, np.sqrt(skellam))
    vanishes: Flags = (size > 0) & (size ** (2 * order) < _SMALLEST_POWER)
    return vanishes


def _lacks_symbols(result: Result) -> Flags:
    """Flag the user's formulas that name a symbol which this quantity does not have."""
    observables = result.observables
    flags = np.zeros(result.columns["value"].shape, dtype=bool)
    for column, formula in enumerate(observables.formulas, start=len(observables.numerators)):
        flags[:, column] = bool(formula.names.difference(observables.symbols))
    return flags


def _without_value(result: Result, options: ReportOptions) -> Flags:
    """Flag the missing values, except ratios with a denominator of 0 for the whole class."""
    missing = ~np.isfinite(result.columns["value"]) & (result.events > 0)[:, np.newaxis]
    overflowed = ~np.isfinite(result.vectors).all(axis=1, keepdims=True)
    flags: Flags = missing & (overflowed | options.average_ratios)
    return flags


def _without_error(result: Result) -> Flags:
    """Flag the values without an error, except those of a single event."""
    values, errors = result.columns["value"], result.columns["error"]
    flags: Flags = np.isfinite(values) & ~np.isfinite(errors) & (result.events > 1)[:, np.newaxis]
    return flags
