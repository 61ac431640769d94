"""The kinds of value that keys of several sections take: expressions, numbers and names."""

import numbers
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator


def _as_text(value: object) -> object:
    if isinstance(value, numbers.Real):
        return str(value if isinstance(value, int) else float(value))
    if callable(value):
        raise ValueError('give a function as a table, and call it: tables={"f": f}, "f(pt)"')
    return value.strip() if isinstance(value, str) else value


def whole_number(what: str, low: int, high: int) -> BeforeValidator:
    """A check that a value is a whole number within limits. Messages call it `what`."""

    def check(value: object) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise ValueError(f"{what} must be a whole number, not {value!r}")
        if not low <= int(value) <= high:
            raise ValueError(f"{what} is {value}, but the limits are {low} and {high}")
        return int(value)

    return BeforeValidator(check)


def _table_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise ValueError("a table is called as a function: name it with letters, digits and _")
    return name


Expression = Annotated[str, BeforeValidator(_as_text)]
# Tables are checked as they are loaded: a variation may give just some keys of one.
Tables = dict[Annotated[str, AfterValidator(_table_name)], Any]
