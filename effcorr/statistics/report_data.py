"""Cumulants, ratios and errors, and the counts of what went into them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcorr import pickles
from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrWarning, chosen
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics import cautions
from effcorr.statistics.binning import make_binning
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.results import Result
from effcorr.statistics.systematics import systematic_uncertainty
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
    """The results of all channels under one set of options, with their counts and warnings."""

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        self.totals, self.options = sums, options
        binning = make_binning(sums.spec, np.unique(sums.tally.bins), options)
        self.classes = dict(binning.classes)
        with np.errstate(all="ignore"):  # what is undefined becomes NaN, and then None
            self._results = {
                (channel.variation, ",".join(channel.quantities)): Result(
                    sums, channel, binning, options
                )
                for channel in self._channels()
            }
            self._compare_variations()
            self.counts = {name: self._counts(name) for name in sums.spec.variation_names}
            self.cautions = [
                *cautions.about_coverage(sums.coverage),
                *map(EffcorrWarning, sums.doubts.sentences(sums.spec.points)),
                *cautions.about_counts(self.counts),
                *cautions.about_results(list(self._results.values()), list(self.classes), options),
            ]
        self.warnings = [str(warning) for warning in self.cautions]

    def rows(self) -> list[Row]:
        """One dict for each variation, centrality class, quantity and observable."""
        tables = {key: _as_lists(result) for key, result in self._results.items()}
        rows = []
        for variation in self.totals.spec.variation_names:
            own = [(r, tables[key]) for key, r in self._results.items() if key[0] == variation]
            for position, centrality in enumerate(self.classes):
                for result, table in own:
                    labels = {
                        "variation": variation,
                        "centrality": centrality,
                        "quantity": result.quantity,
                    }
                    events = int(result.estimate.events[position])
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
                        row.update(
                            zip(list(result.columns)[2:], more, strict=True),
                            estimator=result.estimator,
                        )
                        rows.append(row)
        return rows

    def covariance(
        self, quantity: str | None, centrality: str | None, variation: str
    ) -> Covariance:
        """The statistical covariance of a quantity's observables, in one class."""
        variation = chosen("variation", variation, self.totals.spec.variation_names)
        quantities = [name for own, name in self._results if own == variation]
        result = self._results[variation, chosen("quantity", quantity, quantities)]
        position = list(self.classes).index(chosen("centrality class", centrality, self.classes))
        return Covariance(result.observables.names, result.covariance[position].copy())

    def _channels(self) -> Iterator[Channel]:
        spec = self.totals.spec
        for variation in spec.variation_names:
            for name in spec.varied(variation).quantities:
                yield Channel(variation, (name,), "corrected", spec.order)
            for group in spec.joint:
                yield Channel(variation, tuple(group), "corrected", spec.joint_order)

    def _compare_variations(self) -> None:
        variations = self.totals.spec.variations
        for (variation, quantity), nominal in self._results.items():
            if variation != NOMINAL:
                continue
            varied = {name: self._results[name, quantity] for name in variations}
            for result in varied.values():
                result.compare_with(nominal)
            if self.options.systematics:
                nominal.columns["systematic"] = systematic_uncertainty(
                    nominal, varied, variations, barlow=self.options.barlow
                )

    def _counts(self, variation: str) -> dict[str, int]:
        """Every event read is under exactly one of the other keys, and so is every track."""
        kept = self.totals.counters.get(variation, Counter())
        estimate = self._results[variation, next(iter(self.totals.spec.quantities))].estimate
        return {
            **{key: kept[key] for key in ("events_read", "events_cut", "events_without_bin")},
            **estimate.event_counts(),
            **{f"tracks_{key}": kept[f"tracks_{key}"] for key in _TRACK_COUNTS},
        }


def _as_lists(result: Result) -> list[list[list[float | None]]]:
    """By class, observable and column, with None for what is undefined."""
    numbers = np.stack(list(result.columns.values()), axis=-1)
    table: list[list[list[float | None]]] = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
    return table
