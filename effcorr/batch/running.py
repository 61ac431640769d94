"""Runs a pass over files, on this machine or on a cluster, with shards and checkpoints."""

import contextlib
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from effcorr.basics.atomic import is_one_of
from effcorr.batch.checkpoints import Checkpoints, resumed
from effcorr.batch.cluster import connected, sums_from_cluster
from effcorr.batch.files import sums_of_files
from effcorr.batch.identity import check_local_files, refuse_repeats
from effcorr.batch.inputs import Input
from effcorr.batch.passes import DataPass, ResultStore, ResultT
from effcorr.batch.progress import progress_display
from effcorr.batch.running_total import RunningTotal
from effcorr.engine.checks.bad_input import check_scale
from effcorr.errors import AnalysisError, EffcorrError, SumsError
from effcorr.reading.container.remote.xrootd_file import await_closings
from effcorr.reading.credentials import without_credentials
from effcorr.tallies.coverage import Coverage, Split
from effcorr.tallies.pass_result import PassResult

_TRACKS_TO_JUDGE_SCALE = 1000


def run(
    engine: DataPass[ResultT],
    inputs: Sequence[Input],
    *,
    threads: int,
    skip_bad_files: bool,
    store: ResultStore[ResultT] | None,
    shard: tuple[int, int] | None,
    client: Any,
    progress: bool | None,
) -> ResultT:
    """Run a pass over the inputs, and return its result. `Analysis.run` describes the options."""
    refuse_repeats(inputs, map(str, inputs))
    with contextlib.ExitStack() as stack:
        if store:
            _refuse_input_as_output(store.path, inputs)
            stack.enter_context(store.reserved())
            store.check()
        start, inputs = _starting_point(engine, inputs, store, shard)
        if len(inputs) > 1:  # for one small file, this round trip would add a quarter to the time
            stack.callback(await_closings)
        if client is None:  # a cluster's workers may see files that this machine does not
            check_local_files(inputs, must_exist=not skip_bad_files)

        checkpoints, total = Checkpoints(store, inputs, start), RunningTotal(start)
        del start  # or resumed sums would stay in memory
        display = stack.enter_context(progress_display(len(inputs), wanted=progress))
        if client is None:
            pieces = sums_of_files(
                engine,
                inputs,
                threads=threads,
                skip_bad_files=skip_bad_files,
                on_events=display.events_done,
            )
        else:
            cluster = stack.enter_context(connected(client))
            pieces = sums_from_cluster(
                engine, inputs, client=cluster, skip_bad_files=skip_bad_files
            )
        try:
            files_left = len(inputs)
            if files_left:
                total.so_far.make_room()
            for piece in stack.enter_context(contextlib.closing(pieces)):
                if piece.coverage.by_content or piece.coverage.skipped:
                    total.add(piece)
                    check_scale(total.so_far.counters, at_least=_TRACKS_TO_JUDGE_SCALE)
                    checkpoints.save_if_due(total.whole)
                    display.files_done(piece)
                files_left -= len(piece.files) + len(piece.skipped_files)
                del piece  # or it would stay in memory while the next one is made
                if files_left:
                    total.so_far.make_room()
            check_scale(total.whole().counters)
            checkpoints.save(total.whole(), is_last=True)
        except AnalysisError:
            raise  # once the analysis is mended, these sums are of no use
        except KeyboardInterrupt as interrupt:
            checkpoints.save_after_error(total.after_error())
            pieces.throw(interrupt)  # unlike closing, this does not wait for stalled threads
            raise
        except BaseException:
            checkpoints.save_after_error(total.after_error())
            raise
    return total.whole()


def _starting_point(
    engine: DataPass[ResultT],
    listed: Sequence[Input],
    store: ResultStore[ResultT] | None,
    shard: tuple[int, int] | None,
) -> tuple[ResultT, Sequence[Input]]:
    """Return the result to add to, which is empty or resumed, and the inputs still to be read."""
    total, inputs, shard_record = engine.empty(), listed, Coverage()
    if shard is not None:
        inputs, shard_record = _shard(listed, *shard)
    if store and (earlier := store.earlier(total)):
        of_other_shards = set(map(str, listed)) - set(map(str, inputs))
        total, inputs = resumed(engine, earlier, inputs)
        _check_same_shard(total, of_other_shards, store.path)
        if shard is None:
            total = _without_shard_record(listed, total)
    return total.covering(total.coverage + shard_record), inputs


def _refuse_input_as_output(output: Path, inputs: Sequence[Input]) -> None:
    if is_one_of(output, (Path(item.location) for item in inputs)):
        raise EffcorrError(f"The output {output} is one of the input files.")


def _shard(inputs: Sequence[Input], index: int, shards: int) -> tuple[list[Input], Coverage]:
    """Return the inputs of one shard, and the record of which shard it is.

    Shard N is the same as shard 0, for job arrays that count from 1.
    """
    if shards < 1 or not 0 <= index <= shards:
        raise EffcorrError(
            f"There is no shard {index}/{shards}: count from 0 to N − 1, or from 1 to N."
        )
    record = Coverage(shards={Split(_list_digest(inputs), shards): frozenset({index % shards})})
    return sorted(inputs, key=str)[index % shards :: shards], record


def _list_digest(inputs: Sequence[Input]) -> str:
    """A digest of the files' names, without folders, which may differ from node to node."""
    ordered = sorted(inputs, key=str)
    names = ascii([Path(without_credentials(item.location)).name for item in ordered])
    return hashlib.sha256(names.encode()).hexdigest()[:16]


def _check_same_shard(earlier: PassResult, of_other_shards: set[str], output: Path) -> None:
    """Refuse to resume with files of another shard, rather than leave that to the merge."""
    if misplaced := of_other_shards.intersection(earlier.files):
        raise SumsError(
            f"Cannot resume {output}: it holds {min(misplaced)}, which now falls to another shard. "
            "Keep the list and the shard as they were, and give new files a list of their own."
        )


def _without_shard_record(inputs: Sequence[Input], sums: ResultT) -> ResultT:
    """Forget which shards of this list the sums hold, because the run reads the whole list."""
    digest = _list_digest(inputs)
    shards = {
        split: indices
        for split, indices in sums.coverage.shards.items()
        if split.list_digest != digest
    }
    return sums.covering(replace(sums.coverage, shards=shards))
