"""The formulas of files from ROOT 5, which are stored as they were typed.

What ROOT 5 and ROOT 6 would read differently is refused.
"""

import re

from effcorr.expressions.graph import Node, apply, constant
from effcorr.tables.root.tformula import FormulaError, Parser, Value
from effcorr.tables.root.tformula_shapes import gauss, landau, polynomial

_SHORTHAND = re.compile(r"gausn?|landaun?|expo|pol(\d+)")


class Root5Parser(Parser):
    """A parser that also knows `^`, and `gaus[n]`, `landau[n]`, `expo` and `polN` with offsets."""

    def parse(self) -> Node:
        if "!" in self._tokens or "%" in self._tokens:
            raise FormulaError("'!' and '%' follow other rules in ROOT 5")
        self._highest_parameter = -1
        node = super().parse()
        # The text is the object's title, which SetTitle may have replaced.
        if self._highest_parameter + 1 != len(self._parameters):
            raise FormulaError(f"it does not use the function's {len(self._parameters)} parameters")
        return node

    def _check_chained_comparison(self) -> None:
        raise FormulaError("ROOT 5 and ROOT 6 read a chain of comparisons differently")

    def _combine(self, symbol: str, left: Value, right: Value) -> Value:
        if symbol == "/" and left.is_integer and right.is_integer:
            raise FormulaError("ROOT 5 and ROOT 6 divide integers differently")
        return super()._combine(symbol, left, right)

    def _operand(self) -> Value:
        base = super()._operand()
        if not self._accept("^"):
            return base
        sign = -1 if self._accept("-") else 1
        exponent = super()._operand().node * sign
        if self._accept("^"):
            raise FormulaError("ROOT 5 and ROOT 6 read a^b^c differently")
        return Value(apply("power", base.node, exponent))

    def _parameter(self, name: str) -> Node:
        node = super()._parameter(name)
        self._highest_parameter = max(self._highest_parameter, int(name))
        return node

    def _named(self, name: str) -> Value:
        if not (shorthand := _SHORTHAND.fullmatch(name)):
            return super()._named(name)
        first = 0
        if self._accept("("):
            if not self._tokens[-1].isdigit():
                raise FormulaError(f"{name} needs the number of its first parameter")
            first = int(self._tokens.pop())
            self._expect(")")
        count = int(shorthand[1]) + 1 if shorthand[1] else 2 if name == "expo" else 3
        parameters = [self._parameter(str(first + number)) for number in range(count)]
        x = self._arguments[0]
        if name.startswith(("gaus", "landau")):
            height, mean, sigma = parameters
            shape = gauss if name.startswith("gaus") else landau
            return Value(height * shape(x, mean, sigma, constant(name.endswith("n"))))
        series = polynomial(x, *parameters)
        return Value(apply("exp", series) if name == "expo" else series)
