"""What the sections of an analysis file share: a key is declared once, with its description.

The flags, their help, the docstrings and the manual's tables are all made from these declarations.
This module imports no NumPy, since `effcorr report --help` needs it.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from effcorr.errors import AnalysisError, suggestion

Documented = TypeVar("Documented", bound=Callable[..., Any])
Detail = TypeVar("Detail")

REQUIRED: Any = ...  # the default of a key that must be given
_DOCSTRING_WIDTH = 92


class UnknownKeyError(AnalysisError):
    """A section holds a key that it does not have."""


class Section(BaseModel):
    """A group of keys. An unknown key is an error, and the letter case of a key does not matter."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, given: Any) -> Any:
        return with_known_keys(given, list(cls.model_fields)) if isinstance(given, dict) else given


@dataclass(frozen=True)
class ManualPage:
    """The place in the manual that explains a key in full, such as "report.md#errors"."""

    link: str


def key(
    default: Any, description: str, *details: object, example: Any = None, see: str = ""
) -> Any:
    """Declare a key of a section.

    default: the value if the key is left out, or `REQUIRED`.
    description: whole sentences that hold for the file, for Python and for the command line.
    details: further facts about the key, such as its `Flag`. `detail_of` finds them again.
    example: a typical value, as it is written in Python.
    see: the place in the manual that explains the key in full.
    """
    field = Field(default, description=description, examples=None if example is None else [example])
    field.metadata.extend(details)
    if see:
        field.metadata.append(ManualPage(see))
    return field


def detail_of(field: FieldInfo, kind: type[Detail]) -> Detail | None:
    """The detail of this kind that a key was declared with, if there is one."""
    return next((detail for detail in field.metadata if isinstance(detail, kind)), None)


def key_like(key: str, section: Mapping[Any, Any]) -> str:
    """A key in lower case as `section` spells it, if it is there."""
    return next((given for given in section if str(given).lower() == key), key)


def with_known_keys(given: dict[Any, Any], known: list[str]) -> dict[str, Any]:
    """Put the keys of `given` in lower case, and refuse any that is not known."""
    folded = {str(name).lower(): value for name, value in given.items()}
    if len(folded) < len(given):
        raise ValueError("a key is given twice, in different letter case")
    for name in folded:
        if name not in known:
            hint = suggestion(name, known) or f" The keys here are {', '.join(known)}."
            raise UnknownKeyError(f"unknown key {name!r}.{hint}", key=name)
    return folded


def describe_keys(fields: Mapping[str, FieldInfo]) -> str:
    """Describe keys as a docstring describes arguments, in lines of "name: meaning"."""
    entries = []
    for name, field in fields.items():
        text = f"{name}: {field.description}"
        if field.default and not field.is_required():
            text += f" The default is `{field.default!r}`."
        if field.examples:
            text += f" Example: `{field.examples[0]!r}`."
        entries.append(
            textwrap.fill(text, _DOCSTRING_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        )
    return "\n".join(entries)


def docstring_ends_with(text: str) -> Callable[[Documented], Documented]:
    """A decorator that adds `text` to the docstring of a function or class."""

    def extend(documented: Documented) -> Documented:
        documented.__doc__ = f"{inspect.cleandoc(documented.__doc__ or '')}\n\n{text}"
        return documented

    return extend
