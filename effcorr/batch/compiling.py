"""Compiles the kernels ahead of a batch of jobs."""

from pathlib import Path

from effcorr.errors import EffcorrError
from effcorr.kernels.compiling import cache
from effcorr.kernels.compiling.jit import all_kernels


def compile_kernels() -> Path:
    """Compile the numerical code for this kind of processor, so that batch jobs start quickly.

    Returns the folder of the cache that holds the compiled code. Set NUMBA_CACHE_DIR to choose it.

    >>> effcorr.compile_kernels().is_dir()
    True
    """
    folder = cache.directory()
    if folder is None:
        raise EffcorrError(
            "There is no writable folder for the kernels. Set NUMBA_CACHE_DIR to one."
        )
    for kernel in all_kernels():
        kernel.load()
    return folder
