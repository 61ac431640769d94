"""The flags that say how a reference is read, which stand for its keys under [report]."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from effcorr.cli.flags import Function, with_flags
from effcorr.errors import suggestion

_COLUMN = (
    "Say which column holds an observable, or the centrality, energy or at. COLUMN is its heading "
    "or, in a HEPData table, its number among the measured columns."
)
_TABLE = "Read only this table of a HEPData record."
_RENAME = "Give an observable, quantity or class of the reference the name that you use."

# The name of each parameter, and the key of a reference that it gives
_KEYS = {
    "reference_columns": "columns",
    "reference_tables": "table",
    "reference_renames": "rename",
    "reference_styles": "style",
}


def _repeated(flag: str, parameter: str, words: str, text: str) -> Any:
    count = len(words.split())
    return click.option(
        flag,
        parameter,
        metavar=words,
        nargs=count,
        multiple=True,
        help=f"{text} Repeat the flag for more.",
    )


def with_keys_of_one_reference(command: Function) -> Function:
    """Add the flags of a command that has a single reference. `reference_keys` reads them."""
    flags = [
        _repeated("--column", "columns", "NAME COLUMN", _COLUMN),
        _repeated("--table", "table", "TABLE", _TABLE),
        _repeated("--rename", "rename", "THEIRS YOURS", _RENAME),
    ]
    return with_flags(flags, command)


def with_keys_of_named_references(command: Function) -> Function:
    """Add the flags that each name a --reference. `with_keys_from_flags` reads them."""
    style = "Draw a reference as a band or as points."
    flags = [
        _repeated("--reference-column", "reference_columns", "REFERENCE NAME COLUMN", _COLUMN),
        _repeated("--reference-table", "reference_tables", "REFERENCE TABLE", _TABLE),
        _repeated("--reference-rename", "reference_renames", "REFERENCE THEIRS YOURS", _RENAME),
        _repeated("--reference-style", "reference_styles", "REFERENCE band|points", style),
    ]
    return with_flags(flags, command)


def reference_keys(
    columns: Sequence[Sequence[str]], table: Sequence[str], rename: Sequence[Sequence[str]]
) -> dict[str, Any]:
    """Return the keys of a reference that these flags give."""
    from effcorr.schema.flags import read_texts_by_name

    keys = {
        "columns": read_texts_by_name([(name, column) for name, column in columns]),
        "table": list(table),
        "rename": {theirs: yours for theirs, yours in rename},  # noqa: C416
    }
    return {key: value for key, value in keys.items() if value}


def with_keys_from_flags(
    references: Mapping[str, Sequence[str]] | None, parameters: dict[str, Any]
) -> dict[str, Any] | None:
    """Give the files of each --reference their further keys, and take those out of `parameters`."""
    names = list(references or ())
    words: dict[str, dict[str, list[Any]]] = {name: {} for name in names}
    for parameter, key in _KEYS.items():
        for name, *rest in parameters.pop(parameter):
            if name not in names:
                raise click.UsageError(
                    f"There is no --reference called {name!r}.{suggestion(name, names)}"
                )
            words[name].setdefault(key, []).append(rest)
    if references is None:
        return None
    result = {}
    for name, given in words.items():
        tables = [table for (table,) in given.get("table", ())]
        keys = reference_keys(given.get("columns", ()), tables, given.get("rename", ()))
        for (style,) in given.get("style", ()):
            keys["style"] = style
        result[name] = {"file": references[name], **keys}
    return result
