"""Reads an analysis file, and words what is wrong with it."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from effcorr.errors import AnalysisError
from effcorr.schema.extending import extended, read_file

Model = TypeVar("Model", bound=BaseModel)

_MAX_FAULTS_SHOWN = 5


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of an analysis file, merged over those of the files that it extends.

    Relative paths among them start at the folder of `path`.
    """
    return extended(read_file(path), path.parent).keys


def validated(model: type[Model], given: object, key: str = "") -> Model:
    """`given` as `model`, or an error in the user's terms. `key` is its place in the analysis."""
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
            names_its_key = not path and problem.startswith("In ")
            place = "" if names_its_key else f"In {path or 'the analysis'}: "
            faults.append(place + problem + ending)
        raise AnalysisError("\n".join(faults)) from None
