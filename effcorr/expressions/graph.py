"""Expressions as a graph of operations, in which equal work is one node."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from effcorr.basics.arrays import Floats, Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.expressions.axis import Axis
from effcorr.expressions.cache import GraphCache
from effcorr.reading.columns import Column

COMPARISONS = frozenset({"less", "less_equal", "equal", "not_equal"})
_TRUTHS = COMPARISONS | {"both", "either", "negate", "isnan"}


class Granularity(IntEnum):
    """Whether a value is a constant, one for each event, or one for each track."""

    CONSTANT = 0
    EVENT = 1
    TRACK = 2


class Node:
    """An operation on other nodes. Two nodes are equal if they compute the same thing.

    `identity` stands for `payload` in that comparison. `+`, `-`, `*` and `/` build nodes.
    """

    __slots__ = ("arguments", "granularity", "identity", "key", "operation", "payload")

    def __init__(
        self,
        operation: str,
        arguments: Sequence["Node"] = (),
        payload: Any = None,
        *,
        identity: bytes | None = None,
        granularity: Granularity | None = None,
    ) -> None:
        self.operation = operation
        self.arguments = tuple(arguments)
        self.payload = payload
        inherited = max(
            (argument.granularity for argument in arguments), default=Granularity.CONSTANT
        )
        self.granularity: Granularity = inherited if granularity is None else granularity
        self.identity = repr(payload).encode() if identity is None else identity
        keys = b"".join(argument.key for argument in arguments)
        described = f"{operation} {self.granularity:d} ".encode() + keys + self.identity
        self.key: bytes = hashlib.blake2b(described, digest_size=16).digest()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __add__(self, other: "Node | float") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("subtract", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("multiply", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("divide", self, other)


def constant(value: float) -> Node:
    """Return a number as a node."""
    return Node("constant", payload=float(value))


def apply(operation: str, *arguments: Node | float) -> Node:
    """Return the node of an element-wise operation: one of `kernels.program.Op`, in lower case."""
    return Node(operation, [a if isinstance(a, Node) else constant(a) for a in arguments])


def locate(axis: Axis, x: Node, outer: Node | None = None) -> Node:
    """Return the node of `outer * axis.bins` plus the bin of x, which is NaN where x has no bin.

    Chained over the axes of a table, this gives a position in its flattened values.
    """
    return Node("locate", [x, outer or constant(0)], axis, identity=axis.identity)


def take(values: ArrayLike, position: Node) -> Node:
    """Return the node of the flattened `values` at `position`, or of NaN where there is none."""
    flat = np.ascontiguousarray(values, dtype=np.float64).ravel()
    return Node("take", [position], flat, identity=hashlib.blake2b(flat.data).digest())


def call(function: Callable[..., ArrayLike], name: str, arguments: Sequence[Node]) -> Node:
    """Return the node that calls a vectorised Python function of float64 arrays.

    `name` stands for the function when nodes are compared, and in messages.
    """
    return Node("call", arguments, (function, name), identity=name.encode())


def by_value(function: Callable[[Floats], Floats], name: str, x: Node) -> Node:
    """Return a node like that of `call`, whose function sees each distinct value of x only once."""
    return Node("by_value", [Node("numbered", [x])], (function, name), identity=name.encode())


def is_truth(node: Node) -> bool:
    """Whether a node is always 0 or 1."""
    return node.operation in _TRUTHS


class EntrySpan(NamedTuple):
    """Successive entries of one tree. `salt` sets that tree apart from all others."""

    first_entry: int
    events: int
    salt: int

    @property
    def entries(self) -> Ints:
        return self.first_entry + np.arange(self.events, dtype=np.int64)


class ChunkValues(Protocol):
    """What a `computed` node may ask of the chunk that it is computed on."""

    columns: Mapping[str, Column]
    cache: GraphCache
    events: int
    diagnostics: DiagnosticCounts  # found while its columns were computed
    given: frozenset[Node]  # those whose columns come with the chunk, as a skim's do

    def entry_spans(self) -> Sequence[EntrySpan]:
        """Return the entries that the events have in their original trees."""

    def positions(self, offsets: Ints) -> Ints:
        """Return the position that each item of a list has in its event's original list."""

    def column(self, node: Node) -> Column:
        """Return the values of a node, in their stored type."""

    def floats(self, node: Node, offsets: Ints | None = None) -> Floats:
        """Return the values of a node.

        With `offsets`, an event's value is repeated for its tracks.
        """

    def offsets(self, nodes: Iterable[Node]) -> Ints:
        """Return the offsets of per-track nodes, which must all belong to one list."""

    def by_value(self, node: Node) -> Floats:
        """Return what the function of a `by_value` node gives for each distinct argument."""

    def place(self, event: int) -> str:
        """Return where an event is, for messages."""


def computed(
    compute: Callable[[ChunkValues, Node], Column],
    name: str,
    arguments: Sequence[Node],
    granularity: Granularity,
) -> Node:
    """Return the node of a column that `compute(chunk, node)` makes for a whole chunk.

    `name` tells it from all that compute something else. If it is per track and no argument is,
    then it is a list of its own, and messages call it by that name.
    """
    return Node(
        "computed", arguments, (compute, name), identity=name.encode(), granularity=granularity
    )


def in_order(
    roots: Iterable[Node],
    is_leaf: Callable[[Node], bool] = lambda node: False,
    arguments_of: Callable[[Node], Sequence[Node]] = lambda node: node.arguments,
) -> Iterator[Node]:
    """Yield each node under `roots` once, after its arguments."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not is_leaf(node):
                stack.extend((argument, False) for argument in reversed(arguments_of(node)))
