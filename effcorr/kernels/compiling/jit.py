"""How the kernels are compiled: the one place for Numba's options."""

import contextlib
import gc
import importlib
import pkgutil
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba

from effcorr.kernels.compiling import cache, numba_internals

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# Kernels allocate nothing, so they go without reference counting, which would put atomic
# operations around every call of a helper. No fastmath: NaN has a meaning here.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    **numba_internals.NO_REFERENCE_COUNTS,
    **numba_internals.NO_WRAPPER_FOR_C,
}
_compiling = threading.Lock()


def helper(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile `function` into the kernels that call it."""
    return _as_helper(function, inlined=False)


def inlined_helper(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile a helper without a call.

    This is for a helper whose arguments cost more to pass than its work, or whose code gets faster
    where an argument is a constant.
    """
    return _as_helper(function, inlined=True)


def _as_helper(
    function: Callable[Parameters, Result], *, inlined: bool
) -> Callable[Parameters, Result]:
    options = _OPTIONS | numba_internals.HELPER_OPTIONS
    compiled = numba.njit(forceinline=inlined, **options)(function)
    numba_internals.share_among_constants(compiled)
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
        """Return the compiled function. Of several threads, one compiles it and the others wait."""
        with _compiling, _without_garbage_collection():
            if self._compiled is None:
                self._compiled = self._compile_with_cache() or self._compile_without_cache()
            return self._compiled

    def _compile_with_cache(self) -> Any:
        """Return the function from the cache, which it is compiled into if need be; or None."""
        folder = cache.directory()
        if numba.config.DISABLE_JIT or folder is None:
            return None
        for make_dispatcher in (_with_private_cache, _with_private_cache, _with_public_cache):
            try:
                dispatcher = make_dispatcher(self.function, folder)
            except Exception:
                continue  # this Numba has no such cache
            try:
                dispatcher.compile(self.signature)
                dispatcher.disable_compile()
            except Exception:
                # A truncated entry can fail in any way, so the next attempt starts without it.
                cache.discard(self.function)
            else:
                return dispatcher
        return None

    def _compile_without_cache(self) -> Any:
        try:
            return numba.njit(self.signature, **_OPTIONS)(self.function)
        except MemoryError:
            raise
        except Exception as error:
            # A kernel has one fixed signature, so no input can be at fault.
            raise numba_internals.unusable_numba(error) from error


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause Python's collector, which would search the compiler's many objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _with_private_cache(function: Callable[..., Any], folder: Path) -> Any:
    dispatcher = numba.njit(**_OPTIONS)(function)
    numba_internals.cache_in_folder(dispatcher, folder)
    return dispatcher


def _with_public_cache(function: Callable[..., Any], folder: Path) -> Any:
    """Use `cache=True`, which loads more slowly, and serves only installs with the same path."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(signature: Any) -> Callable[[Callable[Parameters, Result]], Kernel[Parameters, Result]]:
    """Declare an entry point. It releases the GIL and cannot allocate arrays."""
    return lambda function: Kernel(function, signature)


def all_kernels() -> list[Kernel[..., Any]]:
    """Return every entry point of the package."""
    found = pkgutil.walk_packages([str(Path(__file__).parents[1])], "effcorr.kernels.")
    modules = [importlib.import_module(module.name) for module in found]
    members = (member for module in modules for member in vars(module).values())
    return list(dict.fromkeys(member for member in members if isinstance(member, Kernel)))
