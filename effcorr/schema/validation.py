"""Reads an analysis file, and words what is wrong with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

from effcorr.errors import AnalysisError, dotted
from effcorr.schema.analysis_keys import AnalysisKeys
from effcorr.schema.extending import extended, read_file
from effcorr.schema.keys import UnknownKeyError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Model = TypeVar("Model", bound=BaseModel)

_MAX_FAULTS_SHOWN = 5


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of an analysis file, merged over those of the files that it extends.

    Relative paths among them start at the folder of `path`.
    """
    return extended(read_file(path), path.parent).keys


def validated(model: type[Model], given: object, key: str = "") -> Model:
    """Check `given` against a model, and word what is wrong in the user's terms.

    `key` is the place of `given` in the analysis, such as "centrality".
    """
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = [_worded(fault, key) for fault in error.errors()[:_MAX_FAULTS_SHOWN]]
        raise AnalysisError.of_all(faults) from None


def with_advice_on_place(error: Exception) -> Exception:
    """Add advice if `error` is about a top-level key that TOML put under the section above it."""
    if isinstance(error, UnknownKeyError) and error.key in AnalysisKeys.model_fields:
        advice = "If this key is meant for the whole analysis, move it above the first [section]."
        return UnknownKeyError(f"{error} {advice}", key=error.key)
    return error


def _worded(fault: "ErrorDetails", section: str) -> AnalysisError:
    """Turn one of pydantic's findings into an error that names its key."""
    place = dotted(section, *(str(part) for part in fault["loc"] if part != "[key]"))
    cause = fault.get("ctx", {}).get("error")
    if fault["type"] == "missing":
        problem = "this is missing"
    elif fault["type"] == "value_error" and cause is not None:
        problem = str(with_advice_on_place(cause) if place else cause)
    else:
        problem = f"{fault['msg']}, but it is {repr(fault['input'])[:60]}"
    if not problem.endswith((".", "?")):
        problem += "."
    key = dotted(place, cause.key) if isinstance(cause, AnalysisError) else place
    # The message on an unknown key quotes that key, so it needs to name only the section.
    named = place if isinstance(cause, UnknownKeyError) else key
    return AnalysisError(f"In {named or 'the analysis'}: {problem}", key=key)
