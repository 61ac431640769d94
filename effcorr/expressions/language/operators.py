"""The operators of the expression language, as nodes."""

import functools

from effcorr.errors import AnalysisError
from effcorr.expressions.graph import Granularity, Node, apply, constant, in_order, is_truth
from effcorr.expressions.language.functions import FUNCTIONS
from effcorr.expressions.language.membership import among_items
from effcorr.expressions.language.syntax import Syntax

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "%": "modulo"}
_COMPARISONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}


def truth(node: Node) -> Node:
    """Return a node that is 0 where `node` is 0 or NaN, else 1."""
    return node if is_truth(node) else apply("both", node, 1)


def conjunction(*conditions: Node) -> Node:
    """Return a node that is 1 where all conditions hold, else 0.

    A comparison takes the conditions before it as its third operand, which spares an instruction.
    """
    terms = in_order(conditions, lambda node: node.operation != "both")
    result = always = constant(1)
    for term in sorted((t for t in terms if t.operation != "both"), key=lambda t: t.granularity):
        if term == always:
            continue
        if result == always:
            result = truth(term)
        elif term.operation in _COMPARISONS.values() and term.granularity is Granularity.TRACK:
            result = apply(term.operation, *term.arguments, result)
        else:
            result = apply("both", result, term)
    return result


def pick(items: Node, index: Node) -> Node:
    """Return the entry at `index` of each event's list, or NaN."""
    return Node("pick", [items, index], granularity=max(index.granularity, Granularity.EVENT))


def total(items: Node) -> Node:
    """Return the sum of each event's list."""
    return Node("sum", [items], granularity=Granularity.EVENT)


def _compare(operator: str, left: Node, right: Node) -> Node:
    if operator in _COMPARISONS:
        return apply(_COMPARISONS[operator], left, right)
    return apply(_COMPARISONS[operator.replace(">", "<")], right, left)


def _chain(operation: str, terms: list[Node]) -> Node:
    return functools.reduce(functools.partial(apply, operation), terms)


def combine(syntax: Syntax, operands: list[Node]) -> Node:
    """Return the node of an operator, given those of its operands."""
    match syntax.kind:
        case "negative" if operands[0].operation == "constant":
            return constant(-operands[0].payload)
        case "negative":
            return apply("negative", *operands)
        case "not":
            return apply("negate", *operands)
        case "and" | "or":
            return _chain("both" if syntax.kind == "and" else "either", operands)
        case "if":
            return apply("where", *operands)
        case "compare":
            return _chain("both", list(map(_compare, syntax.operators, operands, operands[1:])))
        case "in":
            return among_items(operands[0], operands[1:])
        case "list":
            if not operands or any(item.granularity is Granularity.TRACK for item in operands):
                raise AnalysisError(f"{syntax.text} must list numbers or values of the event.")
            return Node("list", operands, granularity=Granularity.TRACK)
        case "**":
            return FUNCTIONS["pow"].build(*operands)
        case "//":
            return apply("floor", apply("divide", *operands))
        case "~":
            raise AnalysisError(
                f"'~' flips bits, and serves only as in flags & ~4. "
                f"For the opposite of a condition, write not {syntax.children[0].text}."
            )
    return apply(_ARITHMETIC[syntax.kind], *operands)
