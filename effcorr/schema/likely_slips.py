"""Warns of keys that are probably slips, such as one under the wrong [section]."""

import re
from collections.abc import Iterator

from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.errors import suggestion
from effcorr.schema.analysis import AnalysisSpec

_SMALLEST_LIKELY_MOMENT = 0.5  # of the second order. Even strong merging leaves it near 1.


def about_keys(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for misplaced keys, unlikely values, and lists that nothing uses."""
    yield from about_misplaced_keys(spec)
    yield from _about_moments(spec)
    for name, given in spec.quantities.items():
        if given == "False":
            message = (
                f"The quantity {name!r} is false, and so 0 for every track. That does not remove "
                "it. To leave it out of the results, name the others as quantity under [report]."
            )
            yield Diagnostic("quantity-is-false", message, quantities=(name,))
    if spec.lists:
        words = set(re.findall(r"\w+", repr(spec.model_dump(exclude={"lists", "report"}))))
        for name in sorted(spec.lists.keys() - words):
            near = suggestion(name, spec.lists.keys() & words)
            yield Diagnostic("unused-list", f"No expression uses the list {name!r}.{near}")


def about_misplaced_keys(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for each define or quantity that is named like a top-level key."""
    for advice in spec.misplaced_keys():
        yield Diagnostic("misplaced-key", f"{advice}, if it is meant as that key.")


def _about_moments(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for each point whose `efficiency_moments` begin far below 1."""
    of_variations = (variation.efficiency_moments for variation in spec.variations.values())
    if not (spec.efficiency_moments or any(of_variations)):
        return
    for point in spec.points.values():
        moments = spec.varied(point).efficiency_moments
        if moments and moments[0] < _SMALLEST_LIKELY_MOMENT:
            message = (
                f"efficiency_moments begins with {moments[0]:g}, but the moments of a factor with "
                "the mean 1 are near 1. For a scatter of 2%, the first is 1.0004 and not 0.0004."
            )
            yield at_points(Diagnostic("unlikely-moments", message), [point])
