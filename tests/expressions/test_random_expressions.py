"""Random expressions with constant defines and switches, with and without each shortcut.

The reference is Python's own arithmetic, track by track.
"""

import math
import random

import numpy as np
import pytest

import effcorr
from effcorr.engine.planning import preselection, q_program
from effcorr.engine.summing import selection_group
from effcorr.expressions.evaluation import compiler, sweeps
from effcorr.kernels.fused import fusion

DEFINES = {"on": "1", "off": "0", "limit": "0.75", "half": "limit - 0.25", "loose": "limit > 1"}
CONSTANTS = {"on": 1.0, "off": 0.0, "limit": 0.75, "half": 0.5, "loose": 0.0}
NUMBERS = ["x", "x", "y", "y", "vz", "limit", "half", "off", "2"]
SWITCHES = ["on", "off", "on", "off", "loose", "not off", "limit < 1"]
# Each stays finite on all numbers that arise here, so that Python does not raise.
FUNCTIONS = {
    "asinh({})": math.asinh,
    "tanh({})": math.tanh,
    "atan({})": math.atan,
    "exp(-abs({}))": lambda x: math.exp(-abs(x)),
    "log(0.5 + abs({}))": lambda x: math.log(0.5 + abs(x)),
    "abs({})": abs,
    "(-{})": lambda x: -x,
    "(0.8 * {})": lambda x: 0.8 * x,
    "({} / limit)": lambda x: x / 0.75,
}
ARITHMETIC = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "max({}, {})": max,
}
COMPARISONS = {
    "({} < {})": lambda a, b: float(a < b),
    "({} >= {})": lambda a, b: float(a >= b),
    "({} != {})": lambda a, b: float(a != b),
}
LOGIC = {
    "({} and {})": lambda a, b: float(bool(a and b)),
    "({} or {})": lambda a, b: float(bool(a or b)),
}
CHOICE = {"({1} if {0} else {2})": lambda condition, a, b: a if condition else b}


def combined(rng, forms, *parts):
    """An expression, as its text and a function of a track's values."""
    template, meaning = rng.choice(list(forms.items()))
    text = template.format(*(text for text, _ in parts))
    return text, lambda track: meaning(*(value(track) for _, value in parts))


def switch(rng):
    text = rng.choice(SWITCHES)
    return f"({text})", lambda track: float(text not in ("off", "loose"))


def number(rng, depth):
    if depth == 0:
        name = rng.choice(NUMBERS)
        return name, lambda track: 2.0 if name == "2" else track[name]
    inner = number(rng, depth - 1)
    match rng.randrange(6):
        case 0:
            return combined(rng, ARITHMETIC, inner, number(rng, rng.randrange(depth)))
        case 1 | 2:
            function = combined(rng, FUNCTIONS, inner)
            sides = rng.sample([function, number(rng, 0)], 2)
            chooser = switch(rng) if rng.random() < 0.8 else condition(rng, 0)
            return combined(rng, CHOICE, chooser, *sides)
    return combined(rng, FUNCTIONS, inner)


def condition(rng, depth):
    if depth == 0:
        sides = number(rng, rng.randrange(3)), number(rng, 0)
        return combined(rng, COMPARISONS, *rng.sample(sides, 2))
    parts = condition(rng, depth - 1), rng.choice([switch(rng), condition(rng, 0)])
    if rng.random() < 0.3:
        return combined(rng, CHOICE, switch(rng), *rng.sample(parts, 2))
    return combined(rng, LOGIC, *rng.sample(parts, 2))


def random_event(rng):
    shared = CONSTANTS | {"vz": rng.choice([-1.0, 0.5, 0.75])}
    return [
        shared | {"x": rng.choice([rng.gauss(0, 1), 0.75, 0.0]), "y": rng.uniform(-2, 2)}
        for _ in range(rng.choice([1, 3, 12]))
    ]


EVENTS = [random_event(random.Random(seed)) for seed in range(40)]
ARRAYS = {name: [[track[name] for track in event] for event in EVENTS] for name in "xy"}
ARRAYS["vz"] = [event[0]["vz"] for event in EVENTS]


def compile_all_conditions(roots, granularity, holding):
    return compiler.compile_graph(roots, granularity)


# What to replace in order to turn one shortcut off, or on.
SHORTCUTS = {
    "as usual": [],
    "no step functions": [
        (m, "step_functions", lambda operands: ()) for m in (compiler, preselection)
    ],
    "no preselection": [(selection_group, "quick_and_slow_terms", lambda cuts: ([], []))],
    "constants are not folded": [
        (m, "folded", lambda node: node) for m in (compiler, preselection)
    ],
    "passed cuts are computed again": [(q_program, "compile_graph", compile_all_conditions)],
    "counts are not swept": [(sweeps, "is_swept", lambda node: node.operation == "select")],
    "fused at once": [(fusion, "_ITEMS", 0), (fusion, "_ITEMS_PER_INSTRUCTION", 0)],
}


@pytest.mark.parametrize("shortcut", SHORTCUTS)
def test_random_expressions_agree_with_python(shortcut, monkeypatch):
    for replacement in SHORTCUTS[shortcut]:
        monkeypatch.setattr(*replacement)
    for seed in range(6 if shortcut == "fused at once" else 40):  # fusing takes time
        rng = random.Random(seed)
        (cut, passes), (counted, counts) = condition(rng, 2), condition(rng, 1)
        (charge, charge_of), (loss, loss_of) = number(rng, 3), number(rng, 3)
        analysis = effcorr.Analysis(
            define=DEFINES,
            track_cut=f"y > 0.5 and {cut}",
            efficiency=f"1 / (1 + abs({loss}))",
            quantities={"n": f"0 * x + {charge} + count({counted} and x == x)"},
            order=1,
        )
        expected = [
            sum(
                (charge_of(track) + sum(map(counts, event))) * (1 + abs(loss_of(track)))
                for track in event
                if track["y"] > 0.5 and passes(track)
            )
            for event in EVENTS
        ]
        found = analysis.fill(ARRAYS).report().rows()[0]["value"]
        assert found == pytest.approx(np.mean(expected), rel=1e-11, abs=1e-12), seed


@pytest.mark.parametrize(("raw", "expected"), [("0", 1 / (0.8 * math.exp(-0.1))), ("1", 1)])
def test_a_constant_switch_chooses_between_a_number_and_a_library_function(raw, expected):
    analysis = effcorr.Analysis(
        quantities={"n": "1"},
        order=1,
        define={"raw": raw},
        efficiency="1 if raw else 0.8 * exp(-0.1 / pt)",
    )
    assert analysis.q_values({"pt": [[1.0]]})[1, 1] == pytest.approx([expected])
