"""Compiles the kernels ahead of a batch of jobs."""

from pathlib import Path

from effcorr.errors import EffcorrError
from effcorr.kernels.compiling import cache
from effcorr.kernels.compiling.jit import all_kernels


def compile_kernels() -> Path:
    """Fill the kernels' cache for this kind of processor, and return its folder."""
    folder = cache.directory()
    if folder is None:
        raise EffcorrError(
            "There is no writable folder for the kernels. Set NUMBA_CACHE_DIR to one."
        )
    for kernel in all_kernels():
        kernel.load()
    return folder
