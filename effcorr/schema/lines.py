"""Finds the file and line of a key, for messages. Python's TOML parser keeps no positions."""

import re
import tomllib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from effcorr.errors import AnalysisError

_KEY = r"""(?:[\w. \t-]|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')++"""
_STATEMENT = re.compile(
    rf"""^[ \t]*+(?:\[(?P<header>{_KEY})\][ \t]*(?=\#|$)|(?P<key>{_KEY})=)"""
    # Text and comments are matched to be passed over: they may hold what looks like a key.
    r'''|"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*''',
    re.MULTILINE,
)
_FAULT = re.compile(r"^(?:In .+?: )+(?:unknown key '(?P<unknown>.+?)')?", re.MULTILINE)


class TomlFile(NamedTuple):
    """A file that holds valid TOML."""

    path: Path
    text: str

    def lines(self) -> dict[str, int]:
        """The line of each key and section, by its dotted name."""
        found: dict[str, int] = {}
        section, line, position = "", 1, 0
        for match in _STATEMENT.finditer(self.text):
            if match.lastgroup and (name := _dotted(match[match.lastgroup])):
                line += self.text.count("\n", position, match.start())
                position = match.start()
                if match.lastgroup == "header":
                    section = f"{name}."
                found.setdefault(section + name if match["key"] else name, line)
        return found

    def place_of(self, key: str) -> str:
        """Such as "a.toml, line 3: ", or "" if the file lacks the key."""
        return _place([self], key)


@contextmanager
def naming_lines(files: Sequence[TomlFile], elsewhere: Collection[str]) -> Iterator[None]:
    """Puts the file and line before each "In key:" of an error, but for the keys `elsewhere`."""

    def placed(fault: re.Match[str]) -> str:
        parts = [*re.findall(r"In (.+?): ", fault[0]), fault["unknown"]]
        key = ".".join(part for part in parts if part and part != "the analysis")
        is_written = key.partition(".")[0] not in map(str.lower, elsewhere)
        return (_place(files, key) if is_written else "") + fault[0]

    try:
        yield
    except AnalysisError as error:
        error.args = (_FAULT.sub(placed, str(error)),)
        raise


def _place(files: Sequence[TomlFile], key: str) -> str:
    """The first place of `key`, or else of the nearest section or inline table around it."""
    lines = [(file.path, file.lines()) for file in files]
    while key:
        for spelt in (str, str.lower):
            for path, own in lines:
                for name, line in own.items():
                    if spelt(name) == spelt(key):
                        return f"{path}, line {line}: "
        key = key.rpartition(".")[0]
    return ""


def _dotted(key: str) -> str:
    """A key without its quotes and spaces; "" if it is none."""
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except ValueError:
        return ""
    parts = []
    while nested:
        ((part, nested),) = nested.items()
        parts.append(part)
    return ".".join(parts)
