"""Follows the errors of approximations through some instructions, to the cuts and bins they decide.

A value that comes from an approximation is off by at most its `error` plus ROUNDING times its size.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from effcorr.kernels.fused.approximations import APPROXIMATIONS, ERROR
from effcorr.kernels.operations.lookup import PackedAxis
from effcorr.kernels.program import Instruction, Op, Program

ROUNDING = 1e-13  # ten times what the most steps can add up to
COMPARISONS = frozenset({Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.NOT_EQUAL})

_MOST_STEPS = 20
_LARGEST_ERROR = 1e-5  # with more, too many tracks would be near a cut


class _Rough(NamedTuple):
    """A value that is known only roughly."""

    error: float
    approximated: frozenset[int]  # the instructions whose approximations it comes from
    steps: int = 0  # of arithmetic since then
    is_small: bool = True  # whether `error` has room for its rounding too


class ErrorBounds(NamedTuple):
    """What approximations mean for a run. Instructions go by their numbers in the program."""

    errors: dict[int, float]  # of the operand of each comparison or look-up that they reach
    needed_exactly: set[int]  # the instructions that must not be approximated


def error_bounds(run: range, results: Collection[int], program: Program) -> ErrorBounds:
    """Return the errors in a run in which every function is approximated.

    Later instructions read the registers `results`, so those must be exact.
    """
    found, rough = ErrorBounds({}, set()), dict[int, _Rough]()
    constants = dict(enumerate(program.constants.tolist()))
    for number, instruction in zip(run, program.instructions[run].tolist(), strict=True):
        op, out, x, y, z, argument = instruction
        rough_operands = [rough[k] for k in (x, y, z) if k in rough]
        result = _Rough(ERROR, frozenset({number})) if op in APPROXIMATIONS else None
        if rough_operands:
            error = sum(each.error for each in rough_operands)
            if op in COMPARISONS and z not in rough:
                found.errors[number] = error
            elif op == Op.LOCATE and y not in rough:
                found.errors[number] = error
                if not PackedAxis.at(program.data, argument).tolerates(error, ROUNDING):
                    found.needed_exactly.update(rough_operands[0].approximated)
            elif carried := _carried(instruction, rough, constants):
                result = carried
            elif op != Op.ISNAN:
                found.needed_exactly.update(*(each.approximated for each in rough_operands))
        rough.pop(out, None)
        if result:
            rough[out] = result
    found.needed_exactly.update(*(rough[k].approximated for k in results if k in rough))
    return found


def _carried(
    instruction: Instruction, rough: Mapping[int, _Rough], constants: Mapping[int, float]
) -> _Rough | None:
    """Return the result of an instruction with rough operands, if its error has a bound."""
    op, _, x, y, z, _ = instruction
    rough_operands = [rough[k] for k in (x, y, z) if k in rough]
    error, is_small = (
        sum(each.error for each in rough_operands),
        all(each.is_small for each in rough_operands),
    )
    constant = constants.get(y if x in rough else x)
    if op in (Op.ADD, Op.SUBTRACT) and constant is not None:
        error += ROUNDING * abs(constant)
    elif op in (Op.ADD, Op.SUBTRACT) and is_small:
        # Any other value may be so large that the sum's rounding counts. A second might cancel it.
        is_small = len(rough_operands) == 2
    elif op == Op.MULTIPLY and constant:
        error *= abs(constant)
    elif op == Op.DIVIDE and constant and x in rough:
        error /= abs(constant)
    elif op == Op.WHERE and x not in rough:
        is_small &= len(rough_operands) == 2
    elif op not in (Op.ABS, Op.NEGATIVE):
        return None
    steps = 1 + max(each.steps for each in rough_operands)
    if not 1e-100 < error < _LARGEST_ERROR or steps > _MOST_STEPS:
        return None
    return _Rough(
        error, frozenset().union(*(each.approximated for each in rough_operands)), steps, is_small
    )
