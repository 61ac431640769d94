"""Conversions, against the definitions on a small distribution and the paper's coefficients."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from algebra import printed
from reference import cumulant

import effcorr

OUTCOMES = {(0, 1): Fraction(1, 4), (3, 2): Fraction(1, 8), (5, 4): Fraction(5, 8)}
KINDS = ["moments", "cumulants", "factorial_moments", "factorial_cumulants"]


def by_definition(kind, orders):
    power = math.perm if kind.startswith("factorial") else pow

    def moment(block):
        return sum(
            chance * math.prod(power(n, block.count(axis)) for axis, n in enumerate(outcome))
            for outcome, chance in OUTCOMES.items()
        )

    items = [axis for axis, order in enumerate(orders) for _ in range(order)]
    return float(moment(items) if kind.endswith("moments") else cumulant(moment, items))


@pytest.mark.parametrize(("source", "target"), list(itertools.product(KINDS, repeat=2)))
def test_every_pair_of_kinds(source, target):
    given, wanted = ([by_definition(k, (n, 0)) for n in range(1, 7)] for k in (source, target))
    assert effcorr.convert(given, source=source, target=target) == pytest.approx(wanted, rel=1e-12)
    keys = [n for n in itertools.product(range(3, -1, -1), range(3)) if any(n)]
    given, wanted = ({n: by_definition(k, n) for n in keys} for k in (source, target))
    assert effcorr.convert(given, source=source, target=target) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "rows"),
    [
        ("factorial_cumulants", "cumulants", printed.FACTORIAL_TO_ORDINARY),
        ("cumulants", "factorial_cumulants", printed.ORDINARY_TO_FACTORIAL),
    ],
)
def test_the_printed_coefficients(source, target, rows):
    columns = [effcorr.convert(unit, source=source, target=target) for unit in np.eye(6)]
    assert np.transpose(columns).tolist() == [row + [0] * (6 - len(row)) for row in rows]


def test_large_terms_cancel_exactly():
    poisson = effcorr.convert([0.1] * 20, source="cumulants", target="factorial_moments")
    assert poisson == pytest.approx([0.1**n for n in range(1, 21)], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "finite numbers"),
        ([1, None], "finite numbers"),
        ([1, math.nan], "finite numbers"),
        ([1e200, 1], "too large"),
        ([1] * 21, "limit of 20"),
        ({"C1": 1}, "must be a tuple"),
        ({(1,): 1, (0, 1): 1}, "must be a tuple"),
        ({(1, 0): 1, (1, 1): 2}, r"needs the lower order \(0, 1\)"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        effcorr.convert(values, source="moments", target="cumulants")


def test_an_unknown_kind():
    with pytest.raises(effcorr.EffcorrError, match="Did you mean 'cumulants'"):
        effcorr.convert([1], source="moments", target="cumulant")
