"""The keys of one `[tables.NAME]` section."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from effcorr.schema.keys import REQUIRED, key

OutsideRule = Literal["error", "clamp", "wrap", "extrapolate"]

# The keys that say where the values come from. The others say how they are looked up.
FILE_KEYS = frozenset({"file", "object", "total", "family", "inputs", "axes"})
INLINE_KEYS = frozenset({"edges", "keys", "values"})
SOURCE_KEYS = FILE_KEYS | INLINE_KEYS


class FamilyAxis(BaseModel):
    """The bins of one `{field}` in the names of a family of tables."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    edges: list[float] = key(REQUIRED, "The edges of the bins that choose a member of the family.")
    names: list[int | str] | None = key(
        None, "What fills the field for each bin. Without this key, it is 0, 1, 2 and so on."
    )


class TableSpec(BaseModel):
    """Where the values of an efficiency table come from, and how they are looked up."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str | Path | None = key(
        None,
        "A ROOT file, a correctionlib file (`.json` or `.json.gz`) or a CSV file. The path starts "
        "at the folder of the analysis file.",
        example="maps.root",
    )
    object: str | None = key(
        None,
        "The ROOT object, the correction or the CSV column that holds the values.",
        example="folder/eff_pt_eta",
    )
    total: str | None = key(None, "A second histogram or column, by which `object` is divided.")
    family: dict[str, FamilyAxis] | None = key(
        None,
        "The bins of each `{field}` that stands in `file`, `object` or `total`.",
        see="tables.md#families",
    )
    inputs: dict[str, str | int | float] | None = key(
        None, "The inputs of a correctionlib correction that are held fixed, by name."
    )
    axes: list[str] | None = key(
        None, "The axes or key columns of a CSV file, in the order of the arguments."
    )
    # These three may be NumPy arrays, and are checked when the table is loaded.
    edges: Any = key(
        None, "For an inline table: a list of edges for each axis.", example=[[0.8, 1.2, 2.0]]
    )
    keys: Any = key(
        None,
        "For an inline table: exact keys, such as run numbers, in place of `edges`.",
        see="tables.md#keyed-tables",
    )
    values: Any = key(
        None,
        "The values of an inline table, nested in the order of the axes. In Python, without "
        "`edges` or `keys`, it may be a histogram object.",
        example=[0.68, 0.71],
    )
    outside: OutsideRule | list[OutsideRule] | None = key(
        None,
        'What the table gives beyond an axis: "error", "clamp", "wrap" or "extrapolate". A list '
        'has a rule for each axis. Without this key, an axis that spans 2π has "wrap", and any '
        'other "error".',
        see="tables.md#bins-and-values-outside-them",
    )
    interpolate: StrictBool | list[StrictBool] = key(
        False, "Whether to interpolate linearly. A list has an entry for each axis."
    )
    default: Annotated[float, Field(strict=True, allow_inf_nan=False)] | None = key(
        None, "The value for a key that a keyed table lacks.", see="tables.md#keyed-tables"
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = {name for name in SOURCE_KEYS if getattr(self, name) is not None}
        if given & FILE_KEYS and given & INLINE_KEYS:
            raise ValueError(
                f"'{min(given & FILE_KEYS)}' and '{min(given & INLINE_KEYS)}' do not go together: "
                "a table comes from a file, or is written inline"
            )
        if not given & {"file", "values"}:
            raise ValueError(
                "a table needs either 'file', or 'edges' and 'values', or 'keys' and 'values'"
            )
        if given >= {"edges", "keys"}:
            raise ValueError("a table has 'edges' for bins or exact 'keys', but not both")
        return self
