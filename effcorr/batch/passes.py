"""The interfaces by which this package runs a pass over the data, be it for sums or for maps."""

from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.engine.summing.accumulator import Map
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

ResultT = TypeVar("ResultT", bound=PassResult)
ResultT_co = TypeVar("ResultT_co", bound=PassResult, covariant=True)


class Accumulator(Protocol):
    """Collects the sums of chunks. `engine.summing.accumulator` describes the members."""

    counters: defaultdict[str, Counter[str]]
    diagnostics: DiagnosticCounts
    events: int

    @property
    def is_due(self) -> bool: ...
    @property
    def is_cheap_to_finish(self) -> bool: ...
    def add(self, other: Self) -> None: ...


class DataPass(Protocol[ResultT_co]):
    """Turns chunks of events into a result. `engine.engine.Engine` describes the members.

    It must pickle, because Dask sends it to the workers.
    """

    spec: AnalysisSpec

    @property
    def branches(self) -> Collection[str]: ...
    @property
    def generated_branches(self) -> Collection[str]: ...
    def branches_of_alias(self, text: str) -> set[str]: ...
    def start(self) -> Accumulator: ...
    def fill(self, chunk: Chunk) -> Accumulator: ...
    def fold(self, partial: Any, each: Map = map) -> None: ...
    def finish(self, partial: Any, coverage: Coverage, each: Map = map) -> ResultT_co: ...
    def empty(self) -> ResultT_co: ...


class ResultStore(Protocol[ResultT]):
    """The file, or files, in which a pass saves its result and its checkpoints."""

    @property
    def path(self) -> Path:
        """The output that messages name."""

    @property
    def resume(self) -> bool:
        """Whether the pass adds to the result that the output already holds."""

    def reserved(self) -> AbstractContextManager[None]:
        """Keep other jobs from the output during a block. See `basics.atomic.reserved`."""

    def check(self) -> None:
        """Raise an error now, before the work, if the result could not be saved."""

    def earlier(self, empty: ResultT) -> ResultT | None:
        """Load the result to resume, if any. It must come from the same analysis as `empty`."""

    def save(self, result: ResultT, *, is_last: bool) -> None:
        """Write a checkpoint, or the final result if `is_last`."""
