"""Reads the analysis file of a command."""

import gc
import importlib
import sys

import effcorr

_ENGINE = "effcorr.api.analysis"


def read_analysis(path: str) -> "effcorr.Analysis":
    """Import the engine and its libraries, and read an analysis file."""
    if _ENGINE not in sys.modules:
        # Modules last as long as the process, so the garbage collector need never search them.
        gc.disable()
        try:
            importlib.import_module(_ENGINE)
            gc.freeze()
        finally:
            gc.enable()
    return effcorr.Analysis.from_toml(path)
