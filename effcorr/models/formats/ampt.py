"""Reads AMPT's ampt.dat.

An event is a header line and a line for each particle. The header holds the numbers of the event,
of the test run and of the particles, the impact parameter, the participants of the projectile and
of the target, four counts of elastic and inelastic ones, and in newer versions the reaction plane.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from effcorr.models.events import (
    NO_PDG_CODE,
    Columns,
    ModelEvent,
    ParticleLines,
    Species,
    is_nucleon,
    species_of_code,
)
from effcorr.models.text_file import TextFile

_CODE, _PX, _PY, _PZ, _MASS = range(5)
_WIDTH = 9  # x, y, z and t of the freeze-out follow
_DEUTERON, _DI_OMEGA = 42, 6666  # AMPT's own codes
_HEADER = re.compile(
    rb"[\d*]+\s+\d+\s+(?P<count>\d{1,18})\s+(?P<impact>\d+\.\d+)"
    rb"\s+(?P<projectile>\d+)\s+(?P<target>\d+)(?:\s+\d+){4}(?:\s+-?\d*\.\d+)?"
)
# Numbers that fill their fields touch. The code has six columns, and the others fixed decimals.
_TOUCHING_NUMBERS = re.compile(
    rb"([ \d-]{6})\s*(-?\d*\.\d{3}|\*+)\s*(-?\d*\.\d{3}|\*+)\s*(-?\d*\.\d{3,4}|\*+)"
    rb"\s+(\d*\.\d{3})(?:\s*(?:-?\d*\.\d\d(?:E[+-]\d\d)?|\*{8})){4}\s*"
)


class AmptReader:
    """The events of one ampt.dat."""

    format_name = "AMPT"
    tells_spectators = True

    def __init__(self, text: TextFile) -> None:
        self._text = text

    def events(self) -> Iterator[ModelEvent]:
        """Yield each event."""
        text = self._text
        if text.peek_line().strip().isdigit():  # some versions first write the number of events
            text.next_line()
        while (line := text.next_line()) is not None:
            header = _HEADER.fullmatch(line)
            if header is None:
                raise text.garbled("expected the header of an event", line)
            first_line = text.line_number + 1
            values = {
                "impact_parameter": float(header["impact"]),
                "participants": int(header["projectile"]) + int(header["target"]),
            }
            rows = text.rows(int(header["count"]), _WIDTH, _split_touching_numbers)
            yield ModelEvent(rows, first_line, values)

    def particles(self, lines: ParticleLines) -> Columns:
        """Return the columns of the tree. The file has no energies, so they are computed."""
        codes = lines.integers(_CODE, "the particle's code")
        columns = lines.species(codes, lambda row: _species(int(codes[row])))
        px, py = lines.numbers(_PX, "px"), lines.numbers(_PY, "py")
        pz, mass = lines.numbers(_PZ, "pz"), lines.numbers(_MASS, "the mass")
        return columns | {
            "px": px,
            "py": py,
            "pz": pz,
            "mass": mass,
            "energy": np.sqrt(px**2 + py**2 + pz**2 + mass**2),
            "spectator": is_nucleon(codes) & (px == 0) & (py == 0),
        }


def _species(code: int) -> Species:
    if abs(code) == _DEUTERON:
        return species_of_code(1000010020 if code > 0 else -1000010020)
    if code == _DI_OMEGA:
        return Species(NO_PDG_CODE, -2, 2, -6, "di-Omega")
    return species_of_code(code)


def _split_touching_numbers(line: bytes) -> Sequence[float]:
    """Parse a line in which spaces do not part all numbers. The position is not needed."""
    match = _TOUCHING_NUMBERS.fullmatch(line)
    if match is None:
        return []
    numbers = [math.nan if field.startswith(b"*") else float(field) for field in match.groups()]
    return numbers + [math.nan] * (_WIDTH - len(numbers))
