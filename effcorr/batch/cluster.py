"""The same pass on Dask distributed: a task for each file, and a tree of merges."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from typing import Any, Generic, NamedTuple

from effcorr.basics.extras import require
from effcorr.batch.files import sums_of_files
from effcorr.batch.inputs import Input
from effcorr.batch.passes import Made, Pass
from effcorr.errors import EffcorrError, SumsError

_FAN_IN = 8
# The tree stops short of one root, so that results arrive, and are saved, while work goes on.
_ROOTS = 16
_MOST_FILES_IN_A_ROOT = _FAN_IN**2


class _Reply(NamedTuple, Generic[Made]):
    """What a worker gives. An error travels beside the sums, so that other files are kept."""

    sums: Made
    error: EffcorrError | None


def _of_file(engine: Pass[Made], item: Input, skip_bad_files: bool) -> _Reply[Made]:
    try:
        (sums,) = sums_of_files(engine, [item], threads=1, skip_bad_files=skip_bad_files)
    except EffcorrError as error:
        return _Reply(engine.empty(), error)
    return _Reply(sums, None)


def _merged(first: _Reply[Made], *others: _Reply[Made]) -> _Reply[Made]:
    total, error = first
    for reply in others:
        try:
            total += reply.sums
        except SumsError as overlap:
            error = error or overlap
        error = error or reply.error
    return _Reply(total, error)


def _itself(engine: Pass[Made]) -> Pass[Made]:
    return engine


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """`client` itself, or one of our own for a scheduler's address."""
    if not isinstance(client, str):
        yield client
        return
    distributed = require("distributed", extra="dask")
    try:
        own = distributed.Client(client, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise EffcorrError(f"Cannot reach a Dask scheduler at {client}: {error}") from error
    with own:
        yield own


def sums_from_cluster(
    engine: Pass[Made], inputs: Sequence[Input], *, client: Any, skip_bad_files: bool
) -> Generator[Made, None, None]:
    """The sums of groups of files, as they are done. Dask redoes what a lost worker held."""
    distributed = require("distributed", extra="dask")
    # A task rather than scattered data: the tables are sent once, and outlive every worker.
    shared = client.submit(_itself, engine, pure=False)

    def root(items: Sequence[Input]) -> Any:
        level = [
            client.submit(_of_file, shared, item, skip_bad_files, pure=False) for item in items
        ]
        while len(level) > 1:
            branches = (level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN))
            level = [client.submit(_merged, *branch, pure=False) for branch in branches]
        return level[0]

    size = min(max(len(inputs) // _ROOTS, 2), _MOST_FILES_IN_A_ROOT)
    roots = [root(inputs[k : k + size]) for k in range(0, len(inputs), size)]
    try:
        for future in distributed.as_completed(roots, loop=client.loop):
            try:
                reply = future.result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise EffcorrError(f"The Dask cluster failed: {error}") from error
            future.release()
            yield reply.sums
            if reply.error:
                raise reply.error
    finally:
        for future in (*roots, shared):
            future.release()
