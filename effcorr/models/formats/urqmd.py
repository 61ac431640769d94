"""Reads UrQMD's files 13 and 14.

An event starts with a header, whose length depends on the version and whose last line starts with
"pvec:". Each output time then has a line with the number of particles and the time, a line that
counts the collisions, and a line for each particle. Nothing marks the end of an event.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effcorr.errors import BadFileError
from effcorr.models.events import Columns, ModelEvent, ParticleLines, Species
from effcorr.models.formats.urqmd_types import OF_4_0, RENUMBERED_TYPES, UP_TO_3_4, Numbering
from effcorr.models.text_file import TextFile

_MOMENTA = {"energy": 4, "px": 5, "py": 6, "pz": 7}
_MASS, _TYPE, _TWICE_ISOSPIN, _CHARGE, _, _COLLISIONS, _ORIGIN = range(8, 15)
_TO_FREEZE_OUT = 15  # file 13 repeats the position and momentum, so many columns later
_WIDTH_OF_14, _WIDTH_WITH_OPTION_41, _WIDTH_OF_13, _WIDTH_WITH_OPTION_68 = 15, 19, 23, 28
_LAST_VERSION_WITH_OLD_TYPES = 30400

_FIRST_LINE = re.compile(rb"UQMD\s+version:\s*(?P<version>\d+)\s.*output_file\s*(?P<file>\d+)")
_TIME_STEP = re.compile(rb"(?P<count>\d{1,18})\s+(?P<time>-?\d+(?:\.\d*)?)")
_COLLISION_COUNTS = re.compile(rb"[-\d*]+(?:\s+[-\d*]+){0,7}")
_OPTIONS_AND_PARAMETERS = re.compile(rb"(?:(?:op|pa).*\n)+")
_NUMBER = rb"(\d*\.?\d+(?:E[+-]\d+)?)(?=\s|$)"
# By the start of their line: the name of a number of the header, and how to find it.
_HEADER_NUMBERS = {
    b"impact": ("impact_parameter", re.compile(rb"[^:]*:\s*" + _NUMBER)),
    b"Partic": ("participants", re.compile(rb"[^:]*:\s*" + _NUMBER)),
    b"event#": ("total_time", re.compile(rb".*?total_time\(fm/c\):\s*" + _NUMBER)),
}


class _UrqmdHeader(NamedTuple):
    values: dict[str, float]
    total_time: float


class UrqmdReader:
    """The events of one file 13 or 14."""

    tells_spectators = True

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._first_line = b""
        self._width = _WIDTH_OF_14
        self._has_seen_particles = False
        self._numbering = UP_TO_3_4
        self._is_numbering_settled = False
        self.format_name = "UrQMD"

    def events(self) -> Iterator[ModelEvent]:
        """Yield the last time step of each event."""
        text = self._text
        # The last output may come before the total time. Then it does so in every event.
        previous_end: float | None = None
        previous_total_time = 0.0
        line = text.next_line()
        while line is not None:
            header = self._read_header(line)
            line = text.line_of_event()
            while True:
                event, time = self._read_time_step(line, header)
                is_final = time >= header.total_time or time == previous_end
                try:
                    line = text.next_line()
                    if text.lacks_newline and line is not None:
                        # Only the start of a line is left. It tells whether the event had ended.
                        is_final &= line.startswith(b"U")
                        raise text.truncated("it ends within a line")
                except BadFileError:
                    if is_final:
                        yield event
                    raise
                if line is None or line.startswith(b"UQMD"):
                    break
            early = f"stops at {time:g} of {header.total_time:g} fm/c"
            if not is_final and line is None:
                raise text.truncated(f"its last event {early}")
            if not is_final and previous_end is not None:
                raise text.garbled(f"the event before this line {early}")
            if previous_end is not None and previous_end < min(time, previous_total_time):
                problem = (
                    f"this event reaches {time:g} fm/c, but the one before it stops at "
                    f"{previous_end:g} of {previous_total_time:g}"
                )
                raise text.error_at(event.first_line, problem)
            previous_end, previous_total_time = time, header.total_time
            yield event

    def particles(self, lines: ParticleLines) -> Columns:
        """Return the columns of the tree."""
        columns = self._species(lines)
        columns["mass"] = lines.numbers(_MASS, "the mass")
        for name, column in _MOMENTA.items():
            columns[name] = lines.numbers(column, name)
        if lines.rows.shape[1] == _WIDTH_OF_13:
            is_nucleus = columns["energy"] == 0  # coalescence fills only the freeze-out columns
            for name, column in _MOMENTA.items():
                columns[name][is_nucleus] = lines.rows[is_nucleus, column + _TO_FREEZE_OUT]
        has_not_collided = (lines.rows[:, _COLLISIONS] == 0) & (lines.rows[:, _ORIGIN] == 0)
        is_made_of_nucleons = (lines.rows[:, _TYPE] == 1) | (columns["baryon_number"] > 1)
        columns["spectator"] = has_not_collided & is_made_of_nucleons
        return columns

    def _read_header(self, line: bytes) -> _UrqmdHeader:
        text = self._text
        if line != self._first_line:
            self._read_version(line)
        values = {}
        while not (line := text.line_of_event()).startswith(b"pvec"):
            if line.startswith(b"op"):
                text.take_lines(_OPTIONS_AND_PARAMETERS)
                continue
            if line.startswith(b"UQMD") or not line[:1].isalpha():
                raise text.garbled("expected a line of an event's header", line)
            if line[:6] in _HEADER_NUMBERS:
                name, pattern = _HEADER_NUMBERS[line[:6]]
                if not (match := pattern.match(line)):
                    raise text.garbled(f"the {name.replace('_', ' ')} is not a number", line)
                values[name] = float(match[1])
        if "impact_parameter" not in values:
            raise text.garbled("the header that ends here has no impact parameter")
        total_time = values.pop("total_time", 0)
        return _UrqmdHeader(values, total_time)

    def _read_version(self, line: bytes) -> None:
        text = self._text
        match = _FIRST_LINE.fullmatch(line)
        if match is None or text.lacks_newline:
            raise text.garbled("expected the first line of an event", line)
        if self._first_line:
            raise text.garbled("the version or the kind of file changes here")
        version, file = int(match["version"]), int(match["file"])
        if file not in (13, 14):
            raise text.garbled(f"this is UrQMD's file {file}. Only 13 and 14 can be converted")
        self._first_line = line
        self._width = _WIDTH_OF_13 if file == 13 else _WIDTH_OF_14
        self._numbering = UP_TO_3_4 if version <= _LAST_VERSION_WITH_OLD_TYPES else OF_4_0
        minor = version % 10_000 // 100 or version % 100 // 10  # 30400 is 3.4, but 20030 is 2.3
        self.format_name = f"UrQMD {version // 10_000}.{minor} f{file}"

    def _read_time_step(self, line: bytes, header: _UrqmdHeader) -> tuple[ModelEvent, float]:
        text = self._text
        step = _TIME_STEP.fullmatch(line)
        if step is None:
            raise text.garbled("expected a new event, or a count of particles and a time", line)
        if not _COLLISION_COUNTS.fullmatch(line := text.line_of_event()):
            raise text.garbled("expected the counts of collisions", line)
        count, first_line = int(step["count"]), text.line_number + 1
        if count and not self._has_seen_particles:
            self._learn_width()
        rows = text.rows(count, self._width)
        return ModelEvent(rows, first_line, header.values), float(step["time"])

    def _learn_width(self) -> None:
        """Take the number of columns from the first particle, since options of UrQMD add some."""
        self._has_seen_particles = True
        width = len(self._text.peek_line().split())
        if width == _WIDTH_WITH_OPTION_68:
            raise self._text.error_at(
                self._text.line_number + 1,
                "UrQMD's option 68 lists decayed resonances beside the final particles. Convert "
                "file 14, or run without that option",
            )
        if width in (_WIDTH_OF_14, _WIDTH_WITH_OPTION_41, _WIDTH_OF_13):
            self._width = width

    def _species(self, lines: ParticleLines) -> Columns:
        """Translate the types by the numbering of the file's version, or else by the other one.

        Versions between 3.4 and 4.0, and private ones, may have either numbering. The isospins and
        charges of the hyperons fit only one of them.
        """
        try:
            columns = _species_by(self._numbering, lines)
        except BadFileError as error:
            if self._is_numbering_settled:
                raise
            self._numbering = OF_4_0 if self._numbering is UP_TO_3_4 else UP_TO_3_4
            try:
                columns = _species_by(self._numbering, lines)
            except BadFileError:
                raise error from None
            self.format_name += f", with the particle types of {self._numbering.version}"
        if not self._is_numbering_settled:
            types = np.abs(lines.rows[:, _TYPE])
            self._is_numbering_settled = bool(np.isin(types, RENUMBERED_TYPES).any())
        return columns


def _species_by(numbering: Numbering, lines: ParticleLines) -> Columns:
    types = lines.integers(_TYPE, "ityp")
    isospins = lines.integers(_TWICE_ISOSPIN, "2i3")
    charges = lines.integers(_CHARGE, "the charge")

    def species_of_row(row: int) -> Species:
        ityp, isospin, charge = int(types[row]), int(isospins[row]), int(charges[row])
        species = numbering.species(ityp, isospin, charge)
        if species is None:
            problem = f"UrQMD has no particle with ityp {ityp}, 2i3 {isospin} and charge {charge}"
            raise lines.error(row, problem)
        return species

    return lines.species((types << 32) + (isospins << 16) + charges, species_of_row)
