"""Runs a pass over events that are given as arrays in memory."""

import functools
import numbers
from collections.abc import Iterator
from typing import Any

import xxhash

from effcorr.batch.passes import Accumulator, DataPass, ResultT
from effcorr.batch.tasks import EntryRange, worker_threads
from effcorr.engine.checks.bad_input import check_scale
from effcorr.errors import EffcorrError
from effcorr.reading.sources.memory import MemorySource
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

_SALT_ITEMS = 1024


def ranges_of_arrays(
    engine: DataPass[PassResult], events: Any, first_entry: int | None = None
) -> Iterator[EntryRange]:
    """Split the arrays that the analysis needs into ranges of entries."""
    if first_entry is not None and not (
        isinstance(first_entry, numbers.Integral) and 0 <= int(first_entry) < 2**62
    ):
        raise EffcorrError(f"first_entry must be a whole number, 0 or more, not {first_entry!r}.")
    source = MemorySource(events, sorted(engine.branches), engine.spec.event_id)
    # Without their place in a whole, many short arrays would all fill the same few subsamples.
    salt = _salt_from_content(source) if first_entry is None and source.ranges else 0
    return (
        EntryRange(source, *limits, None, salt, int(first_entry or 0)) for limits in source.ranges
    )


def _salt_from_content(source: MemorySource) -> int:
    digest = xxhash.xxh3_64()
    for column in source.read(0, min(source.events, _SALT_ITEMS)).values():
        digest.update(column.values.flat[:_SALT_ITEMS].astype("<f8").tobytes())
    return digest.intdigest() >> 1


def sums_of_arrays(
    engine: DataPass[ResultT], events: Any, first_entry: int | None, threads: int
) -> ResultT:
    """Return the sums of arrays. `Analysis.fill` describes the arguments."""

    def fill(entries: EntryRange) -> Accumulator:
        return engine.fill(entries.read(again=entries.read))

    total, ranges = engine.start(), list(ranges_of_arrays(engine, events, first_entry))
    if ranges:
        total.diagnostics.add_all(ranges[0].source.diagnostics())
    with worker_threads(threads if len(ranges) > 1 else 1) as workers:
        tasks = ((entries, functools.partial(fill, entries)) for entries in ranges)
        for _, result in workers.start_ahead(tasks):
            total.add(result())
            if total.is_due:
                engine.fold(total, workers.map)
        sums = engine.finish(total, Coverage(), workers.map)
    check_scale(sums.counters)
    return sums
