"""Keeps pickles independent of where a class lives. This module's own name must never change.

A pickle names a class by a key of `_HOMES`. Those of the first release name its internal modules
instead: these can still be imported, and give the class of that name or else a `Retired` one.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "Analysis": "api.analysis",
    "Axis": "expressions.axis",
    "Binned": "tables.kinds.binned",
    "Closure": "api.closure",
    "Comparison": "api.comparison",
    "Conversion": "models.record",
    "ConvertedFile": "models.record",
    "Correction": "tables.formats.correctionlib_json",
    "Covariance": "statistics.report_data",
    "Diagnostic": "diagnostics.diagnostic",
    "Family": "tables.kinds.family",
    "Formula": "tables.root.curves",
    "Interpolated": "tables.kinds.interpolated",
    "Keyed": "tables.kinds.keyed",
    "Maps": "api.maps",
    "Parser": "tables.root.tformula",
    "Polygon": "tables.kinds.polygon",
    "PowerSums": "statistics.power_sums",
    "PythonFunction": "tables.kinds.python_function",
    "Report": "api.report",
    "Root5Parser": "tables.root.tformula_root5",
    "Skim": "api.skim",
    "Sums": "api.sums",
    "Toy": "studies.toys",
    "_Source": "studies.toys",
}
_FIRST_MODULES = {
    "effcorr": "analysis config report sums",
    "effcorr.config": "schema",
    "effcorr.engine": "filling",
    "effcorr.report": "binning estimation observables options pooling power_sums report results",
    "effcorr.sums": "channels coverage sums tally",
    "effcorr.tables": "axis binned callables corrections family interpolated root_curves "
    "tformula tformula_root5",
}


def class_named(name: str) -> Any:
    """The class that pickles know by this name."""
    return getattr(importlib.import_module(f"effcorr.{_HOMES[name]}"), name)


def called(name: str, *arguments: Any) -> Any:
    """An instance of the named class, made from its arguments."""
    return class_named(name)(*arguments)


def blank(kind: str | type) -> Any:
    """An instance of a class, or of the named one, that awaits its state."""
    return object.__new__(class_named(kind) if isinstance(kind, str) else kind)


class Portable:
    """A base for classes whose pickles outlive a move. List each in `_HOMES`."""

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        is_ours = kind.__module__.startswith("effcorr.")  # and not a user's subclass
        return blank, (kind.__name__ if is_ours else kind,), self.__getstate__()


class Retired:
    """What a pickle of the first release holds of a class that has since changed or gone."""

    arguments: tuple[Any, ...]
    state: dict[str, Any] | None = None

    def __new__(cls, *arguments: Any) -> "Retired":
        made = super().__new__(cls)
        made.arguments = arguments
        return made

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.state = state.get("__dict__", state)  # pydantic wraps the fields


def plain(value: Any) -> Any:
    """`value` with each `Retired` in it as a dict of its fields, or a tuple of its arguments."""
    if isinstance(value, Retired):
        return plain(value.arguments if value.state is None else value.state)
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


def _first_class(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return class_named(name) if name in _HOMES else Retired


class _FirstModules:
    """Finds and loads the modules that pickles of the first release name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.rpartition(".")
        if module not in _FIRST_MODULES.get(package, "").split():
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=name in _FIRST_MODULES)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in _FIRST_MODULES:
            vars(module)["__getattr__"] = _first_class


sys.meta_path.append(_FirstModules())
