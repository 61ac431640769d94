"""Centrality classes for a report, from an analysis file whose other keys do not matter."""

from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes
from effcorr.schema.validation import read_toml, validated


def read_classes(path: Path, spec: AnalysisSpec) -> Classes:
    """`spec` is the analysis of the sums that the classes are meant for."""
    section = _entry(read_toml(path), "centrality")
    if (classes := _entry(section, "classes")) is None:
        raise AnalysisError(f"{path} has no classes under [centrality].")
    own = spec.centrality or CentralitySpec(by="")
    given = validated(
        CentralitySpec,
        own.model_dump() | {"by": _entry(section, "by") or own.by, "classes": classes},
        "centrality",
    )
    if spec.centrality and given.by.replace(" ", "") != own.by.replace(" ", ""):
        raise AnalysisError(
            f"The classes in {path} are ranges of {given.by}, but the sums are binned by {own.by}."
        )
    return given.classes or {}


def _entry(section: Any, key: str) -> Any:
    """An analysis file's keys may be in either letter case."""
    entries = section.items() if isinstance(section, dict) else ()
    return next((value for name, value in entries if name.lower() == key), None)
