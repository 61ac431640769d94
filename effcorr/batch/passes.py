"""What the ways of running need of a pass over the data, whether it makes sums or maps."""

from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from effcorr.basics.doubts import Doubts
from effcorr.engine.summing.partial import Map
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

Made = TypeVar("Made", bound=PassResult)
Made_co = TypeVar("Made_co", bound=PassResult, covariant=True)


class Accumulator(Protocol):
    """What chunks are added to. `engine.partial.Partial` describes the members."""

    counters: defaultdict[str, Counter[str]]
    doubts: Doubts
    events: int

    @property
    def is_due(self) -> bool: ...
    @property
    def is_cheap_to_finish(self) -> bool: ...
    def add(self, other: Self) -> None: ...


class Pass(Protocol[Made_co]):
    """Turns chunks into an outcome. It pickles. `engine.engine.Engine` describes the members."""

    spec: AnalysisSpec

    @property
    def branches(self) -> Collection[str]: ...
    @property
    def generated_branches(self) -> Collection[str]: ...
    def branches_of_alias(self, text: str) -> set[str]: ...
    def start(self) -> Accumulator: ...
    def fill(self, chunk: Chunk) -> Accumulator: ...
    def fold(self, partial: Any, each: Map = map) -> None: ...
    def finish(self, partial: Any, coverage: Coverage, each: Map = map) -> Made_co: ...
    def empty(self) -> Made_co: ...


class Store(Protocol[Made]):
    """Where a pass keeps its outcome."""

    @property
    def path(self) -> Path:
        """The file, for messages."""

    def check(self) -> None:
        """Find out before the work that it cannot be saved."""

    def earlier(self, empty: Made) -> Made | None:
        """The saved outcome, if it is to be resumed. It must be of the same pass as `empty`."""

    def save(self, outcome: Made, *, is_last: bool) -> None:
        """Write the outcome, on the way or at the end."""
