"""Works out where the value of an expression depends on a look-up that has no value.

A *look-up* is a call of a table or of a PDG function. Its value is *missing* where it gives NaN for
arguments that are numbers, as outside the axes of a table. A comparison with NaN is simply false,
so a missing value could cut a track without any error.

Here a missing value counts as unknown, by three-valued logic. A node is *uncertain* for a track if
its value might differ had the missing values been numbers. So `false and unknown` is certain, and
`true and unknown` is not. All results are nodes of the graph, which the engine then evaluates.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence

from effcorr.engine.planning.preselection import terms_of
from effcorr.expressions.graph import COMPARISONS, Granularity, Node, apply, constant, in_order

Terms = tuple[Node, ...]  # conditions that must all hold

_OPERATIONS_THAT_HIDE_NAN = COMPARISONS | {"both", "either", "negate"}
_OPERATIONS_ON_WHOLE_LISTS = frozenset({"sum", "computed"})


def all_of(terms: Iterable[Node]) -> Node:
    """Return a node that is 1 where all the terms hold, and 0 elsewhere."""
    return functools.reduce(functools.partial(apply, "both"), terms, apply("both", 1, 1))


def any_of(conditions: Iterable[Node | None]) -> Node:
    """Return a node that holds where any condition does. At least one must not be None."""
    return functools.reduce(functools.partial(apply, "either"), filter(None, conditions))


def _for_any_track(terms: Terms) -> Terms:
    """Return terms that hold for an event if the given ones hold for any of its tracks."""
    of_event = tuple(term for term in terms if term.granularity is not Granularity.TRACK)
    of_tracks = [term for term in terms if term.granularity is Granularity.TRACK]
    if not of_tracks:
        return of_event
    return (*of_event, Node("sum", [all_of(of_tracks)], granularity=Granularity.EVENT))


def _one_or_other(one: Terms, other: Terms) -> Terms:
    """Return terms that hold where all of `one` do, or all of `other`."""
    shared = tuple(term for term in one if term in other)
    only_one = [term for term in one if term not in shared]
    only_other = [term for term in other if term not in shared]
    if not only_one or not only_other:
        return shared
    return (*shared, apply("either", all_of(only_one), all_of(only_other)))


class Dependence:
    """Follows missing values from the look-ups up to some expressions, the `roots`.

    `lookups` gives the arguments of each look-up.
    """

    def __init__(self, roots: Sequence[Node], lookups: Mapping[Node, Sequence[Node]]) -> None:
        self._lookups = lookups
        self._order = list(self._bottom_up(roots))
        self._dependent: set[Node] = set(lookups)  # the look-ups, and all that is made from them
        for node in self._order:
            if not self._dependent.isdisjoint(self._arguments(node)):
                self._dependent.add(node)
        self._uncertain_by_node: dict[Node, Node] = {}

    def is_missing(self, lookup: Node) -> Node:
        """Return where a look-up has no value, though its arguments do."""
        are_numbers = (apply("negate", apply("isnan", x)) for x in self._lookups[lookup])
        return all_of([apply("isnan", lookup), *are_numbers])

    def may_hold(self, condition: Node) -> Terms:
        """Return terms that hold where the condition does, or where it is uncertain."""
        return tuple(any_of([term, self.uncertain(term)]) for term in terms_of(condition))

    def may_hide_nan(self, root: Node) -> bool:
        """Tell whether `root` can be a number although it depends on a missing value."""
        if root not in self._dependent:
            return False
        for node in self._bottom_up([root]):
            tested: Sequence[Node] = ()
            if node.operation in _OPERATIONS_THAT_HIDE_NAN:
                tested = node.arguments
            elif node.operation == "where":
                tested = node.arguments[:1]
            if node not in self._lookups and not self._dependent.isdisjoint(tested):
                return True
        return False

    def where_lookups_matter(self, roots: Iterable[tuple[Node, Terms]]) -> dict[Node, Terms]:
        """For each look-up, return where a missing value would make one of the roots uncertain.

        Each root comes with the terms that say where its value is used.
        """
        matters: dict[Node, Terms] = {}

        def add(node: Node, terms: Terms) -> None:
            if node not in self._dependent:
                return
            if node.granularity is not Granularity.TRACK:
                terms = _for_any_track(terms)
            matters[node] = _one_or_other(matters[node], terms) if node in matters else terms

        for root, terms in roots:
            add(root, terms)
        for node in reversed(self._order):
            if node in matters:
                for argument, terms in self._where_arguments_matter(node, matters[node]):
                    add(argument, terms)
        return {node: terms for node, terms in matters.items() if node in self._lookups}

    def _arguments(self, node: Node) -> Sequence[Node]:
        """The nodes that can make this one uncertain. isnan() handles NaN on purpose: none can."""
        if node in self._lookups:
            return self._lookups[node]
        return () if node.operation in ("isnan", "position") else node.arguments

    def _bottom_up(self, roots: Sequence[Node]) -> Iterator[Node]:
        return in_order(roots, arguments_of=self._arguments)

    def uncertain(self, node: Node) -> Node | None:
        """Where a node is uncertain; None if it never is."""
        if node not in self._dependent:
            return None
        if not self._uncertain_by_node:  # most analyses never ask, so this is done on demand
            for each in self._order:
                if each in self._dependent:
                    self._uncertain_by_node[each] = self._uncertain_from_arguments(each)
        return self._uncertain_by_node[node]

    def _uncertain_from_arguments(self, node: Node) -> Node:
        arguments = self._arguments(node)
        uncertain = [self.uncertain(argument) for argument in arguments]
        if node in self._lookups:
            return any_of([self.is_missing(node), *uncertain])
        if node.operation == "where":
            in_condition, in_if_true, in_if_false = uncertain
            never = constant(0)
            in_chosen = apply("where", arguments[0], in_if_true or never, in_if_false or never)
            return any_of([in_condition, in_chosen])
        if node.operation == "pick":
            in_list, in_index = uncertain
            if in_list and in_list.granularity is Granularity.TRACK:
                return any_of(
                    [Node("pick", [in_list, arguments[1]], granularity=node.granularity), in_index]
                )
        if node.operation in _OPERATIONS_ON_WHOLE_LISTS:
            return any_of(all_of(_for_any_track((x,))) for x in uncertain if x)
        pairs = zip(uncertain, self._where_arguments_decide(node), strict=True)
        return any_of(all_of([x, *decides]) for x, decides in pairs if x)

    def _where_arguments_decide(self, node: Node) -> list[Terms]:
        """For each argument of a node, where the other arguments leave the result to it."""
        arguments = self._arguments(node)
        if node in self._lookups or node.operation not in ("both", "either", "where"):
            return [()] * len(arguments)
        if node.operation == "both":
            return [self.may_hold(other) for other in reversed(arguments)]
        if node.operation == "either":
            return [self._may_fail(other) for other in reversed(arguments)]
        condition = arguments[0]
        return [(), self.may_hold(condition), self._may_fail(condition)]

    def _may_fail(self, condition: Node) -> Terms:
        return (any_of([apply("negate", condition), self.uncertain(condition)]),)

    def _where_arguments_matter(self, node: Node, terms: Terms) -> Iterator[tuple[Node, Terms]]:
        """Yield each argument of a node that matters where `terms` hold, with its own terms."""
        pairs = zip(self._arguments(node), self._where_arguments_decide(node), strict=True)
        for position, (argument, decides) in enumerate(pairs):
            is_picked_from = node.operation == "pick" and position == 0
            is_other_list = is_picked_from or node.operation in _OPERATIONS_ON_WHOLE_LISTS
            if is_other_list and node not in self._lookups:
                # Its items are not those of the node, so all that can be said is of the event.
                yield argument, _for_any_track((*terms, any_of([self.uncertain(node)])))
            else:
                yield argument, (*terms, *decides)
