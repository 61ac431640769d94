"""Every implication that is proved holds on a grid with NaN, infinities and the limits."""

import functools
import itertools
import json
import math
import random

import numpy as np
import pytest

from effcorr.expressions.evaluation.chunk import argument_nodes, evaluate_at
from effcorr.expressions.language.binding import formula
from effcorr.skims import conditions
from effcorr.skims.digests import NodeDigests
from effcorr.tallies.header import with_infinity_as_text

VALUES = [math.nan, math.inf, -math.inf, -0.0, *np.arange(-2.5, 3, 0.5)]
GRID = np.array(list(itertools.product(VALUES, repeat=2))).T
VARIABLES = dict(zip("xy", argument_nodes(2), strict=True))


def random_cut(rng, depth):
    if depth and rng.random() < 0.7:
        a, b, c = (random_cut(rng, depth - 1) for _ in range(3))
        forms = [f"({a} and {b})", f"({a} or {b})", f"(not {a})", f"({a} if {c} else {b})"]
        return rng.choices(forms, [3, 3, 2, 1])[0]
    value = rng.choice(["x", "x", "abs(x)", "y"])
    number = rng.choice(["-1", "0", "1", "2", "inf", "nan", "(3 - 2)"])
    comparison = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    listed = rng.sample(range(-6, 7), rng.choice([2, 10]))
    forms = [f"({value} {comparison} {number})", f"({number} {comparison} {value})"]
    return rng.choices([*forms, f"({value} in {listed})", value, number], [6, 3, 2, 1, 0.3])[0]


@functools.cache
def holds(text):
    return np.abs(evaluate_at(lambda _: formula(text, VARIABLES), *GRID)) > 0


def is_proved(known, wanted):
    logic = conditions.CutLogic(NodeDigests())
    return logic.implies(*(logic.condition_of(formula(t, VARIABLES)) for t in (known, wanted)))


def random_cut_with_varying_limit(rng):
    a, b = (rng.choice(["-1", "0", "1", "2", "inf", "nan", "y"]) for _ in range(2))
    limit = rng.choice([f"({a} if y > 0 else {b})", f"min({a}, {b})", f"max({a}, {b})"])
    sides = rng.sample([rng.choice(["x", "abs(x)"]), limit], 2)
    cut = f"({sides[0]} {rng.choice(['<', '<=', '>', '>='])} {sides[1]})"
    return rng.choice([cut, cut, f"(not {cut})", f"({cut} * {random_cut(rng, 0)})"])


def test_no_false_implication_is_proved():
    rng = random.Random(1)
    true, proved = sound_proofs({random_cut(rng, rng.randint(0, 2)) for _ in range(250)})
    assert proved > true / 3


def test_none_is_proved_of_limits_that_vary_and_of_products():
    rng = random.Random(2)
    cuts = {random_cut_with_varying_limit(rng) for _ in range(200)}
    _, proved = sound_proofs(cuts | {random_cut(rng, 0) for _ in range(60)})
    assert proved > 1000


def sound_proofs(cuts):
    """Check each proof among these cuts. Returns how many implications hold, and are proved."""
    logic = conditions.CutLogic(NodeDigests())
    meant = {text: logic.condition_of(formula(text, VARIABLES)) for text in cuts}
    true = proved = 0
    for known, wanted in itertools.permutations(sorted(cuts), 2):
        is_true = not (holds(known) & ~holds(wanted)).any()
        true += is_true
        if logic.implies(meant[known], meant[wanted]):
            assert is_true, (known, wanted)
            proved += 1
    for condition in meant.values():
        text = json.dumps(with_infinity_as_text(conditions.as_json(condition)), allow_nan=False)
        assert conditions.from_json(json.loads(text)) == condition
    return true, proved


@pytest.mark.parametrize(
    ("known", "wanted"),
    [
        ("0 < x < 0.5", "abs(x) < 1"),
        ("x < 1", "not x > 1"),
        ("x > 2", "abs(x) > 1"),
        ("x == 2", "abs(x) == 2"),
        ("x in [1, -2]", "abs(x) >= 1"),
        ("x * y < 2 / 4", "0.5 >= y * x"),
        ("y < 0.5 or 0.7 < x < 1", "0.6 < x < 1.2 or y < 0.8"),
        (f"x not in {list(range(30))}", f"x not in {list(range(5, 20))}"),
        (f"x not in {[k / 7 for k in range(30)]}", "x != 1 and x != 2"),
        ("x > 2 if y > 0 else x > 3", "x > 1"),
        ("x < (0.5 if y > 1 else 1)", "x < 1"),
        ("x < (0.5 if y > 1 else 1)", "x < (0.8 if y > 1 else 2)"),
        ("x > (2 if y > 1 else 1)", "x > 1"),
        ("abs(x) < min(1, 0.3 / y)", "abs(x) < 1"),
        ("x > max(y, 1)", "x > 1"),
        ("(x < 1) * (y > 1) * (y < 2)", "x < 1 and y > 0"),
    ],
)
def test_usual_ways_to_tighten_a_cut_are_proved(known, wanted):
    assert is_proved(known, wanted)
    assert not is_proved(wanted, known)
