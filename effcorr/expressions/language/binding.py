"""Turns syntax into a graph, once the shapes of the branches are known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.graph import Granularity, Node, apply, constant, is_truth
from effcorr.expressions.language import casts, random_numbers, ttree_draw
from effcorr.expressions.language.functions import FUNCTIONS
from effcorr.expressions.language.membership import among_numbers
from effcorr.expressions.language.nested import Nested
from effcorr.expressions.language.operators import combine, pick, total, truth
from effcorr.expressions.language.scope import Scope, blaming
from effcorr.expressions.language.syntax import BIT_OPERATORS, TYPES, Syntax, parse
from effcorr.expressions.table import Table
from effcorr.reading.columns import Shape

_KEYS_OF_EVENTS = ("event_cut", "event_weight", "centrality.by", "subsample_by", "track_count")


class TableCall(NamedTuple):
    """Where a table is used, for messages about it."""

    name: str
    table: Table
    texts: tuple[str, ...]
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class _IndexedBranch:
    """A branch and the components chosen of it so far; more may follow."""

    name: str
    shape: Shape
    components: tuple[int, ...] = ()
    pick: Node | None = None

    @property
    def open_dimensions(self) -> int:
        return len(self.shape.dimensions) - len(self.components)

    @property
    def is_fixed_list(self) -> bool:
        return not self.shape.is_list and self.open_dimensions == 1


_Value = Node | _IndexedBranch | Nested


@dataclass
class _DrawLoop:
    """What `TTree::Draw` would loop over: a whole expression, or the arguments of a `Sum$`."""

    in_draw_function: bool = False
    iteration: Node = field(default_factory=lambda: constant(0))
    needs_iteration: bool = False
    uses: int = 0  # how often a meaning depended on this loop
    named: dict[str, _Value] = field(default_factory=dict)  # the defines of which that holds


class Binder:
    """Binds the expressions of one variation.

    `track_count` is the text of that key. `tracks` gives any per-track node of the analysis, for
    `count` and `sum` of something that names no list.
    """

    def __init__(
        self,
        scope: Scope,
        shapes: Mapping[str, Shape],
        *,
        track_count: str | None = None,
        tracks: Callable[[], Node | None] = lambda: None,
        variables: Mapping[str, Node] | None = None,
    ) -> None:
        self.table_calls: dict[Node, TableCall] = {}
        self._scope, self._shapes, self._tracks = scope, shapes, tracks
        self._named: dict[str, _Value] = dict(variables or {})
        # Whether a fixed-size array without a counter may be taken as a list.
        self.slots_are_all_used = False
        self._first_trimmed: _IndexedBranch | None = None
        self._draw, self._loop = ttree_draw.Draw(), _DrawLoop()
        self._reductions: dict[Syntax, Node] = {}
        self.track_count: Node | None = None
        if track_count is not None:
            self.track_count = self.bind_event_value("track_count", track_count)

    def bind(self, key: str, text: str) -> Node:
        """Return the node of an expression. `key` is where it stands in the analysis."""
        with blaming(key):
            return self._looped([parse(text)], _DrawLoop(), of_tracks=key not in _KEYS_OF_EVENTS)[0]

    def bind_event_value(self, key: str, text: str) -> Node:
        """Bind a key that takes one value for each event."""
        node = self.bind(key, text)
        if node.granularity is Granularity.TRACK:
            raise AnalysisError(
                f"{key} needs one value for each event, but {text!r} has one for each track. "
                "Reduce a list with any(), all(), count() or sum(), or take one entry with [0]."
            )
        return node

    def _looped(self, parts: Sequence[Syntax], loop: _DrawLoop, *, of_tracks: bool) -> list[Node]:
        """Bind `parts`, in which `Iteration$` and `Alt$` run along the list beside them."""
        outer, self._loop = self._loop, loop
        try:
            nodes = [self._node(part) for part in parts]
            if not loop.needs_iteration:
                return nodes
            along = next((node for node in nodes if node.granularity is Granularity.TRACK), None)
            if along := along or (self._tracks() if of_tracks else None):
                self._loop = _DrawLoop(loop.in_draw_function, Node("position", [along]))
                return [self._node(part) for part in parts]
            return nodes
        finally:
            self._loop = outer

    def _node(self, syntax: Syntax) -> Node:
        value = self._value(syntax)
        if isinstance(value, Node):
            return value
        if isinstance(value, Nested):
            self._loop.uses += 1
            is_flattened = self._loop.in_draw_function and value.outer is None
            return value.flattened() if is_flattened else value.as_list()
        node = self._finish(value)
        if not value.is_fixed_list:
            return node
        self._loop.uses += 1
        return node if self._loop.in_draw_function else self._slots_in_use(value, node)

    def _slots_in_use(self, branch: _IndexedBranch, node: Node) -> Node:
        """Return a fixed-size array, cut to its counter.

        The slots beyond that hold stale values.
        """
        name, size = branch.name, max(branch.shape.dimensions)
        if self.track_count is None:
            if self.slots_are_all_used:
                return node
            raise AnalysisError(
                f"{name!r} is an array of fixed size {size}, whose unused slots may hold stale "
                f'values. Name its counter, as in track_count = "n", or write track_count = {size} '
                "if all slots are in use. For an array that is not of the tracks, write x[:n]."
            )
        first = self._first_trimmed = self._first_trimmed or branch
        if max(first.shape.dimensions) != size:
            raise AnalysisError(
                f"{first.name!r} and {name!r} have {max(first.shape.dimensions)} and {size} slots, "
                "so track_count may not count both. Give one its own counter, as in x[:n]."
            )
        return Node("slots", [node, self.track_count])

    def _slice(self, syntax: Syntax) -> Node:
        target, count = self._value(syntax.children[0]), self._node(syntax.children[1])
        if (
            not (isinstance(target, _IndexedBranch) and target.is_fixed_list)
            or count.granularity is Granularity.TRACK
        ):
            raise AnalysisError(
                f"{syntax.text}: x[:n] takes a branch of fixed size, and a counter of the event."
            )
        return Node("slots", [self._finish(target), count])

    def _value(self, syntax: Syntax) -> _Value:
        if syntax.kind == "name":
            return self._name(syntax)
        if syntax.kind == "index":
            return self._index(syntax)
        if syntax.kind == "slice":
            return self._slice(syntax)
        if syntax.kind == "each":
            return self._each(syntax)
        if syntax.number is not None:
            return constant(syntax.number)
        if syntax.kind in BIT_OPERATORS:
            return self._bits(syntax)
        if syntax.kind == "call" and self._reduces(syntax.name):
            if syntax not in self._reductions:  # or each nested loop would double the work
                self._reductions[syntax] = self._reduced(syntax)
            return self._reductions[syntax]
        if syntax.kind == "call" and syntax.name in ttree_draw.ARITIES:
            return self._draw_function(syntax)
        operands = [self._node(child) for child in syntax.children]
        if syntax.kind == "cast":
            return casts.cast(syntax, *operands)
        if syntax.kind == "in list":
            return among_numbers(operands[0], self._scope.lists[syntax.name])
        return self._call(syntax, operands) if syntax.kind == "call" else combine(syntax, operands)

    def _name(self, syntax: Syntax) -> _Value:
        name, loop = syntax.name, self._loop
        if name in loop.named:
            loop.uses += 1
            return loop.named[name]
        if name in self._named:
            return self._named[name]
        if name in self._scope.defines:
            uses, value = loop.uses, self._value(parse(self._scope.defines[name]))
            if loop.uses > uses:  # its meaning holds only in this loop
                loop.named[name] = value
            else:
                self._named[name] = value
            return value
        if syntax.number is not None:
            return constant(syntax.number)
        if name not in self._shapes:
            raise AnalysisError(f"{name!r} is unknown.{suggestion(name, self._named)}")
        shape = self._shapes[name]
        return Nested(name) if shape.is_nested else _IndexedBranch(name, shape)

    def _finish(self, branch: _IndexedBranch) -> Node:
        """Return the node of a branch that takes no further index."""
        is_list, dimensions, _ = branch.shape
        as_list = branch.is_fixed_list
        if branch.open_dimensions and not as_list:
            indices = len(dimensions) if is_list else len(dimensions) - 1
            example = f"`{branch.name}`" + "[0]" * indices
            raise AnalysisError(
                f"{branch.name!r} holds arrays of size {list(dimensions)}. "
                f"Choose a component, as in {example}."
            )
        selection: list[int | None] = list(branch.components)
        if as_list:  # the tracks run along the longest axis, as in p[1000][3] and in p[3][1000]
            selection.insert(len(dimensions) - 1 - dimensions[::-1].index(max(dimensions)), None)
        for component, size in zip(selection, dimensions, strict=True):
            if component is not None and not 0 <= component < size:
                raise AnalysisError(f"{branch.name!r} has no component {component}: it has {size}.")
        granularity = Granularity.TRACK if is_list or as_list else Granularity.EVENT
        node = Node("branch", payload=(branch.name, tuple(selection)), granularity=granularity)
        return node if branch.pick is None else pick(node, branch.pick)

    def _index(self, syntax: Syntax) -> _Value:
        target, index = self._value(syntax.children[0]), self._node(syntax.children[1])
        if isinstance(target, Nested):
            return target._replace(outer=index) if target.outer is None else target.item(index)
        if isinstance(target, _IndexedBranch):
            if target.open_dimensions and index.operation == "constant":
                if not index.payload.is_integer():
                    raise AnalysisError(f"the index in {syntax.text} is not a whole number.")
                return replace(target, components=(*target.components, int(index.payload)))
            if target.shape.is_list and target.open_dimensions and target.pick is None:
                return replace(target, pick=index)
            target = self._finish(target)
        if target.granularity is not Granularity.TRACK:
            raise AnalysisError(f"{syntax.children[0].text} is not a list, so it takes no index.")
        return pick(target, index)

    def _each(self, syntax: Syntax) -> _Value:
        """Bind `x[]`, which is ROOT's way to say all entries."""
        (inner,) = syntax.children
        target = self._value(inner)
        if isinstance(target, _IndexedBranch) and target.shape.is_list and target.components:
            raise AnalysisError(
                f"{syntax.text} would list the components of one track. Name each, as in "
                f"[{target.name}[0][i], {target.name}[1][i]] for the track i."
            )
        if not isinstance(target, Nested):
            return target
        if inner.kind == "each" and self._loop.in_draw_function:
            self._loop.uses += 1
            return target.flattened()
        return target.each() if target.outer is None else target.as_list()

    def _draw_function(self, syntax: Syntax) -> Node:
        if syntax.name == "Iteration$":
            return self._iteration()
        if syntax.name != "Alt$":
            return ttree_draw.ENTRY
        x, otherwise = (self._node(child) for child in syntax.children)
        if x.granularity is Granularity.TRACK:
            x = pick(x, self._iteration())
        return self._draw.alternative(x, otherwise)

    def _iteration(self) -> Node:
        self._loop.uses += 1
        self._loop.needs_iteration = True
        return self._loop.iteration

    def _reduces(self, name: str) -> bool:
        is_built_in = name not in self._scope.tables
        return is_built_in and name in ("count", "sum", "any", "all", *ttree_draw.REDUCTIONS)

    def _reduced(self, syntax: Syntax) -> Node:
        if syntax.name in ttree_draw.REDUCTIONS:
            arguments = self._looped(
                syntax.children, _DrawLoop(in_draw_function=True), of_tracks=False
            )
            return self._draw.reduced(syntax.name, *arguments)
        return self._over_list(syntax, *self._looped(syntax.children, _DrawLoop(), of_tracks=True))

    def _over_list(self, syntax: Syntax, items: Node) -> Node:
        if items.granularity is not Granularity.TRACK:
            if syntax.name in ("any", "all"):
                return truth(items)
            tracks = self._tracks()
            if tracks is None:
                raise AnalysisError(f"{syntax.text} names no per-track branch to run over.")
            items = apply("where", 1, items, tracks)
        match syntax.name:
            case "position":
                return Node("position", [items])
            case "count":
                return total(truth(items))
            case "any":
                return apply("less", 0, total(truth(items)))
            case "all":
                return apply("equal", total(apply("negate", items)), 0)
        return total(items)

    def _built_in(self, syntax: Syntax, arguments: list[Node]) -> Node:
        match syntax.name:
            case "position":
                return self._over_list(syntax, *arguments)
            case "random":
                return random_numbers.random(syntax.text, arguments)
            case "sq":
                return arguments[0] * arguments[0]
            case name if name in TYPES:
                return casts.converted(name, *arguments)
        return FUNCTIONS[syntax.name].build(*arguments)

    def _call(self, syntax: Syntax, arguments: list[Node]) -> Node:
        if syntax.name not in self._scope.tables:
            return self._built_in(syntax, arguments)
        table = self._scope.tables[syntax.name]
        node = table.at(arguments)
        texts = tuple(child.text for child in syntax.children)
        self.table_calls[node] = TableCall(syntax.name, table, texts, tuple(arguments))
        return node

    def _bits(self, syntax: Syntax) -> Node:
        left, right = (self._bit_operand(child, syntax.kind) for child in syntax.children)
        truths = [is_truth(side) for side in (left, right)]
        if syntax.kind in ("&", "|") and any(truths):
            word = "and" if syntax.kind == "&" else "or"
            if not all(truths):
                first, second = (child.text for child in syntax.children)
                raise AnalysisError(
                    f"'{syntax.kind}' would mix a condition with the bits of a number. "
                    f"Write {first} {word} {second}."
                )
            return apply("both" if word == "and" else "either", left, right)
        return Node("bits", [left, right], syntax.kind)

    def _bit_operand(self, syntax: Syntax, operator: str) -> Node:
        meant = syntax
        while meant.kind == "name" and meant.name in self._scope.defines:
            meant = parse(self._scope.defines[meant.name])
        if meant.kind == "~" and operator == "&":
            inner = self._bit_operand(meant.children[0], "~")
            if not is_truth(inner):
                return Node("bits", [inner], "~")
        if meant.kind == "number" and isinstance(meant.number, int):
            return Node("integer", payload=meant.number)
        return self._node(syntax)  # by its name, so that a define is bound only once


def formula(text: str, variables: Mapping[str, Node]) -> Node:
    """Return the node of an expression in `variables` alone."""
    scope = Scope()
    scope.check("the formula", text)
    return Binder(scope, {}, variables=variables).bind("the formula", text)
