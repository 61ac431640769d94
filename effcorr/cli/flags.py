"""What the flags of several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., None])

file_flag = click.option(
    "-o", "--output", metavar="FILE", type=Path, help="Write to this file instead of printing."
)


def with_flags(flags: Sequence[Callable[[Any], Any]], command: Function) -> Function:
    """The command with these flags, which its help lists in this order."""
    for flag in reversed(flags):
        command = flag(command)
    return command
