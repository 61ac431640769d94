"""What every format shows of a report: its rows in groups, its matrices, and how it was made."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from effcorr.errors import EffcorrError, chosen, some_of
from effcorr.statistics.report_data import Covariance, ReportData, Row
from effcorr.tallies.totals import Totals
from effcorr.version import __version__

_LABEL_KEYS = ("variation", "centrality", "quantity", "observable")


class Group(NamedTuple):
    """The rows that differ only in their observable."""

    variation: str
    centrality: str
    quantity: str


@dataclass
class Contents:
    report: ReportData
    variations: Sequence[str] | None = None  # by default, all
    covariance: bool = False  # whether the matrices are wanted

    def __post_init__(self) -> None:
        known = self.report.totals.spec.variation_names
        wanted = [self.variations] if isinstance(self.variations, str) else self.variations
        names = {chosen("variation", name, known) for name in wanted or known}
        self.counts = {name: self.report.counts[name] for name in known if name in names}

    @cached_property
    def rows(self) -> list[Row]:
        return [row for row in self.report.rows() if row["variation"] in self.counts]

    @cached_property
    def keys(self) -> list[str]:
        """Those that any row has."""
        found = dict.fromkeys(key for keys in dict.fromkeys(map(tuple, self.rows)) for key in keys)
        return list(found) or [*_LABEL_KEYS, "value", "error", "events"]

    @property
    def float_keys(self) -> list[str]:
        return [key for key in self.keys if key not in (*_LABEL_KEYS, "events", "estimator")]

    @property
    def by(self) -> str:
        """The centrality variable, or "" if there is none."""
        centrality = self.report.totals.spec.centrality
        return centrality.by if centrality else ""

    @cached_property
    def groups(self) -> dict[Group, list[Row]]:
        runs = itertools.groupby(self.rows, lambda row: Group(*(row[key] for key in Group._fields)))
        return {group: list(rows) for group, rows in runs}

    @cached_property
    def series(self) -> dict[tuple[str, str], dict[str, list[Row]]]:
        """By variation and quantity, and then by observable: the row of each class."""
        series: dict[tuple[str, str], dict[str, list[Row]]] = {}
        for row in self.rows:
            by_observable = series.setdefault((row["variation"], row["quantity"]), {})
            by_observable.setdefault(row["observable"], []).append(row)
        return series

    def require_results(self) -> None:
        if not self.rows:
            raise EffcorrError("There are no results: no fine bin holds an event.")

    def of_quantity(self, quantity: str | None) -> tuple[str, dict[str, list[Row]]]:
        """Its name and its series, where one variation is shown."""
        self.require_results()
        by_quantity = {name: series for (_, name), series in self.series.items()}
        quantity = chosen("quantity", quantity, by_quantity)
        return quantity, by_quantity[quantity]

    def matrices(self) -> Iterator[tuple[Group, Covariance]]:
        for group in self.groups if self.covariance else ():
            yield group, self.report.covariance(**group._asdict())

    def about(self) -> dict[str, Any]:
        """All but the numbers, fit for strict JSON. An open end of a class is None."""
        report = self.report
        options = {key: value for key, value in report.options if key != "classes"}
        return {
            "counts": self.counts,
            "options": options | {"weight": self._weight()},
            "classes": {name: list(map(finite, ends)) for name, ends in report.classes.items()},
            "warnings": report.warnings,
            "skipped_files": report.totals.skipped_files,
            "finished": report.totals.finished,
            "written_by": f"effcorr {__version__}",
        }

    def method(self) -> str:
        """The options, as a sentence."""
        options, spec = self.report.options, self.report.totals.spec
        errors = "the delta theorem" if options.errors == "delta" else f"{spec.groups} subsamples"
        parts = [f"{options.estimator.capitalize()} estimator", f"errors from {errors}"]
        if spec.centrality and not options.fine_bins:
            parts.append(f"{'with' if options.cbwc else 'no'} bin width correction")
        if options.average_ratios:
            parts.append("averages of ratios")
        if options.min_events > 1:
            parts.append(f"bins of at least {options.min_events:,} events")
        if options.weight is not None:
            parts.append(f"weight {self._weight()}")
        if options.systematics:
            parts.append(
                "systematics from the variations" + " after Barlow's test" * options.barlow
            )
        return ", ".join(parts) + "."

    def gaps(self) -> list[str]:
        return gaps_of(self.report.totals)

    def _weight(self) -> str | None:
        weight = self.report.options.weight
        if callable(weight):
            return f"Python function {getattr(weight, '__name__', type(weight).__name__)}"
        return weight


def gaps_of(sums: Totals) -> list[str]:
    """Sentences on the data that the sums lack."""
    gaps = ["These sums are UNFINISHED: not all of their input was read."] * (not sums.finished)
    if skipped := list(sums.skipped_files):
        count = "1 file was" if len(skipped) == 1 else f"{len(skipped):,} files were"
        gaps.append(f"{count} skipped: {some_of(skipped)}.")
    return gaps


def finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
