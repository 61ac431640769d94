"""Chooses the rows of a report that are shown, by quantity, observable, class and scan value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from effcorr.errors import chosen
from effcorr.schema.analysis import Point
from effcorr.schema.report import ReportOptions, RowOptions
from effcorr.schema.validation import validated
from effcorr.statistics.observables.named import chosen_observable
from effcorr.statistics.observables.names import points_of_scans
from effcorr.statistics.options import names_to_label
from effcorr.statistics.report_data import ReportData, Row


def text_options(report: ReportData, given: Mapping[str, Any]) -> ReportOptions:
    """Put the arguments of a method such as `to_text` in place of the options under [report].

    An argument that is None is not given. Labels and keywords add to those under [report].
    """
    arguments = validated(ReportOptions, {k: v for k, v in given.items() if v is not None})
    changes = {key: getattr(arguments, key) for key in arguments.model_fields_set}
    if "scan" in changes:
        changes.setdefault("at", [])  # the values under [report] belong to its own scan
    for name in arguments.labels:
        known = [*names_to_label(report.options, report.totals.spec), *report.classes]
        chosen("name to label", name, known)
    changes["labels"] = report.options.labels | arguments.labels
    changes["keywords"] = report.options.keywords | arguments.keywords
    return report.options.model_copy(update=changes)


def options_for_all_rows(report: ReportData, given: Mapping[str, Any]) -> ReportOptions:
    """Do as `text_options`, but let only `given` narrow the rows, whatever [report] chooses."""
    narrowing = {key: value for key, value in given.items() if value is not None}
    return text_options(report, {key: [] for key in RowOptions.model_fields} | narrowing)


class RowChoice:
    """The rows of some variations that the options `quantity`, `observable` and so on choose.

    A name that matches nothing is an error with a suggestion. `points` and `classes` hold all that
    are shown, in the order of the report. `observables` holds those that were named, in the order
    in which they were named.
    """

    def __init__(self, report: ReportData, variations: Sequence[str], options: RowOptions) -> None:
        spec = report.totals.spec
        names = _known("variation", variations, spec.variation_names) or spec.variation_names
        if options.scan or options.at:
            wanted = {
                point
                for name in names
                for point in points_of_scans(spec, name, options.scan, options.at)
            }
        else:
            wanted = {point for point in report.points.values() if point.variation in names}
        self.points: list[Point] = [point for point in report.points.values() if point in wanted]

        results = [
            result for point in self.points for result in report.results[point.name].values()
        ]
        quantities = dict.fromkeys(result.quantity for result in results)
        self._quantities = _known("quantity", options.quantity, quantities) or quantities
        observables = dict.fromkeys(
            name
            for result in results
            if result.quantity in self._quantities
            for name in result.observables.names
        )
        self.observables = [
            chosen_observable(name, observables) for name in dict.fromkeys(options.observable)
        ]
        classes = _known("centrality class", options.centrality, report.classes)
        self.classes = dict.fromkeys(c for c in report.classes if not classes or c in classes)

    def kept(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows of the chosen quantities, observables and classes."""
        for row in rows:
            if (
                row["quantity"] in self._quantities
                and row["centrality"] in self.classes
                and (not self.observables or row["observable"] in self.observables)
            ):
                yield row


def _known(what: str, names: Iterable[str], known: Iterable[str]) -> list[str]:
    choices = list(known)
    return [chosen(what, name, choices) for name in dict.fromkeys(names)]
