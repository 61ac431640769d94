"""Joint groups whose quantities have efficiencies of their own, as nested levels of detection.

A track's factor in the generating function is 1 + Σ μ_n θ^n / n!, where μ_n is a^n over the lowest
efficiency among the quantities in n (Vovchenko and Koch, arXiv:2101.02182).
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from effcorr.algebra.coefficients import q_coefficient
from effcorr.algebra.series import Basis, Index, basis, factors_of
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.graph import Granularity, Node, apply, in_order


class Overlap(NamedTuple):
    """Tracks that count in two quantities, whose efficiencies are not plainly nested."""

    quantities: tuple[str, str]
    tracks: Node  # a masked charge, whose "not_binary" counter counts them
    is_refused: bool  # else these are just the tracks for which the first is the stricter level

    def error(self, selection: Selection) -> AnalysisError:
        x, y = self.quantities
        return AnalysisError(
            f"The joint cumulants of {x!r} and {y!r} cannot be corrected{selection.label}. Some "
            "tracks count in both, and each efficiency has a factor that the other lacks, so the "
            "chance to see a track in both is unknown. The levels must be nested: if whatever is "
            "seen in one is seen in the other, write its efficiency as the other's times a factor."
        )


def track_cumulants(
    selection: Selection, quantities: Sequence[str], order: int
) -> dict[Index, Node]:
    """Return each track's share of the u_n: the logarithm of its factor, as a series."""
    series = basis(len(quantities), order)
    moments = _track_moments(selection, quantities, series)
    cumulants = dict(moments)
    for target, factor, cumulant, moment in series.recurrence:
        cumulants[target] -= cumulants[cumulant] * moments[moment] * factor
    return {series.indices[position]: node for position, node in cumulants.items()}


def track_q_values(
    selection: Selection, quantities: Sequence[str], order: int
) -> dict[tuple[Index, int], Node]:
    """Return what stands for each track's a^n / p^s, under the key (n, s).

    That is the part of its u_n which is a product of s of the μ, over the usual coefficient of
    q_(n,s). It takes more sums than `track_cumulants`, which adds those parts up.
    """
    series = basis(len(quantities), order)
    moments = _track_moments(selection, quantities, series)
    parts = {(position, 1): moment for position, moment in moments.items()}
    for target, factor, cumulant, moment in series.recurrence:
        for s in range(1, sum(series.indices[cumulant]) + 1):
            term = parts[cumulant, s] * moments[moment] * -factor
            earlier = parts.get((target, s + 1))
            parts[target, s + 1] = term if earlier is None else earlier + term
    q_values = {}
    for (position, s), part in parts.items():
        n = series.indices[position]
        q_values[n, s] = part * (1 / q_coefficient(sum(n), s))
    return q_values


def track_moments(selection: Selection, quantities: Sequence[str], order: int) -> dict[Index, Node]:
    """Return each track's μ_n, which estimates its a^n."""
    series = basis(len(quantities), order)
    moments = _track_moments(selection, quantities, series)
    return {series.indices[position]: node for position, node in moments.items()}


def _track_moments(
    selection: Selection, quantities: Sequence[str], series: Basis
) -> dict[int, Node]:
    """Return each track's μ_n, by the position of n in the series."""
    moments = {}
    for position, n in enumerate(series.indices[1:], start=1):
        names = [quantities[axis] for axis in factors_of(n)]
        inverses = dict.fromkeys(selection.inverse_efficiencies[name] for name in names)
        strictest = selection.weighted(
            functools.reduce(functools.partial(apply, "maximum"), inverses)
        )
        charges = functools.reduce(Node.__mul__, (selection.masked[name] for name in names))
        moments[position] = charges * strictest
    return moments


def overlaps(selection: Selection) -> Iterator[Overlap]:
    """Return what has to be counted to tell whether the levels of the joint groups are nested."""
    pairs = (pair for group in selection.spec.joint for pair in itertools.permutations(group, 2))
    for x, y in dict.fromkeys(pairs):
        ours, theirs = (_factors(selection.efficiencies[name]) for name in (x, y))
        if ours <= theirs or theirs <= ours:
            continue
        flag = apply("both", selection.masked[x], selection.masked[y])
        parts = ours & theirs, ours - theirs, theirs - ours
        is_refused = all(
            any(f.granularity is not Granularity.CONSTANT for f in part) for part in parts
        )
        if not is_refused:
            is_stricter = apply("less", selection.efficiencies[x], selection.efficiencies[y])
            flag = apply("both", flag, is_stricter)
        yield Overlap(
            (x, y), Node("charge", [apply("negative", flag), selection.weight]), is_refused
        )


def _factors(product: Node) -> set[Node]:
    nodes = in_order([product], lambda node: node.operation != "multiply")
    return {n for n in nodes if n.operation != "multiply"}
