"""Tries an analysis on the first events of a file."""

from dataclasses import dataclass, replace

from effcorr.batch.files import opened, ranges_of_file
from effcorr.batch.inputs import Input
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import at_points
from effcorr.engine.checks.bad_input import check_scale
from effcorr.engine.engine import Engine
from effcorr.errors import AnalysisError, EffcorrError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.inspection.analyses.findings import Findings
from effcorr.inspection.analyses.trial_maps import TrialMaps
from effcorr.schema.analysis import NOMINAL
from effcorr.skims.reading import SkimSource, needs_originals
from effcorr.statistics.checks.unmatched_keys import about_unmatched_keys
from effcorr.tallies.coverage import Coverage

_NO_MAPS = TrialMaps()


@dataclass(frozen=True)
class Trial:
    """What an analysis made of some events. `error` is what a run on them would stop with."""

    engine: Engine
    item: Input
    first_tree: str  # that has events
    findings: list[Findings]  # the nominal analysis, the variations, and the nominal's scans
    unassigned_tracks: int  # in the whole of each tree that was read from
    diagnostics: DiagnosticCounts  # that a run would save
    error: AnalysisError | None
    maps: TrialMaps


def try_analysis(engine: Engine, item: Input, events: int, maps: TrialMaps = _NO_MAPS) -> Trial:
    """Run `engine` on at most so many of the first events of `item`."""
    findings = {
        name: Findings(name, engine.spec.varied(point))
        for name, point in engine.spec.points.items()
        if point.variation == NOMINAL or not point.scan
    }
    total, error, left, first_tree = engine.start(), maps.error, events, None
    with opened(engine, item) as file:
        sources = list(file.sources)
        if isinstance(sources[0], SkimSource):
            task = "The analysis can run on this file. The cut flow of effcorr check"
            raise needs_originals(task, item.location, sources[0].record)
        for entries in ranges_of_file(file, item.location):
            chunk = _first_events(entries.read(), left)
            first_tree = first_tree or entries.source.path
            for selection in engine.selections(chunk):
                if found := findings.get(selection.name):
                    found.add(selection, chunk)
            if error is None:
                try:
                    total.add(engine.dry_run(chunk))
                except AnalysisError as stop:
                    error = stop
            if not (left := left - chunk.events):
                del sources[sources.index(entries.source) + 1 :]
                break
        unassigned = sum(source.unassigned_tracks() for source in sources)
        sums = engine.finish(total, Coverage())
        diagnostics = sums.diagnostics
        for unmatched in about_unmatched_keys(sums):
            for name in unmatched.points:
                diagnostics.add(at_points(unmatched, [engine.spec.points[name]]))
        for source in sources:
            diagnostics.add_all(source.diagnostics())
    if first_tree is None:
        raise EffcorrError(f"{item} has no events to try the analysis on. Take another file.")
    try:
        check_scale(total.counters)
    except AnalysisError as stop:
        error = error or stop
    all_findings = list(findings.values())
    return Trial(engine, item, first_tree, all_findings, unassigned, diagnostics, error, maps)


def _first_events(chunk: Chunk, events: int) -> Chunk:
    if chunk.events <= events:
        return chunk
    columns = {name: column.part(0, events) for name, column in chunk.columns.items()}
    return replace(chunk, columns=columns, events=events)
