"""The `[lists]` section: named sets of numbers, written inline or kept in text files."""

import numbers
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from effcorr.basics.text import decode, read_bytes
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import AnalysisError, error_in

MAX_NUMBERS = 1_000_000  # in all lists together
MAX_FILE_BYTES = 64 << 20
_LARGEST = 2**53 - 1  # beyond it, a float64 takes neighbouring integers for one

# A spreadsheet's errors stand where a number was lost, so they start no comment.
_CELL_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_COMMENT = re.compile(r"#|//")
_DECIMAL = re.compile(
    r"[-+]?(?=\.?\d)\d*(?:\.(?P<decimals>\d*))?(?:[eE](?P<power>[-+]?\d{1,3}))?", re.ASCII
)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_QUOTED_WITH_COMMA = re.compile(r'"[-+]?\d+(,\d+)+"')
# Other groups of three digits cannot be told from numbers of their own.
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:[, ]\d{3}){0,4}?[, ]0\d\d(?:[, ]\d{3})*(?!\d)")


def _checked(number: object) -> float:
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise ValueError(f"{repr(number)[:60]} is not a number")
    value: Any = number
    if not -_LARGEST <= value <= _LARGEST:
        raise ValueError(f"{value} cannot be matched exactly: numbers must lie between ±2**53")
    return float(value) + 0.0  # -0 is 0


def _as_set(given: object) -> list[float]:
    """The distinct numbers in order, so that sums know a list by its content."""
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ValueError("give numbers in brackets, or the name of a file in quotes")
    return sorted(set(map(_checked, given)))


def _within_limit(lists: dict[str, list[float]]) -> dict[str, list[float]]:
    if (count := sum(map(len, lists.values()))) > MAX_NUMBERS:
        raise ValueError(f"they hold {count:,} numbers; the limit is {MAX_NUMBERS:,}")
    return lists


Lists = Annotated[
    dict[str, Annotated[list[float], BeforeValidator(_as_set)]], AfterValidator(_within_limit)
]


def with_files_read(section: Any, folder: Path, keys: Collection[str]) -> Any:
    """The section with the numbers of each file in place of its name.

    `keys` are those of an analysis, which may have slipped under the section's header.
    """
    if not isinstance(section, Mapping):
        return section
    lists = dict(section)
    for name, given in section.items():
        if isinstance(given, str | os.PathLike) and given:
            try:
                lists[name] = read_numbers(folder / os.path.expanduser(given))  # noqa: PTH111
            except AnalysisError as error:
                problem = str(error)
                if name in keys:
                    problem += f" If this is the key {name}, move it above the first [section]."
                raise error_in(f"lists.{name}", problem) from None
    return lists


def read_numbers(path: Path) -> list[float]:
    """The numbers of a text file, between commas or spaces or on lines, without its comments."""
    data, name = read_bytes(path, "list file", MAX_FILE_BYTES + 1), f"The list file {path}"
    if len(data) > MAX_FILE_BYTES:
        raise AnalysisError(f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
    text = decode(data, name, any_code_page=True).replace("\u2212", "-")
    if not text.strip():
        message = f"{name} is blank. If that is meant, put a # comment in it."
        warn(Diagnostic("blank-list", message))
    lines = [_without_comment(line) for line in text.split("\n")]
    # Beside semicolons, a comma may be a decimal one.
    separators = re.compile(r'[ \t",]+' if any("," in line for line in lines) else r'[ \t";]+')
    found: list[float] = []
    for number, line in enumerate(lines, start=1):
        try:
            found += _numbers_of(line, separators)
        except ValueError as error:
            raise AnalysisError(f"{name}, line {number}: {error}.") from None
    return found


def _without_comment(line: str) -> str:
    comment = _COMMENT.search(line)
    if comment is None or _CELL_ERROR.match(line, comment.start()):
        return line
    return line[: comment.start()]


def _numbers_of(line: str, separators: re.Pattern[str]) -> Iterator[float]:
    if grouped := _THOUSANDS.search(line) or _QUOTED_WITH_COMMA.search(line):
        raise ValueError(f"{grouped[0][:60]!r} looks like one number; write it without separators")
    for field in separators.split(line):
        if word := field.strip():
            yield _checked(_number(word))


def _number(word: str) -> float:
    if _HEXADECIMAL.fullmatch(word):
        return int(word, 16)
    match = _DECIMAL.fullmatch(word)
    if match is None:
        raise ValueError(
            f"{word[:60]!r} is not a number. Put commas or spaces between numbers, "
            "and start a title or a remark with # or //"
        )
    if match["decimals"] and int(match["power"] or 0) > len(match["decimals"]):
        raise ValueError(f"{word} may have lost digits, as in a spreadsheet; write it in full")
    return float(word)
