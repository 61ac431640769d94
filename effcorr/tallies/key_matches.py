"""The record of whether each keyed table with a default has met any of its keys."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class TableAtPoint(NamedTuple):
    """A table, as one variation or one value of a scan uses it."""

    table: str
    point: str


KeyMatches = Mapping[TableAtPoint, bool]


def combined(first: KeyMatches, second: KeyMatches) -> KeyMatches:
    """Return the record of two sets of events. A match in either of them counts."""
    return {use: first.get(use, False) or second.get(use, False) for use in (*first, *second)}


def as_json(matches: KeyMatches) -> list[dict[str, Any]]:
    """Return the record as the header of saved sums holds it."""
    return [use._asdict() | {"matched": matched} for use, matched in sorted(matches.items())]


def from_json(entries: Iterable[Mapping[str, Any]]) -> KeyMatches:
    """Return the record that `as_json` wrote."""
    return {TableAtPoint(entry["table"], entry["point"]): entry["matched"] for entry in entries}
