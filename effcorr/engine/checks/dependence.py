"""Tells which misses matter.

A miss is the NaN of a table or a PDG function at arguments that are numbers. It is unknown rather
than false. A value is *tainted* where it might differ had the misses been numbers, by three-valued
logic: `false and unknown` is false all the same.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence

from effcorr.engine.planning.gate import terms_of
from effcorr.expressions.graph import COMPARISONS, Level, Node, apply, constant, in_order

Terms = tuple[Node, ...]  # conditions that must all hold

_SWALLOW_NAN = COMPARISONS | {"both", "either", "negate"}
_OF_WHOLE_LISTS = frozenset({"sum", "computed"})


def all_of(terms: Iterable[Node]) -> Node:
    """1 where all hold, else 0."""
    return functools.reduce(functools.partial(apply, "both"), terms, apply("both", 1, 1))


def _any_of(conditions: Iterable[Node | None]) -> Node:
    """Holds where any of the conditions does. At least one is given."""
    return functools.reduce(functools.partial(apply, "either"), filter(None, conditions))


def _of_event(terms: Terms) -> Terms:
    """Terms that hold for an event if the given ones do for any of its items."""
    of_items = [term for term in terms if term.level is Level.TRACK]
    some = [Node("sum", [all_of(of_items)], level=Level.EVENT)] * bool(of_items)
    return (*(term for term in terms if term.level is not Level.TRACK), *some)


class Taint:
    """Follows the misses under some roots. `sources` gives the arguments of what can miss."""

    def __init__(self, roots: Sequence[Node], sources: Mapping[Node, Sequence[Node]]) -> None:
        self._sources = sources
        self._order = list(self._bottom_up(roots))
        self._above_sources: set[Node] = set(sources)
        for node in self._order:
            if not self._above_sources.isdisjoint(self._arguments(node)):
                self._above_sources.add(node)
        self._taints: dict[Node, Node] = {}

    def _tainted(self, node: Node) -> Node | None:
        """Where a node is tainted. Most analyses never ask, so these are made when one does."""
        if node not in self._above_sources:
            return None
        for each in () if self._taints else self._order:
            if each in self._above_sources:
                self._taints[each] = self._taint(each)
        return self._taints[node]

    def miss(self, source: Node) -> Node:
        """Where a source has no value, though its arguments do."""
        known = (apply("negate", apply("isnan", x)) for x in self._sources[source])
        return all_of([apply("isnan", source), *known])

    def may_hold(self, condition: Node) -> Terms:
        """Terms that hold where the condition does, or would for some value of the misses."""
        return tuple(_any_of([term, self._tainted(term)]) for term in terms_of(condition))

    def may_hide_a_miss(self, root: Node) -> bool:
        """Whether `root` can be tainted and yet a number."""
        for node in self._bottom_up([root]) if root in self._above_sources else ():
            is_test = node.operation in _SWALLOW_NAN and node not in self._sources
            is_choice = node.operation == "where" and node not in self._sources
            tested = node.arguments if is_test else node.arguments[:is_choice]
            if any(x in self._above_sources for x in tested):
                return True
        return False

    def needs(self, roots: Iterable[tuple[Node, Terms]]) -> dict[Node, Terms]:
        """For each source, where its miss would taint a root whose own terms hold."""
        needed: dict[Node, Terms] = {}

        def add(node: Node, terms: Terms) -> None:
            if node in self._above_sources:
                terms = terms if node.level is Level.TRACK else _of_event(terms)
                needed[node] = _either(needed[node], terms) if node in needed else terms

        for root, terms in roots:
            add(root, terms)
        for node in reversed(self._order):
            for argument, terms in self._passed_down(node, needed[node]) if node in needed else ():
                add(argument, terms)
        return {node: terms for node, terms in needed.items() if node in self._sources}

    def _arguments(self, node: Node) -> Sequence[Node]:
        """The nodes that can taint this one. isnan() meets a miss on purpose, and so has none."""
        if node in self._sources:
            return self._sources[node]
        return () if node.operation in ("isnan", "position") else node.arguments

    def _bottom_up(self, roots: Sequence[Node]) -> Iterator[Node]:
        return in_order(roots, arguments_of=self._arguments)

    def _taint(self, node: Node) -> Node:
        arguments = self._arguments(node)
        taints = [self._tainted(x) for x in arguments]
        if node in self._sources:
            return _any_of([self.miss(node), *taints])
        if node.operation == "where":
            sides = (taint or constant(0) for taint in taints[1:])
            return _any_of([taints[0], apply("where", arguments[0], *sides)])
        if node.operation == "pick" and taints[0] and taints[0].level is Level.TRACK:
            return _any_of([Node("pick", [taints[0], arguments[1]], level=node.level), taints[1]])
        if node.operation in _OF_WHOLE_LISTS:
            return _any_of(taint and all_of(_of_event((taint,))) for taint in taints)
        where = zip(taints, self._open_to(node), strict=True)
        return _any_of(taint and all_of([taint, *terms]) for taint, terms in where)

    def _open_to(self, node: Node) -> list[Terms]:
        """For each argument, where the others leave the result to it."""
        arguments = self._arguments(node)
        if node in self._sources or node.operation not in ("both", "either", "where"):
            return [()] * len(arguments)
        if node.operation == "both":
            return [self.may_hold(other) for other in reversed(arguments)]
        if node.operation == "either":
            return [self._may_fail(other) for other in reversed(arguments)]
        return [(), self.may_hold(arguments[0]), self._may_fail(arguments[0])]

    def _may_fail(self, condition: Node) -> Terms:
        return (_any_of([apply("negate", condition), self._tainted(condition)]),)

    def _passed_down(self, node: Node, terms: Terms) -> Iterator[tuple[Node, Terms]]:
        for at, own in enumerate(self._open_to(node)):
            is_other_list = node.operation in _OF_WHOLE_LISTS or (node.operation, at) == ("pick", 0)
            if is_other_list and node not in self._sources:
                yield node.arguments[at], _of_event((*terms, _any_of([self._tainted(node)])))
            else:
                yield self._arguments(node)[at], (*terms, *own)


def _either(one: Terms, other: Terms) -> Terms:
    """Terms that hold where those of one or of the other do."""
    shared = tuple(term for term in one if term in other)
    rests = [[term for term in terms if term not in shared] for terms in (one, other)]
    return (*shared, apply("either", *map(all_of, rests))) if all(rests) else shared
