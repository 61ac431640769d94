"""Writes any text so that LaTeX prints it as it is. The result is ASCII on one line."""

import re
import unicodedata

from effcorr.basics.escaping import printable
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.output.latex.mathematics import (
    MATH_CHARACTERS,
    UnsupportedMathematicsError,
    checked_mathematics,
)

_CHARACTERS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # After the end of a table's line, LaTeX would take [ and * for options of that line break.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${formula}$" for character, formula in MATH_CHARACTERS.items()},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": "{`}",
    "–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "\N{NO-BREAK SPACE}": "~",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "æ": r"\ae{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0305": "=",
    "\u0306": "u", "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
_ACCENTED_LETTER_OR_CHARACTER = re.compile(f"([A-Za-z])([{''.join(_ACCENTS)}])|.")
# An escaped dollar sign, or a formula between two that are not escaped.
_DOLLARS = re.compile(r"\\\$|\$((?:\\.|[^\\$])+)\$", re.DOTALL)


def latex_text(text: str) -> str:
    r"""Escape every character that means something to LaTeX.

    >>> print(latex_text("0-5% of y_max, η"))
    0-5\% of y\_max, $\eta$
    """
    decomposed = unicodedata.normalize("NFD", printable(text))
    return _ACCENTED_LETTER_OR_CHARACTER.sub(_escaped, decomposed)


def latex_label(label: str) -> str:
    r"""Escape a label, but keep the mathematics between its dollar signs.

    Mathematics that is malformed or not allowed is printed as text, with a warning.

    >>> print(latex_label(r"$\kappa\sigma^2$ in 0-5%"))
    $\kappa \sigma ^{2}$ in 0-5\%
    """
    parts, end = [], 0
    for match in _DOLLARS.finditer(label):
        parts.append(latex_text(label[end : match.start()]))
        parts.append(r"\$" if match[1] is None else _formula(match[1]))
        end = match.end()
    return "".join([*parts, latex_text(label[end:])])


def _formula(formula: str) -> str:
    try:
        return f"${checked_mathematics(formula) or '{}'}$"  # $$ would start a display
    except UnsupportedMathematicsError as error:
        message = f"The LaTeX table shows ${formula}$ as plain text, because {error}."
        warn(Diagnostic("latex-label", printable(message)))
        return latex_text(f"${formula}$")


def _escaped(match: re.Match[str]) -> str:
    character, letter, accent = match[0], match[1], match[2]
    if letter:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    if character in _CHARACTERS:
        return _CHARACTERS[character]
    # pdfLaTeX stops at a character that its fonts lack.
    return character if character.isascii() else f"(U+{ord(character):04X})"
