"""Measured maps as tables of text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from effcorr.basics.escaping import printable
from effcorr.output.text.blocks import Block
from effcorr.output.text.notebook import blocks_html
from effcorr.output.text.rounding import UNDEFINED, with_error
from effcorr.output.text.terminal import block_text
from effcorr.schema.measuring import MeasureSpec
from effcorr.simulation.measuring.map_quality import largest_errors, overview
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement

_MOST_BINS = 5


def maps_text(tables: Iterable[Measurement], warnings: Sequence[str]) -> str:
    """The overview of each table, and the warnings."""
    blocks = [block_text(block) for measured in tables for block in _blocks(measured)]
    alerts = "\n".join(printable(f"Warning: {text}") for text in warnings)
    return "\n\n".join(filter(None, [*blocks, alerts]))


def maps_html(tables: Iterable[Measurement], warnings: Sequence[str]) -> str:
    """The same for a notebook."""
    blocks = [block for measured in tables for block in _blocks(measured)]
    return blocks_html("Measured maps", [f"Warning: {text}" for text in warnings], blocks)


def keys_html(tables: Mapping[str, MeasureSpec]) -> str:
    """The keys of an analysis's measured tables; "" if it has none."""
    blocks = [
        Block(
            name, ["", ""], [[k, str(x)] for k, x in own.model_dump(exclude_defaults=True).items()]
        )
        for name, own in tables.items()
    ]
    return blocks_html("Measured tables", [], blocks) if blocks else ""


def _blocks(measured: Measurement) -> Iterator[Block]:
    """A line for each map of a table, and the bins with the largest errors among all."""
    first = measured.maps[0]
    sides = ["passing", "selected"] if first.recipe.is_conditional else ["tracks", "generated"]
    header = ["", *sides, "mean", "outside", "bins", "empty", "above 1", "largest error"]
    call = f"{first.table}({', '.join(axis.name for axis in first.recipe.axes)})"
    yield Block(f"{call}: {measured.summary()}", header, list(map(_line, measured.maps)))
    worst: dict[str, tuple[float, CountedMap, int]] = {}
    for counted in measured.maps:
        for error, position in largest_errors(counted, _MOST_BINS):
            if error > worst.get(text := counted.bin_text(position), (0,))[0]:
                worst[text] = error, counted, position
    lines = [
        [text, _value(counted, position), f"{error:.2%}", printable(counted.points[0])]
        for text, (error, counted, position) in sorted(worst.items(), key=lambda x: -x[1][0])
    ]
    if lines:
        header = ["bin", "efficiency", "error", "in"]
        yield Block(f"{first.table}: the largest statistical errors", header, lines[:_MOST_BINS])


def _value(counted: CountedMap, position: int) -> str:
    return with_error(float(counted.efficiency.flat[position]), float(counted.error.flat[position]))


def _line(counted: CountedMap) -> list[str]:
    own, others = overview(counted), len(counted.points) - 1
    found, total = own["numerator"], own["denominator"]
    return [
        counted.points[0] + f" and {others:,} more" * bool(others),
        _amount(found),
        _amount(total),
        f"{found / total:.4f}" if total else UNDEFINED,
        " / ".join(map(_amount, counted.outside)),
        f"{own['bins']:,}",
        f"{own['empty'] + own['without_denominator'] + own['without_numerator']:,}",
        f"{own['above_one']:,}",
        f"{own['largest_error']:.2%}" if own["largest_error"] else UNDEFINED,
    ]


def _amount(weights: float) -> str:
    return f"{weights:,.0f}" if weights.is_integer() or abs(weights) >= 1000 else f"{weights:.4g}"
