"""A whole run over files, here or on a cluster."""

import contextlib
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from effcorr.batch.checkpoints import Checkpoints, resumed
from effcorr.batch.cluster import connected, sums_from_cluster
from effcorr.batch.files import sums_of_files
from effcorr.batch.identity import check_local_files, refuse_repeats
from effcorr.batch.inputs import Input
from effcorr.batch.passes import Made, Pass, Store
from effcorr.batch.progress import progress_display
from effcorr.engine.checks.bad_input import check_scale
from effcorr.errors import AnalysisError, EffcorrError, SumsError
from effcorr.reading.credentials import without_credentials
from effcorr.tallies.coverage import Coverage, Split
from effcorr.tallies.pass_result import PassResult

_TRACKS_TO_JUDGE_SCALE = 1000


def run(
    engine: Pass[Made],
    inputs: Sequence[Input],
    *,
    threads: int,
    skip_bad_files: bool,
    store: Store[Made] | None,
    shard: tuple[int, int] | None,
    client: Any,
    progress: bool | None,
) -> Made:
    """The outcome of a pass over the inputs. `Analysis.run` describes the options."""
    refuse_repeats(inputs, map(str, inputs))
    if store:
        _check_store(store, inputs)
    total, membership, listed = engine.empty(), Coverage(), inputs
    if shard is not None:
        inputs, membership = _shard(listed, *shard)
    if store and (earlier := store.earlier(total)):
        of_other_shards = set(map(str, listed)) - set(map(str, inputs))
        total, inputs = resumed(engine, earlier, inputs)
        _check_same_shard(total, of_other_shards, store.path)
        if shard is None:
            total = _without_splits_of(listed, total)
    total = total.covering(total.coverage + membership)
    if client is None:  # a cluster's workers may see files that this machine does not
        check_local_files(inputs, must_exist=not skip_bad_files)

    checkpoints = Checkpoints(store, inputs, total)
    with contextlib.ExitStack() as stack:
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
            # Sums never change, so `total` is whole wherever an interrupt strikes.
            for piece in stack.enter_context(contextlib.closing(pieces)):
                if piece.coverage.by_content or piece.coverage.skipped:
                    total += piece
                    check_scale(total.counters, at_least=_TRACKS_TO_JUDGE_SCALE)
                    checkpoints.save_if_due(total)
                    display.files_done(piece)
            check_scale(total.counters)
            checkpoints.save(total, is_last=True)
        except AnalysisError:
            raise  # once the analysis is mended, these sums are of no use
        except BaseException:
            checkpoints.rescue(total)
            raise
    return total


def _check_store(store: Store[Made], inputs: Sequence[Input]) -> None:
    if store.path.exists() and any(
        Path(item.location).exists() and store.path.samefile(item.location) for item in inputs
    ):
        raise EffcorrError(f"The output {store.path} is one of the input files.")
    store.check()


def _shard(inputs: Sequence[Input], index: int, shards: int) -> tuple[list[Input], Coverage]:
    """The inputs of one shard, and its record. Shard N is shard 0, for arrays that count from 1."""
    if shards < 1 or not 0 <= index <= shards:
        raise EffcorrError(
            f"There is no shard {index}/{shards}: count from 0 to N − 1, or from 1 to N."
        )
    membership = Coverage(shards={Split(_list_digest(inputs), shards): frozenset({index % shards})})
    return sorted(inputs, key=str)[index % shards :: shards], membership


def _list_digest(inputs: Sequence[Input]) -> str:
    """A digest of the files' names, without folders, which may differ from node to node."""
    ordered = sorted(inputs, key=str)
    names = ascii([Path(without_credentials(item.location)).name for item in ordered])
    return hashlib.sha256(names.encode()).hexdigest()[:16]


def _check_same_shard(earlier: PassResult, of_other_shards: set[str], output: Path) -> None:
    """Refuse to resume with files of another shard, rather than leave that to the merge."""
    if strays := of_other_shards.intersection(earlier.files):
        raise SumsError(
            f"Cannot resume {output}: it holds {min(strays)}, which now falls to another shard. "
            "Keep the list and the shard as they were, and give new files a list of their own."
        )


def _without_splits_of(inputs: Sequence[Input], sums: Made) -> Made:
    """The sums without their record of shards of this list, which a run over all makes up for."""
    digest = _list_digest(inputs)
    shards = {s: some for s, some in sums.coverage.shards.items() if s.list_digest != digest}
    return sums.covering(replace(sums.coverage, shards=shards))
