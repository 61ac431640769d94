"""The preselection: one cut that lets through every track that any variation accepts.

It only ever spares work. Each variation still applies its own cuts to the tracks that get through.
"""

import functools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from effcorr.expressions.evaluation.constants import folded
from effcorr.expressions.evaluation.sweeps import is_swept
from effcorr.expressions.evaluation.thresholds import constant_value, step_functions
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.expressions.language.operators import conjunction
from effcorr.kernels.program import LIBRARY_FUNCTIONS

_LIBRARY = {op.name.lower() for op in LIBRARY_FUNCTIONS}
_MOST_QUICK_LOOKUPS = 2  # enough to find a bin on one axis, and take its value

Bound = tuple[Node, bool]  # a value, and whether the bound is its upper one


def terms_of(*conditions: Node) -> list[Node]:
    """Return the parts of conditions that `and` joins."""
    nodes = in_order(conditions, lambda node: node.operation != "both")
    return [node for node in nodes if node.operation != "both"]


def loosest(cuts: Iterable[Sequence[Node]]) -> list[Node]:
    """Return cheap terms that every track meets which passes any one of the cuts.

    They are the terms that all cuts share, and the loosest of the limits that all put on a value.
    """
    return list(filter(_is_cheap, _common_terms(cuts)))


def quick_and_slow_terms(cuts: Iterable[Sequence[Node]]) -> tuple[list[Node], list[Node]]:
    """Return two lists of terms that every track meets which passes any one of the cuts.

    The quick terms are worth computing for all tracks. The slow ones hold tables, library functions
    or alternatives, and are better computed only for the tracks that meet the quick ones.
    """
    cuts = list(cuts)
    common = list(filter(_may_preselect, _common_terms(cuts)))
    quick = list(filter(is_quick, common))
    return quick, [*(term for term in common if term not in quick), *_alternatives(cuts)]


def is_quick(term: Node) -> bool:
    """Whether a term is cheap, and looks up no more for each track than a table of one axis."""
    lookups = sum(
        node.operation in ("locate", "take") and node.granularity is Granularity.TRACK
        for node in in_order([term])
    )
    return lookups <= _MOST_QUICK_LOOKUPS and _is_cheap(term)


def _common_terms(cuts: Iterable[Sequence[Node]]) -> list[Node]:
    """Return the terms that all cuts share, and the loosest of the limits that all have."""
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
    return loose


def _alternatives(cuts: Sequence[Sequence[Node]]) -> Iterator[Node]:
    """Yield a term for each test of the first cut that some other cuts have replaced.

    If a variation shifts `x` in `x < 2`, then no limit on `x` holds for all cuts. But each track
    that passes any cut meets `x < 2 or x - 0.1 < 2`. Which new test replaces which old one is not
    known, so the alternative of such a cut is all of its new tests together.
    """
    first, *others = map(_by_subject, dict.fromkeys(map(tuple, cuts)))
    for subject in first:
        keeping = [first[subject]]
        replacing: dict[Hashable, list[list[Node]]] = defaultdict(list)
        for cut in others:
            if subject in cut:
                keeping.append(cut[subject])
            else:
                new = [other for other in cut if other not in first]
                replacing[frozenset(new)].append([term for other in new for term in cut[other]])
        if not replacing:
            continue
        choices = [
            list(filter(_may_preselect, _common_terms(alike)))
            for alike in (keeping, *replacing.values())
        ]
        if all(choices):  # a cut that only drops the test leaves nothing to require
            either = functools.partial(apply, "either")
            yield functools.reduce(either, (conjunction(*terms) for terms in choices))


def _by_subject(terms: Iterable[Node]) -> dict[Bound | Node, list[Node]]:
    """Sort terms by what they test. Upper limits on one value, or lower ones, are one subject."""
    found: dict[Bound | Node, list[Node]] = defaultdict(list)
    for term in terms:
        if term.granularity is not Granularity.CONSTANT:
            bounds = (bound for bound, _ in _as_bounds(term))
            found[next(bounds, term)].append(term)
    return found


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
                and (limit := constant_value(folded(other))) is not None
            ):
                yield (x, is_upper), limit


def _is_cheap(term: Node) -> bool:
    """Whether a term needs no earlier sweep, and no slow operation on every track."""
    if not _may_preselect(term):
        return False
    of_tracks = [node for node in in_order([term]) if node.granularity is Granularity.TRACK]
    functions = {node for node in of_tracks if node.operation in _LIBRARY}
    if not functions:
        return True
    operands = {node: list(map(folded, node.arguments)) for node in of_tracks}
    return functions <= {node for node, _ in step_functions(operands)}


def _may_preselect(term: Node) -> bool:
    """Whether a term needs no earlier sweep, and neither Python nor a pick for each track."""
    return not any(
        is_swept(node)
        or (node.operation in ("call", "pick") and node.granularity is Granularity.TRACK)
        for node in in_order([term])
    )
