"""The catalogue of warnings. Each module here defines one `TOPIC`, and is found by itself."""

import functools
import importlib
import pkgutil
from collections.abc import Iterable

from effcorr.diagnostics.entry import Entry, Topic
from effcorr.errors import EffcorrError, EffcorrWarning, suggestion


@functools.cache
def topics() -> list[Topic]:
    """Return all topics, in the order of their titles."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    found = [importlib.import_module(f"{__name__}.{name}").TOPIC for name in names]
    return sorted(found, key=lambda topic: topic.title)


@functools.cache
def entries() -> dict[str, Entry]:
    """Return the entry of each code."""
    return {entry.code: entry for topic in topics() for entry in topic.entries}


def category_of(code: str) -> type[EffcorrWarning]:
    """Return a code's Python category. Sums of a later release may hold codes unknown here."""
    entry = entries().get(code)
    return entry.category if entry else EffcorrWarning


def check_codes(codes: Iterable[str]) -> None:
    """Refuse a code that is not in the catalogue, and suggest the nearest ones."""
    for code in codes:
        if code not in entries():
            hint = suggestion(code, entries()) or " The manual's page on warnings lists the codes."
            raise EffcorrError(f"No warning has the code {code!r}.{hint}")
