"""Eight float64 lanes as one Numba value.

LLVM does not vectorise table look-ups or sums over a short event by itself. With this type they are
vector code on any processor: LLVM splits the lanes over whatever registers there are. Lanes take
`+`, `-`, `*`, `/` and comparisons, also with a number on the right. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from effcorr.kernels.compiling.numba_internals import cgutils, data_of

WIDTH = 8

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):  # type: ignore[misc]
    pass


lanes, mask = _Vector("lanes"), _Vector("mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, DOUBLES if kind == lanes else _BITS)


def repeated(builder: Any, value: Any) -> Any:
    """Emit a vector of eight copies of a value."""
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _INDICES([0] * WIDTH))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of a function that LLVM or the C library has."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return what generates an operation in which a number stands for eight copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _Vector)
            else repeated(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return generate


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """Return an intrinsic on vectors."""
    generate = _on_vectors(emit)
    typers: dict[int, Callable[..., Any]] = {
        2: lambda _, x: (result(x), generate),
        3: lambda _, x, y: (result(x, y), generate),
        4: lambda _, x, y, z: (result(x, y, z), generate),
    }
    return intrinsic(typers[emit.__code__.co_argcount])


def _operator(symbol: Any, left: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    """Define an operator. Numba's `overload` would compile a function for each type of operand."""
    type_callable(symbol)(lambda _: lambda x, y: result if x == left else None)
    for right in (_Vector, types.Number):
        lower_builtin(symbol, _Vector, right)(_on_vectors(emit))


_operator(operator.add, lanes, lanes, lambda b, x, y: b.fadd(x, y))
_operator(operator.sub, lanes, lanes, lambda b, x, y: b.fsub(x, y))
_operator(operator.mul, lanes, lanes, lambda b, x, y: b.fmul(x, y))
_operator(operator.truediv, lanes, lanes, lambda b, x, y: b.fdiv(x, y))
_operator(operator.lt, lanes, mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_operator(operator.le, lanes, mask, lambda b, x, y: b.fcmp_ordered("<=", x, y))
_operator(operator.gt, lanes, mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_operator(operator.ge, lanes, mask, lambda b, x, y: b.fcmp_ordered(">=", x, y))
_operator(operator.eq, lanes, mask, lambda b, x, y: b.fcmp_ordered("==", x, y))
_operator(operator.ne, lanes, mask, lambda b, x, y: b.fcmp_unordered("!=", x, y))
_operator(operator.and_, mask, mask, lambda b, x, y: b.and_(x, y))
_operator(operator.xor, mask, mask, lambda b, x, y: b.xor(x, y))
_operator(operator.or_, mask, mask, lambda b, x, y: b.or_(x, y))


def _bits(builder: Any, x: Any) -> Any:
    return builder.zext(builder.bitcast(x, ir.IntType(WIDTH)), ir.IntType(64))


splat = _operation(lanes, lambda b, x: x)
where = _operation(lanes, lambda b, condition, x, y: b.select(condition, x, y))
absolute = _operation(lanes, lambda b, x: call_llvm(b, "llvm.fabs.v8f64", DOUBLES, x))
floor = _operation(lanes, lambda b, x: call_llvm(b, "llvm.floor.v8f64", DOUBLES, x))
multiply_add = _operation(
    lanes, lambda b, x, y, z: call_llvm(b, "llvm.fmuladd.v8f64", DOUBLES, x, y, z)
)
count = _operation(types.int64, lambda b, x: b.ctpop(_bits(b, x)))


def _of_word(emit: Callable[[Any, Any], Any]) -> Any:
    """Return an intrinsic on one integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0])

    return intrinsic(lambda _, word: (types.int64(types.int64), generate))


lowest_bit = _of_word(lambda b, x: b.cttz(x, cgutils.true_bit))  # its position; x must not be 0
set_bits = _of_word(lambda b, x: b.ctpop(x))  # their number


def _emit_first(builder: Any, n: Any) -> Any:
    """Emit the mask of the first n lanes."""
    limit = repeated(builder, builder.trunc(n, ir.IntType(32)))
    return builder.icmp_signed("<", _INDICES(list(range(WIDTH))), limit)


def _first(_: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_first(builder, values[0])

    return mask(types.intp), generate


first = intrinsic(_first)  # the mask of the first n lanes


def _exchanged(builder: Any, x: Any, y: Any, size: int) -> tuple[Any, Any]:
    """Emit x and y, with the odd runs of `size` lanes in x swapped for the even runs in y."""
    even = [lane + WIDTH - size if lane & size else lane for lane in range(WIDTH)]
    odd = [lane + size for lane in even]
    return builder.shuffle_vector(x, y, _INDICES(even)), builder.shuffle_vector(x, y, _INDICES(odd))


def _transpose(_: Any, square: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = list(cgutils.unpack_tuple(builder, values[0]))
        for size in (1, 2, 4):
            for k in (k for k in range(WIDTH) if not k & size):
                rows[k], rows[k + size] = _exchanged(builder, rows[k], rows[k + size], size)
        return context.make_tuple(builder, square, rows)

    return square(square), generate


def _emit_totals(builder: Any, rows: list[Any]) -> Any:
    """Emit a vector whose lane k is the sum of the lanes of `rows[k]`."""
    for size in (1, 2, 4):
        pairs = zip(rows[::2], rows[1::2], strict=True)
        rows = [builder.fadd(*_exchanged(builder, x, y, size)) for x, y in pairs]
    return rows[0]


def _totals(_: Any, square: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_totals(builder, cgutils.unpack_tuple(builder, values[0]))

    return lanes(square), generate


transpose = intrinsic(_transpose)  # of a tuple of eight vectors
totals = intrinsic(_totals)  # lane k is the sum of the k-th vector's lanes


def caller_of(kind: Any, result: Any) -> Any:
    """Return an intrinsic that calls an address, with a tuple of arrays and a tuple of integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True)
        arguments = [data_of(context, builder, *array) for array in arrays]
        function = builder.inttoptr(values[0], kind.as_pointer())
        found = builder.call(function, [*arguments, *cgutils.unpack_tuple(builder, values[2])])
        return context.get_dummy_value() if result == types.void else found

    return intrinsic(
        lambda _, address, arrays, numbers: (result(types.int64, arrays, numbers), generate)
    )


def vector_at(builder: Any, pointer: Any, place: Any) -> Any:
    """Emit the address of the eight numbers from `pointer[place]` on."""
    return builder.bitcast(builder.gep(pointer, [place]), DOUBLES.as_pointer())


def _lanes_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return vector_at(builder, data_of(context, builder, signature.args[0], values[0]), values[1])


def _load(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_at(context, builder, signature, values), align=8)

    return lanes(array, types.intp), generate


def _store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _lanes_at(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), generate


def gathered(builder: Any, pointer: Any, positions: Any) -> Any:
    """Emit `pointer[int(positions)]` as eight plain loads, which beat a gather on AMD's Zen."""
    indices, found = builder.fptosi(positions, _INDICES), DOUBLES(ir.Undefined)
    for lane in map(cgutils.int32_t, range(WIDTH)):
        index = builder.zext(builder.extract_element(indices, lane), cgutils.intp_t)
        found = builder.insert_element(found, builder.load(builder.gep(pointer, [index])), lane)
    return found


def _gather(_: Any, array: Any, positions: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return gathered(builder, data_of(context, builder, array, values[0]), values[1])

    return lanes(array, lanes), generate


load = intrinsic(_load)  # array[start : start + 8], of a C array taken as flat
store = intrinsic(_store)
gather = intrinsic(_gather)  # array[int(positions)]
