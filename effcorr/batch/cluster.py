"""Runs a pass on a Dask cluster, with a task for each file and trees of merges."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from typing import Any, Generic, NamedTuple

from effcorr.basics.extras import require
from effcorr.batch.files import sums_of_files
from effcorr.batch.inputs import Input
from effcorr.batch.passes import DataPass, ResultT
from effcorr.errors import EffcorrError, SumsError

_FAN_IN = 8
# Files are merged in several groups, so that results arrive, and are saved, while work goes on.
_GROUPS = 16
_MOST_FILES_IN_A_GROUP = _FAN_IN**2


class _Reply(NamedTuple, Generic[ResultT]):
    """The result of a task. An error is returned, not raised, so that other files are kept."""

    sums: ResultT
    error: EffcorrError | None


def _read_file(engine: DataPass[ResultT], item: Input, skip_bad_files: bool) -> _Reply[ResultT]:
    try:
        (sums,) = sums_of_files(engine, [item], threads=1, skip_bad_files=skip_bad_files)
    except EffcorrError as error:
        return _Reply(engine.empty(), error)
    return _Reply(sums, None)


def _merged(first: _Reply[ResultT], *others: _Reply[ResultT]) -> _Reply[ResultT]:
    total, error = first
    for reply in others:
        try:
            total += reply.sums
        except SumsError as overlap:
            error = error or overlap
        error = error or reply.error
    return _Reply(total, error)


def _itself(engine: DataPass[ResultT]) -> DataPass[ResultT]:
    return engine


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield `client` itself or, if it is a scheduler's address, a new client of that scheduler."""
    if not isinstance(client, str):
        yield client
        return
    distributed = require("distributed", extra="dask")
    try:
        new_client = distributed.Client(client, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise EffcorrError(f"Cannot reach a Dask scheduler at {client}: {error}") from error
    with new_client:
        yield new_client


def sums_from_cluster(
    engine: DataPass[ResultT], inputs: Sequence[Input], *, client: Any, skip_bad_files: bool
) -> Generator[ResultT, None, None]:
    """Yield the sums of each group of files when it is done. Dask redoes a lost worker's tasks."""
    distributed = require("distributed", extra="dask")
    # A task rather than scattered data: the tables are sent once, and outlive every worker.
    shared = client.submit(_itself, engine, pure=False)

    def submit_group(items: Sequence[Input]) -> Any:
        level = [
            client.submit(_read_file, shared, item, skip_bad_files, pure=False) for item in items
        ]
        while len(level) > 1:
            branches = (level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN))
            level = [client.submit(_merged, *branch, pure=False) for branch in branches]
        return level[0]

    size = min(max(len(inputs) // _GROUPS, 2), _MOST_FILES_IN_A_GROUP)
    if engine.empty().holds_events:  # a result travels in one piece, which must fit in memory
        size = 1
    groups = [submit_group(inputs[k : k + size]) for k in range(0, len(inputs), size)]
    try:
        for future in distributed.as_completed(groups, loop=client.loop):
            try:
                reply = future.result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise EffcorrError(f"The Dask cluster failed: {error}") from error
            future.release()
            yield reply.sums
            if reply.error:
                raise reply.error
    finally:
        for future in (*groups, shared):
            future.release()
