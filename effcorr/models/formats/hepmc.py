"""Reads the text formats of HepMC 2 and 3, through pyhepmc.

pyhepmc takes a word for the number 0, names no line, and ends without an error at an event that is
empty or cut short. So the lines of each event are checked here, and it gets one event at a time.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from effcorr.basics.extras import require
from effcorr.models.events import Columns, ModelEvent, ParticleLines
from effcorr.models.text_file import TextFile, TruncatedFileError

_FINAL_STATE = 1  # a particle's status
_FIELDS = {
    "pdg": "pid",
    "px": "px",
    "py": "py",
    "pz": "pz",
    "energy": "e",
    "mass": "generated_mass",
}
_VERSIONS = {b"HepMC::IO_GenEvent-START_EVENT_LISTING": 2, b"HepMC::Asciiv3-START_EVENT_LISTING": 3}


def _pattern(template: str) -> re.Pattern[bytes]:
    """Compile a pattern in which INT and REAL stand for numbers."""
    real = r"-?+[0-9]++(?:\.[0-9]*+)?+(?:[eE][-+]?+[0-9]{1,3}+)?+"
    return re.compile(template.replace("INT", "-?+[0-9]{1,10}+").replace("REAL", real).encode())


_UNITS = _pattern("U (?:GEV|MEV) (?:MM|CM)")
# For each version, what a line of an event must look like, by its first letter.
_LINES = {
    2: {
        b"E": _pattern("E INT INT REAL REAL REAL INT INT (?P<vertices>INT)(?: REAL){4,}"),
        b"V": _pattern("V INT INT(?: REAL){4} (?P<incoming>INT) (?P<outgoing>INT)(?: REAL)+"),
        b"P": _pattern("P INT INT(?: REAL){5} INT REAL REAL(?: INT){2,}"),
        b"H": _pattern("H(?: REAL)+"),
        b"U": _UNITS,
        **dict.fromkeys((b"N", b"C", b"F"), _pattern(". .*")),
    },
    3: {
        b"E": _pattern("E INT INT (?P<particles>INT)(?: @(?: REAL){4})?"),
        b"V": _pattern(r"V INT INT \[[-\d,]*\](?: @(?: REAL){4})?"),
        b"P": _pattern("P INT INT INT(?: REAL){5} INT"),
        b"W": _pattern("W(?: REAL)*"),
        b"U": _UNITS,
        b"A": _pattern("A INT .*"),
    },
}
# Nearly all lines are particles or vertices, so whole runs of those are checked at once.
_RUNS = {
    version: re.compile(b"(?:%s\n|%s\n)++" % (patterns[b"P"].pattern, patterns[b"V"].pattern))
    for version, patterns in _LINES.items()
}


@dataclass
class _EventText:
    """The lines of one event, and how many vertices and particles they have yet to bring."""

    first_line: int
    lines: list[bytes] = field(default_factory=list)
    missing_vertices: int = 0
    missing_particles: int = 0

    @property
    def is_complete(self) -> bool:
        return self.missing_vertices == 0 and self.missing_particles == 0

    @property
    def ends_in_particle(self) -> bool:
        return self.lines[-1].rpartition(b"\n")[2].startswith(b"P")


class HepmcReader:
    """The events of one HepMC file."""

    tells_spectators = False

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._pyhepmc = require("pyhepmc", extra="hepmc")
        self._version = 0
        self._run_lines: list[bytes] = []  # what precedes the events, such as the weights' names
        self.format_name = "HepMC"

    def events(self) -> Iterator[ModelEvent]:
        """Yield each event, with its particles of status 1."""
        for event in self._event_texts():
            yield self._parsed(event)

    def particles(self, lines: ParticleLines) -> Columns:
        """Return the columns of the tree."""
        columns = lines.species_by_code(0)
        for column, name in enumerate(_FIELDS):
            if name != "pdg":
                columns[name] = lines.numbers(column, name)
        return columns

    def _event_texts(self) -> Iterator[_EventText]:
        text = self._text
        event: _EventText | None = None
        is_closed = False
        try:
            while (line := text.next_line()) is not None:
                is_closed = line.startswith(b"HepMC::") and line.endswith(b"-END_EVENT_LISTING")
                if text.lacks_newline and not is_closed:
                    raise text.truncated("it ends within a line")
                if event and line.startswith((b"E ", b"HepMC::")):
                    if not event.is_complete:
                        problem = "the event does not have the particles that it announces"
                        raise text.error_at(event.first_line, problem)
                    yield event
                    event = None
                if event is None and line.startswith(b"E "):
                    event = _EventText(text.line_number)
                if event:
                    self._add_line(event, line)
                else:
                    self._add_run_line(line)
            if not is_closed:
                raise text.truncated("it lacks the line END_EVENT_LISTING")
        except TruncatedFileError:
            # An event without particles may still lack its weights or its impact parameter.
            if event and event.is_complete and event.ends_in_particle:
                yield event
            raise

    def _add_run_line(self, line: bytes) -> None:
        if line in _VERSIONS:
            self._version, self._run_lines = _VERSIONS[line], [line]
            self.format_name = f"HepMC {self._version}"
        elif self._version and line.startswith((b"W ", b"T ", b"A ")):
            self._run_lines.append(line)
        elif not re.fullmatch(rb"HepMC::(Version .*|\w+-END_EVENT_LISTING)", line):
            raise self._text.garbled("expected an event of HepMC 2 or 3", line)

    def _add_line(self, event: _EventText, line: bytes) -> None:
        letter = line[:1]
        pattern = _LINES.get(self._version, {}).get(letter)
        match = pattern.fullmatch(line) if pattern else None
        if match is None:
            raise self._text.garbled(f"this is not a line of {self.format_name}", line)
        if letter in (b"P", b"V"):
            self._add_particles_and_vertices(
                event, line + b"\n" + self._text.take_lines(_RUNS[self._version])
            )
            return
        event.lines.append(line)
        if letter == b"E" and self._version == 3:
            event.missing_particles = int(match["particles"])
        elif letter == b"E":
            event.missing_vertices = int(match["vertices"])

    def _add_particles_and_vertices(self, event: _EventText, lines: bytes) -> None:
        """Add checked lines of particles and vertices, in which a P or a V only starts a line."""
        event.lines.append(lines.removesuffix(b"\n"))
        event.missing_particles -= lines.count(b"P")
        if self._version == 2:
            for incoming, outgoing in _LINES[2][b"V"].findall(lines):
                event.missing_vertices -= 1
                event.missing_particles += int(incoming) + int(outgoing)

    def _parsed(self, text: _EventText) -> ModelEvent:
        pyhepmc = self._pyhepmc
        lines = [*self._run_lines, *text.lines, self._run_lines[0].replace(b"START", b"END"), b""]
        stream = pyhepmc.io.pyiostream(io.BytesIO(b"\n".join(lines)))
        reader_type = pyhepmc.io.ReaderAscii if self._version == 3 else pyhepmc.io.ReaderAsciiHepMC2
        event = pyhepmc.GenEvent()
        try:
            with reader_type(stream) as reader:
                is_read = reader.read_event(event)
            values = _event_values(event)
        except (RuntimeError, ValueError, IndexError, MemoryError):  # as from a wrong count
            is_read = False
        if not is_read:
            raise self._text.error_at(text.first_line, "pyhepmc cannot read this event")
        particles = event.numpy.particles
        rows = np.column_stack([getattr(particles, name) for name in _FIELDS.values()])
        rows = rows[particles.status == _FINAL_STATE].astype(np.float64)
        if event.momentum_unit == pyhepmc.Units.MEV:
            rows[:, 1:] /= 1000
        return ModelEvent(rows, text.first_line, values)


def _event_values(event: Any) -> dict[str, float]:
    """Return the first weight and the heavy-ion record, whose negative numbers are unknown."""
    values = {}
    if len(event.weights):
        values["weight"] = event.weights[0]
    if (ions := event.heavy_ion) is not None:
        if ions.impact_parameter >= 0:
            values["impact_parameter"] = ions.impact_parameter
        if min(ions.Npart_proj, ions.Npart_targ) >= 0:
            values["participants"] = ions.Npart_proj + ions.Npart_targ
    return values
