"""Imports of optional dependencies."""

import importlib
from types import ModuleType

from effcorr.errors import EffcorrError


def require(module: str, *, extra: str) -> ModuleType:
    """Import `module`, or say which extra of effcorr installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EffcorrError(
            f"This needs the package {module.partition('.')[0]}, which cannot be imported "
            f'({error}). In a clone of effcorr, run: pip install ".[{extra}]"'
        ) from error
