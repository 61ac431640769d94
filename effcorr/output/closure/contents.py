"""What every format shows of a closure test: its rows, its verdict and the measured losses."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from effcorr.basics.plurals import counted
from effcorr.errors import chosen, some_of
from effcorr.output.contents import Contents, RowGroup, as_list, finite, source_keys
from effcorr.output.row_choice import text_options
from effcorr.output.text.blocks import Block, class_blocks, count_blocks
from effcorr.output.text.rounding import UNDEFINED, rounded_by, with_error
from effcorr.schema.analysis import Point
from effcorr.schema.report import ReportOptions
from effcorr.simulation.closure import verdict
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.simulation.closure.count_ratios import ValueWithError
from effcorr.statistics.report_data import Row

_HEADER = ["", "generated", "uncorrected", "corrected", "minus generated", "pull"]

PullKey = tuple[Point, str, str, str | None]  # the point, quantity, observable and class


class ClosureContents(Contents):
    """What is shown of a closure test: the rows of some variations, and the verdict on all."""

    def __init__(
        self,
        data: ClosureData,
        variations: Sequence[str] | None = None,
        options: ReportOptions | None = None,
    ) -> None:
        # [report] may also name the replicas of a map, which a closure test does not show.
        of_section = [v for v in data.report.options.variations if v in data.variation_names]
        wanted = of_section if variations is None else as_list(variations)
        names = [chosen("variation", name, data.variation_names) for name in wanted]
        super().__init__(data.report, names or data.variation_names, options)
        if variations is None:
            self.given_variations = None
        self.covariance = False
        self.data = data

    @classmethod
    def chosen_by(cls, data: ClosureData, given: Mapping[str, Any]) -> Self:
        """Return the contents that the arguments of a method such as `to_text` ask for."""
        others = {key: value for key, value in given.items() if key != "variations"}
        return cls(data, given.get("variations"), text_options(data.report, others))

    @cached_property
    def failed(self) -> set[PullKey]:
        """The tests that fail."""
        return {(p.point, p.quantity, p.observable, p.centrality) for p in self.data.failures}

    def about(self) -> dict[str, Any]:
        return {"closure": _as_plain_data(self.data), **super().about()}

    def notes(self) -> list[str]:
        return [*super().notes(), *self.notes_on_pulls()]

    def notes_on_pulls(self) -> list[str]:
        """Return sentences on what a pull is, and on the variations that are not judged."""
        sources = f"{self.report.totals.spec.subsample_count} subsamples"
        if self.data.variations.replicas:
            sources += " and the maps' own statistics"
        notes = [f"A pull is (corrected - generated) over its error, from {sources}."]
        if unjudged := self.data.variations.unjudged:
            notes.append(f"Not judged, as they change only the efficiency: {some_of(unjudged)}.")
        if reweighted := self.data.variations.reweighted:
            notes.append(f"Not judged, as they give a map another weight: {some_of(reweighted)}.")
        return notes

    def judgement(self) -> list[str]:
        """Return the verdict, and a line for each thing to try."""
        advice = [f"- {text}" for text in verdict.advice(self.data)]
        if advice:
            advice.insert(0, "What to try:")
        return [verdict.summary(self.data), *advice]

    def blocks(self) -> Iterator[Block]:
        """Yield a table for each class, quantity and variation, and then the counts."""
        for group, rows in self.groups.items():
            yield from self.blocks_of(group, rows)
        yield from class_blocks(self)
        yield from count_blocks(self)

    def blocks_of(self, group: RowGroup, rows: list[Row]) -> Iterator[Block]:
        """Yield the table of some rows of a group and, if they have them, that of their sources."""
        events, title = rows[0]["events"], self._title(group)
        header = [*_HEADER, "systematic"] if "systematic" in rows[0] else _HEADER
        lines = [self.line_of(group.point, row) for row in rows] if events else []
        yield Block(f"{title}: {counted(events, 'event')}", header, lines)
        if events and source_keys(rows[0]):
            yield _sources_block(title, rows)

    def line_of(self, point: Point, row: Row) -> list[str]:
        """Return the cells of a row, under the headings of `blocks_of`."""
        key = point, row["quantity"], row["observable"], row["centrality"]
        cells = [
            row["observable"],
            rounded_by(row["generated"], row["error"] or row["generated_error"]),
            with_error(row["uncorrected"], row["uncorrected_error"]),
            with_error(row["value"], row["error"]),
            with_error(row["residual"], row["residual_error"]),
            self.pull_text(key, row["pull"]),
        ]
        if "systematic" in row:
            cells.append(_uncertainty(row, "systematic"))
        return cells

    def pull_text(self, key: PullKey, pull: float | None) -> str:
        """Return a pull, marked with "!" if it fails."""
        if pull is None:
            return UNDEFINED
        return f"{pull:+z.1f} !" if key in self.failed else f"{pull:+z.1f}  "

    def _title(self, group: RowGroup) -> str:
        parts = [group.quantity]
        if self.by:
            parts.append(f"centrality {group.centrality}")
        if len(self.data.variation_names) > 1 or group.point.scan is not None:
            parts.append(f"variation {group.point.name}")
        return ", ".join(parts)


def _sources_block(title: str, rows: list[Row]) -> Block:
    """The table of the systematic uncertainty from each source."""
    keys = source_keys(rows[0])
    lines = [
        [row["observable"], *(_uncertainty(row, key) for key in keys.values())] for row in rows
    ]
    return Block(f"{title}: systematic uncertainty by source", ["", *keys], lines)


def _uncertainty(row: Row, key: str) -> str:
    return rounded_by(row[key], row[key] or row["error"])


def loss_sentences(data: ClosureData) -> list[str]:
    """Return the lines on the nominal losses. The last can be pasted into an analysis file."""
    if (losses := data.losses) is None or math.isnan(losses.mean_ratio.value):
        return []
    where = "" if all(pull.is_nominal for pull in data.pulls) else " (nominal)"
    lines = [f"Corrected tracks over generated particles{where}: {_text_of(losses.mean_ratio)}."]
    if (share := losses.contamination) is not None:
        percent = _text_of(ValueWithError(100 * share.value, 100 * share.error))
        lines.append(f"The contamination is ({percent})% of the selected tracks.")
    if losses.rho:
        numbers = ", ".join(f"rho_{k} = {_text_of(rho)}" for k, rho in losses.rho.items())
        lines.append(f"Sets of k tracks, where binomial losses give 1: {numbers}.")
    if data.holds and data.has_uncorrected_shared_loss:
        lines.append(
            "So the losses are not those that the analysis corrects for. This sample is too small "
            "for the pulls to show that, but it may bias the results of a larger one."
        )
    if moments := losses.efficiency_moments:
        # An error e in ρ_k moves the k-th cumulant by e times the k-th power of the mean.
        lines.append(f"efficiency_moments = [{', '.join(map(repr, moments))}]")
    return lines


def _text_of(measured: ValueWithError) -> str:
    return with_error(finite(measured.value), finite(measured.error))


def _as_plain_data(data: ClosureData) -> dict[str, Any]:
    """The verdict and what it rests on, for JSON."""
    losses = data.losses
    return {
        "holds": data.holds,
        "limit": data.limit,
        "summary": verdict.summary(data),
        "advice": list(verdict.advice(data)),
        "nominal_holds": data.nominal_holds,
        "nominal_limit": data.nominal_limit,
        "failures": list(_failure_rows(data)),
        "causes": data.cause_codes,
        "mean_ratio": losses and _as_dict(losses.mean_ratio),
        "contamination": losses and losses.contamination and _as_dict(losses.contamination),
        "rho": [{"k": k, **_as_dict(rho)} for k, rho in losses.rho.items()] if losses else [],
        "efficiency_moments": losses and losses.efficiency_moments,
    }


def _failure_rows(data: ClosureData) -> Iterator[Row]:
    for pull in data.failures:
        yield data.report.labels_of(pull.point) | {
            "centrality": pull.centrality,
            "quantity": pull.quantity,
            "observable": pull.observable,
            "pull": finite(pull.size),
        }


def _as_dict(measured: ValueWithError) -> dict[str, float | None]:
    return {"value": finite(measured.value), "error": finite(measured.error)}
