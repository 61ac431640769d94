"""Writes the pieces of a skim as an ordinary ROOT file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import awkward as ak
import numpy as np
import uproot
from numpy.typing import NDArray

from effcorr.basics.atomic import atomic_write, check_writable, reserved
from effcorr.errors import EffcorrError
from effcorr.expressions.evaluation.lists import offsets_of
from effcorr.reading.sources.skim_marks import ENTRY_BRANCH, RECORD_NAME, record_in
from effcorr.schema.analysis import AnalysisSpec
from effcorr.skims.pieces import SkimPiece, array_name, branch_types, common_type, contents_of
from effcorr.skims.record import (
    POSITION,
    SOURCE,
    TRACKS_KEPT,
    TRACKS_READ,
    TREE,
    SkimContents,
    SourceTree,
    record_text,
)
from effcorr.skims.skim_pass import SkimmedEvents

_CLUSTER_BYTES = 2 << 20  # of one basket of all branches together
_TITLE = "A skim by effcorr. Its record tells which tracks it holds"


@dataclass(frozen=True)
class SkimStore:
    """The output of a skimming pass. It is written once, at the end.

    `files` has the location of each input by its name, in the order that the skim gets.
    """

    path: Path
    overwrite: bool
    spec: AnalysisSpec
    files: Mapping[str, str]
    resume: ClassVar[bool] = False

    def reserved(self) -> AbstractContextManager[None]:
        return reserved(self.path)

    def check(self) -> None:
        start = check_writable(self.path)
        if start.startswith(b"root\0") and record_in(str(self.path)) is None:
            raise EffcorrError(
                f"The output {self.path} is a ROOT file other than a skim, which is never replaced."
            )
        if self.path.exists() and not self.overwrite:
            raise EffcorrError(
                f"{self.path} exists. Choose another name, or ask to --overwrite it."
            )

    def earlier(self, empty: SkimmedEvents) -> None:
        """Return nothing to resume, since only a finished skim is written."""

    def save(self, result: SkimmedEvents, *, is_last: bool) -> None:
        if not is_last:
            return
        trees = self._pieces_by_tree(result)
        contents = contents_of(result.pieces)
        sources = [
            SourceTree(pieces[0].origin, sum(piece.events for piece in pieces), pieces[0].salt)
            for pieces in trees
        ]
        # Given a stream, uproot does not take a colon in the name for the start of a path in it.
        with (
            atomic_write(self.path) as partial,
            partial.open("w+b") as stream,
            uproot.recreate(stream, compression=uproot.ZSTD(1)) as file,
        ):
            _write_tree(file, contents, trees)
            file[RECORD_NAME] = record_text(self.spec, contents, sources, result)

    def _pieces_by_tree(self, result: SkimmedEvents) -> list[list[SkimPiece]]:
        """Return the pieces of each tree in the order of the input. Dask gives them in any."""
        by_origin = defaultdict(list)
        for piece in sorted(result.pieces, key=lambda piece: piece.first_entry):
            by_origin[piece.origin].append(piece)
        trees = {file.name: file.trees for file in result.coverage.files}
        origins = [
            f"{at}:{tree}" for name, at in self.files.items() for tree in trees.get(name, ())
        ]
        ordered = [by_origin.pop(origin) for origin in origins if origin in by_origin]
        assert not by_origin, "every piece is from one of the files"
        return ordered


def _write_tree(
    file: Any,
    contents: SkimContents,
    trees: Sequence[Sequence[SkimPiece]],
) -> None:
    pieces = [piece for of_tree in trees for piece in of_tree]
    types = branch_types(pieces)
    types[SOURCE], types[ENTRY_BRANCH] = np.dtype(np.int32), np.dtype(np.int64)
    counters = {value.branch: value.counter for value in contents.values}
    if contents.cut:
        counters |= {POSITION: TRACKS_KEPT, TRACKS_READ: None}
        types[POSITION] = common_type(pieces, array_name(POSITION, TRACKS_KEPT), POSITION)
        types[TRACKS_READ] = np.dtype(np.int32)
    counters |= {SOURCE: None, ENTRY_BRANCH: None}
    declared = {
        branch: f"var * {types[branch]}" if counter else types[branch]
        for branch, counter in counters.items()
    }
    tree = file.mktree(TREE, declared, title=_TITLE, counter_name=counters.get)
    for arrays in _clusters(trees):
        offsets = {
            counter: ak.index.Index64(offsets_of(np.concatenate(arrays[counter])))
            for counter in set(filter(None, counters.values()))
        }
        columns = {}
        for branch, counter in counters.items():
            values = np.concatenate(arrays[array_name(branch, counter)], dtype=types[branch])
            columns[branch] = _as_lists(values, offsets[counter]) if counter else values
        tree.extend(columns)


def _as_lists(values: NDArray[Any], offsets: Any) -> Any:
    return ak.Array(ak.contents.ListOffsetArray(offsets, ak.contents.NumpyArray(values)))


def _clusters(trees: Sequence[Sequence[SkimPiece]]) -> Iterator[dict[str, list[NDArray[Any]]]]:
    """Yield the arrays of as many successive pieces as make baskets of a good size."""
    arrays: dict[str, list[NDArray[Any]]] = defaultdict(list)
    size = 0
    for number, pieces in enumerate(trees):
        for piece in pieces:
            added: dict[str, NDArray[Any]] = {
                SOURCE: np.full(piece.events, number, dtype=np.int32),
                ENTRY_BRANCH: piece.first_entry + np.arange(piece.events, dtype=np.int64),
            }
            for name, array in (*piece.arrays(), *added.items()):
                arrays[name].append(array)
                size += array.nbytes
            if size >= _CLUSTER_BYTES:
                yield arrays
                arrays, size = defaultdict(list), 0
    if arrays:
        yield arrays
