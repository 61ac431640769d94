"""What each element-wise operation means, as LLVM instructions on eight lanes.

The interpreter's loops and the fused loops are both made from these, and so give the same bits.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from effcorr.kernels.compiling.numba_internals import cgutils
from effcorr.kernels.compiling.simd import DOUBLES, WIDTH, call_llvm
from effcorr.kernels.program import Op


class Lanes:
    """A vector of numbers or of truths. Each operator on it emits an instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = DOUBLES([float(value)] * WIDTH) if isinstance(value, int | float) else value

    def _lanes(self, x: "Lanes | float") -> "Lanes":
        return x if isinstance(x, Lanes) else Lanes(self.builder, x)

    def _with(self, method: str, other: "Lanes | float", *first: str) -> "Lanes":
        emit = getattr(self.builder, method)
        return Lanes(self.builder, emit(*first, self.value, self._lanes(other).value))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fdiv", other)

    def __and__(self, other: "Lanes") -> "Lanes":
        return self._with("and_", other)

    def __or__(self, other: "Lanes") -> "Lanes":
        return self._with("or_", other)

    def compared(self, symbol: str, other: "Lanes | float") -> "Lanes":
        """Emit where the comparison holds. With a NaN, only != does."""
        return self._with("fcmp_unordered" if symbol == "!=" else "fcmp_ordered", other, symbol)

    def choose(self, x: "Lanes | float", otherwise: "Lanes | float") -> "Lanes":
        """Emit x where these truths hold, and `otherwise` elsewhere."""
        sides = (self._lanes(side).value for side in (x, otherwise))
        return Lanes(self.builder, self.builder.select(self.value, *sides))

    def function(self, name: str, *others: "Lanes | float") -> "Lanes":
        """Emit a function that LLVM has, such as sqrt, with these lanes as its first argument."""
        values = (self._lanes(x).value for x in (self, *others))
        return Lanes(self.builder, call_llvm(self.builder, f"llvm.{name}.v8f64", DOUBLES, *values))

    @property
    def in_any_lane(self) -> Any:
        """Whether any of these truths holds, as the condition of a branch."""
        return cgutils.is_true(self.builder, self.builder.bitcast(self.value, ir.IntType(WIDTH)))

    @property
    def holds(self) -> "Lanes":
        """Where it is true. NaN is not, or a missing flag would pass for one that is set."""
        return self._with("fcmp_ordered", 0, "!=")

    @property
    def is_nan(self) -> "Lanes":
        return self.compared("!=", self)


FORMULAS: dict[Op, Callable[[Lanes, Lanes, Lanes], Lanes]] = {
    Op.ADD: lambda x, y, z: x + y,
    Op.SUBTRACT: lambda x, y, z: x - y,
    Op.MULTIPLY: lambda x, y, z: x * y,
    Op.DIVIDE: lambda x, y, z: x / y,
    Op.NEGATIVE: lambda x, y, z: x * -1,
    Op.LESS: lambda x, y, z: x.compared("<", y).choose(z, 0),
    Op.LESS_EQUAL: lambda x, y, z: x.compared("<=", y).choose(z, 0),
    Op.EQUAL: lambda x, y, z: x.compared("==", y).choose(z, 0),
    Op.NOT_EQUAL: lambda x, y, z: x.compared("!=", y).choose(z, 0),
    Op.BOTH: lambda x, y, z: (x.holds & y.holds).choose(1, 0),
    Op.EITHER: lambda x, y, z: (x.holds | y.holds).choose(1, 0),
    Op.NEGATE: lambda x, y, z: x.holds.choose(0, 1),
    Op.WHERE: lambda x, y, z: x.holds.choose(y, z),
    Op.MINIMUM: lambda x, y, z: (x.compared("<", y) | x.is_nan).choose(x, y),
    Op.MAXIMUM: lambda x, y, z: (x.compared(">", y) | x.is_nan).choose(x, y),
    Op.ABS: lambda x, y, z: x.function("fabs"),
    # Adding 0 keeps a NaN, and turns -0.0 into 0.0, as NumPy's sign does.
    Op.SIGN: lambda x, y, z: x.compared(">", 0).choose(1, x.compared("<", 0).choose(-1, x + 0)),
    Op.SQRT: lambda x, y, z: x.function("sqrt"),
    Op.FLOOR: lambda x, y, z: x.function("floor"),
    Op.CEIL: lambda x, y, z: x.function("ceil"),
    Op.ISNAN: lambda x, y, z: x.is_nan.choose(1, 0),
    Op.WRAP: lambda x, low, period: x - period * ((x - low) / period).function("floor"),
}
