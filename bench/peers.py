"""Other ways to do the benchmark's work, each checked to give effcorr's numbers."""

import itertools
import math
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import awkward as ak
import deflate
import numpy as np
import uproot
from make_data import SOURCES, compile_with_root
from work import BINS, PT_RANGE, Floats, analysis_keys, efficiencies

import effcorr
from effcorr.algebra import estimators, layouts
from effcorr.algebra.coefficients import q_coefficient
from effcorr.reading.container.native import inflate_frame

ORDER = 6
ORIGIN = 3.0  # as in dataframe.cpp
_BLOCK_HEADER = 9  # bytes
BRANCHES = ["refmult", "pt", "phi", "charge"]
LIBRARIES = [
    "Core",
    "RIO",
    "Tree",
    "TreePlayer",
    "Hist",
    "MathCore",
    "Imt",
    "ROOTDataFrame",
    "ROOTVecOps",
    "ROOTNTuple",
]


def check_folded_sums(sums: Floats, report: effcorr.Report) -> None:
    """The bin-width-corrected C1..C6 of a peer's sums, and their errors, must be effcorr's."""
    weights = sums[:, 0] / sums[:, 0].sum()
    values = weights @ estimators.plain(sums, np.full((BINS, 1), ORIGIN), ORDER)
    errors = np.sqrt(weights**2 @ estimators.covariance(sums, sums, 1, ORDER).diagonal(0, 1, 2))
    for row, value, error in zip(report.rows()[:ORDER], values, errors, strict=False):
        if abs(value - row["value"]) > 1e-6 * error or not math.isclose(
            error, row["error"], rel_tol=1e-6
        ):
            raise SystemExit(f"A peer gives {value} ± {error}, but effcorr gives {row}.")


class CompiledPeers:
    """Compiles and runs the C++ programs that do the toy's work with ROOT."""

    def __init__(self, folder: Path, root_python: Path) -> None:
        self.folder, self.table = folder, folder / "table.txt"
        np.savetxt(self.table, efficiencies().ravel())
        for name in ("dataframe", "profiles"):
            compile_with_root(SOURCES / f"{name}.cpp", folder / name, root_python, LIBRARIES)

    def _run(self, name: str, file: Path, *arguments: object) -> tuple[float, Floats]:
        command = [str(part) for part in (self.folder / name, file, self.table, *arguments)]
        seconds, *numbers = map(float, subprocess.check_output(command).split())
        return seconds, np.array(numbers)

    def dataframe(self, file: Path, threads: int, repeats: int) -> tuple[float, Floats]:
        """The best time of the event loop, and the folded sums."""
        seconds, sums = self._run("dataframe", file, threads, repeats)
        return seconds, sums.reshape(BINS, -1)

    def profiles(self, file: Path, events: int) -> tuple[float, int]:
        """The seconds for each event, and the number of profiles."""
        layout = layouts.literal(ORDER)
        products = {tuple(sorted(a + b)) for a, b in itertools.product(layout.terms, repeat=2)}
        line = {term: k for k, term in enumerate(sorted(products, key=lambda t: (len(t), t)))}
        listed = self.folder / "monomials.txt"
        factors = ((line[term[:-1]], layout.variables[term[-1]]) for term in list(line)[1:])
        listed.write_text("".join(f"{parent} {q.r[0]} {q.s}\n" for parent, q in factors))
        seconds, sums = self._run("profiles", file, listed, events)

        with uproot.open(file) as opened:
            same_events = opened["events"].arrays(BRANCHES, entry_stop=events)
        ours = effcorr.Analysis(**analysis_keys(), power_sums=True).fill(same_events).power_sums()
        theirs = [sums[line[term] - 1] for term in layout.terms[1:]]
        np.testing.assert_allclose(theirs, list(ours.sums.values()), rtol=1e-8)
        return seconds / events, len(sums)


def with_uproot_and_awkward(file: Path) -> Floats:
    """The folded sums, by whole-array operations."""
    terms, weights = layouts.folded(1, ORDER).terms, 1 / efficiencies()
    sums = np.zeros((BINS, len(terms)))
    for events in uproot.iterate({file: "events"}, BRANCHES, step_size=100_000):
        pt, phi, charge = (ak.to_numpy(ak.flatten(events[name])) for name in BRANCHES[1:])
        pt = pt.astype(np.float64)
        kept = np.flatnonzero((pt >= PT_RANGE[0]) & (pt < PT_RANGE[1]))
        owner = np.repeat(np.arange(len(events)), ak.to_numpy(ak.num(events.pt)))[kept]
        x = (pt[kept] * 10).astype(int) - 4
        y = ((phi[kept].astype(np.float64) + 3 * np.pi) * (12 / math.tau)).astype(int) % 12
        negative = charge[kept] < 0
        w, power, q = weights[x, y, 1 - negative], np.ones(len(kept)), {}
        for s in range(1, ORDER + 1):
            power *= w
            plus, minus = np.bincount(2 * owner + negative, power, 2 * len(events)).reshape(-1, 2).T
            q[0, s], q[1, s] = plus + minus, plus - minus
        u: list[Any] = [
            sum(q_coefficient(r, s) * q[r % 2, s] for s in range(1, r + 1))
            for r in range(1, ORDER + 1)
        ]
        u[0] -= ORIGIN
        m: list[Any] = [np.ones(len(events))]
        for n in range(ORDER):
            m.append(sum(math.comb(n, k) * u[k] * m[n - k] for k in range(n + 1)))
        variables, bins = [*m[1:], q[0, 1]], ak.to_numpy(events.refmult).astype(np.intp)
        for column, term in enumerate(terms):
            sums[:, column] += np.bincount(
                bins, math.prod((variables[v] for v in term), start=m[0]), BINS
            )
    return sums


def decompression_alone(file: Path, branches: list[str] = BRANCHES) -> Callable[[], None]:
    """A job that only inflates the baskets of some branches. No reader can be faster."""
    blocks, data = [], np.fromfile(file, np.uint8)
    with uproot.open(file) as opened:
        for branch in (opened["events"][name] for name in branches):
            for key in map(branch.basket_key, range(branch.num_baskets)):
                start = key.fSeekKey + key.fKeylen
                while key.is_compressed and start < key.fSeekKey + key.fNbytes:
                    # A block's header holds its algorithm, and its sizes packed and inflated.
                    header = bytes(data[start : start + _BLOCK_HEADER])
                    packed_size = int.from_bytes(header[3:6], "little")
                    size = int.from_bytes(header[6:9], "little")
                    start += _BLOCK_HEADER
                    block = data[start : start + packed_size]
                    blocks.append((header.startswith(b"ZL"), block, size))
                    start += packed_size
    out = np.empty(max(size for _, _, size in blocks), np.uint8)

    def inflate() -> None:
        for is_zlib, block, size in blocks:
            if is_zlib:
                deflate.zlib_decompress(block, size)
            else:
                inflate_frame(block, out[:size])

    return inflate
