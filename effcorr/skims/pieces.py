"""What a skim keeps of one chunk, and whether such pieces fit into one tree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.errors import AnalysisError
from effcorr.skims.record import TRACKS_KEPT, SkimContents
from effcorr.skims.spool import Spooled

_ADVICE = "Make a skim of each kind of file, and run on all the skims."


def array_name(branch: str, counter: str | None) -> str:
    """Return the name that the values of a branch have in a piece.

    A piece may hold a list twice, whole and for the kept tracks, since only all pieces together
    show whether a list that `keep` names is one of the tracks.
    """
    return f"{branch} of the kept tracks" if counter == TRACKS_KEPT else branch


class SkimPiece(NamedTuple):
    """What a skim keeps of one chunk: an array for each branch, and for each counter."""

    origin: str
    first_entry: int
    events: int
    salt: int
    contents: SkimContents
    types: dict[str, tuple[str, int]]  # the NumPy type and the length of each array, by name
    data: Spooled | bytes

    def arrays(self) -> Iterator[tuple[str, NDArray[Any]]]:
        """Yield each array with its name."""
        data, start = bytes(self.data), 0
        for name, (dtype, length) in self.types.items():
            array = np.frombuffer(data, dtype, length, start)
            start += array.nbytes
            yield name, array


def check_fit(ours: Sequence[SkimPiece], theirs: Sequence[SkimPiece]) -> None:
    """Refuse early what could not be written. Each group is judged by its first piece."""
    if not ours or not theirs:
        return
    first, second = ours[0], theirs[0]
    if first.contents != second.contents:
        one, other = (
            {*piece.contents.shapes, *piece.contents.aliases} for piece in (first, second)
        )
        name = min((name for name, _ in one ^ other), default="some name")
        raise AnalysisError(
            f"{first.origin} and {second.origin} differ in the shape or the alias of {name!r}, so "
            f"they do not fit into one skim. {_ADVICE}"
        )
    branch_types([first, second])


def contents_of(pieces: Sequence[SkimPiece]) -> SkimContents:
    """Return the contents of the whole skim, in which it is settled which lists are tracks."""
    if not pieces:
        return SkimContents()
    contents, values = pieces[0].contents, []
    for value in contents.values:
        as_tracks = array_name(value.branch, TRACKS_KEPT)
        unlike_tracks = next((piece for piece in pieces if as_tracks not in piece.types), None)
        if unlike_tracks is None:
            values.append(value._replace(counter=TRACKS_KEPT))
        elif reduced := next((piece for piece in pieces if value.branch not in piece.types), None):
            raise AnalysisError(
                f"{value.text} cannot be kept: it has an entry for each track in {reduced.origin}, "
                f"but not throughout {unlike_tracks.origin}. Keep what an analysis takes from it, "
                f"as in {value.text}[index]."
            )
        else:
            values.append(value)
    return replace(contents, values=tuple(values))


def branch_types(pieces: Sequence[SkimPiece]) -> dict[str, np.dtype[Any]]:
    """Return for the branch of each value a type that holds it exactly in all pieces."""
    return {
        value.branch: common_type(pieces, array_name(value.branch, value.counter), value.text)
        for value in contents_of(pieces).values
    }


def common_type(pieces: Sequence[SkimPiece], name: str, text: str) -> np.dtype[Any]:
    """Return a type that holds the arrays of one name exactly. Messages call them `text`."""
    written = {piece.types[name][0] for piece in pieces}
    types = {np.dtype(dtype).newbyteorder("=") for dtype in written}
    common = np.result_type(*types)
    is_rounded = common.kind == "f" and np.dtype(np.int64) in types
    # The bit operations treat uint64 unlike all other integers.
    if len(types) > 1 and (is_rounded or np.dtype(np.uint64) in types):
        raise AnalysisError(
            f"The files hold {text!r} as {' and as '.join(sorted(map(str, types)))}, and no one "
            f"type stands for both. {_ADVICE}"
        )
    return common
