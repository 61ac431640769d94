"""Tables in cuts, functions of constants and redefined variables are fast, and change no result."""

import itertools
import math
import random

import awkward as ak
import numpy as np
import pytest

import effcorr
from effcorr.engine.checks import missing_values
from effcorr.engine.planning import track_filter
from effcorr.engine.summing import selection_group
from effcorr.expressions.evaluation import compiler, constants
from effcorr.expressions.evaluation.chunk import evaluate_at
from effcorr.expressions.graph import Granularity, Node, apply, constant
from effcorr.expressions.language.binding import formula
from effcorr.kernels.program import ELEMENTWISE, LIBRARY_FUNCTIONS, OPERATION, Op
from effcorr.reading.sources import memory
from effcorr.tables.kinds.binned import Binned
from effcorr.tables.kinds.interpolated import Interpolated

SPECIAL = [0.0, -0.0, 0.5, -0.7, 1.0, 3.0, 1e-310, 800.0, math.inf, math.nan]


@pytest.mark.parametrize("op", sorted(ELEMENTWISE), ids=lambda op: op.name)
def test_a_function_of_constants_has_the_bits_that_it_has_for_a_branch(op):
    rng, name = random.Random(int(op)), op.name.lower()
    points = [[x, rng.choice(SPECIAL), rng.choice(SPECIAL)] for x in SPECIAL]
    points += [[rng.uniform(-2, 2) for _ in range(3)] for _ in range(20)]
    expected = evaluate_at(lambda nodes: apply(name, *nodes), *np.transpose(points))
    for point, value in zip(points, expected.tolist(), strict=True):
        assert constants.folded(apply(name, *point)) == constant(value), point


@pytest.mark.parametrize(
    ("cut", "stepped"),
    [
        ("x < sinh(0.5)", False),
        ("x * 10**-3 < exp(-cos(1)) or x > (log(2) if 1 < 2 else 7 % 4)", False),
        ("abs(asinh(x)) < log(2)", True),
    ],
)
def test_no_library_function_of_constants_is_left_for_the_tracks(cut, stepped):
    node = formula(cut, {"x": Node("branch", payload=("x", ()), granularity=Granularity.TRACK)})
    program = compiler.compile_graph([node], Granularity.TRACK).program
    operations = set(program.instructions[:, OPERATION].tolist())
    assert not operations & LIBRARY_FUNCTIONS
    assert (Op.STEPS in operations) == stepped


def random_events(count=150):
    rng = np.random.default_rng(0)
    lengths = rng.choice([0, 1, 10, 70], count)
    events = {"vz": rng.integers(-3, 4, count).astype(float)}
    for name, width in {"x": 1, "y": 1, "nsigma": 6, "other": 6}.items():
        values = np.round(rng.normal(0, width, lengths.sum()) * 4) / 4  # many lie on a limit
        values[rng.random(len(values)) < 0.02] = np.nan
        events[name] = ak.unflatten(values, lengths)
    return events


EVENTS = random_events()
WITH_HOLES = [[0.25, math.nan, 1.0], [0.5, 0.75, 0.25], [1.0, 0.5, math.nan]]
FULL = [[0.25, 1.0], [0.75, 0.5]]
TABLES = {
    "binned": {"edges": [[-1.5, -0.5, 0.5, 1.5]] * 2, "values": WITH_HOLES},
    "smooth": {"edges": [[-2, -0.5, 0.5, 2]] * 2, "values": WITH_HOLES, "interpolate": True},
    "full": {"edges": [[-1, 0, 1.5], [-2, 0, 1]], "values": FULL},
    "clamped": {"edges": [[-1, 0, 1]] * 2, "values": FULL, "interpolate": True, "outside": "clamp"},
    "wrapped": {"edges": [[-1, 0, 1]] * 2, "values": FULL, "outside": ["wrap", "error"]},
    "blended": {
        "edges": [[-1, 0, 1]] * 2,
        "values": FULL,
        "interpolate": True,
        "outside": ["error", "wrap"],
    },
    "function": lambda x: np.where(x > 1, np.nan, x),
}
DEFINES = {"pid": "nsigma", "u": "x", "z": "vz", "limit": "2", "low": "0.3"}
REDEFINITIONS = {
    "pid": ["nsigma - 0.25", "1.5 * nsigma", "other", "nsigma - exp(x)", "nsigma + function(y)"],
    "u": ["x + 0.25", "-x", "x * cosh(0.5)", "x + count(y > 1) / 8"],
    "z": ["vz - 1"],
    "limit": ["1", "3", "sinh(2)"],
    "low": ["0.6", "binned(0, 0)"],
}
TERMS = [
    "abs(pid) < limit", "-limit <= pid < 3", "u > -low", "abs(asinh(u)) < low + log(2)",
    "sin(u) > 0", "abs(z) < 3", "binned(u, y) > low", "smooth(u, y) > low", "function(u) < 0.5",
    "(y > 0 or not binned(y, z) < low)", "u < exp(smooth(0.1, -0.2))",
    "full(u, y) > low", "full(z, 0) > low", "clamped(1 / u, log(y)) > low",
    "wrapped(1 / u, y) > low", "blended(u, 1 / y) > low",
]  # fmt: skip


def random_analysis(rng):
    def cut():
        return " and ".join([*rng.sample(TERMS[:2], 1), *rng.sample(TERMS[2:], rng.randint(1, 3))])

    variations = {}
    for number in range(rng.choice([0, 1, 5])):
        names = rng.sample(sorted(REDEFINITIONS), rng.randint(1, 2))
        variations[f"v{number}"] = {"define": {n: rng.choice(REDEFINITIONS[n]) for n in names}}
        if rng.random() < 0.2:
            variations[f"v{number}"]["track_cut"] = cut()
    keys = {"define": DEFINES, "tables": TABLES, "track_cut": cut(), "variations": variations}
    return keys | {"quantities": {"n": "1 + (y > 0)"}, "order": 2}


def outcome(keys, threads=1):
    """All numbers are small and whole, so their sums have the same bits in any order."""
    analysis = effcorr.Analysis(efficiency="1", **keys)
    totals = analysis.fill(EVENTS, first_entry=0, threads=threads).totals
    warnings = totals.diagnostics.summarised(totals.spec.points)
    return totals.tally.sums.tobytes(), totals.counters, warnings


@pytest.fixture
def second_sweeps(monkeypatch):
    """Records the number of tracks that each second sweep meets."""
    sizes, sweep = [], track_filter.sweep

    def recording(rows, nodes):
        sizes.append(rows.size)
        return sweep(rows, nodes)

    monkeypatch.setattr(track_filter, "sweep", recording)
    return sizes


@pytest.mark.filterwarnings("ignore")
def test_the_same_tracks_pass_and_the_same_values_are_missing(monkeypatch, second_sweeps):
    monkeypatch.setattr(memory, "CHUNK_ITEMS", 6000)
    analyses = [random_analysis(random.Random(seed)) for seed in range(24)]
    found = [outcome(keys) for keys in analyses]
    assert len(second_sweeps) > 10
    assert sum(bool(warnings) for *_, warnings in found) > 5
    assert [outcome(keys, threads=2) for keys in analyses[:4]] == found[:4]

    monkeypatch.setattr(selection_group, "quick_and_slow_terms", lambda cuts: ([], []))
    monkeypatch.setattr(missing_values, "loosest", lambda cuts: [])
    monkeypatch.setattr(compiler, "folded", lambda node: node)
    for kind in (Binned, Interpolated):
        monkeypatch.setattr(kind, "is_complete", False)
    second_sweeps.clear()
    for keys, with_shortcuts in zip(analyses, found, strict=True):
        assert outcome(keys) == with_shortcuts, keys
    assert not second_sweeps


def values_of(name):
    return ak.to_numpy(ak.flatten(EVENTS[name]))


@pytest.mark.filterwarnings("ignore")
def test_a_table_in_a_cut_is_watched_only_where_the_quick_terms_hold(second_sweeps):
    cut = "abs(nsigma) < 1 and smooth(x, y) > 0"
    outcome({"tables": TABLES, "track_cut": cut, "quantities": {"n": "1"}})
    assert set(second_sweeps) == {np.sum(np.abs(values_of("nsigma")) < 1)}


def test_variations_that_redefine_a_variable_pack_only_the_tracks_that_any_accepts(monkeypatch):
    packed, pack = [], selection_group.SelectionGroup.pack

    def recording(group, chunk, rows, *others):
        packed.append(rows.size)
        return pack(group, chunk, rows, *others)

    monkeypatch.setattr(selection_group.SelectionGroup, "pack", recording)
    nsigma, other, x = map(values_of, ("nsigma", "other", "x"))
    definitions = {"nsigma": nsigma, "nsigma - 1": nsigma - 1, "2 * other + x": 2 * other + x}
    variations = {
        f"v{number}": {"define": {"pid": text, "limit": limit}}
        for number, (text, limit) in enumerate(itertools.product(definitions, ["0.5", "1"]))
    }
    keys = {"define": {"pid": "nsigma", "limit": "0.75"}, "track_cut": "abs(pid) <= limit"}
    outcome(keys | {"variations": variations, "quantities": {"n": "1"}})
    assert packed == [np.any([np.abs(pid) <= 1 for pid in definitions.values()], axis=0).sum()]
