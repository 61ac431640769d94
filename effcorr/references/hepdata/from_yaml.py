"""Reads HEPData's YAML: one table, several in one file, or a submission.yaml with its files."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from effcorr.basics.extras import require
from effcorr.errors import EffcorrError
from effcorr.references.hepdata.tables import (
    AxisValue,
    Cell,
    HepDataTable,
    LabelledError,
    MeasuredColumn,
)

_KEY_OF_HEPDATA = re.compile(r"^[\s{,]*\"?(dependent_variables|data_file)\"?\s*:", re.MULTILINE)


def is_hepdata_yaml(text: str) -> bool:
    """Tell whether a text looks like HEPData's YAML, without parsing it."""
    return bool(_KEY_OF_HEPDATA.search(text)) or '"dependent_variables"' in text


def tables_of_yaml(text: str, name: str, read_beside: Callable[[str], str]) -> list[HepDataTable]:
    """Return the tables of a file. A table that has no name of its own is called `name`.

    `read_beside` gives the text of a file that a submission names as its `data_file`.
    """
    try:
        return list(_tables(text, name, read_beside))
    except (AttributeError, KeyError, TypeError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else str(error)
        raise EffcorrError(f"it is not laid out as a HEPData table: {problem}.") from None


def _tables(text: str, name: str, read_beside: Callable[[str], str]) -> Iterator[HepDataTable]:
    documents = _documents(text)
    for number, document in enumerate(documents, 1):
        data = document
        if "data_file" in document and "dependent_variables" not in document:
            data = next(iter(_documents(read_beside(document["data_file"]))), {})
        elif "dependent_variables" not in document:
            continue  # the comment on the whole record
        axes = {
            _heading(variable["header"]): list(map(_axis_value, variable["values"]))
            for variable in data.get("independent_variables") or ()
        }
        keywords = {each["name"]: each["values"] for each in document.get("keywords") or ()}
        yield HepDataTable(
            document.get("name") or (name if len(documents) == 1 else f"Table {number}"),
            [_column(variable, axes) for variable in data["dependent_variables"]],
            list(keywords.get("cmenergies", ())),
        )


def _documents(text: str) -> list[dict[str, Any]]:
    """Parse YAML, leaving every value as text. YAML's own rules would read 010 as 8."""
    yaml = require("yaml", extra="hepdata")
    try:
        documents = list(yaml.load_all(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f" at line {mark.line + 1}" if mark else ""
        raise EffcorrError(
            f"it is not valid YAML{line}: {getattr(error, 'problem', '')}."
        ) from None
    return [document for document in documents if isinstance(document, dict)]


def _heading(header: Mapping[str, str]) -> str:
    name = header["name"].strip()
    return f"{name} [{header['units']}]" if header.get("units") else name


def _axis_value(entry: Mapping[str, str]) -> AxisValue:
    return AxisValue(*(entry.get(key, "").strip() for key in AxisValue._fields))


def _column(variable: Mapping[str, Any], axes: Mapping[str, list[AxisValue]]) -> MeasuredColumn:
    qualifiers = {
        _heading(each): each["value"].strip() for each in variable.get("qualifiers") or ()
    }
    cells = [
        Cell(entry["value"].strip(), list(map(_error, entry.get("errors") or ())))
        for entry in variable["values"]
    ]
    return MeasuredColumn(_heading(variable["header"]), qualifiers, axes, cells)


def _error(entry: Mapping[str, Any]) -> LabelledError:
    label = entry.get("label", "").strip()
    if "symerror" in entry:
        size = entry["symerror"].strip().lstrip("+-")
        return LabelledError(label, size, f"-{size}")
    return LabelledError(label, *(entry["asymerror"][side].strip() for side in ("plus", "minus")))
