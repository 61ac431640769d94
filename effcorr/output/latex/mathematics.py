"""Checks the mathematics of a label, so that it compiles and can do nothing but print symbols.

The formula is parsed and written anew from its parts. Only the commands listed here pass, each
with its arguments. So nothing can define a command, read a file, close a group that it did not
open, or spell a character by its code, as `^^5c` would.
"""

import re
import string
import unicodedata

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
    tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_OTHER_SYMBOLS = """varepsilon vartheta varpi varrho varsigma varphi pm mp times cdot div ast star
    circ bullet le leq ge geq ne neq ll gg approx sim simeq equiv propto in notin to rightarrow
    leftarrow leftrightarrow Rightarrow uparrow downarrow infty partial nabla ell hbar prime perp
    parallel mid dagger langle rangle vert Vert lbrace rbrace ldots cdots dots sum prod int exp ln
    log sin cos tan sinh cosh tanh min max quad qquad"""
_SYMBOLS = {f"\\{name}" for name in [*_GREEK.split(), *_OTHER_SYMBOLS.split(), *",;:! {}%&#_$|"]}
_FONTS_AND_ACCENTS = """mathrm mathit mathbf mathsf mathtt mathcal bar overline underline hat
    widehat tilde widetilde vec dot ddot sqrt"""
_ARGUMENT_COUNTS = {f"\\{name}": 1 for name in _FONTS_AND_ACCENTS.split()} | {"\\frac": 2}
_FONT_SWITCHES = {"\\rm": "\\mathrm", "\\it": "\\mathit", "\\bf": "\\mathbf"}
_TEXT_COMMANDS = {"\\text", "\\textrm", "\\mbox", "\\operatorname"}
_DELIMITERS = {*"()[]|./", "\\{", "\\}", "\\|", "\\langle", "\\rangle", "\\vert", "\\Vert"}
_PLAIN_CHARACTERS = set(string.ascii_letters + string.digits + "+-*/=<>()[]|.,;:!?@~")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_DEEPEST_NESTING = 20


def _greek_letter(name: str) -> str:
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


# The characters beyond ASCII that physicists type, as the mathematics that prints them.
MATH_CHARACTERS = {_greek_letter(name): f"\\{name}" for name in _GREEK.split()} | {
    "±": r"\pm", "×": r"\times", "·": r"\cdot", "−": "-", "≤": r"\le", "≥": r"\ge", "≠": r"\ne",
    "≈": r"\approx", "→": r"\to", "∞": r"\infty", "√": r"\surd", "⟨": r"\langle", "⟩": r"\rangle",
    "µ": r"\mu", "ϕ": r"\phi", "°": r"{}^\circ", "⁺": "{}^+", "⁻": "{}^-",
    **{digit: f"{{}}^{value}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{digit: f"{{}}_{value}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip


class UnsupportedMathematicsError(Exception):
    """A formula is malformed, or uses a command that is not allowed. The message says which."""


def checked_mathematics(formula: str) -> str:
    r"""Return what stands between a label's dollar signs, as LaTeX that is safe to compile.

    >>> print(checked_mathematics(r"\sqrt{s_\mathrm{NN}} > 5%"))
    \sqrt{s_{\mathrm{NN}}}>5\%
    """
    return _FormulaParser(formula).sequence(until=None, depth=0)


class _FormulaParser:
    def __init__(self, formula: str) -> None:
        self._tokens = _TOKEN.findall(formula)[::-1]  # the next one is last

    def sequence(self, until: str | None, depth: int, keeps_spaces: bool = False) -> str:
        """Read symbols with their scripts, up to and including the token `until`."""
        parts: list[str] = []
        scripts = ""  # those that the last symbol has, since TeX refuses a second of a kind
        while (token := self._take(keeps_spaces)) != until:
            if token is None:
                raise UnsupportedMathematicsError(f"a {until} is missing")
            if token in _FONT_SWITCHES:
                rest = self.sequence(until, _deeper(depth))
                return "".join([*parts, f"{_FONT_SWITCHES[token]}{{{rest}}}"])
            if token in ("^", "_", "'"):
                sign = "_" if token == "_" else "^"
                argument = r"\prime" if token == "'" else self._argument(token, depth)
                if sign in scripts:
                    parts.append("{}")
                    scripts = ""
                parts.append(f"{sign}{{{argument}}}")
                scripts += sign
            else:
                parts.append(self._symbol(token, _deeper(depth)))
                scripts = ""
        return "".join(parts)

    def _take(self, keeps_spaces: bool = False) -> str | None:
        while self._tokens and self._tokens[-1].isspace():
            self._tokens.pop()
            if keeps_spaces:
                return "\\ "
        return self._tokens.pop() if self._tokens else None

    def _argument(self, command: str, depth: int) -> str:
        token = self._take()
        if token is None or token in ("^", "_", "}"):
            raise UnsupportedMathematicsError(f"{command} lacks its argument")
        if token == "{":
            return self.sequence("}", _deeper(depth), keeps_spaces=command in _TEXT_COMMANDS)
        return self._symbol(token, _deeper(depth))

    def _symbol(self, token: str, depth: int) -> str:
        if token in _PLAIN_CHARACTERS:
            return token
        if token in ("%", "&", "#"):
            return f"\\{token}"
        if token in _SYMBOLS:
            return f"{token} " if token[-1].isalpha() else token
        if token in MATH_CHARACTERS:
            return f"{{{MATH_CHARACTERS[token]}}}"
        if token == "{":
            return f"{{{self.sequence('}', depth)}}}"
        if token in _TEXT_COMMANDS:  # \text itself would need a package
            return f"\\mathrm{{{self._argument(token, depth)}}}"
        if token in _ARGUMENT_COUNTS:
            arguments = [self._argument(token, depth) for _ in range(_ARGUMENT_COUNTS[token])]
            return token + "".join(f"{{{argument}}}" for argument in arguments)
        if token == "\\left":
            opening, inside = self._delimiter(), self.sequence("\\right", depth)
            return f"\\left{opening} {inside}\\right{self._delimiter()} "
        if token in ("}", "\\right"):
            raise UnsupportedMathematicsError(f"a {token} closes nothing")
        raise UnsupportedMathematicsError(f"{token} is not among the allowed commands and symbols")

    def _delimiter(self) -> str:
        token = self._take()
        if token is None or token not in _DELIMITERS:
            raise UnsupportedMathematicsError("\\left and \\right need a bracket")
        return token


def _deeper(depth: int) -> int:
    if depth > 2 * _DEEPEST_NESTING:  # a group counts twice: as a symbol and as its content
        raise UnsupportedMathematicsError("it is nested too deeply")
    return depth + 1
