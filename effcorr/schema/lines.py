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

    def keys(self) -> list[str]:
        """The dotted name of each key and section, also of those within inline tables."""
        return list(_names_within(tomllib.loads(self.text)))

    def place_of(self, key: str) -> str:
        """Return the start of a message, such as "a.toml, line 3: ", or "" without that key."""
        return _place([self], key)


@contextmanager
def naming_lines(files: Sequence[TomlFile], elsewhere: Collection[str]) -> Iterator[None]:
    """Put the file and line of the key at fault before the message of an error.

    `files` has the extending file first. The top-level keys `elsewhere` do not come from a file.
    """
    not_in_files = {key.lower() for key in elsewhere}
    try:
        yield
    except AnalysisError as error:
        messages = []
        for fault in error.faults:
            is_in_a_file = fault.key.partition(".")[0] not in not_in_files
            place = _place(files, fault.key) if is_in_a_file else ""
            messages.append(f"{place}{fault}")
        error.args = ("\n".join(messages),)
        raise


def _place(files: Sequence[TomlFile], key: str) -> str:
    """Find the first file that gives `key`, or else the nearest section around it."""
    keys_of_files = [(file, file.keys()) for file in files]
    while key:
        for spelt in (str, str.lower):  # letter case matters only in the user's own names
            for file, names in keys_of_files:
                for name in names:
                    if spelt(name) == spelt(key):
                        line = _line_of(name, file.lines())
                        return f"{file.path}, line {line}: " if line else f"{file.path}: "
        key = key.rpartition(".")[0]
    return ""


def _line_of(key: str, lines: dict[str, int]) -> int | None:
    """Find the line of a key, or of the first key within it, or of the inline table around it."""
    while key:
        within = [line for name, line in lines.items() if name.startswith(f"{key}.")]
        if key in lines or within:
            return lines.get(key) or min(within)
        key = key.rpartition(".")[0]
    return None


def _names_within(section: dict[str, Any]) -> Iterator[str]:
    pending = [("", section)]
    while pending:
        prefix, table = pending.pop()
        for name, value in table.items():
            yield prefix + name
            if isinstance(value, dict):
                pending.append((f"{prefix}{name}.", value))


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
