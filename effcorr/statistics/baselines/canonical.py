"""The canonical baseline of a report: its option, its values in each class, and its warnings."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from effcorr.algebra.canonical import canonical_cumulants
from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import AnalysisError, about_key, chosen, some_of
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.report import CanonicalYields, ReportOptions
from effcorr.statistics.centrality.binning import planned_class_names
from effcorr.statistics.estimating.flags import ROUNDING


def check_canonical_quantities(options: ReportOptions, spec: AnalysisSpec) -> None:
    """Refuse names under `canonical.quantities` that are not single quantities of the analysis."""
    with about_key("canonical.quantities"):
        for name in options.canonical.quantities if options.canonical else ():
            if name.split(",") in map(list, spec.joint):
                raise AnalysisError(f"The joint group {name} can have no canonical baseline.")
            chosen("quantity", name, spec.quantity_names)


def check_canonical_classes(options: ReportOptions, spec: AnalysisSpec) -> None:
    """Refuse yields for a class that these options do not make."""
    if options.canonical and (classes := planned_class_names(options, spec)):
        for name in options.canonical.yields:
            with about_key(f"canonical.yields.{name}"):
                chosen("centrality class", name, classes)


class CanonicalBaseline:
    """The canonical cumulants of one quantity at one point.

    `vectors` has a row for each class, which is NaN where there is no baseline. `acceptances`
    holds those of baryons and antibaryons, for each class that has yields and events.
    """

    def __init__(
        self,
        given: CanonicalYields,
        classes: Sequence[str],
        measured: Floats,
        *,
        has_unit_charges: bool,
    ) -> None:
        """`measured` holds the corrected C_1, ..., C_order and Skellam of each class."""
        self.has_unit_charges = has_unit_charges
        self.vectors = np.full_like(measured, np.nan)
        self.acceptances: dict[str, tuple[float, float]] = {}
        if not has_unit_charges:
            return
        order = measured.shape[1] - 1
        for row, name in enumerate(classes):
            net, total = measured[row, [0, -1]]
            if name not in given.yields or not np.isfinite(total):
                continue
            yields = baryons, antibaryons = given.yields[name]
            acceptances = self.acceptances[name] = (
                _acceptance((total + net) / 2, baryons, total),
                _acceptance((total - net) / 2, antibaryons, total),
            )
            if _are_chances(acceptances):
                self.vectors[row] = [*canonical_cumulants(yields, acceptances, order), total]


def _acceptance(accepted: float, produced: float, total: float) -> float:
    rounding = ROUNDING * abs(total)
    if abs(accepted) <= rounding:
        return 0.0
    if abs(accepted - produced) <= rounding:
        return 1.0
    return float(accepted / produced) if produced else np.inf


def _are_chances(acceptances: tuple[float, float]) -> bool:
    return all(0 <= acceptance <= 1 for acceptance in acceptances)


def about_canonical(
    quantity: str, by_point: Mapping[str, CanonicalBaseline], spec: AnalysisSpec
) -> Iterator[Diagnostic]:
    """Warn of the points and classes at which a quantity cannot have the baseline."""
    if points := [name for name, baseline in by_point.items() if not baseline.has_unit_charges]:
        diagnostic = Diagnostic(
            "canonical-needs-unit-charges",
            f"{quantity} has no canonical baseline{_where(points[0])}, because some of its tracks "
            "have charges other than 0 and ±1. The baseline describes baryons and antibaryons, so "
            "leave nuclei out of the quantity.",
            quantities=(quantity,),
        )
        yield at_points(diagnostic, [spec.points[name] for name in points])
    impossible = [
        (point, name)
        for point, baseline in by_point.items()
        for name, acceptances in baseline.acceptances.items()
        if not _are_chances(acceptances)
    ]
    if impossible:
        point, name = impossible[0]
        of_baryons, of_antibaryons = by_point[point].acceptances[name]
        classes = unique(name for _, name in impossible)
        diagnostic = Diagnostic(
            "canonical-acceptance",
            f"{quantity} has no canonical baseline in the class {name}{_where(point)}. Its "
            f"corrected means over the yields give the acceptances {of_baryons:.4g} for baryons "
            f"and {of_antibaryons:.4g} for antibaryons, but each must be from 0 to 1. The yields "
            "must be those in full phase space, with the baryons first."
            + (f" This also happens in {some_of(classes[1:])}." if classes[1:] else ""),
            quantities=(quantity,),
            classes=classes,
        )
        yield at_points(diagnostic, [spec.points[point] for point, _ in impossible])


def about_yields(given: CanonicalYields | None, classes: Collection[str]) -> Iterator[Diagnostic]:
    """Warn if the report has other classes than those that the yields were written for."""
    if given and not given.yields.keys() & classes:
        yield Diagnostic(
            "canonical-without-yields",
            f"No class has a canonical baseline. The yields are for {some_of(list(given.yields))}, "
            "and the report has other classes.",
            quantities=tuple(given.quantities),
        )


def canonical_note(given: CanonicalYields, classes: Collection[str]) -> str:
    """Return sentences that record the yields, since the baseline means nothing without them."""
    used = [
        f"{baryons:.15g} and {antibaryons:.15g} in {name}"
        for name, (baryons, antibaryons) in given.yields.items()
        if name in classes
    ]
    note = f"The canonical baseline of {', '.join(given.quantities)} conserves the net baryons."
    if used:
        note += f" Mean baryons and antibaryons in full phase space: {'; '.join(used)}."
    if lacking := [name for name in classes if name not in given.yields]:
        note += f" There are no yields, and so no canonical baseline, for {some_of(lacking)}."
    return note


def _where(point: str) -> str:
    return "" if point == NOMINAL else f" ({point})"
