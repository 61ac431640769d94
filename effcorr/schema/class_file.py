"""Classes and options for a report, from an analysis file whose other keys do not matter."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes
from effcorr.schema.extending import extended, read_file
from effcorr.schema.lines import naming_lines
from effcorr.schema.validation import read_toml, validated


def read_classes(path: Path, spec: AnalysisSpec) -> Classes:
    """The classes under [centrality], if they fit the sums of the analysis `spec`."""
    section = _entry(read_toml(path), "centrality")
    if (classes := _entry(section, "classes")) is None:
        raise AnalysisError(f"{path} has no classes under [centrality].")
    binned = spec.centrality or CentralitySpec(by="")
    given = validated(
        CentralitySpec,
        binned.model_dump() | {"by": _entry(section, "by") or binned.by, "classes": classes},
        "centrality",
    )
    if spec.centrality and given.by.replace(" ", "") != binned.by.replace(" ", ""):
        raise AnalysisError(
            f"The classes in {path} are ranges of {given.by}, but the sums are binned by "
            f"{binned.by}."
        )
    return given.classes or {}


@contextlib.contextmanager
def report_section(path: Path | None) -> Iterator[Any]:
    """The keys under [report], or None without a path. A fault in them gets its file and line."""
    if path is None:
        yield None
        return
    keys, files = extended(read_file(path), path.parent)
    section = _entry(keys, "report")
    if section is None and _entry(keys, "quantities") is None:
        raise AnalysisError(f"{path} has no section [report], and is no analysis either.")
    with naming_lines(files, elsewhere=()):
        yield {} if section is None else section


def _entry(section: Any, key: str) -> Any:
    """The value of a key, in whichever letter case it is written, or None."""
    entries = section.items() if isinstance(section, dict) else ()
    return next((value for name, value in entries if name.lower() == key), None)
