"""Parses an expression into a tree.

Python's own parser will not do, because `!x > 1` and `c ? x : y` must keep their C++ meaning.
"""

import functools
import math
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from effcorr.errors import AnalysisError
from effcorr.expressions.language.tokens import Token, syntax_error, tokens

MAX_DEPTH = 150

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BIT_OPERATORS = ("&", "|", "<<", ">>")
BOOLEAN_TYPES = ("bool", "Bool_t")
FLOAT_TYPES = {"float": 32, "Float_t": 32, "double": 64, "Double_t": 64}  # with their bits
TYPES = (
    *BOOLEAN_TYPES, *FLOAT_TYPES, "int", "long", "short", "unsigned", "Int_t", "UInt_t", "Long_t",
    "ULong_t", "Long64_t", "ULong64_t", "Short_t", "UShort_t", "Char_t", "UChar_t",
)  # fmt: skip
_CONSTANTS = {"pi": math.pi, "M_PI": math.pi, "inf": math.inf, "nan": math.nan}
_CONSTANTS |= dict.fromkeys(("true", "True", "kTRUE"), 1) | dict.fromkeys(
    ("false", "False", "kFALSE"), 0
)

_NO_VALUES = ("symbol", "end")  # kinds of tokens
_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _UNARY = 1, 2, 3, 4, 5, 11
_PRECEDENCE = {
    **dict.fromkeys(("if", "?"), _CONDITIONAL),
    **dict.fromkeys(("or", "||"), _OR),
    **dict.fromkeys(("and", "&&"), _AND),
    **dict.fromkeys((*COMPARISONS, "in", "not"), _COMPARISON),
    "|": 6,
    "&": 7,
    **dict.fromkeys(("<<", ">>"), 8),
    **dict.fromkeys(("+", "-"), 9),
    **dict.fromkeys(("*", "/", "//", "%"), 10),
    "**": 12,
    "[": 13,
}


@dataclass(frozen=True, eq=False)
class Syntax:
    """One node of a parsed expression.

    `kind` is an operator, or number, name, call, cast, index, each (`x[]`), slice, list, if,
    negative, compare or "in list" (a named one).
    """

    kind: str
    text: str
    children: tuple["Syntax", ...] = ()
    name: str = ""  # of a branch, define, function or list
    number: float | None = None  # also of a name such as pi, unless a define takes it
    operators: tuple[str, ...] = ()  # of a chain of comparisons, or the type of a cast
    depth: int = 1
    in_parentheses: bool = False

    def walk(self) -> Iterator["Syntax"]:
        stack = [self]
        while stack:
            yield (node := stack.pop())
            stack.extend(reversed(node.children))


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Syntax:
    """Return the tree of an expression."""
    parser = _ExpressionParser(text)
    tree = parser.expression()
    parser.expect("")
    return tree


def walk_with_defines(texts: Iterable[str], defines: Mapping[str, str]) -> Iterator[Syntax]:
    """Return all syntax of the expressions, and of the defines that they use."""
    pending, seen = list(texts), set()
    while pending:
        for node in parse(pending.pop()).walk():
            yield node
            if node.kind == "name" and node.name in defines and node.name not in seen:
                seen.add(node.name)
                pending.append(defines[node.name])


def calls_in(texts: Iterable[str], defines: Mapping[str, str]) -> set[str]:
    """Return the functions and tables that the expressions call, also through defines."""
    return {part.name for part in walk_with_defines(texts, defines) if part.kind == "call"}


def too_deep() -> AnalysisError:
    """Return the error for an expression that is nested beyond the limit."""
    return AnalysisError(f"it is nested too deeply; the limit is {MAX_DEPTH} levels.")


class _ExpressionParser:
    """Builds the tree of one expression, by precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokens(text)
        self.next = next(self.tokens)
        self.consumed = 0
        self.nesting = 0

    def advance(self) -> Token:
        token, self.next = self.next, next(self.tokens, self.next)
        self.consumed = token.end
        return token

    def at(self, *symbols: str) -> bool:
        return self.next.kind in _NO_VALUES and self.next.text in symbols

    def expect(self, symbol: str) -> None:
        if not self.at(symbol):
            raise self.unexpected(repr(symbol) if symbol else "an operator")
        self.advance()

    def unexpected(self, wanted: str) -> AnalysisError:
        found = repr(self.next.text) if self.next.text else "the end"
        return syntax_error(self.text, self.next.start, f"expected {wanted}, but found {found}")

    def node(self, kind: str, start: int, *children: Syntax, name: str = "") -> Syntax:
        depth = 1 + max((child.depth for child in children), default=0)
        if depth > MAX_DEPTH:
            raise too_deep()
        return Syntax(kind, self.text[start : self.consumed], children, name, depth=depth)

    def expression(self, weakest: int = _CONDITIONAL) -> Syntax:
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise too_deep()
        start = self.next.start
        left = self.operand(weakest)
        while self.next.kind == "symbol" and _PRECEDENCE.get(self.next.text, 0) >= weakest:
            is_comparison = _PRECEDENCE[self.next.text] == _COMPARISON
            left = self.comparison(left, start) if is_comparison else self.infix(left, start)
        self.nesting -= 1
        return left

    def operand(self, weakest: int) -> Syntax:
        if self.next.kind in _NO_VALUES and not (
            self.at("(", "[", "+", "-", "!", "~") or (self.at("not") and weakest <= _NOT)
        ):
            raise self.unexpected("a value")
        kind, word, start, _ = token = self.advance()
        if kind == "number":
            return Syntax("number", word, number=self.number(token))
        if kind in ("name", "draw") and self.at("("):
            self.advance()
            return self.node("call", start, *self.items(")"), name=word)
        if kind == "draw":
            return self.node("call", start, name=word)
        if kind == "size":
            return self.node("call", start, Syntax("name", word, name=word), name="Length$")
        if kind != "symbol":
            constant = _CONSTANTS.get(word) if kind == "name" else None
            return replace(self.node("name", start, name=word), number=constant)
        if word == "(":
            inner = self.expression()
            self.expect(")")
            # Before a sign it is no cast, since a branch may have the name of a type.
            if inner.text in TYPES and (self.at("(", "!") or self.next.kind not in _NO_VALUES):
                cast = self.node("cast", start, self.expression(_UNARY))
                return replace(cast, operators=(inner.text,))
            return replace(inner, text=self.text[start : self.consumed], in_parentheses=True)
        if word == "[":
            return self.node("list", start, *self.items("]"))
        inner = self.expression(_NOT if word == "not" else _UNARY)
        if word == "+":
            return inner
        return self.node({"-": "negative", "!": "not"}.get(word, word), start, inner)

    def number(self, token: Token) -> float:
        word = token.text.rstrip("uUlL")
        if re.fullmatch(r"0[0-9_]*[1-9][0-9_]*", word):
            raise syntax_error(self.text, token.start, "a leading 0 means octal in C++; drop it")
        if re.fullmatch(r"0[xXbB].*|[0-9_]+", word):
            # Kept whole, for bit masks beyond the 53 bits of a float64.
            if len(word) > 100 or int(word, 0) >= 2**64:
                raise syntax_error(self.text, token.start, "an integer must fit 64 bits")
            return int(word, 0)
        if word[-1] in "fF":
            return float(struct.unpack("f", struct.pack("f", min(float(word[:-1]), 3e38)))[0])
        return float(word)

    def items(self, closing: str) -> list[Syntax]:
        items = []
        while not self.at(closing):
            items.append(self.expression())
            if not self.at(closing):
                if not self.at(","):
                    raise self.unexpected(f"',' or {closing!r}")
                self.advance()
        self.advance()
        return items

    def infix(self, left: Syntax, start: int) -> Syntax:
        symbol = self.advance().text
        precedence = _PRECEDENCE[symbol]
        if symbol == "[":
            if self.at("]"):
                self.advance()
                return self.node("each", start, left)
            if is_slice := self.at(":"):
                self.advance()
            index = self.expression()
            self.expect("]")
            return self.node("slice" if is_slice else "index", start, left, index)
        if precedence == _CONDITIONAL:
            middle = self.expression(_OR if symbol == "if" else _CONDITIONAL)
            self.expect("else" if symbol == "if" else ":")
            condition, chosen = (middle, left) if symbol == "if" else (left, middle)
            return self.node("if", start, condition, chosen, self.expression())
        if precedence in (_AND, _OR):
            # One flat node, so that a long list of bad runs is not deep.
            terms = [left, self.expression(precedence + 1)]
            while self.next.kind == "symbol" and _PRECEDENCE.get(self.next.text) == precedence:
                self.advance()
                terms.append(self.expression(precedence + 1))
            return self.node("and" if precedence == _AND else "or", start, *terms)
        right = self.expression(_UNARY if symbol == "**" else precedence + 1)
        return self.node(symbol, start, left, right)

    def comparison(self, left: Syntax, start: int) -> Syntax:
        if self.at("in", "not"):
            negated = self.advance().text == "not"
            if negated:
                self.expect("in")
            if self.next.kind in ("name", "quoted"):
                found = self.node("in list", start, left, name=self.advance().text)
            elif self.at("["):
                self.advance()
                found = self.node("in", start, left, *self.items("]"))
            else:
                raise self.unexpected("'[' or the name of a list")
            if self.at(*COMPARISONS, "in"):
                raise self.unexpected("'and' or 'or'")
            return self.node("not", start, found) if negated else found
        operands, operators = [left], []
        while self.at(*COMPARISONS):
            operators.append(self.advance().text)
            operands.append(self.expression(_COMPARISON + 1))
        chain = replace(self.node("compare", start, *operands), operators=tuple(operators))
        if problem := _ambiguity(chain):
            raise syntax_error(self.text, start, problem)
        return chain


def _ambiguity(chain: Syntax) -> str | None:
    """Advice on a comparison that C++, Python and its writer would not all read alike."""
    for position, operand in enumerate(chain.children):
        if operand.kind not in ("&", "|") or operand.in_parentheses:
            continue
        word = "and" if operand.kind == "&" else "or"
        logical = re.sub(rf"\s*(?<![&|])[{operand.kind}](?![&|])\s*", f" {word} ", chain.text)
        if 0 < position < len(chain.operators):
            return f"'{operand.kind}' works on bits, and binds first. Write {logical}"
        bits = chain.text.replace(operand.text, f"({operand.text})", 1)
        return f"'{operand.kind}' is ambiguous here. Write {bits} for bits, or {logical}"
    if len(chain.operators) > 1 and {"==", "!="} & set(chain.operators):
        return "a chain with '==' or '!=' means one thing in C++ and another in Python. Use 'and'"
    return None
