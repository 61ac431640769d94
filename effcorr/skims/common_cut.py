"""The cut of a skim: terms that every track meets which any variation or scan value accepts.

Unlike the engine's preselection, it also holds the terms that are slow to compute.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from effcorr.engine.checks.dependence import all_of
from effcorr.engine.planning.preselection import terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.graph import Node, apply, in_order
from effcorr.skims.conditions import ALWAYS, Condition, CutLogic, all_hold, any_holds
from effcorr.skims.node_roles import is_python_function, made_from
from effcorr.skims.wording import Wording


class CommonTerm(NamedTuple):
    """One term of a skim's cut: what evaluates it, what it means, and how it reads."""

    node: Node
    condition: Condition
    text: str


class _TermOfSelection(NamedTuple):
    node: Node
    condition: Condition
    selection: Selection

    @property
    def text(self) -> str:
        return Wording(self.selection).of_term(self.node)


def common_cut(selections: Sequence[Selection], logic: CutLogic) -> list[CommonTerm]:
    """Return the terms that all selections imply, each at its loosest.

    A later analysis may then combine the loosest values of several variations.
    """
    cuts: dict[Condition, list[_TermOfSelection]] = {}
    for selection in selections:
        terms = [
            _TermOfSelection(node, logic.condition_of(node), selection)
            for node in _lasting_terms(selection)
        ]
        terms = [term for term in terms if term.condition != ALWAYS]
        cuts.setdefault(all_hold(term.condition for term in terms), terms)
    distinct: dict[Condition, _TermOfSelection] = {}
    for terms in cuts.values():
        for term in terms:
            distinct.setdefault(term.condition, term)
    shared = [
        term for term in distinct.values() if all(logic.implies(c, term.condition) for c in cuts)
    ]
    common = [CommonTerm(term.node, term.condition, term.text) for term in shared]
    # A variation that shifts a variable shares no limit on it, so such terms are alternatives.
    unshared = [
        [t for t in terms if not any(logic.implies(t.condition, s.condition) for s in shared)]
        for terms in cuts.values()
    ]
    if all(unshared):
        common.append(_any_alternative(unshared))
    return common


def _any_alternative(alternatives: list[list[_TermOfSelection]]) -> CommonTerm:
    distinct = {all_hold(term.condition for term in terms): terms for terms in alternatives}
    nodes = [all_of(term.node for term in terms) for terms in distinct.values()]
    texts = [" and ".join(f"[{term.text}]" for term in terms) for terms in distinct.values()]
    either = functools.reduce(functools.partial(apply, "either"), nodes)
    return CommonTerm(either, any_holds(distinct), " or ".join(texts))


def _lasting_terms(selection: Selection) -> list[Node]:
    """Return the terms of a selection's cuts, except those that are likely to change unseen.

    Efficiency maps are replaced all the time, which must not spoil the skim. A Python function may
    read a file, so nothing proves that it will give the same values again.
    """
    terms = terms_of(selection.event_cut, selection.track_cut)
    calls = selection.binder.table_calls
    in_efficiency = in_order(selection.efficiencies.values(), calls.__contains__, _values_taken)
    maps = {calls[node].name for node in in_efficiency if node in calls}
    changing = {node for node, call in calls.items() if call.name in maps}
    changing.update(filter(is_python_function, in_order(terms)))
    left_out = made_from(changing, terms)
    return [term for term in terms if term not in left_out]


def _values_taken(node: Node) -> Sequence[Node]:
    """Return the arguments of a node, without the condition of an `if`."""
    return node.arguments[1:] if node.operation == "where" else node.arguments
