"""Likely mistakes in how an analysis asks for its maps."""

from collections.abc import Iterator, Sequence

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.definition.map_definition import calls_in
from effcorr.simulation.definition.setup import MapRequest, Setup


def about_setup(setup: Setup, needs: Sequence[MapRequest]) -> Iterator[Diagnostic]:
    """Yield warnings about the tables of some maps."""
    tables = {need.table for need in needs}
    for variation, measured in setup.measured.items():
        spec = setup.spec.varied(variation)
        whole = {name for name, keys in measured.items() if not keys.passing}
        texts = [text for key, text in spec.expressions().items() if key.endswith("efficiency")]
        for product in (s for s in walk_with_defines(texts, spec.define) if s.kind == "*"):
            left, right = (calls_in(spec, side.text) & whole for side in product.children)
            if left and right and tables & (left | right):
                yield Diagnostic(
                    "maps-multiplied",
                    f"An efficiency multiplies the maps {min(left)!r} and {min(right)!r}, each of "
                    "which holds all losses since the generated particles. Use one alone, or make "
                    "the later one conditional, with `passing`.",
                )
        if variation != NOMINAL and spec.track_cut != setup.spec.track_cut:
            ours = setup.measured[NOMINAL]
            unmoved = [k.selected is not None and k == ours.get(n) for n, k in measured.items()]
            if unmoved and all(unmoved):
                yield Diagnostic(
                    "map-ignores-variation",
                    f"The variation {variation} changes track_cut, but no map follows it, since "
                    "each has `selected` in its place. Vary a define that both use.",
                )
