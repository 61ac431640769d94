"""Follows the error of estimates through a run of instructions, to the cuts and bins they decide.

A value that comes from an estimate is off by at most its `error`, plus ROUNDING times its size.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from effcorr.kernels.fused.estimates import ERROR, ESTIMATES
from effcorr.kernels.operations.lookup import PackedAxis
from effcorr.kernels.program import Instruction, Op, Program

ROUNDING = 1e-13  # ten times what the most steps can add up to
COMPARISONS = frozenset({Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.NOT_EQUAL})

_MOST_STEPS = 20
_LARGEST_ERROR = 1e-5  # with more, too many tracks would be near a cut


class _Rough(NamedTuple):
    """A value that is known only roughly. `sources` are the instructions that estimated it."""

    error: float
    sources: frozenset[int]
    steps: int = 0
    is_small: bool = True  # whether `error` has room for its rounding too


class Margins(NamedTuple):
    """What estimates mean for a run. Instructions go by their numbers in the program."""

    errors: dict[int, float]  # of the operand of each comparison or look-up that they reach
    needed_exactly: set[int]  # the instructions that must not be estimated


def margins_of(run: range, results: Collection[int], program: Program) -> Margins:
    """The margins of a run in which every function is estimated. Later runs read `results`."""
    found, rough = Margins({}, set()), dict[int, _Rough]()
    constants = dict(enumerate(program.constants.tolist()))
    for number, instruction in zip(run, program.instructions[run].tolist(), strict=True):
        op, out, *operands, argument = instruction
        own = [rough[k] for k in operands if k in rough]
        result = _Rough(ERROR, frozenset({number})) if op in ESTIMATES else None
        if own:
            error = sum(each.error for each in own)
            if op in COMPARISONS and operands[2] not in rough:
                found.errors[number] = error
            elif op == Op.LOCATE and operands[1] not in rough:
                found.errors[number] = error
                if not PackedAxis.at(program.data, argument).bears(error, ROUNDING):
                    found.needed_exactly.update(own[0].sources)
            elif carried := _carried(instruction, rough, constants):
                result = carried
            elif op != Op.ISNAN:
                found.needed_exactly.update(*(each.sources for each in own))
        rough.pop(out, None)
        if result:
            rough[out] = result
    found.needed_exactly.update(*(rough[k].sources for k in results if k in rough))
    return found


def _carried(
    instruction: Instruction, rough: Mapping[int, _Rough], constants: Mapping[int, float]
) -> _Rough | None:
    """The result of an instruction with rough operands, if its error has a bound."""
    op, _, x, y, z, _ = instruction
    own = [rough[k] for k in (x, y, z) if k in rough]
    error, is_small = sum(each.error for each in own), all(each.is_small for each in own)
    constant = constants.get(y if x in rough else x)
    if op in (Op.ADD, Op.SUBTRACT) and constant is not None:
        error += ROUNDING * abs(constant)
    elif op in (Op.ADD, Op.SUBTRACT) and is_small:
        # Any other value may be so large that the sum's rounding counts. A second might cancel it.
        is_small = len(own) == 2
    elif op == Op.MULTIPLY and constant:
        error *= abs(constant)
    elif op == Op.DIVIDE and constant and x in rough:
        error /= abs(constant)
    elif op == Op.WHERE and x not in rough:
        is_small &= len(own) == 2
    elif op not in (Op.ABS, Op.NEGATIVE):
        return None
    steps = 1 + max(each.steps for each in own)
    if not 1e-100 < error < _LARGEST_ERROR or steps > _MOST_STEPS:
        return None
    return _Rough(error, frozenset().union(*(each.sources for each in own)), steps, is_small)
