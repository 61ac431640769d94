"""Gives codes to the warnings that release 0.2.0 saved as bare texts.

This is the only place that reads the text of a warning. The patterns describe what that release
wrote, so they never change. A warning of old sums merges with one of new sums only if both have the
same message and scope: whoever rewords a saved warning must reword its old text here too.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_named_points

# The first pattern that occurs in a text gives its code. The texts of measured maps may quote
# those of other warnings, so they come first.
_CODES = {
    r"its measurement is unfinished\.|it was measured without some files\.": "map-incomplete",
    r"it was measured with other quantities": "map-of-other-quantities",
    r"it was measured without this event_weight": "map-without-event-weight",
    r"An efficiency multiplies the maps ": "maps-multiplied",
    r" changes track_cut, but no map follows it": "map-ignores-variation",
    r"both sides of its map are the same tracks": "map-sides-identical",
    r"The tree has \d+ branches named | has several leaves named ": "duplicate-branch",
    r" counts up by one, but skips some numbers": "event-id-gaps",
    r" is a float too large to count by one": "event-id-inexact",
    r" comes back after other rows": "event-id-repeats",
    r" of another, as split vertices do": "shared-collision",
    r" stands under \[\w+\]\. Move it above": "misplaced-key",
    r"No expression uses the list ": "unused-list",
    r" leaves the value as it is, as in TTree::Draw": "cast-without-effect",
    r" is a count or sum over the whole event": "quantity-counts-event",
    r" does not know some PDG codes": "unknown-pdg-code",
    r" has no value where .* is outside its axis ": "table-out-of-range",
    r" has no value for some values of ": "table-without-value",
    r"its axes are \(.*\), but it is called with": "table-argument-order",
    r"so the points saved with it are interpolated": "table-from-saved-points",
}
_QUANTITY = re.compile(r"The quantity (['\"])(?P<name>.*)\1 is a count or sum over the whole event")


def from_released_text(text: str, point: str = "") -> Diagnostic:
    """Return the diagnostic for a saved text, which held at the named point or else at all."""
    codes = (code for pattern, code in _CODES.items() if re.search(pattern, text, re.DOTALL))
    quantity = _QUANTITY.match(text)
    diagnostic = Diagnostic(
        next(codes, "saved-without-code"),
        text,
        quantities=(quantity["name"],) if quantity else (),
    )
    return at_named_points(diagnostic, [point] if point else [])


def from_released_header(entries: Iterable[Mapping[str, Any]]) -> DiagnosticCounts:
    """Return the counts in the list "doubts" of sums of format 2, or of maps of format 1."""
    counts = DiagnosticCounts()
    for entry in entries:
        diagnostic = from_released_text(entry["text"], entry["variation"])
        counts.add(diagnostic, entry["times"], entry["unit"], map(float, entry["values"]))
    return counts
