"""Warns of keyed tables that gave their default to every event or track."""

from collections.abc import Iterator

from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.tallies.key_matches import TableAtPoint
from effcorr.tallies.totals import Totals


def about_unmatched_keys(sums: Totals) -> Iterator[Diagnostic]:
    """Yield a warning for each table with a default whose keys were never met."""
    unmatched = {use for use, is_matched in sums.key_matches.items() if not is_matched}
    for table in sorted({use.table for use in unmatched}):
        points = [
            point
            for name, point in sums.spec.points.items()
            if TableAtPoint(table, name) in unmatched
        ]
        variations = unique(point.variation for point in points)
        where = "" if NOMINAL in variations else f" in {some_of(variations)}"
        message = (
            f"No key of the table {table!r} was ever met{where}, so the table always gave its "
            "default. Check that it is called with the right branch, and that its keys belong to "
            "these data."
        )
        yield at_points(Diagnostic("table-keys-never-met", message), points)
