"""All that effcorr takes from Numba beyond its public interface. It uses nothing such of llvmlite.

A release of Numba may move any of these names, so each use has an answer for that:

- Without the classes of its cache, the kernels are cached by the public `cache=True`.
- Without its description of the processor, llvmlite's public one is used.
- Without the three private compiler options, the kernels are compiled without them.
- Without the classes of its compiler, or its way of typing a call, the kernels compile more slowly.
- Without its code generator, no loops are fused, and the interpreter gives the same bits.
- Without `cgutils`, or the methods of the context that an intrinsic is given, no kernel can be
  built. The error then says which version of Numba to install.
"""

import contextlib
import hashlib
import importlib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir

from effcorr.errors import EffcorrError

TESTED_VERSION = "0.68"  # the newest release of Numba that the tests are known to pass with

# What a private name raises once it has moved, or takes other arguments.
_GONE = (ImportError, AttributeError, TypeError)
_CGUTILS_NAMES = (
    "alloca_once_value", "for_range", "for_range_slice", "get_or_insert_function", "if_unlikely",
    "int32_t", "intp_t", "is_true", "memset", "raw_memcpy", "raw_memmove", "true_bit",
    "unpack_tuple", "voidptr_t",
)  # fmt: skip
_LIBRARY_METHODS = (
    "codegen", "get_pointer_to_function", "_ensure_finalized", "_finalize_final_module",
    "_optimize_final_module", "_optimize_functions",
)  # fmt: skip
_function_numbers = itertools.count()


def unusable_numba(cause: Exception) -> EffcorrError:
    """Return the error for a Numba with which the kernels cannot be built."""
    first_line = str(cause).strip().partition("\n")[0]
    return EffcorrError(
        f"effcorr cannot build its kernels with Numba {numba.__version__} ({first_line}). "
        f'Install a version that is known to work: pip install "numba=={TESTED_VERSION}.*"'
    )


def _private(module: str) -> Any:
    return importlib.import_module(f"numba.core.{module}")


def _checked_cgutils() -> Any:
    try:
        module = _private("cgutils")
        for name in _CGUTILS_NAMES:
            getattr(module, name)
    except _GONE as error:
        raise unusable_numba(error) from error
    return module


def _known_options(**options: bool) -> dict[str, bool]:
    """Return those of some private compiler options that this Numba has."""
    try:
        known = _private("cpu").CPUTargetOptions
    except _GONE:
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


cgutils = _checked_cgutils()  # Numba's helpers for writing LLVM instructions
NO_REFERENCE_COUNTS = _known_options(_nrt=False)
NO_WRAPPER_FOR_C = _known_options(no_cfunc_wrapper=True)


def _code_generator() -> Any:
    return _private("registry").cpu_target.target_context.codegen()


def _link_only_options() -> dict[str, Any]:
    """Return the options that stop a helper's compilation at LLVM's instructions, if Numba can.

    By itself, Numba optimises each function together with all that it calls, and makes machine
    code of them. A helper that lies five calls below a kernel is so compiled six times, although
    only the kernel's copy ever runs.
    """
    try:
        compiler, library = _private("compiler").Compiler, _private("codegen").JITCodeLibrary
        generator = _code_generator()
        for name in _LIBRARY_METHODS:
            getattr(library, name)
    except _GONE:
        return {}

    class LinkOnlyLibrary(library):  # type: ignore[misc, valid-type]
        @property
        def codegen(self) -> Any:
            return _CodeGeneratorWithoutCode(generator)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._final_module.data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0  # as for any function without a wrapper for Python

    class LinkOnlyCompiler(compiler):  # type: ignore[misc, valid-type]
        def define_pipelines(self) -> Any:
            self.state.library = LinkOnlyLibrary(generator, self.state.func_id.func_name)
            return super().define_pipelines()

    return {"pipeline_class": LinkOnlyCompiler}


class _CodeGeneratorWithoutCode:
    """Numba's code generator, for a function that has no machine code to write an address into."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


# A function that only kernels call needs neither a wrapper for Python nor machine code of its own.
HELPER_OPTIONS = _known_options(no_cpython_wrapper=True) | _link_only_options()


def share_among_constants(dispatcher: Any) -> None:
    """Make a helper compile once for all integers, not anew for each constant that it is given."""
    with contextlib.suppress(AttributeError):
        template_for = dispatcher.get_call_template

        def without_constants(arguments: Sequence[Any], keywords: Any) -> Any:
            return template_for(tuple(map(numba.types.unliteral, arguments)), keywords)

        dispatcher.get_call_template = without_constants


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit the address of an array's first item."""
    return context.make_array(kind)(context, builder, array).data


def array_at(context: Any, builder: Any, kind: Any, pointer: Any, size: Any) -> Any:
    """Emit an array of `size` numbers that lie at a pointer. It does not own them."""
    array = context.make_array(kind)(context, builder)
    step = cgutils.intp_t(kind.dtype.bitwidth // 8)
    context.populate_array(
        array, data=pointer, shape=[size], strides=[step], itemsize=step, meminfo=None
    )
    return array._getvalue()


def target_description() -> object | None:
    """Return the system, processor and features that Numba compiles for, if it tells them."""
    try:
        description: object = _code_generator().magic_tuple()
    except _GONE:
        return None
    return description


def machine_code(kind: Any, emitters: Sequence[Callable[[Any], None]]) -> list[int] | None:
    """Compile one function of the LLVM type `kind` for each emitter, which writes its body.

    Returns their addresses, or None if Numba's code generator is out of reach. The code stays
    loaded until the process ends.
    """
    try:
        with _private("compiler_lock").global_compiler_lock:
            library = _code_generator().create_library("fused")
            module = library.create_ir_module("fused")
    except _GONE:
        return None
    names = [f"effcorr_fused_{next(_function_numbers)}" for _ in emitters]
    for name, emit in zip(names, emitters, strict=True):
        emit(ir.Function(module, kind, name))  # outside the guards, so that our own faults show
    try:
        with _private("compiler_lock").global_compiler_lock:
            library.add_ir_module(module)
            return [library.get_pointer_to_function(name) for name in names]
    except _GONE:
        return None


def cache_in_folder(dispatcher: Any, folder: Path) -> None:
    """Make a dispatcher keep its machine code in `folder`. This raises if Numba has changed.

    Numba's own cache takes its folder from a setting that the user's code shares, and ties an entry
    to the path of the install and, in older versions, to the time stamp of the source file.
    """
    caching, runtime = _private("caching"), _private("runtime").rtsys

    class Locator(caching._CacheLocator):  # type: ignore[misc, name-defined]
        def __init__(self, function: Callable[..., Any], file: str) -> None:
            self._line = function.__code__.co_firstlineno
            self._py_file = file  # Numba's warnings read it

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> "Locator":
            return cls(function, file)

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> bytes:
            return hashlib.sha256(Path(self._py_file).read_bytes()).digest()

        def get_disambiguator(self) -> str:
            return str(self._line)

    class KernelCache(caching.FunctionCache):  # type: ignore[misc, name-defined]
        class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc, name-defined]
            _locator_classes = (Locator,)

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Load as Numba does, but spare the half second that importing its compiler takes."""
            runtime.initialize(context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)

    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("a dispatcher has no _cache")
    dispatcher._cache = KernelCache(dispatcher.py_func)
