"""Sorts the nodes of an analysis by what happens to their values when tracks are dropped."""

import copy
from collections.abc import Collection, Iterable, Sequence
from enum import Enum, auto

from effcorr.engine.checks.missing_values import lookups_in
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.compiler import COLUMN_OPERATIONS
from effcorr.expressions.graph import Granularity, Node, in_order
from effcorr.expressions.language.binding import Binder
from effcorr.expressions.language.ttree_draw import ENTRY


class Role(Enum):
    """How a node gets its values."""

    INPUT = auto()  # from the file, as a branch does
    REDUCTION = auto()  # from all items of a list, as count() and Max$() do
    PICK = auto()  # from an item of a list, by its position
    LITERAL_LIST = auto()  # [a, b, c]
    CAST = auto()  # (int)x, which is x
    ELEMENTWISE = auto()  # from the same track or event alone, or from its original position


_ROLES = {
    **dict.fromkeys(("branch", "slots", "range"), Role.INPUT),
    **dict.fromkeys(("position", "call", "bits", "integer"), Role.ELEMENTWISE),
    **dict.fromkeys(("numbered", "by_value"), Role.ELEMENTWISE),
    "sum": Role.REDUCTION,
    "pick": Role.PICK,
    "list": Role.LITERAL_LIST,
}


def role_of(node: Node) -> Role:
    """Return the role of a node. An operation that is unknown here is refused, not guessed at."""
    if node.operation not in COLUMN_OPERATIONS:
        return Role.ELEMENTWISE
    if node.operation in _ROLES:
        return _ROLES[node.operation]
    name = node.payload[1] if node.operation == "computed" else node.operation
    if name.endswith(("'", '"')):  # a part of a list of lists, named after its branch
        return Role.INPUT
    if name.startswith("("):
        return Role.CAST
    if node == ENTRY or name.startswith("random draw"):
        return Role.ELEMENTWISE
    if name in ("Max$", "Min$"):
        return Role.REDUCTION
    raise AnalysisError(f"An analysis that uses {name} cannot make or read a skim.")


def is_per_track(node: Node) -> bool:
    """Whether a node has a value for each item of some list."""
    return node.granularity is Granularity.TRACK


def is_python_function(node: Node) -> bool:
    """Whether a node calls foreign code, whose values may change although its digest does not."""
    return node.operation == "call" and node.payload[1] != "float()"


def made_from(origins: Collection[Node], roots: Iterable[Node]) -> set[Node]:
    """Return the nodes under `roots` that are among `origins`, or are computed from one."""
    found: set[Node] = set()
    for node in in_order(roots):
        if node in origins or not found.isdisjoint(node.arguments):
            found.add(node)
    return found


def arguments_along(node: Node) -> Sequence[Node]:
    """Return the arguments of a per-track node that run along the same list as the node."""
    role = role_of(node)
    if role in (Role.INPUT, Role.LITERAL_LIST):
        return ()
    arguments = node.arguments[1:] if role is Role.PICK else node.arguments
    return list(filter(is_per_track, arguments))


def lists_of(nodes: Iterable[Node]) -> list[Node]:
    """Return the inputs and literal lists whose lengths the per-track ones of `nodes` have."""
    along = in_order(filter(is_per_track, nodes), arguments_of=arguments_along)
    return [node for node in along if not arguments_along(node)]


def arguments_beside_stored(node: Node, with_lookups: Collection[Node]) -> Sequence[Node]:
    """Return the arguments that a run still evaluates when a skim holds the node's values.

    The index of a pick tells the length of its list. Arguments that are `with_lookups` are needed
    to warn of the missing values of tables and PDG functions.
    """
    role = role_of(node)
    if role is Role.INPUT:
        return node.arguments[1:] if node.operation == "slots" else node.arguments
    if role is Role.PICK:
        return node.arguments if node.arguments[0] in with_lookups else node.arguments[1:]
    return node.arguments if node in with_lookups else ()


def spare_binder(selection: Selection) -> Binder:
    """Return a binder like the selection's, whose use leaves the selection as it is."""
    binder = copy.copy(selection.binder)
    binder.table_calls = {}
    return binder


def expressions_of(selection: Selection) -> dict[str, Node]:
    """Return the node of every expression that a selection evaluates, by its key."""
    binder = spare_binder(selection)
    nodes = {"track_copies": selection.copies} if selection.copies else {}
    for key, text in selection.spec.expressions().items():
        if key not in nodes:
            nodes[key] = binder.bind(key, text)
    return nodes


def roots_of(selection: Selection) -> list[Node]:
    """Return all that a run evaluates for a selection, also for keys that are unknown here."""
    return [*expressions_of(selection).values(), *selection.expressions, *selection.lists]


def lookups_under(roots: Iterable[Node], binders: Iterable[Binder]) -> dict[Node, Sequence[Node]]:
    """Return the calls of tables and PDG functions under `roots`, each with its arguments."""
    calls = {node: call for binder in binders for node, call in binder.table_calls.items()}
    return lookups_in(roots, calls)
