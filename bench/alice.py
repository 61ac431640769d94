"""Tracks in rows: the ALICE example, friends and event ids. None of this needs ROOT."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from numpy.typing import NDArray
from work import best_times, in_own_process, show, with_quartiles

import effcorr
from effcorr.batch.files import opened
from effcorr.batch.inputs import Input
from effcorr.reading.container.native import inflate_frame

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "alice_ao2d.toml"
FOLDERS, COLLISIONS, TRACKS = 40, 500, 250_000  # the last two in each folder
UNASSIGNED, ROUNDS = 0.05, 25
# An AO2D has about this many branches that the example does not read. Only their number matters.
UNREAD = {"O2collision_001": 13, "O2track_iu": 5, "O2trackextra_002": 18}
_BLOCK_HEADER = 9

Arrays = dict[str, NDArray[Any]]


def _index(rng: np.random.Generator, order: str) -> NDArray[np.int32]:
    index = np.sort(rng.integers(0, COLLISIONS, TRACKS, dtype=np.int32))
    if order == "sorted":
        index[-int(UNASSIGNED * TRACKS) :] = -1
    else:
        index[rng.random(TRACKS) < UNASSIGNED] = -1
    return rng.permutation(index) if order == "shuffled" else index


def _folder(rng: np.random.Generator, order: str) -> dict[str, Arrays]:
    """Draw the branches of each tree in one folder of an AO2D."""

    def uniform(limit: float, size: int = TRACKS) -> NDArray[np.float32]:
        return rng.uniform(-limit, limit, size).astype(np.float32)

    pt = 0.1 + rng.gamma(2, 0.3, TRACKS)
    trees: dict[str, Arrays] = {
        "O2collision_001": {
            "fPosZ": uniform(12, COLLISIONS),
            "fNumContrib": rng.integers(0, 60, COLLISIONS, dtype=np.uint16),
        },
        "O2track_iu": {
            "fIndexCollisions": _index(rng, order),
            "fSigned1Pt": (rng.choice([-1, 1], TRACKS) / pt).astype(np.float32),
            "fTgl": uniform(1.2),
            "fSnp": uniform(0.3),
            "fAlpha": uniform(np.pi),
        },
        "O2trackextra_002": {
            "fTPCNClsFindable": rng.integers(60, 160, TRACKS, dtype=np.uint8),
            "fTPCNClsFindableMinusFound": rng.integers(-10, 30, TRACKS, dtype=np.int8),
        },
    }
    for name, branches in trees.items():
        zeros = np.zeros(len(next(iter(branches.values()))), np.int8)
        branches |= {f"fUnread{k}": zeros for k in range(UNREAD[name])}
    return trees


def write_ao2d(path: Path, order: str) -> Path:
    """A file in the layout of Run 3: zstd, and one basket for each branch of a folder."""
    if not path.exists():
        rng = np.random.default_rng(1)
        with uproot.recreate(path, compression=uproot.ZSTD(5)) as file:
            for number in range(FOLDERS):
                for name, branches in _folder(rng, order).items():
                    types = {branch: array.dtype for branch, array in branches.items()}
                    file.mktree(f"DF_{2260 + number}/{name}", types).extend(branches)
    return path


def _decompression(path: Path) -> Callable[[], None]:
    """Fetches and inflates the baskets that the example needs, and does nothing else."""
    spans = []
    with uproot.open(path) as file:
        for name in file.keys(filter_classname="TTree"):
            for branch in file[name].values(filter_name=lambda name: "Unread" not in name):
                key = branch.basket_key(0)
                spans.append((key.data_cursor.index, key.data_compressed_bytes, key.fObjlen))
    packed, out = np.empty((2, 4 * TRACKS), np.uint8)

    def inflate() -> None:
        with path.open("rb", buffering=0) as file:
            for start, size, inflated in spans:
                file.seek(start)
                file.readinto(packed[:size])
                if size < inflated:
                    inflate_frame(packed[_BLOCK_HEADER:size], out)

    return inflate


def _times(path: Path) -> list[object]:
    """The median times to inflate, to read and to run, and the ratio of the last to the first."""
    analysis = effcorr.Analysis.from_toml(EXAMPLE)

    def read() -> None:
        with opened(analysis.engine, Input(str(path))) as file:
            for source in file.sources:
                for limits in source.ranges:
                    source.read(*limits)

    jobs: list[Callable[[], object]] = [
        _decompression(path),
        read,
        lambda: analysis.run(path, threads=1, progress=False),
    ]
    rounds = np.array([[*best_times(dict(enumerate(jobs)), 1).values()] for _ in range(ROUNDS)])
    decompression, _reading, whole_run = rounds.T
    return [*np.median(rounds, axis=0), with_quartiles(whole_run / decompression)]


def _write_rows(path: Path, baskets: int, rows: int = 500_000) -> Path:
    """A tree of particles, and a friend with their event numbers."""
    if not path.exists():
        rng = np.random.default_rng(1)
        with uproot.recreate(path, compression=uproot.ZSTD(1)) as file:
            particles = file.mktree("particles", {"pt": "f4", "q": "i4"})
            numbers = file.mktree("numbers", {"event": "i4"})
            for first in range(0, baskets * rows, rows):
                charges = rng.choice(np.array([-1, 1], np.int32), rows)
                particles.extend({"pt": rng.random(rows, np.float32), "q": charges})
                numbers.extend({"event": np.arange(first, first + rows, dtype=np.int32) // 31})
    return path


def alice(folder: Path) -> None:
    """Prints the example's time against its decompression, and the memory that rows take."""
    orders = ("sorted", "interrupted", "shuffled")
    show(
        f"The ALICE example: {FOLDERS} folders, {FOLDERS * TRACKS:,} tracks, one thread",
        ["index", "decompression (s)", "reading (s)", "whole run (s)", "run / decompression"],
        [(order, *_times(write_ao2d(folder / f"ao2d-{order}.root", order))) for order in orders],
    )
    keys = {"tree": "particles", "friends": ["numbers"], "event_id": "event"}
    analysis = f"effcorr.Analysis(**{keys}, track_cut='pt > 0.2', quantities={{'net': 'q'}})"
    paths = {count: _write_rows(folder / f"rows-{count}.root", count) for count in (10, 100)}
    show(
        "A row for each particle, with the event_id in a friend, on one thread",
        ["rows", "time (s)", "peak memory (MB)"],
        [
            (f"{count * 500_000:,}", *in_own_process(f"{analysis}.run({str(path)!r}, threads=1)"))
            for count, path in paths.items()
        ],
    )
