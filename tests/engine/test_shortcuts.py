"""No shortcut may change which tracks pass. The reference is plain Python, track by track."""

import math
import random

import numpy as np
import pytest
from support import assert_same_rows, first_cumulants, write_tree

import effcorr
from effcorr.engine.summing import accumulator, selection_group, sort_by_cell
from effcorr.expressions.evaluation.compiler import compile_graph
from effcorr.expressions.graph import Granularity, Node
from effcorr.expressions.language.binding import formula
from effcorr.kernels.fused import fusion
from effcorr.kernels.program import Op
from effcorr.reading.sources import memory

RISING = ["asinh", "sinh", "atanh", "tanh", "asin", "atan", "acosh", "exp", "log", "log2", "log10"]
CHAINS = {
    "{}": lambda y: y,
    "abs({})": abs,
    "-{}": lambda y: -y,
    "abs(0.5 * {} - 0.3)": lambda y: abs(0.5 * y - 0.3),
    "1e6 + {} / -3": lambda y: 1e6 + y / -3,
    "2 - abs({})": lambda y: 2 - abs(y),
}
COMPARISONS = {
    "<": lambda x, c: x < c,
    "<=": lambda x, c: x <= c,
    ">": lambda x, c: x > c,
    "==": lambda x, c: x == c,
    "!=": lambda x, c: x != c,
}


def library(name, x):
    """As C gives it, where Python would raise."""
    try:
        return getattr(math, name)(x)
    except (ValueError, OverflowError):
        with np.errstate(all="ignore"):
            return float(getattr(np, name)(x))


def around(x):
    return [x + k * math.ulp(x) for k in (-3, -1, 0, 1, 3)] + [x * (1 + 1e-10), x * (1 - 1e-10)]


@pytest.mark.parametrize("name", RISING)
def test_a_threshold_on_a_library_function_is_exact_at_its_boundary(name):
    rng = random.Random(name)
    centres = [rng.uniform(-1, 1), rng.uniform(0, 1), rng.uniform(1, 3), 1e-9, 19.0]
    xs = [y for x in centres for y in (*around(x), *around(-x))] + around(1.0) + around(-1.0)
    xs += [0.0, -0.0, 5e-324, 800.0, -800.0, 1e308, math.inf, -math.inf, math.nan]
    xs += [rng.gauss(0, 2) for _ in range(50)]
    cuts = {}
    for text, chain in CHAINS.items():
        values = [chain(library(name, x)) for x in xs]
        limits = [chain(library(name, x)) for x in centres] + [0.0, 1.0, -2.5]
        for limit in rng.sample([c for c in limits if math.isfinite(c)], 3):
            symbol, holds = rng.choice(list(COMPARISONS.items()))
            cut = f"{text.format(f'{name}(x)')} {symbol} {limit!r}"
            cuts[cut] = [holds(value, limit) for value in values]
    for cut, expected in cuts.items():
        node = formula(cut, {"x": Node("branch", payload=("x", ()), granularity=Granularity.TRACK)})
        assert Op.STEPS in compile_graph([node], Granularity.TRACK).program.instructions[:, 0]
        # Each track has an event of its own, and so is not computed exactly for a neighbour's sake.
        spaced = [[x, *[math.nan] * 15] for x in xs]
        analysis = effcorr.Analysis(track_cut=f"{cut} and x == x", quantities={"n": "1"}, order=1)
        found = analysis.q_values({"x": spaced})[1, 1]
        assert found.tolist() == [passes and x == x for passes, x in zip(expected, xs, strict=True)]


MASSES = {211: 0.13957039, 2212: 0.93827208943}
# Each term, with the constants that a variation may choose for it.
TERMS = [
    ("pt > {}", lambda t, c: t["pt"] > c, [0.25, 0.5, 1.0]),
    ("{} >= pt", lambda t, c: c >= t["pt"], [1.0, 1.5]),
    ("abs(asinh(pz / pt)) < {}", lambda t, c: abs(t["eta"]) < c, [math.asinh(0.5), 1.0]),
    ("abs(hits) >= {}", lambda t, c: abs(t["hits"]) >= c, [2, 3, 4]),
    ("(pt < 1 or beta[tof] > {})", lambda t, c: t["pt"] < 1 or t["beta"] > c, [0.25, 0.5]),
    ("sin(pz) < {}", lambda t, c: math.sin(t["pz"]) < c, [math.sin(0.5), 0.9]),
    ("pdg_mass(pdg) > {}", lambda t, c: MASSES[abs(t["pdg"])] > c, [0.1, 0.5]),
    ("hits & {}", lambda t, c: t["hits"] & c, [1, 6]),
    ("pt * count(pz > 0) < {}", lambda t, c: t["pt"] * t["forward"] < c, [3, 6]),
    ("not vz > {}", lambda t, c: not t["vz"] > c, [0, 1]),
]


def random_event(rng):
    beta, vz = [rng.choice([0.25, 0.5, 0.75]) for _ in range(rng.randrange(4))], rng.randint(-2, 2)
    tracks = [
        {
            "pt": rng.choice([0.25, 0.5, 1.0, 1.5, 2.0]),
            "pz": rng.choice([-1.0, -0.5, 0.25, 0.5, 2.0, math.nan]),
            "hits": rng.randint(-5, 5),
            "tof": rng.randint(-1, 3),
            "pdg": rng.choice([211, -211, 2212]),
        }
        for _ in range(rng.choice([0, 1, 7, 20, 90]))
    ]
    forward = sum(t["pz"] > 0 for t in tracks)
    for t in tracks:
        t["beta"] = beta[t["tof"]] if 0 <= t["tof"] < len(beta) else math.nan
        t |= {"eta": math.asinh(t["pz"] / t["pt"]), "forward": forward, "vz": vz}
    return {"vz": vz, "beta": beta, "tracks": tracks}


def arrays_of(events):
    names = ("pt", "pz", "hits", "tof", "pdg")
    arrays = {name: [[t[name] for t in e["tracks"]] for e in events] for name in names}
    return arrays | {name: [e[name] for e in events] for name in ("vz", "beta")}


@pytest.fixture
def small_steps(monkeypatch):
    """Several chunks, folds and pieces, out of a few hundred events."""
    monkeypatch.setattr(memory, "CHUNK_ITEMS", 900)
    monkeypatch.setattr(accumulator, "_MOST_WAITING_BYTES", 30_000)
    monkeypatch.setattr(sort_by_cell, "_FEWEST_EVENTS", 40)


EVENTS = [random_event(random.Random(seed)) for seed in range(300)]
ARRAYS = arrays_of(EVENTS)
BY = "count(abs(asinh(pz / pt)) < 1 and hits != 0) // 8"


@pytest.mark.parametrize("seed", range(20))
def test_random_analyses_agree_with_plain_evaluation(seed, small_steps, monkeypatch):
    if seed % 3 == 0:  # so that programs are fused in the middle of the run
        monkeypatch.setattr(fusion, "_ITEMS", 2000)
        monkeypatch.setattr(fusion, "_ITEMS_PER_INSTRUCTION", 0)
    rng = random.Random(seed)
    terms, cuts = rng.sample(TERMS, rng.randint(1, 5)), {}
    for name in ["nominal", *"abcd"[: seed % 5]]:
        chosen = [(text, holds, rng.choice(limits)) for text, holds, limits in terms]
        cuts[name] = (chosen[1:] if rng.random() < 0.15 else chosen), rng.choice([-2, -2, 0])
    texts = {
        name: {
            "track_cut": " and ".join(text.format(repr(c)) for text, _, c in chosen),
            "event_cut": f"vz >= {lowest}",
        }
        for name, (chosen, lowest) in cuts.items()
    }
    analysis = effcorr.Analysis(
        **texts.pop("nominal"),
        variations=texts,
        order=2,
        efficiency="0.5 + pt / 8",
        quantities={"net": "sign(hits)"},
        **({"centrality": {"by": BY}} if seed % 4 else {}),
    )
    sums = analysis.fill(ARRAYS, threads=1)
    report = quiet_report(sums, cbwc=False)
    assert quiet_report(analysis.fill(ARRAYS, threads=3), cbwc=False).rows() == report.rows()
    for name, (chosen, lowest) in cuts.items():
        passing = [
            [t for t in e["tracks"] if all(holds(t, c) for _, holds, c in chosen)]
            for e in EVENTS
            if e["vz"] >= lowest
        ]
        used = [[(np.sign(t["hits"]), 8 / (4 + t["pt"])) for t in e if t["hits"]] for e in passing]
        counts = report.counts[name]
        assert (counts["events_used"], counts["tracks_used"]) == (len(used), sum(map(len, used)))
        assert counts["tracks_read"] - counts["tracks_cut"] == sum(map(len, passing))
        q = np.array([[sum(a * w for a, w in e), sum(w - w * w for _, w in e)] for e in used])
        expected = [q[:, 0].mean(), q[:, 0].var() + q[:, 1].mean()]
        assert first_cumulants(report, 2, variation=name) == pytest.approx(expected, 1e-11, 1e-11)


def quiet_report(sums, **options):
    """Random variations may well change nothing, of which a report warns."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        return sums.report(**options)


KEYS = {
    "track_cut": "pt > 1.6 and hits != 0",
    "efficiency": "0.4 + pt / 8",
    "quantities": {"net": "sign(hits)", "real": "hits / 4"},
    "subsamples": 3,
    "centrality": {"by": BY},
    "variations": {"late": {"event_cut": "vz > 0"}},
}


def test_packing_and_waiting_change_nothing_but_rounding(small_steps, monkeypatch):
    expected = effcorr.Analysis(**KEYS).fill(ARRAYS, first_entry=0).report()
    monkeypatch.setattr(accumulator, "_EVENTS_PER_CELL", 0)
    monkeypatch.setattr(selection_group, "quick_and_slow_terms", lambda cuts: ([], []))
    found = effcorr.Analysis(**KEYS).fill(ARRAYS, first_entry=0).report()
    assert_same_rows(found.rows(), expected.rows())
    assert found.counts == expected.counts


def test_a_cut_that_packed_tracks_have_passed_keeps_its_value_elsewhere():
    quantities = {"number": "hits", "truth": "2 * (pz > 0) + (pt > 1)", "one": "1"}
    analysis = effcorr.Analysis(track_cut="hits and pz > 0 and pt > 1", quantities=quantities)
    report = analysis.fill(ARRAYS).report()
    kept = [t for e in EVENTS for t in e["tracks"] if t["hits"] and t["pz"] > 0 and t["pt"] > 1]
    assert 0 < len(kept) < report.counts["nominal"]["tracks_read"] / 3  # so they are packed
    means = {r["quantity"]: r["value"] for r in report.rows() if r["observable"] == "C1"}
    sums = {"number": sum(t["hits"] for t in kept), "truth": 3 * len(kept), "one": len(kept)}
    assert means == pytest.approx({name: total / len(EVENTS) for name, total in sums.items()})


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Six files, whose sums wait for each other as those of a large tally do."""
    import awkward as ak

    monkeypatch.setattr(accumulator, "_SMALL_TALLY_BYTES", 0)
    monkeypatch.setattr(accumulator, "_TINY_TALLY_BYTES", 0)
    arrays = {name: ak.Array(values) for name, values in ARRAYS.items()}
    return [
        write_tree(tmp_path / f"{k}.root", {n: x[50 * k : 50 * k + 50] for n, x in arrays.items()})
        for k in range(6)
    ]


def test_files_that_wait_are_saved_when_a_later_one_is_bad(files, tmp_path):
    analysis, output = effcorr.Analysis(**KEYS), tmp_path / "out"
    expected = sum(map(analysis.run, files)).report().rows()
    assert_same_rows(analysis.run(files).report().rows(), expected)
    (tmp_path / "bad.root").write_text("damaged")
    with pytest.raises(effcorr.BadFileError):
        analysis.run([*files[:4], tmp_path / "bad.root", *files[4:]], output=output)
    assert effcorr.load(output).files == files[:4]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_bad_track_that_waited_is_named_by_its_place_in_its_file(files, threads):
    entry, track = next(
        (entry, k)
        for entry, event in enumerate(EVENTS)
        for k, t in enumerate(event["tracks"])
        if (t["pt"], t["hits"], t["tof"], t["pz"], t["vz"]) == (2, 5, 3, 2, 1)
    )
    assert entry >= 50  # so that sound files come first
    rare = "hits == 5 and tof == 3 and pz == 2 and vz == 1"
    analysis = effcorr.Analysis(**KEYS | {"efficiency": f"1.25 if {rare} else 0.5"})
    place = f"track {track} in entry {entry % 50} of {files[entry // 50]}:events"
    with pytest.raises(effcorr.AnalysisError, match=f"Bad efficiency 1.25.* for {place}"):
        analysis.run(files, threads=threads)


@pytest.mark.parametrize(
    "keys", [{"order": 8}, {"track_weight": "2 - pt", "event_weight": "3 + vz"}]
)
def test_a_sign_that_is_made_of_its_two_halves_gives_the_same_sums(keys):
    def rows(net):
        halves = {"plus": "sign(hits) > 0", "minus": "sign(hits) < 0"}
        overrides = {
            "track_cut": "pt < 1",
            "quantities": {"net": net, **halves},
            "joint": [["net", "plus"]],
        }
        return (
            effcorr.Analysis(**KEYS | overrides | keys).fill(ARRAYS, first_entry=0).report().rows()
        )

    assert_same_rows(rows("sign(hits)"), rows("1 * sign(hits)"))
