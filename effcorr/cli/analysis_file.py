"""Reads the analysis file of a command."""

import gc
import importlib
import sys

import effcorr
from effcorr.basics.garbage import without_garbage_collection

_ENGINE = "effcorr.api.analysis"


def read_analysis(path: str) -> "effcorr.Analysis":
    """Import the engine and its libraries, and read an analysis file."""
    if _ENGINE not in sys.modules:
        with without_garbage_collection():
            importlib.import_module(_ENGINE)
            gc.freeze()  # modules last as long as the process, so no collection need search them
    return effcorr.Analysis.from_toml(path)
