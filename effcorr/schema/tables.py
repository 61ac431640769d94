"""The keys of one `[tables.NAME]` section."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

OutsideRule = Literal["error", "clamp", "wrap", "extrapolate"]

# The keys that say where the values come from. The others say how they are looked up.
FILE_KEYS = frozenset({"file", "object", "total", "family", "inputs", "axes"})
INLINE_KEYS = frozenset({"edges", "keys", "values"})
SOURCE_KEYS = FILE_KEYS | INLINE_KEYS


class FamilyAxis(BaseModel):
    """The bins of one `{field}` in a name template, and their names: by default 0, 1, ..."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    edges: list[float]
    names: list[int | str] | None = None


class TableSpec(BaseModel):
    """Where a table's values come from, and how they are looked up.

    `edges`, `keys` and `values` are lists or NumPy arrays, which are checked when the table is
    loaded. Without `edges` or `keys`, `values` is a histogram object.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str | Path | None = None
    object: str | None = None
    total: str | None = None
    family: dict[str, FamilyAxis] | None = None
    inputs: dict[str, str | int | float] | None = None
    axes: list[str] | None = None
    edges: Any = None
    keys: Any = None
    values: Any = None
    outside: OutsideRule | list[OutsideRule] | None = None
    interpolate: StrictBool | list[StrictBool] = False
    default: float | None = Field(None, strict=True, allow_inf_nan=False)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = {key for key in SOURCE_KEYS if getattr(self, key) is not None}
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
