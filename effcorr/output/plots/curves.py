"""What a plot shows of reports: curves against centrality, a scan or the beam energy."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents, Series
from effcorr.output.plots.figures import literal
from effcorr.output.plots.labels import Labels, mathematics
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.observables.names import point_of, scan_of, usual_value
from effcorr.statistics.report_data import ReportData, Row

_ENERGY = r"$\sqrt{s_\mathrm{NN}}$"


@dataclass(frozen=True)
class CurveChoice:
    """Which results to draw. Each quantity, variation and class that is named gets a curve."""

    quantities: list[str]
    variations: list[str]
    classes: list[str]
    scan: str | None
    at: float | None
    observables: list[str]


class XAxis(NamedTuple):
    """The horizontal axis, and the place on it of each row of a series."""

    title: str
    places: Floats
    widths: Floats | None = None  # of bins that fill the axis
    names: Sequence[str] = ()  # of classes that stand in a row, in place of numbers
    is_logarithmic: bool = False


class Curve(NamedTuple):
    """One set of points in every panel."""

    label: list[str]  # its quantity, class and variation as drawn; "" if one needs no mention
    series: Series


class Chart(NamedTuple):
    """All that a plot draws."""

    axis: XAxis
    curves: list[Curve]
    subject: list[str]  # what else holds for all curves

    @property
    def quantity(self) -> str:
        """The label of the quantity if all curves show the same one, and else nothing."""
        first, *others = {curve.label[0] for curve in self.curves}
        return "" if others else first

    @property
    def details(self) -> list[str]:
        """What all curves have in common besides their quantity."""
        parts = zip(*(curve.label[1:] for curve in self.curves), strict=True)
        return [*self.subject, *(part[0] for part in parts if len(set(part)) == 1 and part[0])]

    @property
    def curve_names(self) -> list[str]:
        """The part of each curve's label that tells it from the others."""
        parts = zip(*(curve.label for curve in self.curves), strict=True)
        differing = [part for part in parts if len(set(part)) > 1]
        return [", ".join(part[n] for part in differing) for n in range(len(self.curves))]

    def rows_of(self, observables: Sequence[str]) -> list[Row]:
        """Return the rows that the panels of these observables draw."""
        return [row for curve in self.curves for name in observables for row in curve.series[name]]


class _Place(NamedTuple):
    """Where the rows for one place on the axis come from."""

    report: ReportData
    scan: str | None
    at: float | None


def of_report(report: ReportData, choice: CurveChoice, labels: Labels) -> Chart:
    """The chart against a scan, if one is named without a value, and else against centrality."""
    subject = energy_of(report)
    if choice.scan is not None and choice.at is None:
        spec = report.totals.spec
        scan = scan_of(spec, choice.scan)
        values = sorted({*spec.scans[scan], usual_value(spec, scan)}.difference([None]))  # type: ignore[type-var]
        axis = XAxis(labels.of(scan), np.array(values))
        places = [_Place(report, scan, at) for at in values]
        return Chart(axis, list(_curves_across(places, choice, labels)), subject)
    if choice.classes:
        raise EffcorrError(
            "A plot against centrality shows every class. Name a class only with a scan, or with "
            "several energies."
        )
    place = _Place(report, choice.scan, choice.at)
    only_class = ""  # several classes are named on the axis instead
    if len(report.classes) == 1:
        only_class = class_label(report, next(iter(report.classes)), labels)
    curves = [
        Curve([labels.of(quantity), only_class, name], _series(place, variation, quantity))
        for quantity, variation, name in _quantities_and_variations(report, choice, labels)
    ]
    return Chart(_centrality_axis(report, labels), curves, subject + _scan_value(place, labels))


def energy_of(report: ReportData) -> list[str]:
    """The beam energy as a part of a description, if the report has one."""
    energy = report.options.energy
    return [f"{_ENERGY} = {energy:.15g} GeV"] if energy else []


def of_energies(
    reports: Sequence[ReportData], energies: Sequence[float], choice: CurveChoice, labels: Labels
) -> Chart:
    """The chart against the beam energy, of which each report has one."""
    order = np.argsort(energies)
    places = [_Place(reports[n], choice.scan, choice.at) for n in order]
    title = labels.of("energy", f"{_ENERGY} (GeV)")
    axis = XAxis(title, np.array(energies, dtype=np.float64)[order], is_logarithmic=True)
    return Chart(axis, list(_curves_across(places, choice, labels)), _scan_value(places[0], labels))


def _curves_across(places: list[_Place], choice: CurveChoice, labels: Labels) -> Iterator[Curve]:
    """The curves that take one class from each place."""
    first = places[0].report
    for quantity, variation, name in _quantities_and_variations(first, choice, labels):
        parts = [_series(place, variation, quantity) for place in places]
        shared = [observable for observable in parts[0] if all(observable in p for p in parts)]
        for centrality in choice.classes or first.options.centrality or [next(iter(first.classes))]:
            rows = [_position_of(centrality, place.report) for place in places]
            series = {
                observable: [part[observable][row] for part, row in zip(parts, rows, strict=True)]
                for observable in shared
            }
            label = [labels.of(quantity), class_label(first, centrality, labels), name]
            yield Curve(label, series)


def _quantities_and_variations(
    report: ReportData, choice: CurveChoice, labels: Labels
) -> Iterator[tuple[str, str, str]]:
    """Each quantity and variation, with the variation's label."""
    quantities = choice.quantities or report.options.quantity[:1]
    quantities = quantities or [next(iter(report.totals.spec.quantities))]
    variations = choice.variations or [NOMINAL]
    for quantity, variation in itertools.product(quantities, variations):
        default = variation if variation == NOMINAL else literal(f"variation {variation}")
        label = labels.of(variation, default)
        yield quantity, variation, "" if variations == [NOMINAL] else label


def _point(place: _Place, variation: str) -> Point:
    return point_of(place.report.totals.spec, variation, place.scan, place.at)


def _series(place: _Place, variation: str, quantity: str) -> Series:
    by_quantity = Contents(place.report).series(_point(place, variation))
    return by_quantity[chosen("quantity", quantity, by_quantity)]


def _position_of(centrality: str, report: ReportData) -> int:
    return list(report.classes).index(chosen("centrality class", centrality, report.classes))


def class_label(report: ReportData, name: str, labels: Labels) -> str:
    if not report.totals.spec.centrality:
        return ""
    return labels.of(name, literal(name if name.endswith("%") else f"centrality {name}"))


def _scan_value(place: _Place, labels: Labels) -> list[str]:
    if place.at is None:
        return []
    return [f"{labels.of(scan_of(place.report.totals.spec, place.scan))} = {place.at:.15g}"]


def _centrality_axis(report: ReportData, labels: Labels) -> XAxis:
    ranges = np.array(list(report.classes.values()))
    if axis := report.options.axis:
        places = np.array([axis.of(name) for name in report.classes])
        return XAxis(labels.of("centrality", mathematics(axis.label)), places)
    if report.options.fine_bins and len(ranges) > 1 and np.isfinite(ranges).all():
        title = labels.of("centrality", literal(Contents(report).by))
        return XAxis(title, ranges.mean(axis=1), widths=ranges[:, 1] - ranges[:, 0])
    places = np.arange(len(ranges), dtype=np.float64)
    title = labels.of("centrality") if len(ranges) > 1 else ""
    return XAxis(title, places, np.ones(len(ranges)), list(map(labels.of, report.classes)))
