"""Reads an analysis file, and words what is wrong with it."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from effcorr.basics.text import read_text
from effcorr.errors import AnalysisError

Model = TypeVar("Model", bound=BaseModel)

_MAX_FAULTS_SHOWN = 5


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, "analysis file")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise AnalysisError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise AnalysisError(f"{path} is not valid TOML: {error}.{_toml_advice(text)}") from None


def _toml_advice(text: str) -> str:
    if any(quote in text for quote in "“”‘’"):
        return ' It holds typographic quotes; write them as ".'
    return " Expressions go in quotes, and a title or comment starts with #."


def validated(model: type[Model], given: object, key: str = "") -> Model:
    """`given` as `model`. `key` is where it stands in the analysis."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:_MAX_FAULTS_SHOWN]:
            path = ".".join(str(part) for part in (key, *fault["loc"]) if part not in ("", "[key]"))
            problem = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "missing":
                problem = "this is missing"
            elif fault["type"] != "value_error":
                problem += f", but it is {repr(fault['input'])[:60]}"
            ending = "" if problem.endswith((".", "?")) else "."
            faults.append(f"In {path or 'the analysis'}: {problem}{ending}")
        raise AnalysisError("\n".join(faults)) from None
