"""Why some bins of a map are above 1, and whether the analysis has already dealt with them."""

from effcorr.basics.arrays import Bools
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.language.syntax import Syntax, parse
from effcorr.kernels.sums.map_counts import N
from effcorr.schema.analysis import AnalysisSpec
from effcorr.simulation.measuring.measured_map import CountedMap
from effcorr.tables.kinds.grid import ratio

_MINIMUM_FUNCTIONS = ("min", "TMath::Min", "std::min")
_MOST_FROM_MIGRATION = 1.1  # in a bin that is wide enough to be of use
_ERRORS_FROM_CHANCE = 3


def is_capped(spec: AnalysisSpec, table: str) -> bool:
    """Tell whether the efficiencies call a table, and do so only inside a `min(1, ...)`."""
    meanings = Meanings(spec.define)

    def is_cap(syntax: Syntax) -> bool:
        if syntax.kind != "call" or syntax.name not in _MINIMUM_FUNCTIONS:
            return False
        numbers = (meanings.resolved(child).number for child in syntax.children)
        return any(number is not None and number <= 1 for number in numbers)

    texts = [text for key, text in spec.expressions().items() if key.endswith("efficiency")]
    pending = [(parse(text), False) for text in texts]
    seen, calls_are_capped = set(), []
    while pending:
        syntax, is_in_cap = pending.pop()
        syntax = meanings.resolved(syntax)
        if (syntax, is_in_cap) in seen:
            continue
        seen.add((syntax, is_in_cap))
        if syntax.kind == "call" and syntax.name == table:
            calls_are_capped.append(is_in_cap)
        pending += [(child, is_in_cap or is_cap(syntax)) for child in syntax.children]
    return bool(calls_are_capped) and all(calls_are_capped)


def far_above_one(counted: CountedMap) -> Bools:
    """Tell which bins are further above 1 than chance and migration explain."""
    return counted.efficiency - _ERRORS_FROM_CHANCE * counted.error > _MOST_FROM_MIGRATION


def advice_on_large_excess(counted: CountedMap) -> str:
    """Name the cause of the bins that are `far_above_one`, as far as the counts tell it."""
    bins, definition = far_above_one(counted), counted.definition
    finding = f"It reaches {counted.efficiency[bins].max():.2f}, which is not chance"
    if definition.is_conditional:
        return f"{finding}: only negative weights make a share exceed 1. Check the weights."
    if counted.matched_sums is None:
        return (
            f"{finding}: the map counts tracks that are not among the generated particles, such as "
            "other species or secondaries. Ask for the true species in the table's `selected`, and "
            "name the wanted tracks with `matched` under [generated] to see how many others remain."
        )
    of_matched = ratio(counted.matched_sums[N], counted.denominator)[bins]
    if (of_matched <= _MOST_FROM_MIGRATION).all():
        return (
            f"{finding}: the excess is made of tracks that are not matched. If they are other "
            "species that track_cut removes, ask for the true species in the table's `selected`. "
            "If they pass track_cut, they contaminate the result: tighten the cuts, or keep them "
            "out of the map with matched_only = true."
        )
    return (
        f"{finding}, and even the matched tracks outnumber the generated particles. Check that "
        "[generated] cuts and weights no more narrowly than the tracks do, and that no particle "
        "has several tracks. Tracks may also migrate into a bin that is too narrow."
    )
