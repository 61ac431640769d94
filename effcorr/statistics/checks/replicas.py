"""Keeps the replicas of measured maps out of a report's warnings.

The key `replicas` of a table adds variations that the user never wrote. They have the events and
tracks of the nominal analysis, so their warnings would only repeat the nominal ones.
"""

from dataclasses import replace

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.totals import Totals


def replica_sources(spec: AnalysisSpec) -> dict[str, str]:
    """Return the source of each variation that is a replica, such as "tpc statistics".

    Saved sums do not mark replicas. They are the numbered variations of a table's source that
    override nothing but tables.
    """
    sources = {f"{table} statistics" for table in spec.tables}
    return {
        name: variation.source
        for name, variation in spec.variations.items()
        if variation.source is not None
        and variation.source in sources
        and name.removeprefix(f"{variation.source} ").isdecimal()
        and variation.model_dump(exclude_defaults=True).keys() <= {"source", "systematic", "tables"}
    }


def without_replicas(sums: Totals) -> Totals:
    """Return the same sums, with only the variations that the user wrote and their warnings."""
    replicas = replica_sources(sums.spec)
    if not replicas:
        return sums
    written = {name: kept for name, kept in sums.spec.variations.items() if name not in replicas}
    diagnostics = DiagnosticCounts()
    for diagnostic, evidence in sums.diagnostics.items():
        if replicas.keys().isdisjoint(diagnostic.variations):
            diagnostics.add(diagnostic, *evidence)
    spec = sums.spec.model_copy(update={"variations": written})
    return replace(sums, spec=spec, diagnostics=diagnostics)
