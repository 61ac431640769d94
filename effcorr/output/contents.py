"""What every format shows of a report: its rows in groups, its matrices, and how it was made."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

from effcorr.errors import EffcorrError, some_of
from effcorr.output.row_choice import RowChoice, options_for_all_rows, text_options
from effcorr.output.shown_warnings import about_rows, warning_lines
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, as_section
from effcorr.schema.report import Classes, ReportOptions, options_of
from effcorr.statistics.report_data import Covariance, ReportData, Row
from effcorr.statistics.systematics import SOURCE_PREFIX
from effcorr.tallies.totals import Totals
from effcorr.version import __version__

_TEXT_KEYS = ("variation", "scan", "centrality", "quantity", "observable", "estimator")
_LISTED_ONLY_IF_SET = ("canonical", "named_observables")
_COMBINATIONS = {
    "mean": "the mean square of each source's differences",
    "passing": "the mean square of those of each source's differences that are not 0",
    "largest": "the largest of each source's differences",
    "spread": "the range of each source's values over the root of 12",
}

Series = dict[str, list[Row]]  # by observable, the row of each class


class RowGroup(NamedTuple):
    """Names a group of rows that differ only in their observable."""

    point: Point
    centrality: str
    quantity: str


class Contents:
    """The part of a report that is shown.

    variations: those to show. None stands for those under [report], and an empty list for all.
    options: what `text_options` gives. Without them, all rows of the variations are shown.
    """

    def __init__(
        self,
        report: ReportData,
        variations: Sequence[str] | None = None,
        options: ReportOptions | None = None,
    ) -> None:
        self.report = report
        self.options = options or options_for_all_rows(report, {})
        self.covariance, self.multiplicities = self.options.covariance, self.options.multiplicities
        self.given_variations = None if variations is None else as_list(variations)
        wanted = report.options.variations if variations is None else as_list(variations)
        self.choice = RowChoice(report, wanted, self.options)
        self.points, self.classes = self.choice.points, list(self.choice.classes)
        self.counts = {point.name: report.counts[point.name] for point in self.points}

    @classmethod
    def of_arguments(cls, report: ReportData, given: Mapping[str, Any]) -> Self:
        """Return the contents that the arguments of a method such as `to_text` ask for."""
        others = {key: value for key, value in given.items() if key != "variations"}
        return cls(report, given.get("variations"), text_options(report, others))

    @cached_property
    def rows(self) -> list[Row]:
        """The rows that are shown."""
        return [row for point in self.points for row in self.rows_at(point)]

    def rows_at(self, point: Point) -> Iterator[Row]:
        """Yield the rows that are shown of one variation at one value of a scan."""
        return self.choice.kept(self.report.rows([point]))

    def observables_of(self, point: Point, quantity: str) -> list[str]:
        """Return the observables that are shown of a quantity, in the order of their columns."""
        names = self.report.results[point.name][quantity].observables.names
        return [name for name in self.choice.observables or names if name in names]

    @cached_property
    def keys(self) -> list[str]:
        """The keys that any row has."""
        found = dict.fromkeys(key for keys in dict.fromkeys(map(tuple, self.rows)) for key in keys)
        return list(found) or [*self.group_keys, "observable", "value", "error", "events"]

    @property
    def group_keys(self) -> list[str]:
        """The keys that tell a row's group."""
        return [*self.report.labels_of(self.points[0]), "centrality", "quantity"]

    @property
    def float_keys(self) -> list[str]:
        """The keys whose values are floats, or None."""
        return [key for key in self.keys if key not in (*_TEXT_KEYS, "events")]

    @property
    def has_systematics(self) -> bool:
        """Whether anything that is shown has a systematic uncertainty."""
        results = (r for point in self.points for r in self.report.results[point.name].values())
        return any("systematic" in result.columns for result in results)

    @property
    def by(self) -> str:
        """The centrality variable, or "" if there is none."""
        centrality = self.report.totals.spec.centrality
        return centrality.by if centrality else ""

    @cached_property
    def groups(self) -> dict[RowGroup, list[Row]]:
        """The rows by group."""
        return {
            RowGroup(point, *labels): list(rows)
            for point in self.points
            for labels, rows in itertools.groupby(
                self.rows_at(point), lambda row: (row["centrality"], row["quantity"])
            )
        }

    def series(self, point: Point) -> dict[str, Series]:
        """The series of each quantity at a point."""
        series: dict[str, Series] = {}
        for row in self.rows_at(point):
            series.setdefault(row["quantity"], {}).setdefault(row["observable"], []).append(row)
        return series

    def require_results(self) -> None:
        """Refuse a report without a single row."""
        if not self.report.classes:
            raise EffcorrError("There are no results: no fine bin holds an event.")

    def matrices(self) -> Iterator[tuple[RowGroup, Covariance]]:
        """Each group's covariance, if that is wanted."""
        for group, rows in self.groups.items() if self.covariance else ():
            names, matrix = self.report.covariance(group.quantity, group.centrality, group.point)
            shown = tuple(row["observable"] for row in rows)
            positions = [names.index(name) for name in shown]
            yield group, Covariance(shown, matrix[positions][:, positions])

    def distribution_rows(self, point: Point) -> list[Row]:
        """For each multiplicity, the events of single collisions and of pile-up."""
        found, labels = self.report.distributions(point), self.report.labels_of(point)
        lines = zip(*(column.tolist() for column in found), strict=True)
        return [labels | dict(zip(found._fields, line, strict=True)) for line in lines]

    @cached_property
    def corrections(self) -> list[str]:
        """What is corrected for, beyond one efficiency for each track."""
        spec = self.report.totals.spec
        varied = {name: spec.varied(name) for name in spec.variation_names}
        uses: dict[str, Callable[[AnalysisSpec], object]] = {
            "track weights": lambda analysis: analysis.track_weight,
            "own efficiencies": lambda analysis: any(
                as_section(quantity).efficiency for quantity in analysis.quantities.values()
            ),
            "event weights": lambda analysis: analysis.event_weight,
            "shared losses": lambda analysis: analysis.shared_factor_moments,
        }
        found = []
        for correction, is_used in uses.items():
            variations = [name for name, analysis in varied.items() if is_used(analysis)]
            if NOMINAL in variations:
                found.append(correction)
            elif variations:
                found.append(f"{correction} in {some_of(variations, 3)}")
        return found + [correction.description for correction in self.report.corrections]

    def labels_of(self, group: RowGroup) -> Row:
        """The keys by which a row tells its group."""
        labels = self.report.labels_of(group.point)
        return labels | {"centrality": group.centrality, "quantity": group.quantity}

    def about(self) -> dict[str, Any]:
        """The report's counts, options, classes, notes and warnings, as plain data.

        Strict JSON has no infinity, so the open end of a class is None.
        """
        report = self.report
        # The classes and the acknowledged warnings have keys of their own.
        listed = options_of("report").keys() - {"classes", "weight", "acknowledge"}
        listed -= {key for key in _LISTED_ONLY_IF_SET if not getattr(report.options, key)}
        return {
            "counts": self.counts,
            "options": report.options.model_dump(include=listed) | {"weight": self._weight()},
            "classes": _as_plain_ranges(report.classes),
            **self._classes_of_variations(),
            "corrections": self.corrections,
            **self._metadata_of_corrections(),
            "notes": self.notes(),
            "warnings": report.warnings,
            "diagnostics": [diagnostic.to_dict() for diagnostic in report.diagnostics],
            "skipped_files": report.totals.skipped_files,
            "finished": report.totals.finished,
            "written_by": f"effcorr {__version__}",
        }

    def notes(self) -> list[str]:
        """Sentences on how the numbers were made, the method first."""
        return self.method() + self.report.notes

    def method(self) -> list[str]:
        """Return a sentence on the estimator and the corrections, and one on any systematics."""
        options, notes = self.report.options, [self._method()]
        if self.has_systematics:
            after = " after Barlow's test" if options.barlow and options.combine != "spread" else ""
            how = f"{_COMBINATIONS[options.combine]} (combine = {options.combine})"
            also = "".join(
                f", and from {source.description}"
                for correction in self.report.corrections
                for source in correction.systematic_sources()
            )
            notes.append(f"Systematics from the variations{after}{also}: {how}.")
        return notes

    def all_warnings(self) -> list[str]:
        """Return sentences on what the sums lack, and every warning, for exports and metadata."""
        return [*notes_on_missing_data(self.report.totals), *warning_lines(self.report.diagnostics)]

    def shown_warnings(self, *, with_codes: bool = False) -> list[str]:
        """Return sentences on what the sums lack, and the warnings about the rows shown."""
        shown = about_rows(self.report, self.rows) if self.report.diagnostics else []
        lines = [
            *notes_on_missing_data(self.report.totals),
            *warning_lines(shown, with_codes=with_codes),
        ]
        if shown != self.report.diagnostics:
            lines.append("There are also warnings about results that are not shown here.")
        return lines

    def _method(self) -> str:
        options, spec = self.report.options, self.report.totals.spec
        errors = (
            "the delta theorem"
            if options.errors == "delta"
            else f"{spec.subsample_count} subsamples"
        )
        parts = [f"{options.estimator.capitalize()} estimator", f"errors from {errors}"]
        if spec.centrality and not options.fine_bins:
            parts.append(f"{'with' if options.cbwc else 'no'} bin width correction")
        if options.percentiles_per_variation:
            parts.append("percentile boundaries for each variation")
        if options.average_ratios:
            parts.append("averages of ratios")
        if options.min_events > 1:
            parts.append(f"bins of at least {options.min_events:,} events")
        if options.weight is not None:
            parts.append(f"weight {self._weight()}")
        return ", ".join([*parts, *self.corrections]) + "."

    def _classes_of_variations(self) -> dict[str, Any]:
        """The ranges of the classes at each point, under their key, if each has its own."""
        if not self.report.options.percentiles_per_variation:
            return {}
        ranges = {
            point.name: _as_plain_ranges(self.report.binnings[point.name].classes)
            for point in self.points
        }
        return {"classes_by_variation": ranges}

    def _metadata_of_corrections(self) -> dict[str, Any]:
        metadata: dict[str, Any] = {}
        for correction in self.report.corrections:
            metadata |= correction.metadata(self.report.binnings, self.points)
        return metadata

    def _weight(self) -> str | None:
        weight = self.report.options.weight
        if callable(weight):
            return f"Python function {getattr(weight, '__name__', type(weight).__name__)}"
        return weight


def _as_plain_ranges(classes: Classes) -> dict[str, list[float | None]]:
    return {name: [finite(low), finite(high)] for name, (low, high) in classes.items()}


def notes_on_missing_data(sums: Totals) -> list[str]:
    """Sentences on the data that the sums lack."""
    gaps = []
    if not sums.finished:
        gaps.append("These sums are UNFINISHED: not all of their input was read.")
    if skipped := list(sums.skipped_files):
        count = "1 file was" if len(skipped) == 1 else f"{len(skipped):,} files were"
        gaps.append(f"{count} skipped: {some_of(skipped)}.")
    return gaps


def source_keys(row: Row) -> dict[str, str]:
    """The keys under which a row has the uncertainty from each source, by source."""
    return {key.removeprefix(SOURCE_PREFIX): key for key in row if key.startswith(SOURCE_PREFIX)}


def as_list(names: str | Sequence[str] | None) -> list[str]:
    """One name, several or none as a list without repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def finite(number: float) -> float | None:
    """The number, or None for NaN and infinity."""
    return number if math.isfinite(number) else None
