"""Splits the text of an expression into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from effcorr.errors import AnalysisError

MAX_LENGTH = 100_000

_TOKEN = re.compile(
    r"""
    (?P<number> 0[xX][0-9a-fA-F]+[uUlL]* | 0[bB][01]+
        | (?:[0-9]+(?:_[0-9]+)*\.?[0-9]* | \.[0-9]+) (?:[eE][-+]?[0-9]+)? (?:[fF]|[uUlL]*)
    ) (?![\w.])
    | (?P<draw> [A-Za-z]+\$ )
    | @(?P<size> [\w.]+ )\.size\(\)
    | (?P<name> [^\W\d]\w* (?:(?:\.|::)\w+)* )
    | `(?P<quoted> [^`]+ )`
    | (?P<symbol> \*\* | // | << | >> | <= | >= | == | != | && | \|\| | [-+*/%<>!&|~?:,()\[\]] )
    """,
    re.VERBOSE,
)
_SPACE = re.compile(r"\s*")
_KEYWORDS = frozenset({"and", "or", "not", "if", "else", "in"})
_ADVICE = {
    "^": "'^' is a power in ROOT's formulas but exclusive or in C++ and Python. Write x**2",
    "@": "for the size of a list, write Length$(x)",
    "=": "write '==' to compare",
    "`": "this backtick is never closed",
    '"': "expressions hold no text. Quote a branch's name with backticks",
    "'": "expressions hold no text. Quote a branch's name with backticks",
}


class Token(NamedTuple):
    """A word or symbol, and its place in the text."""

    kind: str  # "number", "name", "quoted", "symbol", "end", "draw" (Sum$) or "size" (@x.size())
    text: str
    start: int
    end: int


def syntax_error(text: str, position: int, problem: str) -> AnalysisError:
    """Return an error that points at `position` in an excerpt of `text`."""
    start = max(position - 50, 0)
    excerpt = re.sub(r"\s", " ", text[start : position + 40])
    return AnalysisError(f"{problem}.\n    {excerpt}\n    {' ' * (position - start)}^")


def from_draw(text: str) -> str:
    """Return an expression that is known to be ROOT's, such as a tree's alias, in this language."""
    return text.replace("^", "**")


def tokens(text: str) -> Iterator[Token]:
    """Return the tokens of an expression, and then one of the kind "end"."""
    if len(text) > MAX_LENGTH:
        raise AnalysisError(f"it has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    position = _skip_space(text, 0)
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup is None:
            character = text[position]
            unknown = "a malformed number" if character.isdigit() else f"unexpected {character!r}"
            raise syntax_error(text, position, _ADVICE.get(character, unknown))
        word = match[match.lastgroup]
        kind = "symbol" if match.lastgroup == "name" and word in _KEYWORDS else match.lastgroup
        yield Token(kind, word, position, match.end())
        position = _skip_space(text, match.end())
    yield Token("end", "", position, position)


def _skip_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position
