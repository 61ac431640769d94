"""Measured maps as tables of text, for a terminal or a notebook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.escaping import printable
from effcorr.output.text.blocks import Block
from effcorr.output.text.notebook import blocks_html
from effcorr.output.text.rounding import UNDEFINED, with_error
from effcorr.output.text.terminal import block_text
from effcorr.schema.measuring import MeasureSpec
from effcorr.simulation.measuring.contamination import contamination_by_bin, contamination_of
from effcorr.simulation.measuring.map_quality import BinError, largest_errors, overview
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement

_MOST_BINS = 5


def maps_text(tables: Iterable[Measurement], warnings: Sequence[str]) -> str:
    """Return the overview of each table, followed by the warnings."""
    paragraphs = [block_text(block) for measured in tables for block in _blocks(measured)]
    if warnings:
        paragraphs.append("\n".join(printable(f"Warning: {text}") for text in warnings))
    return "\n\n".join(paragraphs)


def maps_html(tables: Iterable[Measurement], warnings: Sequence[str]) -> str:
    """Return the warnings and the overview of each table, for a notebook."""
    blocks = [block for measured in tables for block in _blocks(measured)]
    return blocks_html("Measured maps", [f"Warning: {text}" for text in warnings], blocks)


def keys_html(tables: Mapping[str, MeasureSpec]) -> str:
    """Return the keys of an analysis's measured tables for a notebook; "" if it has none."""
    blocks = []
    for name, table_spec in tables.items():
        keys = table_spec.model_dump(exclude_defaults=True)
        blocks.append(Block(name, ["", ""], [[key, str(value)] for key, value in keys.items()]))
    return blocks_html("Measured tables", [], blocks) if blocks else ""


def _blocks(measured: Measurement) -> Iterator[Block]:
    """A line for each map of a table, and the bins with the largest errors among all its maps."""
    table, definition = measured.maps[0].table, measured.maps[0].definition
    totals = ["passing", "selected"] if definition.is_conditional else ["tracks", "generated"]
    if "weight" in definition.tracks.texts:
        totals = [f"{total} (weighted)" for total in totals]
    header = ["", *totals, "mean", "outside", "bins", "empty", "above 1", "largest error"]
    call = f"{table}({', '.join(axis.name for axis in definition.axes)})"
    yield Block(f"{call}: {measured.summary()}", header, list(map(_map_line, measured.maps)))
    if with_matched := [counted for counted in measured.maps if counted.matched_sums is not None]:
        title = f"{table}: contamination, the share of the selected tracks that are not matched"
        header = ["", "all bins (%)", "largest (%)", "in the bin"]
        yield Block(title, header, list(map(_contamination_line, with_matched)))
    if worst := _worst_bins(measured.maps):
        header = ["bin", "efficiency", "error", "in"]
        yield Block(f"{table}: the largest statistical errors", header, list(map(_bin_line, worst)))


class _WorstBin(NamedTuple):
    """A bin with a large error, and the map in which that error is largest."""

    counted: CountedMap
    error: BinError


def _worst_bins(maps: Sequence[CountedMap]) -> list[_WorstBin]:
    by_ranges: dict[str, _WorstBin] = {}
    for counted in maps:
        for error in largest_errors(counted, _MOST_BINS):
            ranges = counted.bin_text(error.position)
            largest_so_far = by_ranges[ranges].error.relative if ranges in by_ranges else 0
            if error.relative > largest_so_far:
                by_ranges[ranges] = _WorstBin(counted, error)
    return sorted(by_ranges.values(), key=lambda worst: -worst.error.relative)[:_MOST_BINS]


def _bin_line(worst: _WorstBin) -> list[str]:
    counted, position = worst.counted, worst.error.position
    return [
        counted.bin_text(position),
        with_error(float(counted.efficiency.flat[position]), float(counted.error.flat[position])),
        f"{worst.error.relative:.2%}",
        printable(counted.points[0]),
    ]


def _contamination_line(counted: CountedMap) -> list[str]:
    overall, by_bin = contamination_of(counted), contamination_by_bin(counted)
    if overall is None or by_bin is None:
        return [_users_of(counted), UNDEFINED, UNDEFINED, ""]
    position = int(np.nanargmax(np.abs(by_bin.shares)))
    share, error = float(by_bin.shares.flat[position]), float(by_bin.errors.flat[position])
    return [
        _users_of(counted),
        with_error(100 * overall.share, 100 * overall.error),
        with_error(100 * share, 100 * error),
        counted.bin_text(position) if share else "",
    ]


def _users_of(counted: CountedMap) -> str:
    name, *others = counted.points
    return f"{name} and {len(others):,} more" if others else name


def _map_line(counted: CountedMap) -> list[str]:
    row = overview(counted)
    numerator, denominator = row["numerator"], row["denominator"]
    return [
        _users_of(counted),
        _amount(numerator),
        _amount(denominator),
        f"{numerator / denominator:.4f}" if denominator else UNDEFINED,
        " / ".join(map(_amount, counted.outside)),
        f"{row['bins']:,}",
        f"{row['empty'] + row['without_denominator'] + row['without_numerator']:,}",
        f"{row['above_one']:,}",
        f"{row['largest_error']:.2%}" if row["largest_error"] else UNDEFINED,
    ]


def _amount(weights: float) -> str:
    return f"{weights:,.0f}" if weights.is_integer() or abs(weights) >= 1000 else f"{weights:.4g}"
