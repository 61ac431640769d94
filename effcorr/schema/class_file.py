"""Classes and options for a report, from an analysis file whose other keys do not matter."""

from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes
from effcorr.schema.validation import read_toml, validated


def read_classes(path: Path, spec: AnalysisSpec) -> Classes:
    """The classes under [centrality], if they fit the sums of the analysis `spec`."""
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


def read_report_section(path: Path) -> dict[str, Any]:
    """The keys under [report], as they are written."""
    section = _entry(read_toml(path), "report")
    if not isinstance(section, dict):
        raise AnalysisError(f"{path} has no section [report].")
    return section


def _entry(section: Any, key: str) -> Any:
    """The value of a key, in whichever letter case it is written, or None."""
    entries = section.items() if isinstance(section, dict) else ()
    return next((value for name, value in entries if name.lower() == key), None)
