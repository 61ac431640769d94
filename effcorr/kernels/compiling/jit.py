"""How the kernels are compiled: the one place for Numba's options."""

import importlib
import pkgutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba

from effcorr.kernels.compiling import cache

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# Kernels allocate nothing, so they go without reference counting (_nrt), which would put atomic
# operations around every call of a helper. No fastmath: NaN has a meaning here.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_compiling = threading.Lock()


def helper(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile `function` into the kernels that call it."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return cast("Callable[Parameters, Result]", compiled)


class Kernel(Generic[Parameters, Result]):
    """An entry point with one signature, compiled or loaded from the cache at its first call."""

    def __init__(self, function: Callable[Parameters, Result], signature: Any) -> None:
        self.function = function
        self.signature = signature
        self._compiled: Callable[Parameters, Result] | None = None

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        return (self._compiled or self.load())(*args, **kwargs)

    def load(self) -> Callable[Parameters, Result]:
        """The compiled function. Of several threads, one compiles it and the others wait."""
        with _compiling:
            if self._compiled is None:
                self._compiled = self._compile_with_cache() or self.compile(cached=False)
            return self._compiled

    def compile(self, *, cached: bool) -> Any:
        """A new Numba dispatcher for the one signature."""
        if not cached:
            return numba.njit(self.signature, **_OPTIONS)(self.function)
        dispatcher = numba.njit(**_OPTIONS)(self.function)
        dispatcher._cache = cache.KernelCache(self.function)  # cache=True cannot name a folder
        dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher

    def _compile_with_cache(self) -> Any:
        if numba.config.DISABLE_JIT or cache.directory() is None:
            return None
        for _ in range(2):
            try:
                return self.compile(cached=True)
            except Exception:
                # A truncated entry can fail in any way. A true fault shows again uncached.
                cache.discard(self.function)
        return None


def kernel(signature: Any) -> Callable[[Callable[Parameters, Result]], Kernel[Parameters, Result]]:
    """Declare an entry point. It releases the GIL and cannot allocate arrays."""
    return lambda function: Kernel(function, signature)


def all_kernels() -> list[Kernel[..., Any]]:
    """Every entry point of the package."""
    found = pkgutil.walk_packages([str(Path(__file__).parents[1])], "effcorr.kernels.")
    modules = [importlib.import_module(module.name) for module in found]
    members = (member for module in modules for member in vars(module).values())
    return list(dict.fromkeys(member for member in members if isinstance(member, Kernel)))
