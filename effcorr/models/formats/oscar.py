"""Reads OSCAR2013 particle lists, as SMASH writes them: plain, extended, and with ensembles.

The first line names the columns. An event has a block of particles for each output time, and then
a closing line. The blocks of an event's ensembles take turns, and each ensemble is an event here.

    # event 0 ensemble 0 out 28
    ... 28 lines ...
    # event 0 ensemble 0 end 0 impact   1.500 scattering_projectile_target yes
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.models.events import Columns, ModelEvent, ParticleLines, is_nucleon
from effcorr.models.text_file import TextFile

_MOMENTA = {"px": "px", "py": "py", "pz": "pz", "energy": "p0", "mass": "mass"}  # branch: column
_EVENT_LINE = re.compile(
    rb"#\s*event\s+(?P<event>\d+)(?:\s+ensemble\s+(?P<ensemble>\d+))?\s+"
    rb"(?:(?P<block>in|out)\s+(?P<count>\d{1,18})"
    rb"|end(?:\s+0)?(?:\s+impact\s+(?P<impact>-?\d+(?:\.\d*)?))?"
    rb"(?:\s+scattering_projectile_target\s+(?P<interacted>yes|no)|\s+empty\s+(?P<empty>yes|no))?)"
)


class _ParticleBlock(NamedTuple):
    rows: Floats
    first_line: int
    is_initial_state: bool


class OscarReader:
    """The events of one OSCAR2013 file."""

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._header: list[str] = []
        self._columns: dict[str, int] = {}
        self._width = 0
        self.format_name = "OSCAR2013"
        self.tells_spectators = False

    def events(self) -> Iterator[ModelEvent]:
        """Yield each event, with its last block, when its closing line is met."""
        text = self._text
        self._read_header(text.line_of_event())
        open_events: dict[tuple[bytes, bytes | None], _ParticleBlock] = {}
        has_events = False
        while (line := text.next_line()) is not None:
            match = _EVENT_LINE.fullmatch(line)
            if match is None:
                self._check_comment(line, is_within_event=bool(open_events))
                continue
            key = match["event"], match["ensemble"]
            if match["block"]:
                first_line = text.line_number + 1
                rows = text.rows(int(match["count"]), self._width)
                open_events[key] = _ParticleBlock(rows, first_line, match["block"] == b"in")
                continue
            if text.lacks_newline and not (match["interacted"] or match["empty"]):
                raise text.truncated("it ends within a line")
            # Events close in the order in which they open.
            if key in open_events and (oldest := next(iter(open_events))) != key:
                problem = "the event of this block has no closing line"
                raise text.error_at(open_events[oldest].first_line - 1, problem)
            has_events = True
            yield self._event(open_events.pop(key, None), match)
        if open_events:
            raise text.truncated("its last event has no closing line")
        if not has_events:
            raise text.truncated("it ends before its first event")

    def particles(self, lines: ParticleLines) -> Columns:
        """Return the columns of the tree. The file's own charges go before those of the codes."""
        where = self._columns
        columns = lines.species_by_code(where["pdg"])
        for branch, name in _MOMENTA.items():
            columns[branch] = lines.numbers(where[name], name)
        for name in ("charge", "baryon_number", "strangeness"):
            if name in where:
                columns[name] = lines.integers(where[name], name)
        if self.tells_spectators:
            columns["spectator"] = is_nucleon(columns["pdg"])
            for name in ("ncoll", "proc_type_origin"):
                if name in where:
                    columns["spectator"] &= lines.integers(where[name], name) == 0
        return columns

    def _read_header(self, line: bytes) -> None:
        text = self._text
        self._header = _words(line)
        if "particle_lists" not in self._header[1:2]:
            raise text.garbled("only the particle_lists of OSCAR2013 can be converted", line)
        self.format_name, _, *names = self._header
        self._columns = {name: column for column, name in enumerate(names)}
        self._width = len(names)
        if missing := [name for name in ("pdg", *_MOMENTA.values()) if name not in names]:
            raise text.garbled(f"the header does not name the columns {', '.join(missing)}")
        self.tells_spectators = "ncoll" in names

    def _check_comment(self, line: bytes, *, is_within_event: bool) -> None:
        """Refuse a line that is neither part of an event nor a harmless comment."""
        text = self._text
        if not line.startswith(b"#") or re.match(rb"#\s*(event|interaction)\b", line):
            raise text.garbled("expected the line that opens or closes an event", line)
        if text.lacks_newline:
            raise text.truncated("it ends within a line")
        if line.startswith(b"#!"):  # files that were joined with cat
            if is_within_event or _words(line) != self._header:
                raise text.garbled(
                    "another file starts here, within an event or with other columns"
                )
        elif line.startswith(b"# Units:"):
            units = _words(line)[1:]
            for name in _MOMENTA.values():
                if len(units) == self._width and units[self._columns[name]].lower() != "gev":
                    raise text.garbled(f"the unit of {name} is not GeV")

    def _event(self, block: _ParticleBlock | None, closing: re.Match[bytes]) -> ModelEvent:
        values = {}
        if closing["impact"]:
            values["impact_parameter"] = float(closing["impact"])
        if closing["interacted"] or closing["empty"]:
            values["interacted"] = closing["interacted"] == b"yes" or closing["empty"] == b"no"
        if block is None:  # "Only_Final: IfNotEmpty" writes no block if the nuclei missed
            return ModelEvent(np.empty((0, self._width)), self._text.line_number, values)
        if block.is_initial_state:
            raise self._text.garbled("the event that ends here has only its initial particles")
        return ModelEvent(block.rows, block.first_line, values)


def _words(comment: bytes) -> list[str]:
    return comment.lstrip(b"#!").decode(errors="replace").split()
