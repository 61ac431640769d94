"""Warns of keys that have no effect, such as one under the wrong [section]."""

import re
from collections.abc import Iterator

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import suggestion
from effcorr.schema.analysis import AnalysisSpec


def about_keys(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for each misplaced key, and for each list that no expression uses."""
    yield from about_misplaced_keys(spec)
    if spec.lists:
        words = set(re.findall(r"\w+", repr(spec.model_dump(exclude={"lists", "report"}))))
        for name in sorted(spec.lists.keys() - words):
            near = suggestion(name, spec.lists.keys() & words)
            yield Diagnostic("unused-list", f"No expression uses the list {name!r}.{near}")


def about_misplaced_keys(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for each define or quantity that is named like a top-level key."""
    for advice in spec.misplaced_keys():
        yield Diagnostic("misplaced-key", f"{advice}, if it is meant as that key.")
