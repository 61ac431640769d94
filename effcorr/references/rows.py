"""A reference as rows, whichever kind of file it came from."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from effcorr.diagnostics.diagnostic import Diagnostic

Style = Literal["band", "points"]


class Uncertainty(NamedTuple):
    """How far an error reaches below and above a value. Neither number is negative."""

    below: float = 0.0
    above: float = 0.0

    @classmethod
    def symmetric(cls, size: float | None) -> Self:
        """Make an error that is the same on both sides. None stands for no error."""
        return cls(size or 0.0, size or 0.0)

    def combined_with(self, other: "Uncertainty") -> "Uncertainty":
        """Add another error in quadrature, on each side."""
        return Uncertainty(math.hypot(self.below, other.below), math.hypot(self.above, other.above))


NO_ERROR = Uncertainty()
_ERRORS = ("statistical", "systematic")  # the fields of a row that hold an `Uncertainty`


@dataclass(frozen=True)
class ReferenceRow:
    """One value of a reference. A label that is None matches every value of that label.

    origin: where the row stands in its file, for messages.
    is_outside_scans: the row is effcorr's own result at the usual value of every define. It has
        no `at`, and yet it must not match the results at other values of a scan.
    usual_values: the values that the scanned defines of both sides have outside their scans, as
        far as the reference tells them.
    table: the name of its HEPData table.
    """

    origin: str
    observable: str
    value: float | None
    statistical: Uncertainty = NO_ERROR
    systematic: Uncertainty = NO_ERROR
    quantity: str | None = None
    centrality: str | None = None
    energy: float | None = None
    scan: str | None = None
    at: float | None = None
    variation: str | None = None
    is_outside_scans: bool = False
    usual_values: tuple[tuple[str, float], ...] = ()
    table: str | None = None

    @property
    def scan_values(self) -> dict[str, float]:
        """The value of each scanned define for this row. "at" stands for a scan without a name."""
        values = dict(self.usual_values)
        if self.at is not None:
            values[self.scan or "at"] = self.at
        return values

    @property
    def total_error(self) -> Uncertainty:
        """The statistical and the systematic error in quadrature."""
        return self.statistical.combined_with(self.systematic)


@dataclass
class FileRows:
    """What one file of a reference holds.

    is_report: effcorr computed the rows, so they are of one beam energy, and probably of a model.
    warnings: the messages of the warnings that came with those rows.
    ignored_columns: the headings of the columns that were not understood.
    """

    rows: list[ReferenceRow]
    is_report: bool = False
    warnings: list[str] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Reference:
    """A model or a published result, whose rows use the names of the reports that it is for.

    files: the files that it was read from, which an output must not replace.
    """

    name: str
    style: Style
    rows: list[ReferenceRow]
    diagnostics: list[Diagnostic]
    files: tuple[Path, ...] = ()

    def as_plain_data(self) -> dict[str, Any]:
        """Return the reference without any of this module's classes, for a pickle."""
        rows = [
            asdict(row) | {key: tuple(getattr(row, key)) for key in _ERRORS} for row in self.rows
        ]
        return {
            "name": self.name,
            "style": self.style,
            "rows": rows,
            "diagnostics": self.diagnostics,
        }

    @classmethod
    def from_plain_data(cls, data: dict[str, Any]) -> Self:
        """Undo `as_plain_data`."""
        rows = [
            ReferenceRow(**row | {key: Uncertainty(*row[key]) for key in _ERRORS})
            for row in data["rows"]
        ]
        return cls(data["name"], data["style"], rows, data["diagnostics"])
