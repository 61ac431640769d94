"""The paper's correction formulas, derived for any order and written out."""

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Iterator, Sequence

from effcorr.algebra.coefficients import groupings, q_coefficient
from effcorr.algebra.series import Index
from effcorr.errors import EffcorrError

MAX_FORMULA_ORDER = 20
MAX_FORMULA_TERMS = 100_000
_LETTERS = "xyz"  # of the quantities in a mixed cumulant
_LATEX_FACTORS_PER_LINE = 7

Monomial = tuple[Index, ...]  # of the q, each given by its subscripts: the orders r, then s


def formula(*orders: int, latex: bool = False) -> str:
    """Write out the formula that corrects a cumulant, to check other code or to quote it.

    The formula gives a true cumulant from the mixed cumulants <...>_c of the detected q_(r,s). That
    is the sum of a^r / p^s over an event's tracks, for the charge a and the efficiency p. effcorr
    itself sums a folded form of the same terms.

    orders: the order of the cumulant. Two or three orders give a mixed cumulant, in which q_(r,s,t)
        is the sum of x^r y^s / p^t.
    latex: give LaTeX, which goes into a display and needs amsmath.

    Returns the formula. As plain text, it has one term on each line.

    >>> print(effcorr.formula(2))
    <Q^2>_c =
      + <q(1,1)^2>_c
      + <q(2,1)>_c
      - <q(2,2)>_c
    """
    terms = formula_terms(_checked(orders))
    return _as_latex(orders, terms) if latex else _as_text(orders, terms)


def formula_terms(orders: Index) -> dict[Monomial, int]:
    """The coefficient of each mixed cumulant, those with the most factors first."""
    found = list(itertools.islice(_monomials(orders, (math.inf,)), MAX_FORMULA_TERMS + 1))
    if len(found) > MAX_FORMULA_TERMS:
        raise EffcorrError(f"This formula is longer than the limit of {MAX_FORMULA_TERMS:,} terms.")
    monomials = (tuple(sorted(monomial, key=_rank)) for monomial in found)
    in_order = sorted(monomials, key=lambda monomial: (-len(monomial), list(map(_rank, monomial))))
    return {monomial: _coefficient(monomial) for monomial in in_order}


def _checked(orders: Index) -> Index:
    if not 1 <= len(orders) <= len(_LETTERS):
        raise EffcorrError(
            f"Give an order for each quantity. There are {len(orders)}, "
            f"but the limits are 1 and {len(_LETTERS)}."
        )
    for order in orders:
        if not isinstance(order, numbers.Integral) or order < 0:
            raise EffcorrError(f"An order must be a whole number, 0 or more, not {order!r}.")
    if not 1 <= sum(orders) <= MAX_FORMULA_ORDER:
        raise EffcorrError(
            f"The total order is {sum(orders)}, but the limits are 1 and {MAX_FORMULA_ORDER}."
        )
    return tuple(map(int, orders))


def _monomials(rest: Index, highest: tuple[float, ...]) -> Iterator[Monomial]:
    """The monomials whose orders add up to `rest`, each once: its factors come in falling order."""
    if not any(rest):
        yield ()
        return
    lead = next(axis for axis, power in enumerate(rest) if power)
    # The first factor must take something of the first quantity that has an order left.
    choices = [range(1 if axis == lead else 0, n + 1) for axis, n in enumerate(rest)]
    for r in itertools.product(*choices):
        left = tuple(whole - part for whole, part in zip(rest, r, strict=True))
        for s in range(1, sum(r) + 1):
            if (q := (*r, s)) > highest:
                return
            yield from ((q, *others) for others in _monomials(left, q))


def _rank(q: Index) -> tuple[int, ...]:
    """The key by which the factors of a term are sorted: low orders first."""
    return (sum(q[:-1]), *(-power for power in q[:-1]), q[-1])


def _coefficient(monomial: Monomial) -> int:
    powers = Counter(monomial)
    ways = groupings(tuple(powers.values()), [q[:-1] for q in powers])
    return ways * math.prod(q_coefficient(sum(q[:-1]), q[-1]) for q in monomial)


def _left_side(orders: Index) -> list[tuple[str, int]]:
    """The subscript and the power of each Q in the true cumulant."""
    letters = _LETTERS if len(orders) > 1 else [""]
    return [(letter, order) for letter, order in zip(letters, orders, strict=False) if order]


def _factors(monomial: Monomial) -> list[tuple[str, int]]:
    """The subscript and the power of each q in a monomial."""
    return [(",".join(map(str, q)), power) for q, power in Counter(monomial).items()]


def _signed(coefficient: int) -> str:
    """The text in front of a term, such as "- 3 ". A factor of 1 is not written."""
    sign = "+" if coefficient > 0 else "-"
    if abs(coefficient) == 1:
        return f"{sign} "
    return f"{sign} {abs(coefficient)} "


def _as_text(orders: Index, terms: dict[Monomial, int]) -> str:
    def cumulant(symbol: str, factors: Sequence[tuple[str, int]]) -> str:
        parts = []
        for subscript, power in factors:
            base = f"{symbol}({subscript})" if subscript else symbol
            parts.append(f"{base}^{power}" if power > 1 else base)
        return f"<{'*'.join(parts)}>_c"

    lines = [
        f"  {_signed(coefficient)}{cumulant('q', _factors(monomial))}"
        for monomial, coefficient in terms.items()
    ]
    return "\n".join([f"{cumulant('Q', _left_side(orders))} =", *lines])


def _as_latex(orders: Index, terms: dict[Monomial, int]) -> str:
    def cumulant(symbol: str, factors: Sequence[tuple[str, int]]) -> str:
        parts = []
        for subscript, power in factors:
            base = f"{symbol}_{{({subscript})}}" if subscript else symbol
            parts.append(f"{base}^{{{power}}}" if power > 1 else base)
        return rf"\langle {' '.join(parts)} \rangle_{{\mathrm{{c}}}}"

    lines: list[list[str]] = []
    room = 0  # for further factors on the last line
    for monomial, coefficient in terms.items():
        factors = _factors(monomial)
        if len(factors) > room:
            lines.append([])
            room = _LATEX_FACTORS_PER_LINE
        lines[-1].append(_signed(coefficient) + cumulant("q", factors))
        room -= len(factors)
    right = " \\\\\n&\\quad ".join(map(" ".join, lines)).removeprefix("+ ")
    return f"\\begin{{aligned}}\n{cumulant('Q', _left_side(orders))} &= {right}\n\\end{{aligned}}"
