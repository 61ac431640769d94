"""What a user should know of measured maps: their empty bins, those above 1, and their errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from effcorr.basics.arrays import Bools
from effcorr.diagnostics.diagnostic import as_warning
from effcorr.errors import EffcorrWarning, some_of
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.statistics.checks.coverage import about_coverage

# kind: what such bins are, and what follows from them
_TROUBLES = {
    "above_one": (
        "above 1",
        "A run stops at their tracks. Tracks may migrate into them, or be fake or split. Use wider "
        "bins, tighter cuts or more events, or write the efficiency as min(1, ...).",
    ),
    "without_denominator": (
        "with tracks but no generated particles",
        "A run stops at their tracks. Use wider bins or more events, or check [generated].",
    ),
    "without_numerator": (
        "where nothing was found",
        "What is lost there cannot be corrected for, and a run stops at any track there. Use "
        "wider bins or more events, or cut these bins from the acceptance.",
    ),
}


def bins_by_kind(counted: CountedMap) -> dict[str, Bools]:
    """Which bins are empty on both sides, on either one, or above 1."""
    found, total = counted.numerator, counted.denominator
    return {
        "empty": (found == 0) & (total == 0),
        "without_denominator": (found != 0) & (total == 0),
        "without_numerator": (total != 0) & ~(counted.efficiency > 0),
        "above_one": counted.efficiency > 1,
    }


def overview(counted: CountedMap) -> dict[str, Any]:
    """The totals of a map, the number of bins of each kind, and its largest relative error."""
    worst = next(largest_errors(counted, 1), None)
    return {
        "table": counted.table,
        "points": list(counted.points),
        "numerator": float(counted.numerator.sum()),
        "denominator": float(counted.denominator.sum()),
        "numerator_outside": float(counted.outside[0]),
        "denominator_outside": float(counted.outside[1]),
        "bins": counted.numerator.size,
        **{kind: int(among.sum()) for kind, among in bins_by_kind(counted).items()},
        "largest_error": worst and worst[0],
    }


def largest_errors(counted: CountedMap, most: int) -> Iterator[tuple[float, int]]:
    """The largest relative errors, each with the position of its bin."""
    usable = np.flatnonzero(counted.efficiency > 0)
    relative = counted.error.flat[usable] / counted.efficiency.flat[usable]
    for number in np.argsort(-relative, kind="stable")[:most]:
        yield float(relative[number]), int(usable[number])


def cautions(measured: Measurement) -> Iterator[EffcorrWarning]:
    """Warns of missing input, of the pass's diagnostics, and of bins that a run cannot use."""
    yield from map(as_warning, about_coverage(measured.coverage, "maps"))
    yield from map(as_warning, measured.diagnostics.summarised())
    for table in measured.tables if measured.finished else ():
        maps = [(counted, bins_by_kind(counted)) for counted in measured.only([table]).maps]
        for kind, (what, effect) in _TROUBLES.items():
            if hit := [(counted, kinds[kind]) for counted, kinds in maps if kinds[kind].any()]:
                (first, among), others = hit[0], [counted.points[0] for counted, _ in hit[1:]]
                count, likewise = among.sum(), f", and likewise in {some_of(others)}" * bool(others)
                yield EffcorrWarning(
                    f"The map {table!r} has {count:,} bin{'s' * int(count > 1)} {what} in "
                    f"{first.points[0]} (the first: {first.bin_text(int(among.argmax()))})"
                    f"{likewise}. {effect}"
                )
