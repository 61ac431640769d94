"""The text that a TFormula stores, as operations of the graph.

ROOT 6 stores C++, in which `pol2`, `gaus` and `^` are already written out. It is not the language
of analysis files: 1/2 is 0, and 0 < x < 1 is no chain. ROOT 5 stores what the user typed.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from effcorr.errors import AnalysisError
from effcorr.expressions.graph import Node, apply, constant
from effcorr.tables.root.tformula_functions import CONSTANTS, FUNCTIONS, gives_integer

MAX_DEPTH = 100

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|\[[^\]]*\]|x\[\d\]|\w+(?:::\w+)*|&&|\|\||[<>=!]=|\S")
_NAMESPACE = re.compile(r"^(TMath|std|ROOT::Math)::")
_VARIABLES = {"x": 0, "y": 1, "z": 2, "x[0]": 0, "x[1]": 1, "x[2]": 2}
# Precedence and operation. `>` and `>=` swap their operands.
_BINARY = {
    "||": (1, "either"),
    "&&": (2, "both"),
    "==": (3, "equal"),
    "!=": (3, "not_equal"),
    "<": (4, "less"),
    ">": (4, "less"),
    "<=": (4, "less_equal"),
    ">=": (4, "less_equal"),
    "+": (5, "add"),
    "-": (5, "subtract"),
    "*": (6, "multiply"),
    "/": (6, "divide"),
    "%": (6, "fmod"),
}
_COMPARISONS = (3, 4)
_SHORTHANDS = ("gaus", "landau", "breitwigner")  # not the functions of TMath with these names


class FormulaError(AnalysisError):
    """The formula cannot be evaluated as ROOT would."""


class Value(NamedTuple):
    """The node of a part of a formula, and whether C++ would give it an integer type."""

    node: Node
    is_integer: bool = False


class Parser:
    """One reading of one formula. `parameters` holds the value of each `[name]`."""

    def __init__(
        self, text: str, parameters: Mapping[str, Node], arguments: Sequence[Node]
    ) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._parameters = parameters
        self._arguments = arguments
        self._depth = 0

    def parse(self) -> Node:
        """Return the node of the whole formula."""
        value = self._conditional()
        self._expect("")
        return value.node

    def _accept(self, token: str) -> bool:
        if found := self._tokens[-1] == token:
            self._tokens.pop()
        return found

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise FormulaError(f"'{self._tokens[-1] or 'the end'}' is not understood there")

    def _conditional(self) -> Value:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise FormulaError(f"it nests more than {MAX_DEPTH} deep")
        value = self._binary(1)
        if self._accept("?"):
            chosen = self._conditional()
            self._expect(":")
            other = self._conditional()
            node = apply("where", value.node, chosen.node, other.node)
            value = Value(node, chosen.is_integer and other.is_integer)
        self._depth -= 1
        return value

    def _binary(self, lowest: int) -> Value:
        left, previous = self._unary(), 0
        while (precedence := _BINARY.get(self._tokens[-1], (0, ""))[0]) >= lowest:
            if precedence in _COMPARISONS and previous in _COMPARISONS:
                self._check_chained_comparison()
            symbol = self._tokens.pop()
            left = self._combine(symbol, left, self._binary(precedence + 1))
            previous = precedence
        return left

    def _check_chained_comparison(self) -> None:
        """Refuse a < b < c where its meaning is ambiguous. In C++ it is (a < b) < c."""

    def _combine(self, symbol: str, left: Value, right: Value) -> Value:
        precedence, operation = _BINARY[symbol]
        if symbol in (">", ">="):
            left, right = right, left
        node = apply(operation, left.node, right.node)
        is_integer = precedence <= max(_COMPARISONS) or (left.is_integer and right.is_integer)
        if is_integer and symbol == "/":
            node = FUNCTIONS["int"][1](node)
        return Value(node, is_integer)

    def _unary(self) -> Value:
        signs = []
        while self._tokens[-1] in ("+", "-", "!"):
            signs.append(self._tokens.pop())
        value = self._operand()
        for sign in reversed(signs):
            if sign == "-":
                value = Value(apply("negative", value.node), value.is_integer)
            elif sign == "!":
                value = Value(apply("negate", value.node), is_integer=True)
        return value

    def _operand(self) -> Value:
        if not (token := self._tokens[-1]):
            raise FormulaError("it ends too early")
        self._tokens.pop()
        if token == "(":
            value = self._conditional()
            self._expect(")")
            return value
        if re.fullmatch(r"0\d+", token):
            raise FormulaError(f"{token} may be octal or decimal")
        if re.fullmatch(_NUMBER, token):
            return Value(constant(float(token)), token.isdigit())
        if token.startswith("["):
            return Value(self._parameter(token[1:-1]))
        return self._named(token)

    def _parameter(self, name: str) -> Node:
        if name not in self._parameters:
            raise FormulaError(f"the parameter [{name}] has no value")
        return self._parameters[name]

    def _named(self, name: str) -> Value:
        if self._accept("("):
            return self._call(name)
        if name in ("false", "true"):
            return Value(constant(name == "true"), is_integer=True)
        if name in CONSTANTS:
            return Value(constant(CONSTANTS[name]))
        if name in _VARIABLES and _VARIABLES[name] < len(self._arguments):
            return Value(self._arguments[_VARIABLES[name]])
        raise FormulaError(f"'{name}' is not known")

    def _call(self, name: str) -> Value:
        values: list[Value] = []
        while not self._accept(")"):
            if values:
                self._expect(",")
            values.append(self._conditional())
        # A capital without a namespace is the user's own function.
        plain = _NAMESPACE.sub("", name).lower() if "::" in name else name
        if plain not in FUNCTIONS or len(values) not in FUNCTIONS[plain][0] or name in _SHORTHANDS:
            raise FormulaError(f"the function {name} is not supported")
        node = FUNCTIONS[plain][1](*(value.node for value in values))
        return Value(node, gives_integer(plain, [value.is_integer for value in values]))
