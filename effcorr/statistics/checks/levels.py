"""Warnings on joint groups whose quantities see the same track at different levels."""

import itertools
from collections import Counter
from collections.abc import Iterator

from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.errors import some_of
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.language.syntax import Syntax, parse, walk_with_defines
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, as_section
from effcorr.tallies.totals import Totals


def about_levels(sums: Totals) -> Iterator[Diagnostic]:
    """Warn of pairs of quantities whose mixed cumulants the efficiencies may not correct."""
    spec = sums.spec
    pairs = (sorted(pair) for group in spec.joint for pair in itertools.combinations(group, 2))
    for x, y in dict.fromkeys(map(tuple, pairs)):
        groups = tuple(",".join(group) for group in spec.joint if x in group and y in group)
        counts = {name: sums.counters.get(name, Counter()) for name in spec.points}
        keys = f"stricter:{x},{y}", f"stricter:{y},{x}"
        crossing = [name for name, count in counts.items() if all(count[key] for key in keys)]
        if crossing:
            in_x, in_y = (counts[crossing[0]][key] for key in keys)
            where = "" if crossing == [NOMINAL] else f" ({some_of(crossing, 3)})"
            message = (
                f"The mixed cumulants of {x} and {y} may be wrong{where}: neither efficiency is "
                f"always the lower. Of the tracks that count in both, {in_x:,} have the lower one "
                f"in {x}, and {in_y:,} in {y}. So their levels may not be nested, as with two "
                "independent detectors."
            )
            diagnostic = Diagnostic("efficiencies-not-nested", message, quantities=groups)
            yield at_points(diagnostic, [spec.points[name] for name in crossing])
        for part, whole in ((x, y), (y, x)):
            if condition := _selection_with_a_factor(spec, part, whole):
                yield Diagnostic(
                    "shared-identification-factor",
                    f"{part} and {whole} share an efficiency that has a further factor where "
                    f"{condition}. If a particle that fails this selection still counts in "
                    f"{whole}, then {whole} and the mixed cumulants are wrong. Take that factor "
                    f"out of the efficiency, and give it to {part} alone, as in "
                    f'{part} = {{ charge = "...", efficiency = "tracking * pid" }}.',
                    quantities=(whole, *groups),
                )


def _selection_with_a_factor(spec: AnalysisSpec, part: str, whole: str) -> str | None:
    """The condition by which `part` selects from `whole`, if their efficiency pays for it.

    That is `tracking * (pid if is_proton else 1)`. It is sound where the track cut has the same
    condition, and so drops the tracks that fail it.
    """
    narrow, wide = (as_section(spec.quantities[name]) for name in (part, whole))
    if not spec.efficiency or narrow.efficiency or wide.efficiency or spec.track_weight:
        return None
    meanings = Meanings(spec.define)
    if not meanings.branches(wide.charge or "") < meanings.branches(narrow.charge or ""):
        return None
    selects = meanings.within(narrow.charge) - meanings.within(wide.charge)
    selects -= meanings.within(spec.track_cut)
    for syntax in walk_with_defines([spec.efficiency], spec.define):
        if syntax.kind == "**" and meanings.of(syntax.children[1]) in selects:
            return syntax.children[1].text
        if syntax.kind == "if" and meanings.of(syntax.children[0]) in selects:
            condition, chosen, other = syntax.children
            while (other := meanings.resolved(other)).kind == "if":  # further species
                _, _, other = other.children
            if _factors(other, meanings) < _factors(chosen, meanings):
                return condition.text
    return None


def _factors(syntax: Syntax, meanings: Meanings) -> set[str]:
    if (syntax := meanings.resolved(syntax)).kind == "*":
        return set().union(*(_factors(part, meanings) for part in syntax.children))
    return {meanings.of(syntax)} - {meanings.of(parse("1"))}
