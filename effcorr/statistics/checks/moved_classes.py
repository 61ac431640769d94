"""Warns of a variation that redefines the multiplicity, while the classes keep their ranges."""

import math
from collections.abc import Iterator, Mapping, Sequence

from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.expressions.language.meanings import Meanings
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.statistics.checks.percentiles import events_in_bins, significant_shift
from effcorr.statistics.results import Result
from effcorr.tallies.totals import Totals

_NOTABLE_CHANGE = 0.1  # of the share that a class holds of the nominal events

Results = Mapping[str, Mapping[str, Result]]  # by point, and by quantity


def about_fixed_classes(
    sums: Totals, classes: Sequence[str], results: Results
) -> Iterator[Diagnostic]:
    """Yield a warning for each such variation in which some class holds another share."""
    spec = sums.spec
    if spec.centrality is None:
        return
    nominal = _percentages(sums, NOMINAL, results)
    nominal_multiplicity = _multiplicity(spec, NOMINAL)
    for name, variation in spec.variations.items():
        if not variation.systematic or _multiplicity(spec, name) == nominal_multiplicity:
            continue
        events, varied = events_in_bins(sums, Point(name)), _percentages(sums, name, results)
        moved = [
            (label, before, after)
            for label, before, after in zip(classes, nominal, varied, strict=True)
            if events and significant_shift(before, after, events) > _NOTABLE_CHANGE * before
        ]
        if moved:
            label, before, after = moved[0]
            diagnostic = Diagnostic(
                "classes-shifted",
                f"The variation {name} changes {spec.centrality.by}, but the classes keep their "
                f"ranges. The class {label} holds {after:.2f}% of its events, against "
                f"{before:.2f}% in the nominal analysis. That change of centrality enters the "
                "systematic uncertainty. To compare equal shares, define the classes by "
                "percentiles, and set percentiles_per_variation.",
                classes=tuple(label for label, _, _ in moved),
            )
            yield at_points(diagnostic, [Point(name)])


def _multiplicity(spec: AnalysisSpec, variation: str) -> str:
    """A digest of the expression by which a variation sorts its events into the classes."""
    varied = spec.varied(variation)
    assert varied.centrality is not None
    tables = {name: repr(table) for name, table in varied.tables.items()}
    return Meanings(varied.define, tables=tables).of_value(varied.centrality.by)


def _percentages(sums: Totals, variation: str, results: Results) -> list[float]:
    """The share of a variation's events that each class holds."""
    events = events_in_bins(sums, Point(variation)) or math.nan
    of_classes = next(iter(results[variation].values())).events
    return [100 * count / events for count in of_classes.tolist()]
