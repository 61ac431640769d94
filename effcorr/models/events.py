"""What the readers of all formats hand on: events as rows of numbers, and species of particles."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats
from effcorr.errors import BadFileError
from effcorr.expressions.language.pdg import look_up
from effcorr.models.text_file import TextFile

Columns = dict[str, NDArray[Any]]  # by the name of their branch

NO_PDG_CODE = 0
PROTON, NEUTRON = 2212, 2112


class ModelEvent(NamedTuple):
    """The final state of one event, with a row for each particle in the format's own columns."""

    rows: Floats
    first_line: int  # the line of the first row
    values: dict[str, float]  # the event's numbers, by the name of their branch


class Species(NamedTuple):
    """A kind of particle. `unknown_as` names it if the PDG functions know nothing of `pdg`."""

    pdg: int
    charge: float
    baryon_number: float
    strangeness: float
    unknown_as: str = ""


@functools.lru_cache(maxsize=2**12)
def species_of_code(code: int) -> Species:
    """Return the species of a PDG code. The numbers of an unknown code are NaN."""
    charge, baryon_number, strangeness = (
        float(look_up(name, np.array([float(code)]))[0])
        for name in ("pdg_charge", "pdg_baryon", "pdg_strangeness")
    )
    unknown_as = f"the code {code}" if math.isnan(charge) else ""
    return Species(code, charge, baryon_number, strangeness, unknown_as)


class ParticleLines:
    """The rows of several events together. Its methods check what they return.

    `unknown_species` counts the particles without a valid PDG code that `species` last met.
    """

    def __init__(self, text: TextFile, events: Sequence[ModelEvent]) -> None:
        self._text, self.events = text, events
        filled = [event.rows for event in events if len(event.rows)]
        self.rows = np.concatenate(filled) if filled else events[0].rows
        self.unknown_species: Counter[str] = Counter()

    def numbers(self, column: int, name: str) -> Floats:
        """Return a column that holds finite numbers."""
        values = np.ascontiguousarray(self.rows[:, column])
        is_finite = np.isfinite(values)
        if not is_finite.all():
            problem = f"{name} is not a finite number, or was too wide and is written as stars"
            raise self.error(int(is_finite.argmin()), problem)
        return values

    def integers(self, column: int, name: str) -> NDArray[np.int64]:
        """Return a column that holds whole numbers of 32 bits."""
        values = self.numbers(column, name)
        is_wrong = (values != np.rint(values)) | (np.abs(values) >= 2**31)
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise self.error(row, f"{name} cannot be {values[row]:.12g}")
        return values.astype(np.int64)

    def species(self, keys: NDArray[np.int64], of_row: Callable[[int], Species]) -> Columns:
        """Return the columns of `Species`. `of_row` is called for the first row of each key."""
        _, first_rows, kinds, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        # In the order of the file, so that an error names the first line that is wrong.
        by_row = {row: of_row(row) for row in sorted(first_rows.tolist())}
        found = [by_row[row] for row in first_rows.tolist()]
        self.unknown_species = Counter()
        for species, count in zip(found, counts.tolist(), strict=True):
            if species.unknown_as:
                self.unknown_species[species.unknown_as] += count
        return {
            name: np.array([getattr(species, name) for species in found])[kinds]
            for name in ("pdg", "charge", "baryon_number", "strangeness")
        }

    def species_by_code(self, column: int) -> Columns:
        """Return the columns of `Species` for a column of PDG codes."""
        codes = self.integers(column, "the PDG code")
        return self.species(codes, lambda row: species_of_code(int(codes[row])))

    def error(self, row: int, problem: str) -> BadFileError:
        """Make the error for a fault in a row, which names the row's line."""
        for event in self.events:
            if row < len(event.rows):
                break
            row -= len(event.rows)
        return self._text.error_at(event.first_line + row, problem)


class ModelReader(Protocol):
    """Reads one file of one format. Its attributes hold once an event has been read."""

    format_name: str  # such as "UrQMD 3.4 f14"
    tells_spectators: bool

    def events(self) -> Iterator[ModelEvent]:
        """Yield the complete events. After them, raise TruncatedFileError if the file is cut."""

    def particles(self, lines: ParticleLines) -> Columns:
        """Turn the rows of some events into the columns of the tree."""


def is_nucleon(codes: NDArray[Any]) -> NDArray[np.bool_]:
    """Tell which PDG codes are those of a proton or a neutron."""
    return np.isin(codes, (PROTON, NEUTRON))
