"""Tries an analysis on the first events of a file."""

from dataclasses import dataclass

from effcorr.batch.files import opened, spans_of_file
from effcorr.batch.inputs import Input
from effcorr.engine.diagnosis import check_scale
from effcorr.engine.engine import Engine
from effcorr.errors import AnalysisError, EffcorrError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.inspection.analyses.findings import Findings
from effcorr.reading.columns import Column


@dataclass(frozen=True)
class Trial:
    """`error` is what a run on the same events would stop with."""

    engine: Engine
    item: Input
    findings: list[Findings]  # the nominal analysis first
    unassigned_tracks: int  # in the whole of each tree that was read from
    error: AnalysisError | None


def try_analysis(engine: Engine, item: Input, events: int) -> Trial:
    findings = [Findings(name, engine.spec.varied(p)) for name, p in engine.spec.points.items()]
    total, error, left = engine.start(), None, events
    with opened(engine, item) as file:
        sources = list(file.sources)
        for span in spans_of_file(file, item.location):
            chunk = _first_events(span.read(), left)
            for found, selection in zip(findings, engine.selections(chunk), strict=True):
                found.add(selection, chunk)
            if error is None:
                try:
                    total.add(engine.fill(chunk))
                except AnalysisError as stop:
                    error = stop
            if not (left := left - chunk.events):
                del sources[sources.index(span.source) + 1 :]
                break
        unassigned = sum(source.unassigned_tracks() for source in sources)
    if left == events:
        raise EffcorrError(f"{item} has no events to try the analysis on. Take another file.")
    try:
        check_scale(total.counters)
    except AnalysisError as stop:
        error = error or stop
    return Trial(engine, item, findings, unassigned, error)


def _first_events(chunk: Chunk, events: int) -> Chunk:
    if chunk.events <= events:
        return chunk
    columns = {
        name: Column(column.values[:events])
        if column.offsets is None
        else Column(column.values[: column.offsets[events]], column.offsets[: events + 1])
        for name, column in chunk.columns.items()
    }
    return Chunk(columns, events, chunk.origin, chunk.first_entry)
