"""The preselection: one cheap cut that lets through every track that any variation accepts.

It only ever spares work. Each variation still applies its own cuts to the tracks that get through.
"""

from collections.abc import Iterable, Iterator, Sequence

from effcorr.expressions.evaluation.sweeps import is_swept
from effcorr.expressions.evaluation.thresholds import constant_value, step_functions
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.kernels.program import Op

_LIBRARY = {op.name.lower() for op in Op if Op.POWER <= op <= Op.ERFC}

Bound = tuple[Node, bool]  # a value, and whether the bound is its upper one


def terms_of(*conditions: Node) -> list[Node]:
    """Return the parts of conditions that `and` joins."""
    nodes = in_order(conditions, lambda node: node.operation != "both")
    return [node for node in nodes if node.operation != "both"]


def loosest(cuts: Iterable[Sequence[Node]]) -> list[Node]:
    """Return cheap terms that every track meets which passes any one of the cuts.

    They are the terms that all cuts share, and the loosest of the limits that all put on a value.
    """
    first, *others = ([*dict.fromkeys(terms)] for terms in cuts)
    shared = set(first).intersection(*others)
    loose = [
        term for term in first if term in shared and term.granularity is not Granularity.CONSTANT
    ]
    bounds = [_bounds(set(terms) - shared) for terms in (first, *others)]
    for x, is_upper in _bounds(term for term in first if term not in shared):
        limits = [of_cut.get((x, is_upper)) for of_cut in bounds]
        if len(known := [limit for limit in limits if limit is not None]) == len(limits):
            sides = (x, max(known)) if is_upper else (min(known), x)
            loose.append(apply("less_equal", *sides))
    return [term for term in loose if _is_cheap(term)]


def _bounds(terms: Iterable[Node]) -> dict[Bound, float]:
    """Return the tightest limit that the terms put on each value, from above and from below."""
    found: dict[Bound, float] = {}
    for bound, limit in (pair for term in terms for pair in _as_bounds(term)):
        _, is_upper = bound
        tightest = min if is_upper else max
        found[bound] = tightest(limit, found.get(bound, limit))
    return found


def _as_bounds(term: Node) -> Iterator[tuple[Bound, float]]:
    if term.operation in ("less", "less_equal"):
        left, right = term.arguments[:2]
        for x, other, is_upper in ((left, right, True), (right, left, False)):
            if (
                x.granularity is not Granularity.CONSTANT
                and (limit := constant_value(other)) is not None
            ):
                yield (x, is_upper), limit


def _is_cheap(term: Node) -> bool:
    """Whether a term needs no earlier sweep, and no slow operation on every track."""
    nodes = list(in_order([term]))
    stepped = {node for node, _ in step_functions({node: node.arguments for node in nodes})}
    slow = (n for n in nodes if n.operation in _LIBRARY or n.operation in ("call", "pick"))
    return not any(map(is_swept, nodes)) and all(
        node.granularity is not Granularity.TRACK or node in stepped for node in slow
    )
