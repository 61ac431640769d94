"""How a report option is written on the command line. `cli/option_flags.py` makes the flags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Flag:
    """The flag of an option.

    `Flag()` is enough for a bool, which becomes `--name/--no-name`, and for a `Literal`, which
    becomes a choice. Any other option names at least the `words` that follow its flag.

    words: what the help calls the values after the flag, such as "NAME LOW HIGH".
    name: the flag itself. By default it is the key with hyphens, such as "--min-events".
    types: the type of the value, or of each of several.
    repeated: the flag may be given several times, which makes a list.
    per_file: the flag is given once, or once for each file of sums.
    read: turns the value, or the list of a repeated flag, into the option. It may raise ValueError.
    example: typical words after the flag.
    off: a second flag, which empties the value that stands under [report].
    off_wins: giving both flags is no error, and the second one counts.
    """

    words: str = ""
    name: str = ""
    types: type | tuple[type, ...] = str
    repeated: bool = False
    per_file: bool = False
    read: Callable[[Any], Any] | None = None
    example: str = ""
    off: str = ""
    off_wins: bool = False

    def name_for(self, key: str) -> str:
        """The flag's name, given the key of its option."""
        return self.name or "--" + key.replace("_", "-")


def read_numbers(text: str) -> list[float]:
    """Read numbers that stand between commas or spaces."""
    try:
        return [float(number) for number in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{text!r} is not a list of numbers, such as 0,5,10.") from None


def read_numbers_by_name(given: Sequence[tuple[str, str]]) -> dict[str, list[float]]:
    """Read the repeated words NAME NUMBERS."""
    return {name: read_numbers(text) for name, text in given}


def read_texts_by_name(given: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    """Read the repeated words NAME TEXT, in which a name may come several times."""
    texts: dict[str, list[str]] = {}
    for name, text in given:
        texts.setdefault(name, []).append(text)
    return texts


def read_ranges(given: Sequence[tuple[str, float, float]]) -> dict[str, tuple[float, float]]:
    """Read the repeated words NAME LOW HIGH."""
    ranges = {name: (low, high) for name, low, high in given}
    if len(ranges) < len(given):
        raise ValueError("Two of the classes have the same name.")
    return ranges


def read_last_ranges(given: Sequence[tuple[str, float, float]]) -> dict[str, tuple[float, float]]:
    """Read the repeated words NAME LOW HIGH. Of two ranges for one name, the later counts."""
    return {name: (low, high) for name, low, high in given}


def read_word_or_number(text: str) -> str | float:
    """Read a number, or else leave the word for its option to check."""
    try:
        return float(text)
    except ValueError:
        return text


def read_formulas(given: Sequence[tuple[str, str, str]]) -> dict[str, dict[str, str]]:
    """Read the repeated words QUANTITY NAME FORMULA."""
    by_quantity: dict[str, dict[str, str]] = {}
    for quantity, name, formula in given:
        by_quantity.setdefault(quantity, {})[name] = formula
    return by_quantity


def read_canonical(given: Sequence[tuple[str, str, str]]) -> dict[str, Any]:
    """Read the repeated words QUANTITY CLASS YIELDS. All the quantities share all the yields."""
    yields: dict[str, list[float]] = {}
    for _, name, text in given:
        numbers = read_numbers(text)
        if yields.setdefault(name, numbers) != numbers:
            raise ValueError(f"The class {name} is given two different pairs of yields.")
    return {"quantities": [quantity for quantity, _, _ in given], "yields": yields}


def read_axis(given: tuple[str, str]) -> dict[str, Any]:
    """Read the words LABEL NUMBERS."""
    label, numbers = given
    return {"label": label, "values": read_numbers(numbers)}
