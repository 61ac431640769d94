"""The `[lists]` section: named sets of numbers, written inline or kept in text files."""

import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from effcorr.basics.text import decode, read_bytes
from effcorr.errors import AnalysisError

MAX_NUMBERS = 1_000_000  # in all lists together
MAX_FILE_BYTES = 64 << 20
_LARGEST = 2**53 - 1  # beyond it, a float64 takes neighbouring integers for one

_COMMENT = re.compile(r"(#|//).*")
_DECIMAL = re.compile(
    r"[-+]?(?=\.?\d)\d*(?:\.(?P<decimals>\d*))?(?:[eE](?P<power>[-+]?\d{1,3}))?", re.ASCII
)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
# Other groups of three digits cannot be told from numbers of their own.
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2}(?:[, ]\d{3})*?[, ]0\d\d(?:[, ]\d{3})*(?!\d)")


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


def with_files_read(section: Any, folder: Path) -> Any:
    """The section with the numbers of each file in place of its name."""
    if not isinstance(section, Mapping):
        return section
    lists = dict(section)
    for name, given in section.items():
        if isinstance(given, str | os.PathLike):
            try:
                lists[name] = read_numbers(folder / os.path.expanduser(given))  # noqa: PTH111
            except AnalysisError as error:
                raise AnalysisError(f"In lists.{name}: {error}") from None
    return lists


def read_numbers(path: Path) -> list[float]:
    """The numbers of a text file, between commas or spaces or on lines, without its comments."""
    data, name = read_bytes(path, "list", MAX_FILE_BYTES + 1), f"The list {path}"
    if len(data) > MAX_FILE_BYTES:
        raise AnalysisError(f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
    text = _COMMENT.sub("", decode(data, name, any_code_page=True)).replace("\u2212", "-")
    # Beside semicolons, a comma may be a decimal one.
    separators = re.compile(r"[ \t,]+" if "," in text else r"[ \t;]+")
    found: list[float] = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            found += _numbers_of(line, separators)
        except ValueError as error:
            raise AnalysisError(f"{name}, line {number}: {error}.") from None
    return found


def _numbers_of(line: str, separators: re.Pattern[str]) -> Iterator[float]:
    if grouped := _THOUSANDS.search(line):
        raise ValueError(f"{grouped[0][:60]!r} looks like one number; write it without separators")
    for field in separators.split(line):
        word = field.strip()
        if len(word) > 1 and word[0] == word[-1] == '"':
            word = word[1:-1]
        if word:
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
