"""Runs a pass over events that the user gives either as names of files or as arrays."""

from collections.abc import Mapping
from typing import Any

from effcorr.batch import running
from effcorr.batch.arrays import sums_of_arrays
from effcorr.batch.cores import usable_threads
from effcorr.batch.inputs import expand
from effcorr.batch.passes import DataPass, ResultStore, ResultT
from effcorr.diagnostics.diagnostic import Diagnostic, warn

# What happens to arrays, in spite of each argument that only files can honour.
_DESPITE = {
    "shard": "all events are used",
    "resume": "nothing is added to an earlier output, which is replaced",
    "client": "the work is done in this process",
}


def _warn_of_unused(**is_given: bool) -> None:
    for name, consequence in _DESPITE.items():
        if is_given[name]:
            message = (
                f"`{name}` applies only to files, and the events are arrays, so {consequence}."
            )
            warn(Diagnostic("only-for-files", message), stacklevel=4)


class FilesOrArrays:
    """The events of a pass. `files` lists the input files, and is empty for arrays."""

    def __init__(self, given: Any) -> None:
        are_arrays = isinstance(given, Mapping) or hasattr(given, "fields")
        self._arrays = given if are_arrays else None
        self.files = [] if are_arrays else expand(given)

    def run(
        self,
        engine: DataPass[ResultT],
        *,
        threads: int | None,
        skip_bad_files: bool,
        client: Any,
        progress: bool | None,
        store: ResultStore[ResultT] | None = None,
        shard: tuple[int, int] | None = None,
    ) -> ResultT:
        """Pass over the events, and save the result in `store` if there is one.

        `Analysis.run` describes the other arguments. Only `threads` applies to arrays.
        """
        threads = usable_threads(threads)
        if self._arrays is None:
            return running.run(
                engine,
                self.files,
                threads=threads,
                skip_bad_files=skip_bad_files,
                store=store,
                shard=shard,
                client=client,
                progress=progress,
            )
        _warn_of_unused(
            shard=shard is not None,
            resume=store is not None and store.resume,
            client=client is not None,
        )
        if store is None:
            return sums_of_arrays(engine, self._arrays, None, threads)
        with store.reserved():
            store.check()
            result = sums_of_arrays(engine, self._arrays, None, threads)
            store.save(result, is_last=True)
        return result
