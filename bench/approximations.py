"""What the fused loops gain by approximating the angles that only decide a bin."""

import time
from pathlib import Path
from unittest import mock

import numpy as np
from alice import EXAMPLE, write_ao2d
from work import show, with_quartiles

import effcorr
from effcorr.kernels.fused import loops
from effcorr.kernels.fused.approximations import APPROXIMATIONS

ROUNDS = 15


def _cpu_time(analysis: effcorr.Analysis, file: Path) -> float:
    start = time.process_time()
    analysis.run(file, threads=1, progress=False)
    return time.process_time() - start


def approximations(folder: Path) -> None:
    """Print the CPU time of the ALICE example, whose map is binned in an angle, both ways."""
    file = write_ao2d(folder / "ao2d-sorted.root", "sorted")
    usual, exact = (effcorr.Analysis.from_toml(EXAMPLE) for _ in range(2))
    # An analysis fuses its programs in its first long run, and keeps them.
    _cpu_time(usual, file)
    with mock.patch.object(loops, "_EMITTED", loops._EMITTED - APPROXIMATIONS.keys()):
        _cpu_time(exact, file)
    times = np.array([[_cpu_time(each, file) for each in (usual, exact)] for _ in range(ROUNDS)])
    show(
        "The ALICE example on one thread, in CPU time",
        ["with approximations (s)", "without (s)", "without / with"],
        [[*np.median(times, axis=0), with_quartiles(times[:, 1] / times[:, 0])]],
    )
