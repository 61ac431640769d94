"""Decides which tracks and which values a skim holds."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from effcorr.engine.checks.dependence import Dependence, all_of
from effcorr.engine.planning.preselection import loosest
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Node, apply, in_order, is_truth
from effcorr.expressions.language.syntax import parse
from effcorr.reading.columns import Shape
from effcorr.reading.sources.skim_marks import ENTRY_BRANCH
from effcorr.skims import record
from effcorr.skims.common_cut import CommonTerm, common_cut
from effcorr.skims.conditions import CutLogic
from effcorr.skims.digests import NodeDigests
from effcorr.skims.node_roles import (
    Role,
    arguments_beside_stored,
    is_per_track,
    is_python_function,
    lists_of,
    lookups_under,
    made_from,
    role_of,
    roots_of,
    spare_binder,
)
from effcorr.skims.record import RecordedTerm, SkimContents, StoredValue
from effcorr.skims.wording import INTERMEDIATE, Wording, without_numbers

_MOST_COMPONENTS = 1000  # of an array that is kept; each becomes a branch
_LONGEST_BRANCH_NAME = 24  # of those that are made from an expression
_ADDED_BRANCHES = (
    ENTRY_BRANCH, record.SOURCE, record.TRACKS_KEPT, record.TRACKS_READ, record.POSITION,
)  # fmt: skip


@dataclass(eq=False)
class EqualLists:
    """Lists that the analysis uses side by side, so that they must be equally long."""

    members: dict[Node, None] = field(default_factory=dict)  # a set that keeps its order
    must_stay_whole: bool = False
    is_only_kept: bool = True  # the analysis does not use it, and it is here by `keep` alone
    counter: str = ""


class SkimPlan:
    """What a skim of some selections holds, for trees with these shapes and aliases.

    A skim holds the *inputs* of the selections, such as branches, and the values that they compute
    from a whole list, such as counts and picks. It drops items from one group of equally long
    lists: the tracks of the nominal selection. Any other list is either not needed, or whole.

    stored: the nodes whose values the skim holds, in the order of `contents.values`.
    tracks: the lists from which items are dropped, if there are any.
    maybe_tracks: the lists that only `keep` names. The data must show whether they are tracks too.
    preselected: the node that lists the tracks for which `is_kept` has to be evaluated.
    """

    def __init__(
        self,
        selections: Sequence[Selection],
        keep: Sequence[str],
        shapes: Mapping[str, Shape],
        aliases: Mapping[str, str],
    ) -> None:
        self._selections, self._keep = selections, keep
        self._roots = {s: roots_of(s) for s in selections}
        used = list(itertools.chain.from_iterable(self._roots.values()))
        binder = spare_binder(selections[0])
        kept = [
            binder.bind("keep", part)
            for text in keep
            for part in _components(text, selections[0], shapes)
        ]
        self._lookups = lookups_under([*used, *kept], [binder, *(s.binder for s in selections)])
        # A formula may ignore an argument, which the search for missing values still looks at.
        kept += itertools.chain.from_iterable(self._lookups.values())
        graph = list(in_order([*used, *kept]))
        self._with_lookups = made_from(self._lookups, graph)
        self._with_python = made_from(set(filter(is_python_function, graph)), graph)
        self.casts = [node for node in graph if role_of(node) is Role.CAST]
        self._needed = list(in_order([*used, *kept], arguments_of=self._needed_arguments))

        self._lists: dict[Node, EqualLists] = {}
        self._group_lists(kept)
        tracks = self._lists_of(selections[0].lists)
        inputs = NodeDigests()
        track_lists = frozenset(map(inputs.of, tracks.members))
        digests = NodeDigests(track_lists)
        over_tracks = [s for s in selections if self._lists_of(s.lists) is tracks]
        cut = [] if tracks.must_stay_whole else common_cut(over_tracks, CutLogic(digests))
        self.tracks = tracks if cut else None
        self.groups = list(dict.fromkeys(self._lists.values()))
        self.maybe_tracks = [
            group
            for group in self.groups
            if self.tracks and group.is_only_kept and not group.must_stay_whole
        ]
        if self.tracks:
            self.preselected, self.is_kept = self._conditions(cut, self.tracks)

        storable = {digests.of(node): node for node in self._needed if self._is_stored(node)}
        self.stored = list(storable.values())
        self.contents = SkimContents(
            shapes=tuple(sorted(shapes.items())),
            aliases=tuple(sorted(aliases.items())),
            cut=tuple(RecordedTerm(term.text, term.condition) for term in cut),
            values=self._named_values(storable),
            track_lists=track_lists,
            lookups=frozenset(map(digests.of, self._lookups)),
        )

    def _is_stored(self, node: Node) -> bool:
        """Nothing that a Python function computed is stored, since the function may change."""
        role = role_of(node)
        if role is Role.INPUT and node in self._with_python:
            raise AnalysisError(
                f"A skim cannot hold {self._text_of(node)}, since a Python function chooses its "
                "entries."
            )
        return role in (Role.INPUT, Role.REDUCTION, Role.PICK) and node not in self._with_python

    def _needed_arguments(self, node: Node) -> Sequence[Node]:
        if self._is_stored(node):
            return arguments_beside_stored(node, self._with_lookups)
        return node.arguments

    def _group_lists(self, kept: Sequence[Node]) -> None:
        """Find which lists are equally long, and which of those must keep all their items."""
        for selection, roots in self._roots.items():
            # The tracks that are read are a sum over all rows of track_copies.
            self._join(roots, whole=selection.copies is not None)
        for node in filter(is_per_track, kept):
            self._join([node], only_kept=True)
        for node in self._needed:
            role, arguments = role_of(node), self._needed_arguments(node)
            if role is Role.LITERAL_LIST:
                self._join([node], whole=True)
            elif role is Role.REDUCTION and arguments:
                self._join(arguments, whole=not self._is_stored(node))
            elif role is Role.PICK and len(arguments) == 2:
                self._join(arguments[:1], whole=True)

    def _join(self, nodes: Iterable[Node], *, whole: bool = False, only_kept: bool = False) -> None:
        joined = EqualLists(dict.fromkeys(lists_of(nodes)), whole, only_kept)
        for group in dict.fromkeys(self._lists[x] for x in joined.members if x in self._lists):
            joined.members = group.members | joined.members
            joined.must_stay_whole |= group.must_stay_whole
            joined.is_only_kept &= group.is_only_kept
        self._lists.update(dict.fromkeys(joined.members, joined))

    def _lists_of(self, nodes: Iterable[Node]) -> EqualLists:
        return self._lists[lists_of(nodes)[0]]

    def _conditions(self, cut: Sequence[CommonTerm], tracks: EqualLists) -> tuple[Node, Node]:
        """Return `preselected` and `is_kept`.

        A track is also kept if a missing value of a table or a PDG function may have decided its
        cut, or its share in a stored value. So a later run warns of it as one on the original does.
        """
        in_whole_lists = [
            argument
            for node in self._needed
            if node in self._with_lookups and node.operation in ("sum", "computed")
            if (lists := lists_of(node.arguments)) and self._lists.get(lists[0]) is tracks
            for argument in node.arguments
        ]
        dependence = Dependence([*(t.node for t in cut), *in_whole_lists], self._lookups)
        terms = [part for term in cut for part in dependence.may_hold(term.node)]
        uncertain = list(filter(None, map(dependence.uncertain, in_whole_lists)))

        def for_each_track(required: Sequence[Node]) -> Node:
            either = functools.partial(apply, "either")
            holds = functools.reduce(either, uncertain, all_of(required))
            if is_per_track(holds):
                return holds
            return apply("where", 1, holds, next(iter(tracks.members)))

        return selected(for_each_track(loosest([terms]))), for_each_track(terms)

    def _named_values(self, nodes: Mapping[str, Node]) -> tuple[StoredValue, ...]:
        """Give each value a branch. An original branch keeps its name where ROOT allows that."""
        taken = set(_ADDED_BRANCHES)
        texts = {node: self._text_of(node) for node in nodes.values()}
        inputs_first = sorted(texts, key=lambda node: role_of(node) is not Role.INPUT)
        branches = {
            node: _free_name(_branch_name(node, texts[node]), taken) for node in inputs_first
        }
        for group in self.groups:
            is_tracks = group is self.tracks
            group.counter = record.TRACKS_KEPT if is_tracks else _free_name("effcorr_items", taken)
        return tuple(
            StoredValue(
                branch=branches[node],
                digest=digest,
                text=texts[node],
                counter=self._lists_of([node]).counter if is_per_track(node) else None,
            )
            for digest, node in nodes.items()
        )

    def _text_of(self, node: Node) -> str:
        users = (s for s, roots in self._roots.items() if node in in_order(roots))
        return Wording(next(users, self._selections[0]), self._keep).of_stored_value(node)


def _components(text: str, selection: Selection, shapes: Mapping[str, Shape]) -> list[str]:
    """Return the expressions to keep for `text`: itself, or each component of an array."""
    syntax = parse(text)
    shape = shapes.get(syntax.name) if syntax.kind == "name" else None
    if shape is None or not shape.dimensions or syntax.name in selection.spec.define:
        return [text]
    sizes = list(shape.dimensions)
    slots = {
        max(shapes[node.arguments[0].payload[0]].dimensions)
        for node in lists_of(selection.lists)
        if node.operation == "slots"
    }
    if not shape.is_list and selection.spec.track_count and max(sizes) in slots:
        sizes.reverse()
        sizes.remove(max(sizes))  # the tracks run along the last of the longest axes
        sizes.reverse()
    elif not shape.is_list and len(sizes) > 1:
        raise AnalysisError(f"To keep the array {text}, name its components, as in {text}[0][0].")
    if math.prod(sizes) > _MOST_COMPONENTS:
        raise AnalysisError(
            f"The array {text} has more than {_MOST_COMPONENTS:,} components. Keep single ones, as "
            f"in {text}[0], or those in use, as in {text}[:n]."
        )
    indices = itertools.product(*map(range, sizes))
    return [text + "".join(f"[{i}]" for i in index) for index in indices]


def _branch_name(node: Node, text: str) -> str:
    if text.startswith(INTERMEDIATE):
        return "intermediate"
    if node.operation == "sum":
        return "count" if is_truth(node.arguments[0]) else "sum"
    words = re.findall(r"\w+", without_numbers(text), re.ASCII) or ["value"]
    name = "_".join(words)
    if role_of(node) is not Role.INPUT and len(name) > _LONGEST_BRANCH_NAME:
        name = "value"
    return f"_{name}" if name[0].isdigit() else name


def _free_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, with a number after it if it is taken, and mark the result as taken."""
    numbered = (f"{wanted}_{number}" for number in itertools.count(2))
    name = next(name for name in itertools.chain([wanted], numbered) if name not in taken)
    taken.add(name)
    return name
