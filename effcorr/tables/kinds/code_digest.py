"""A digest of a Python callable: of its code, and of all the data that it reaches."""

import copyreg
import hashlib
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_THIS_PROCESS = uuid.uuid4().hex
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)


def code_digest(function: object) -> str:
    """A digest of a callable, equal in every process of one Python version, wherever its file is.

    Installed packages count by name. An object that hides its state counts by its identity, so a
    function that uses one is equal only to itself.
    """
    total = hashlib.blake2b(digest_size=16)
    seen: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being reused
    stack = [function]
    while stack:
        item = stack.pop()
        if type(item) in _PLAIN:
            data = item if isinstance(item, bytes) else repr(item).encode()
            total.update(f"{type(item).__name__} {len(data)} ".encode() + data)
        elif id(item) in seen:
            total.update(f"again {seen[id(item)][0]} ".encode())
        else:
            # Whether equal constants are one object is an accident, and they hold no cycle.
            if not isinstance(item, tuple | frozenset | CodeType | np.generic):
                seen[id(item)] = len(seen), item
            parts = _parts(item)
            total.update(f"{type(item).__qualname__} {len(parts)} ".encode())
            stack.extend(parts)
    return total.hexdigest()


def _parts(item: Any) -> list[Any]:
    """The objects that decide what `item` does, and that the digest must therefore cover."""
    if type(item) in (tuple, list):
        return list(item)
    if type(item) is dict:
        return list(item.items())
    if isinstance(item, set | frozenset):
        return sorted(map(code_digest, item))
    if type(item) is np.ndarray or isinstance(item, np.generic):
        return [
            str(item.dtype),
            item.shape,
            item.tolist() if item.dtype.hasobject else item.tobytes(),
        ]
    if isinstance(item, ModuleType):
        return [item.__name__]
    if isinstance(item, CodeType):
        signature = item.co_varnames[: item.co_argcount + item.co_kwonlyargcount]
        return [item.co_code, item.co_consts, item.co_names, item.co_exceptiontable, signature]
    if isinstance(item, FunctionType):
        return _function_parts(item)
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, type):
        return _class_parts(item)
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, np.vectorize):
        return [item.pyfunc, item.otypes]
    # Numba and functools wrap a function in an object that also holds caches.
    if _is_installed(type(item).__module__) and hasattr(item, "__wrapped__"):
        return [item.__wrapped__]
    return _state(item)


def _function_parts(function: FunctionType) -> list[Any]:
    """A function's code, its defaults, and the variables that it captures or names."""
    captured = []
    for cell in function.__closure__ or ():
        try:
            captured.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            captured.append(None)
    parts = [function.__defaults__, function.__kwdefaults__, vars(function), *captured]
    if _is_installed(function.__globals__.get("__name__")):
        return [function.__module__, function.__qualname__, function.__code__.co_code, *parts]
    names = sorted(set(_names(function.__code__)))
    reached = [function.__globals__[name] for name in names if name in function.__globals__]
    # An import inside the function, and `settings.SCALE`, reach into the user's own modules.
    reached += [sys.modules[name] for name in names if _is_users_module(sys.modules.get(name))]
    modules = list(filter(_is_users_module, reached + captured))
    for module in modules:
        found = [vars(module)[name] for name in names if name in vars(module)]
        modules += [inner for inner in found if _is_users_module(inner) and inner not in modules]
        reached += found
    return [function.__code__, *parts, *reached]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _class_parts(cls: type) -> list[Any]:
    if _is_installed(cls.__module__):
        return [cls.__module__, cls.__qualname__]
    members = [
        (name, member)
        for name, member in vars(cls).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    ]
    return [*cls.__bases__, *members]


def _state(item: Any) -> list[Any]:
    """What `copy` would rebuild the object from."""
    try:
        reduce = copyreg.dispatch_table.get(type(item))
        recipe: Any = reduce(item) if reduce else item.__reduce_ex__(4)
    except Exception:
        recipe = None
    if isinstance(recipe, tuple):
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    # A plain name is all there is to a built-in function or a ufunc that a module offers.
    for module in (getattr(item, "__module__", None), "numpy", "scipy.special"):
        if recipe and getattr(sys.modules.get(module or ""), recipe, None) is item:
            return [module, recipe]
    return [_THIS_PROCESS, id(item)]


def _is_users_module(item: object) -> bool:
    return isinstance(item, ModuleType) and not _is_installed(item.__name__)


def _is_installed(module: str | None) -> bool:
    if module in sys.builtin_module_names:
        return True
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module != "__main__" and path.startswith(_INSTALLED)
