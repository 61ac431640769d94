"""Writes YAML in which text reads back as text, and a rounded number keeps its last zeros."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from effcorr.basics.extras import require

# Texts that some reader of YAML 1.1 or 1.2 takes for a number, a date or a truth value. The pattern
# is wider than any of their rules, since needless quotes do no harm. PyYAML itself quotes words
# such as "no" and "null", but not "y", "n", "08", "0o7" or "1e3".
_NEEDS_QUOTES = re.compile(r"[-+]?[0-9._][0-9a-fox._:+-]*|[yn]", re.IGNORECASE)


@dataclass(frozen=True)
class RoundedNumber:
    """A number with exactly these digits, such as 0.120, which a float would shorten."""

    digits: str


def as_yaml(documents: Sequence[object]) -> str:
    """Return the documents as YAML that means the same under the versions 1.1 and 1.2."""
    yaml = require("yaml", extra="hepdata")
    # A subclass, so that the rules do not reach the user's own calls of PyYAML.
    dumper: Any = type("TextDumper", (getattr(yaml, "CSafeDumper", yaml.SafeDumper),), {})
    dumper.add_representer(str, _represent_text)
    dumper.add_representer(RoundedNumber, _represent_number)
    return str(yaml.dump_all(documents, Dumper=dumper, sort_keys=False, default_flow_style=None))


def _represent_text(dumper: Any, text: str) -> Any:
    quotes = "'" if _NEEDS_QUOTES.fullmatch(text) else None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=quotes)


def _represent_number(dumper: Any, number: RoundedNumber) -> Any:
    if "." in number.digits:
        return dumper.represent_scalar("tag:yaml.org,2002:float", number.digits)
    if "e" in number.digits:  # YAML 1.1 takes 5e+10 for text, since it lacks a point
        return dumper.represent_float(float(number.digits))
    return dumper.represent_int(int(number.digits))
