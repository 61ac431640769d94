"""Cumulants, ratios and errors, and the counts of what went into them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from effcorr import pickles
from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic, acknowledging
from effcorr.errors import EffcorrError, chosen
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.baselines.canonical import about_canonical, about_yields, canonical_note
from effcorr.statistics.baselines.poisson import about_missing_baselines, notes_on_joint_groups
from effcorr.statistics.centrality.binning import binning_of_point, make_binning
from effcorr.statistics.checks.moved_classes import about_fixed_classes
from effcorr.statistics.checks.percentiles import about_percentiles
from effcorr.statistics.checks.reliability import ReliabilityChecks
from effcorr.statistics.checks.replicas import without_replicas
from effcorr.statistics.checks.run import about_counts, about_run
from effcorr.statistics.checks.tiny_efficiencies import about_tiny_efficiencies
from effcorr.statistics.checks.variations import about_barlow, about_variations
from effcorr.statistics.corrections.combined import Corrections
from effcorr.statistics.corrections.pileup.correction import PileupCorrection
from effcorr.statistics.corrections.pileup.multiplicities import Distributions
from effcorr.statistics.observables.named import check_counts
from effcorr.statistics.results import Result
from effcorr.statistics.systematics import systematic_columns
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

Row = dict[str, Any]

_TRACK_COUNTS = ("read", "unassigned", "cut", "neutral", "skipped", "used")


class Covariance(NamedTuple):
    """The names of some observables, and their statistical covariance in that order."""

    observables: tuple[str, ...]
    matrix: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return pickles.called, ("Covariance", *self)


class ReportData:
    """The results of all channels under one set of options, with their counts and warnings.

    `results` holds them by the name of their point, and then by quantity or joint group.
    `classes` and `shares` are the nominal ones, and `binnings` holds those of each point.

    The warnings are about the variations that the user wrote. A caller that has added variations
    other than replicas gives the sums without them as `warn_about`.
    """

    def __init__(
        self, sums: Totals, options: ReportOptions, *, warn_about: Totals | None = None
    ) -> None:
        self.totals, self.options, self.points = sums, options, sums.spec.points
        check_counts(options, sums.counters)
        self.corrections = Corrections.of_report(sums, options)
        with np.errstate(all="ignore"):  # what is undefined becomes NaN, and then None
            events = self.corrections.events_in_fine_bins
            binning = make_binning(sums, np.unique(sums.tally.bins), options, events)
            self.classes, self.shares = dict(binning.classes), binning.shares
            self.binnings = {
                name: binning_of_point(sums, binning, options, events, name) for name in self.points
            }
            self.results = {
                name: {
                    ",".join(channel.quantities): Result(
                        sums, channel, self.binnings[name], options, self.corrections
                    )
                    for channel in self._channels(point)
                }
                for name, point in self.points.items()
            }
            for point in self.points.values():
                if point.variation == NOMINAL:
                    self._compare_variations(point)
            self.counts = {name: self._counts(name) for name in self.points}
            diagnostics, self.notes = self._check(warn_about or without_replicas(sums))
        self.diagnostics = acknowledging(diagnostics, options.acknowledge)
        self.warnings = [diagnostic.message for diagnostic in self.diagnostics]

    def labels_of(self, point: Point) -> Row:
        """The keys by which a row tells its point."""
        return point._asdict() if self.totals.spec.scans else {"variation": point.variation}

    def rows(self, points: Iterable[Point]) -> Iterator[Row]:
        """One dict for each of the points, and each centrality class, quantity and observable."""
        for point in points:
            tables = [(result, _as_lists(result)) for result in self.results[point.name].values()]
            for position, centrality in enumerate(self.classes):
                of_class = self._numbers_of_class(point, centrality)
                for result, table in tables:
                    labels = {
                        **self.labels_of(point),
                        "centrality": centrality,
                        "quantity": result.quantity,
                    }
                    events, keys = int(result.events[position]), list(result.columns)[2:]
                    for name, (value, error, *more) in zip(
                        result.observables.names, table[position], strict=True
                    ):
                        row: Row = {
                            **labels,
                            "observable": name,
                            "value": value,
                            "error": error,
                            "events": events,
                        }
                        row.update(zip(keys, more, strict=True), estimator=result.estimator)
                        row.update(of_class)
                        yield row

    def covariance(self, quantity: str | None, centrality: str | None, point: Point) -> Covariance:
        """The statistical covariance of a quantity's observables, in one class."""
        results = self.results[point.name]
        result = results[chosen("quantity", quantity, results)]
        position = list(self.classes).index(chosen("centrality class", centrality, self.classes))
        return Covariance(result.observables.names, result.covariance[position].copy())

    @property
    def pileup(self) -> PileupCorrection | None:
        """The correction that has distributions of its own to show, if the report applies it."""
        return next((each for each in self.corrections if isinstance(each, PileupCorrection)), None)

    def distributions(self, point: Point) -> Distributions:
        """Return the multiplicity distributions of single collisions and of pile-up."""
        if self.pileup is None:
            raise EffcorrError(
                "The multiplicity distributions need pileup, the share of events that are two "
                "collisions."
            )
        return self.pileup.multiplicities(point.name).distributions()

    def _check(self, sums: Totals) -> tuple[list[Diagnostic], list[str]]:
        """Run all checks on the variations that `sums` has. Return warnings and notes."""
        options, points = self.options, sums.spec.points
        binnings = {name: self.binnings[name] for name in points}
        has_ranges = not (options.percentiles or options.fine_bins)
        reliability = ReliabilityChecks(
            [result for name in points for result in self.results[name].values()],
            list(self.classes),
            points,
            options,
            self.corrections,
            has_joint_groups=bool(sums.spec.joint),
        )
        diagnostics = [
            *about_run(sums),
            *about_tiny_efficiencies(sums, binnings.items()),
            *about_counts(sums.spec, {name: self.counts[name] for name in points}),
            *about_barlow(self.totals.spec, self.counts, options),  # it acts on replicas too
            *about_variations(sums.spec, self.results),
            *about_percentiles(sums, binnings, options),
            *(about_fixed_classes(sums, list(self.classes), self.results) if has_ranges else ()),
            *self.corrections.about_averaged(sums.spec),
            *reliability.diagnostics(),
            *self._about_baselines(sums),
        ]
        notes: list[str] = []
        for correction in self.corrections:
            diagnostics += correction.diagnostics(binnings)
            notes += correction.notes(self.binnings)
        notes += notes_on_joint_groups(self._without_baseline(sums))
        if options.canonical:
            notes.append(canonical_note(options.canonical, self.classes))
        return diagnostics, [*notes, *reliability.notes()]

    def _without_baseline(self, sums: Totals) -> list[Channel]:
        results = (result for name in sums.spec.points for result in self.results[name].values())
        return [result.channel for result in results if "baseline" not in result.columns]

    def _about_baselines(self, sums: Totals) -> Iterator[Diagnostic]:
        """Warn of the baselines that cannot be given, in the variations that `sums` has."""
        yield from about_missing_baselines(self._without_baseline(sums), sums.spec)
        canonical = self.options.canonical
        yield from about_yields(canonical, self.classes)
        for quantity in canonical.quantities if canonical else ():
            by_point = {
                name: result.canonical
                for name in sums.spec.points
                if (result := self.results[name].get(quantity)) and result.canonical
            }
            yield from about_canonical(quantity, by_point, sums.spec)

    def _numbers_of_class(self, point: Point, name: str) -> Row:
        numbers: Row = {}
        binning = self.binnings[point.name]
        if binning.shares:
            numbers["percentile_low"], numbers["percentile_high"] = binning.shares[name]
        if self.options.percentiles_per_variation:
            low, high = (end if math.isfinite(end) else None for end in binning.classes[name])
            numbers["multiplicity_low"], numbers["multiplicity_high"] = low, high
        if self.options.axis:
            numbers["axis"] = self.options.axis.of(name)
        return numbers

    def _channels(self, point: Point) -> Iterator[Channel]:
        spec = self.totals.spec
        weighted = spec.has_event_weights
        for name in spec.varied(point).quantities:
            yield Channel(point.name, (name,), "corrected", spec.order, weighted)
        for group in spec.joint:
            yield Channel(point.name, tuple(group), "corrected", spec.joint_order, weighted)

    def _compare_variations(self, point: Point) -> None:
        """Compare the variations at a nominal point's scan value with that point."""
        spec, options = self.totals.spec, self.options
        alternatives = self.corrections.alternatives_by_source()
        for quantity, nominal in self.results[point.name].items():
            varied = {
                name: self.results[point._replace(variation=name).name][quantity]
                for name in spec.variations
            }
            for result in varied.values():
                result.compare_with(nominal)
            if options.systematics:
                shifts = {
                    source: [nominal.shift_by(corrections) for corrections in varied_corrections]
                    for source, varied_corrections in alternatives.items()
                }
                nominal.columns.update(systematic_columns(nominal, varied, spec, options, shifts))

    def _counts(self, point: str) -> dict[str, int]:
        """The events and tracks read, each of which is under exactly one of the other keys."""
        kept = self.totals.counters.get(point, Counter())
        return {
            **{key: kept[key] for key in ("events_read", "events_cut", "events_without_bin")},
            **next(iter(self.results[point].values())).event_counts,
            **{f"tracks_{key}": kept[f"tracks_{key}"] for key in _TRACK_COUNTS},
        }


def point_of_row(row: Row) -> Point:
    """Return the point that a row is about. This undoes `ReportData.labels_of`."""
    return Point(row["variation"], row.get("scan"), row.get("at"))


def _as_lists(result: Result) -> list[list[list[float | None]]]:
    """The numbers by class, observable and column, with None for what is undefined."""
    numbers = np.stack(list(result.columns.values()), axis=-1)
    table: list[list[list[float | None]]] = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
    return table
