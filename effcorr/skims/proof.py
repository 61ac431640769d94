"""Proves that an analysis gets from a skim what it would get from the original files.

Where no proof is found, the analysis is refused with the term at fault.
"""

import shlex
from collections.abc import Mapping, Sequence
from typing import NoReturn

from effcorr.engine.planning.preselection import terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.errors import suggestion
from effcorr.expressions.graph import Node, in_order
from effcorr.reading.faults import UnsupportedLayout
from effcorr.schema.analysis import AnalysisSpec
from effcorr.skims.conditions import CutLogic, all_hold, values_in
from effcorr.skims.digests import NodeDigests
from effcorr.skims.node_roles import (
    Role,
    arguments_along,
    arguments_beside_stored,
    expressions_of,
    is_per_track,
    lists_of,
    lookups_under,
    made_from,
    role_of,
    roots_of,
)
from effcorr.skims.record import RecordedTerm, SkimContents, SkimRecord, StoredValue, tree_keys_of
from effcorr.skims.wording import INTERMEDIATE, Wording, without_numbers

_ADVICE = "Run on the original files, or make a new skim"


def check_tree_keys(spec: AnalysisSpec, record: SkimRecord) -> None:
    """Refuse an analysis that would make other events of the original files' rows."""
    for key, ours in tree_keys_of(spec).items():
        theirs = record.tree_keys.get(key)
        if key == "tree" and (ours is None or (theirs is None and _are_all_from(ours, record))):
            continue  # both take the only tree that there is
        if ours != theirs:
            raise UnsupportedLayout(
                f"this skim was made with {_key_text(key, theirs)}, but the analysis has "
                f"{_key_text(key, ours)}. An analysis describes the original files, also when it "
                "reads a skim."
            )


def _are_all_from(tree: str, record: SkimRecord) -> bool:
    return all(file.trees == (tree,) for file in record.coverage.files)


def _key_text(key: str, value: object) -> str:
    return f"{key} = {value!r}" if value else f"no {key}"


def refuse_missing_branch(name: str, contents: SkimContents) -> NoReturn:
    """Refuse an analysis that names a branch of which the skim knows nothing."""
    near = suggestion(name, [known for known, _ in contents.shapes])
    raise UnsupportedLayout(
        f"this skim lacks the branch {name!r}.{near} {_ADVICE} with --keep {shlex.quote(name)}."
    )


def values_to_read(
    selections: tuple[Selection, ...], contents: SkimContents
) -> Mapping[Node, StoredValue]:
    """Return the nodes that the skim supplies to these selections, or refuse the selections."""
    proof = _Proof(selections, contents)
    for selection in selections:
        proof.check(selection)
    return proof.supplied


class _Proof:
    """Checks one selection after another. What they share is checked once."""

    def __init__(self, selections: Sequence[Selection], contents: SkimContents) -> None:
        self._contents = contents
        self._digests = NodeDigests(contents.track_lists)
        self._logic = CutLogic(self._digests)
        self._stored = {value.digest: value for value in contents.values}
        self._roots = {selection: roots_of(selection) for selection in selections}
        roots = [node for nodes in self._roots.values() for node in nodes]
        lookups = lookups_under(roots, [selection.binder for selection in selections])
        self._with_lookups = made_from(lookups, roots)
        unwatched = {node for node in lookups if self._digests.of(node) not in contents.lookups}
        self._with_new_lookups = made_from(unwatched, roots)
        self.supplied: dict[Node, StoredValue] = {}
        # For each node that is checked, whether its list is the one that lacks tracks.
        self._lacks_tracks: dict[Node, bool] = {}

    def check(self, selection: Selection) -> None:
        """Check that the skim has all values and all tracks that a selection needs."""
        roots = self._roots[selection]
        # A formula may ignore an argument, which the search for missing values still looks at.
        of_tables = [x for call in selection.binder.table_calls.values() for x in call.arguments]
        needed = in_order(
            [*roots, *of_tables], self._lacks_tracks.__contains__, self._needed_arguments
        )
        for node in needed:
            if node not in self._lacks_tracks:
                self._lacks_tracks[node] = self._check_value(node, selection)
        if not self._along_one_list(list(filter(is_per_track, roots)), selection):
            return
        if selection.copies:
            raise UnsupportedLayout(
                f"track_copies{selection.label} needs all rows to count the tracks, and this skim "
                f"has only some. {_ADVICE} with this analysis."
            )
        terms = terms_of(selection.event_cut, selection.track_cut)
        cut = all_hold(map(self._logic.condition_of, terms))
        for required in self._contents.cut:
            if not self._logic.implies(cut, required.condition):
                self._refuse_as_looser(selection, terms, required)

    def _stored_value(self, node: Node) -> StoredValue | None:
        if role_of(node) not in (Role.INPUT, Role.REDUCTION, Role.PICK):
            return None
        # The tracks at which a new table has no value may be gone, and with them its warning.
        whole_lists = node.arguments[:1] if role_of(node) is Role.PICK else node.arguments
        if not self._with_new_lookups.isdisjoint(whole_lists):
            return None
        return self._stored.get(self._digests.of(node))

    def _needed_arguments(self, node: Node) -> Sequence[Node]:
        if self._stored_value(node):
            return arguments_beside_stored(node, self._with_lookups)
        if role_of(node) is Role.INPUT or self._has_list_without_values(node):
            return ()  # it is refused as a whole, which is easier to understand than a part
        return node.arguments

    def _has_list_without_values(self, node: Node) -> bool:
        if role_of(node) not in (Role.REDUCTION, Role.PICK):
            return False
        under = in_order(node.arguments, lambda part: self._stored_value(part) is not None)
        return any(role_of(part) is Role.INPUT and not self._stored_value(part) for part in under)

    def _check_value(self, node: Node, selection: Selection) -> bool:
        """Check a node whose arguments are checked, and return whether it lacks tracks."""
        if stored := self._stored_value(node):
            self.supplied[node] = stored
            return stored.lacks_tracks
        role = role_of(node)
        if role is Role.INPUT or self._has_list_without_values(node):
            self._refuse_as_missing(node, selection)
        if role in (Role.REDUCTION, Role.PICK):
            whole_lists = node.arguments[:1] if role is Role.PICK else node.arguments
            if any(self._lacks_tracks[argument] for argument in whole_lists):
                self._refuse_as_missing(node, selection)
        return is_per_track(node) and self._along_one_list(arguments_along(node), selection)

    def _along_one_list(self, nodes: Sequence[Node], selection: Selection) -> bool:
        """Return whether per-track nodes lack tracks. It is an error if only some of them do."""
        kinds = {self._lacks_tracks[node]: node for node in nodes}
        if len(kinds) > 1:
            whole, reduced = (
                Wording(selection).of_value(lists_of([kinds[lacks]])[0]) for lacks in (False, True)
            )
            raise UnsupportedLayout(
                f"the analysis{selection.label} uses {whole} beside {reduced}, but this skim has "
                f"all entries of the first and only some of the second. {_ADVICE} with this "
                "analysis."
            )
        return True in kinds

    def _refuse_as_missing(self, node: Node, selection: Selection) -> NoReturn:
        text = Wording(selection).of_value(node)
        keys = [key for key, root in expressions_of(selection).items() if node in in_order([root])]
        user = f"{keys[0] if keys else 'the analysis'}{selection.label}"
        if role_of(node) is Role.INPUT:
            raise UnsupportedLayout(
                f"{user} needs {text}, which this skim lacks for the tracks or events. "
                f"{_ADVICE} with this analysis, or with --keep {shlex.quote(text)}."
            )
        texts = (value.text.removeprefix(f"{INTERMEDIATE} ") for value in self._contents.values)
        computed = list(dict.fromkeys(each for each in texts if "(" in each))
        others = ""
        if text in computed:
            others = " It has that expression only for other defines, lists or tables."
        elif computed and "(" in text:
            others = f" It has {'; '.join(computed)}."
        expression = shlex.quote(without_numbers(text))
        raise UnsupportedLayout(
            f"{user} needs {text}, which is computed from all entries of a list. This skim has "
            f"neither that value nor the whole list.{others} {_ADVICE} with this analysis, or with "
            f"--keep {expression}."
        )

    def _refuse_as_looser(
        self, selection: Selection, terms: Sequence[Node], required: RecordedTerm
    ) -> NoReturn:
        tested = set(values_in(required.condition))
        related = [t for t in terms if tested & set(values_in(self._logic.condition_of(t)))]
        texts = dict.fromkeys(map(Wording(selection).of_term, related))
        found = (
            f"On that, it has: {'; '.join(texts)}."
            if texts
            else "It has no cut that can be compared with that one. Such a cut needs the same "
            "defines and tables, and a limit such as sinh(0.5) must be written in the same way."
        )
        raise UnsupportedLayout(
            f"this skim has only the tracks with {required.text}, and the analysis"
            f"{selection.label} may be looser. {found} {_ADVICE} with this analysis."
        )
