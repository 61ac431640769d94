"""Follows a page of the manual as its reader would, and compares what it shows with what happens.

The language of each fenced block of the Markdown says what to do with it:

sh      The commands run, as on a terminal. They must succeed, unless the page shows their "Error:".
python  The code runs. The blocks of one page share their variables.
toml    A block whose first line is like `# name.toml` is saved under that name. Any other block
        must quote lines of an analysis file in the current folder.
text    The block must be an excerpt of what the last `sh` or `python` block printed. `...` stands
        for anything. Line breaks, times, sizes and the last digit of a decimal may differ.

A comment `<!-- not run: REASON -->` on the line before a block exempts it. Run pytest with `-s` to
see all that the commands print.
"""

import contextlib
import io
import math
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from effcorr import EffcorrWarning
from effcorr.cli import effcorr

CHECKOUT = Path(__file__).resolve().parents[1]
DOCS = CHECKOUT / "docs"

_BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n)?```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_NUMBER = re.compile(r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\w+|\S")
_TIME_OR_SIZE = re.compile(rf"{_NUMBER.pattern} (?:m?s|[kMG]B)\b")


class Block(NamedTuple):
    language: str
    text: str
    line: int


def blocks_of(page):
    """The fenced blocks of a Markdown file, without those that are marked as not run."""
    text = page.read_text(encoding="utf-8")
    return [
        Block(found[2], found[3], text.count("\n", 0, found.start()) + 1)
        for found in _BLOCK.finditer(text)
        if not found[1]
    ]


def is_excerpt(excerpt, printed, *, any_numbers=False):
    """Whether the parts of `excerpt` between its `...` all occur in `printed`, in their order."""
    tokens, start = _tokens(printed), 0
    for part in filter(None, map(_tokens, excerpt.split("..."))):
        for place in range(start, len(tokens) - len(part) + 1):
            pairs = zip(part, tokens[place : place + len(part)], strict=True)
            if all(_agree(shown, found, any_numbers) for shown, found in pairs):
                start = place + len(part)
                break
        else:
            return False
    return True


def _tokens(text):
    return _TOKEN.findall(_TIME_OR_SIZE.sub("time_or_size", text))


def _agree(shown, found, any_numbers):
    if shown == found:
        return True
    if not (_NUMBER.fullmatch(shown) and _NUMBER.fullmatch(found)):
        return False
    if any_numbers:
        return True
    decimals = [re.search(r"\.(\d+)$", number) for number in (shown, found)]
    if not all(decimals):
        return False
    last_digit = 10.0 ** -min(len(digits[1]) for digits in decimals)
    values = (float(number.replace(",", "")) for number in (shown, found))
    return math.isclose(*values, abs_tol=1.5 * last_digit, rel_tol=1e-10)


class _Terminal(io.StringIO):
    def isatty(self):
        return True


class _ErrorStream(io.TextIOBase):
    """Writes to the terminal, but denies being one, so that no progress bar is drawn."""

    def __init__(self, terminal):
        self.write = terminal.write


@dataclass
class Reader:
    """Follows the blocks of one page. `mistakes` collects where the page is not true.

    With `toy_events`, the page's `make_toy.py` writes that many events and not its default. The
    numbers of the excerpts are then not compared.
    """

    toy_events: int | None = None
    folder: Path | None = None  # where the reader is at the end of the page
    mistakes: list[str] = field(default_factory=list)
    _printed: str = ""
    _variables: dict = field(default_factory=dict)

    def follow(self, page, top):
        """Follow `page` in the empty folder `top`, which gets a copy of the examples."""
        products = shutil.ignore_patterns("*.root", "*.effcorr", "data", "__pycache__")
        shutil.copytree(CHECKOUT / "examples", top / "examples", ignore=products)
        blocks = blocks_of(page)
        with contextlib.chdir(top):
            for block, next_block in zip(blocks, [*blocks[1:], Block("", "", 0)], strict=True):
                shows_error = next_block.language == "text" and "Error:" in next_block.text
                for mistake in self._mistakes_in(block, shows_error):
                    self.mistakes.append(f"{page.name}, line {block.line}: {mistake}")
            self.folder = Path.cwd()
        return self

    def _mistakes_in(self, block, shows_error):
        if block.language == "sh":
            yield from self._run_commands(block.text, shows_error)
        elif block.language == "python":
            with self._on_terminal(), warnings.catch_warnings():
                warnings.simplefilter("always", EffcorrWarning)
                warnings.showwarning = lambda message, *_: print(message)
                exec(block.text, self._variables)  # noqa: S102 (the code of our own manual)
        elif block.language == "toml":
            yield from _save_or_find(block.text)
        elif block.language == "text":
            any_numbers = self.toy_events is not None
            if not is_excerpt(block.text, self._printed, any_numbers=any_numbers):
                yield f"The page shows\n{block.text}but the output is\n{self._printed}"

    @contextlib.contextmanager
    def _on_terminal(self):
        terminal = _Terminal()
        with (
            contextlib.redirect_stdout(terminal),
            contextlib.redirect_stderr(_ErrorStream(terminal)),
        ):
            yield
        self._printed = terminal.getvalue()
        print(self._printed)

    def _run_commands(self, text, shows_error):
        """If the page shows an error, it must be that of the last command."""
        commands = [line for line in text.replace("\\\n", "").splitlines() if line.strip()]
        print(*(f"$ {command}" for command in commands), sep="\n")
        with self._on_terminal():
            failed = [command for command in commands if self._exit_status(command) != 0]
        expected = commands[-1:] if shows_error else []
        if failed != expected:
            yield f"{failed} failed, and {expected} should have. The output is\n{self._printed}"

    def _exit_status(self, command):
        """Run one command. effcorr and scripts run in this process, which saves their start."""
        program, *arguments = _words(command)
        try:
            if program == "cd":
                os.chdir(*arguments)
            elif program == "effcorr":
                effcorr(arguments, prog_name="effcorr")
            elif program == "python":
                if arguments[0] == "make_toy.py" and self.toy_events:
                    arguments += ["--events", str(self.toy_events)]
                with mock.patch.object(sys, "argv", arguments):
                    runpy.run_path(arguments[0], run_name="__main__")
            else:
                return _run_in_shell(command)
        except SystemExit as ending:
            return ending.code or 0
        return 0


def _words(command):
    """Split a command as a shell would, and expand the patterns that are not in quotes."""
    words = []
    for word in shlex.split(command, comments=True):
        is_pattern = "*" in word and word in command.split()
        words += sorted(map(str, Path().glob(word))) if is_pattern else [word]
    return words


def _run_in_shell(command):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    process = subprocess.run(
        ["sh", "-c", command], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    print(process.stdout + process.stderr, end="")
    return process.returncode


def _save_or_find(text):
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")
        return
    files = Path.cwd().glob("*.toml")
    lines = {line for file in files for line in file.read_text(encoding="utf-8").splitlines()}
    for line in text.splitlines():
        if line not in lines:
            yield f"No analysis file has the line {line!r}."
