"""Whole analyses, from an analysis file and a ROOT file alone, against tests/reference.py.

The expected tracks come from the rule that wrote a fixture, from the lists that a test writes, or
from uproot's own arrays. Expected values of ROOT maps are those that ROOT read.
"""

import bisect
import json
import math
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import reference
import uproot
from support import first_cumulants, write_tree

import effcorr

TREES = Path(__file__).parents[1] / "fixtures" / "trees"
MAPS = Path(__file__).parents[1] / "fixtures" / "maps"
FROM_ROOT = json.loads((MAPS / "expected.json").read_text())

STEPS = """
track_cut = "x > {low}"
efficiency = "steps(x)"
{keys}
[define]
x = "{x}"
[quantities]
net = "{charge}"
[tables.steps]
edges = [[0, {middle}, inf]]
values = [0.5, 0.8]
"""


@pytest.fixture
def run(tmp_path):
    def run(text, *files):
        (tmp_path / "analysis.toml").write_text("order = 4\n" + text)
        return effcorr.Analysis.from_toml(tmp_path / "analysis.toml").run(files)

    return run


def assert_cumulants(sums, events):
    """`events` are lists of (a, p)."""
    assert any(a for tracks in events for a, _ in tracks)
    assert sums.totals.counters["nominal"]["events_read"] == len(events)
    found = first_cumulants(sums.report(), order=4)
    assert found == pytest.approx(reference.corrected(events, 4), rel=1e-9, abs=1e-12)


@pytest.fixture
def assert_steps(run):
    """An analysis with a cut on x and two efficiencies in x. `events` are lists of (x, a)."""

    def assert_steps(files, events, x, charge, keys="", low=0.9, middle=4):
        text = STEPS.format(x=x, charge=charge, keys=keys, low=low, middle=middle)
        sums = run(text, *files)
        selected = [[(a, 0.8 if x >= middle else 0.5) for x, a in e if x > low] for e in events]
        assert_cumulants(sums, selected)
        return sums

    return assert_steps


def fixture_pt(e, t):
    return 0.125 * e + 0.5 * t + 0.1


FIXTURE_EVENTS = [[(fixture_pt(e, t), (e + t) % 3 - 1) for t in range(e % 4)] for e in range(60)]
COUNTER = 'track_count = "n"'


@pytest.mark.parametrize(
    ("file", "x", "charge", "keys"),
    [
        *(
            (f"numbers-{kind}", "array", "signs", "")
            for kind in ("none", "zlib", "lzma", "lz4", "zstd", "offsetmap")
        ),
        ("numbers-zlib", "vector", "chars", ""),
        ("numbers-zlib", "rvec", "signs", ""),
        ("numbers-zlib", "fixed", "signs", COUNTER),
        ("objects", "clones.fPt", "clones.fCharge", ""),
        ("objects", "clones.fRanged", "clones.fCharge", ""),
        ("objects", "hits.p[1] / 2", "hits.charge", ""),
        ("objects", "-hits.half", "hits.charge", ""),
        ("objects", "header.counted", "hits.charge", ""),
        ("objects", "splitP4.fP.fX", "wholePairs.fCharge", ""),
        ("objects", "wholeP4.fP.fX", "wholePlains.charge", ""),
        ("objectwise", "simples.pt", "simples.charge", ""),
        ("objectwise", "holder.list", "pairs.fCharge", ""),
        ("ntuple", "plains.pt", "plains.charge", ""),
        ("ntuple", "rvec", "plains.charge", ""),
        ("ntuple", "fixed", "plains.charge", COUNTER),
        *(
            ("leaves", x, "(list.mult + position(x)) % 3 - 1", keys)
            for x, keys in [
                ("halfRange", ""),
                ("wideRange", ""),
                ("counted.x", ""),
                ("halfFixed", COUNTER),
            ]
        ),
    ],
)
def test_layouts_written_by_root(assert_steps, file, x, charge, keys):
    assert_steps([TREES / f"{file}.root"], FIXTURE_EVENTS, x, charge, keys)


@pytest.mark.parametrize("file", ["numbers-zlib", "ntuple"])
def test_fixed_arrays_need_their_counter(run, file):
    with pytest.raises(effcorr.AnalysisError, match=r"'fixed' is .* fixed size 4.*track_count"):
        run('quantities.n = "fixed > 1"', TREES / f"{file}.root")


def test_a_track_table_counts_its_unassigned_tracks(assert_steps):
    keys = """tree = "DF_*/O2collision"
    track_table = { trees = ["O2track", "O2pid"], index = "fIndexCollisions" }"""
    rows = [[0, 1], [], [2], [1, 6], [4], [], [0, 3]]  # of the collisions of DF_1 and DF_2
    events = [[(row, -row) for row in own] for own in rows]
    sums = assert_steps([TREES / "folders.root"], events, "fPt", "fSigma[1]", keys)
    counts = sums.totals.counters["nominal"]
    assert (counts["tracks_unassigned"], counts["tracks_read"]) == (3, 11)


def test_only_the_newest_cycle_counts(run):
    text = 'tree = "cycles"\ntrack_copies = "[x]"\nefficiency = "0.5"\nquantities.n = "1"'
    assert_cumulants(run(text, TREES / "folders.root"), [[(1, 0.5)] * n for n in range(5)])


def toy(seed, size=40):
    """Lists of (x, a), with values that every type holds exactly."""
    rng = np.random.default_rng(seed)
    return [
        [(int(rng.integers(1, 8)), int(rng.choice([-1, 1, 1]))) for _ in range(rng.poisson(3))]
        for _ in range(size)
    ]


def branch(events, value, dtype=np.float64):
    flat = np.array([value(*track) for tracks in events for track in tracks], dtype)
    return ak.unflatten(flat, np.array([len(tracks) for tracks in events], np.int64))


def write_toy(path, events, x_type=np.float32, charge_type=np.int8):
    pt, q = branch(events, lambda x, a: x, x_type), branch(events, lambda x, a: a, charge_type)
    return write_tree(path, {"pt": pt, "q": q})


def test_types_that_differ_between_files_and_empty_trees_among_them(assert_steps, tmp_path):
    files = [
        write_toy(tmp_path / "a.root", []),
        write_toy(tmp_path / "b.root", toy(1)),
        write_toy(tmp_path / "c.root", [], np.float64),
        write_toy(tmp_path / "d.root", toy(2), np.uint16, np.float64),
        write_toy(tmp_path / "e.root", [[], []]),
    ]
    assert_steps(files, [*toy(1), *toy(2), [], []], "pt", "q")


def test_charge_as_the_sign_of_pt(assert_steps, tmp_path):
    signed = branch(toy(3), lambda x, a: 1000 * x * a, np.int16)
    file = write_tree(tmp_path / "a.root", {"pt": signed})
    assert_steps([file], toy(3), "abs(pt) / 1000", "sign(pt)")


def test_a_pdg_code_in_a_float(assert_steps, tmp_path):
    codes = branch(toy(4), lambda x, a: a * (2212 if x % 2 else -11), np.float32)
    file = write_tree(tmp_path / "a.root", {"pt": branch(toy(4), lambda x, a: x), "pdg": codes})
    assert_steps([file], toy(4), "pt", "pdg_charge(pdg)")


def test_an_index_into_another_collection(assert_steps, tmp_path):
    matched = [[track for track in tracks if track[0] != 5][::-1] for tracks in toy(5)]
    index = [
        [hits.index(track) if track in hits else -1 for track in tracks]
        for tracks, hits in zip(toy(5), matched, strict=True)
    ]
    branches = {"q": branch(toy(5), lambda x, a: a), "hit": ak.Array(index)}
    file = write_tree(tmp_path / "a.root", branches | {"hit_x": branch(matched, lambda x, a: x)})
    assert_steps([file], matched, "hit_x[hit]", "q")


def test_count_and_sum_see_the_tracks_before_their_cut(run, tmp_path):
    text = """event_cut = "count(q > 0) >= 2 and sum(pt) < 18"
    track_cut = "pt > 3"
    efficiency = "1 - count(1) / 16"
    quantities.net = "q"
    """
    events = [
        [(a, 1 - len(tracks) / 16) for x, a in tracks if x > 3]
        for tracks in toy(6)
        if sum(a > 0 for _, a in tracks) >= 2 and sum(x for x, _ in tracks) < 18
    ]
    report = run(text, write_toy(tmp_path / "a.root", toy(6))).report()
    assert first_cumulants(report, 4) == pytest.approx(reference.corrected(events, 4), rel=1e-9)


def test_an_efficiency_column(run, tmp_path):
    branches = {"q": branch(toy(7), lambda x, a: a), "eff": branch(toy(7), lambda x, a: x / 8)}
    sums = run(
        'efficiency = "eff"\nquantities.net = "q"', write_tree(tmp_path / "a.root", branches)
    )
    assert_cumulants(sums, [[(a, x / 8) for x, a in tracks] for tracks in toy(7)])


@pytest.mark.parametrize(
    ("copies", "efficiency", "charge"),
    [
        ("[n1, n2, n3]", "[0.5, 0.75, 0.625]", "[1, 1, -1]"),
        ("n", "[0.5, 0.75, 0.625]", "[1, 1, -1]"),
        ("n", "eff", "1 if position(n) < 2 else -1"),
    ],
)
def test_counts_per_efficiency_bin(run, tmp_path, copies, efficiency, charge):
    n = np.random.default_rng(8).poisson(2, (50, 3)).astype(np.int32)
    branches = {"n": n, "eff": np.tile([0.5, 0.75, 0.625], (50, 1))}
    branches |= {f"n{k + 1}": n[:, k].copy() for k in range(3)}
    text = f'track_copies = "{copies}"\nefficiency = "{efficiency}"\nquantities.net = "{charge}"'
    events = [[(1, 0.5)] * a + [(1, 0.75)] * b + [(-1, 0.625)] * c for a, b, c in n.tolist()]
    assert_cumulants(run(text, write_tree(tmp_path / "a.root", branches)), events)


@pytest.fixture
def assert_map(run, tmp_path):
    """Tracks are drawn from `points`: the arguments of the table, followed by its value."""

    def assert_map(table, points):
        rng = np.random.default_rng(9)
        events = [[(points[rng.integers(len(points))], a) for _, a in own] for own in toy(9)]
        names = [f"x{k}" for k in range(len(points[0]) - 1)]
        branches = {n: branch(events, lambda point, a, k=k: point[k]) for k, n in enumerate(names)}
        file = write_tree(tmp_path / "a.root", branches | {"q": branch(events, lambda _, a: a)})
        text = f'efficiency = "eff({", ".join(names)})"\nquantities.net = "q"\n[tables.eff]\n'
        assert_cumulants(run(text + table, file), [[(a, x[-1]) for x, a in e] for e in events])

    return assert_map


def in_file(path, name):
    return f"file = '{path}'\nobject = '{name}'\n"


@pytest.mark.parametrize(
    "name", ["formula0", "compiled", "efficiency2", "h3", "graph", "folder/outer/inner/fitted"]
)
def test_root_maps(assert_map, name):
    points = [point for point in FROM_ROOT[f"plain {name}"] if 0 < point[-1] <= 1]
    assert_map(in_file(MAPS / "maps.root", name), points)


def test_a_family_of_functions_in_a_list(assert_map):
    table = in_file(MAPS / "family.root", "maps/fit_cent{cent}_{species}")
    table += """family.cent = { edges = [0, 100, 200, inf], names = [2, 0, 1] }
    family.species = { edges = [-2, 0, 2], names = ["Pbar", "Pro"] }"""
    points = [
        [pt, refmult, charge, p]
        for cent, refmult in [(2, 99), (0, 100), (1, 700)]
        for species, charge in [("Pbar", -1), ("Pro", 1)]
        for pt, p in FROM_ROOT[f"member fit_cent{cent}_{species}"]
        if p <= 1
    ]
    assert_map(table, points)


GRID = [[0.3, -0.5, 0.61], [0.3, 0, 0.7], [0.5, -1, 0.85], [1.9, 0.9, 0.9]]


def test_a_csv_map(assert_map, tmp_path):
    rows = ["pt_low;pt_high;eta_low;eta_high;efficiency", "0,5;2;0;1;0,9", "0,2;0,5;-1;0;0,61"]
    (tmp_path / "map.csv").write_text("\n".join([*rows, "0,2;0,5;0;1;0,7", "0,5;2;-1;0;0,85"]))
    assert_map('file = "map.csv"', GRID)


def test_a_correctionlib_map(assert_map, tmp_path):
    data = {"nodetype": "multibinning", "inputs": ["pt", "eta"], "flow": "error"}
    data |= {"edges": [[0.2, 0.5, 2.0], [-1.0, 0.0, 1.0]], "content": [0.61, 0.7, 0.85, 0.9]}
    pt, eta, output = ({"name": name, "type": "real"} for name in ("pt", "eta", "efficiency"))
    correction = {"name": "tpc", "version": 1, "inputs": [pt, eta], "output": output, "data": data}
    (tmp_path / "map.json").write_text(
        json.dumps({"schema_version": 2, "corrections": [correction]})
    )
    assert_map('file = "map.json"', GRID)


def test_a_tefficiency_in_a_tlist(shared, assert_map):
    path = shared / "files/synthetic/effmaps.root"
    with uproot.open(path) as file:
        (found,) = (item for item in file["ccdb_object"] if item.classname == "TEfficiency")
        passed, total = (found.member(f"f{part}Histogram") for part in ("Passed", "Total"))
        ratio, edges = passed.values() / total.values(), [axis.edges() for axis in total.axes]
    points = [
        [pt, phi, ratio[bisect.bisect(edges[0], pt) - 1, bisect.bisect(edges[1], phi) - 1]]
        for pt in (0.3, 0.9, 1.2, 1.9)
        for phi in (-3, -0.2, 1.5)
    ]
    assert_map(in_file(path, "ccdb_object/e2"), points)


def read_with_uproot(path, tree, *names):
    """For each event, a tuple of the branches' values for each track."""
    with uproot.open(path) as file:
        lists = [file[tree][name].array().tolist() for name in names]
    return [list(zip(*event, strict=True)) for event in zip(*lists, strict=True)]


def from_components(px, py, charge):
    return math.hypot(px, py), charge


def as_they_are(*values):
    return values


NET_LEPTONS = {11: -1, -11: 1, 13: -1, -13: 1, 15: -1, -15: 1}
RNTUPLE = "Run2012BC_DoubleMuParked_Muons_1000evts_rntuple_v1-0-0-0"
# File, tree, x and the charge in the analysis, the branches for uproot, and (x, a) from those.
SHARED_TREES = [
    ("uproot-HZZ", "events", "hypot(Muon_Px, Muon_Py)", "Muon_Charge",
     "Muon_Px Muon_Py Muon_Charge", from_components),
    ("uproot-issue-172", "events", "10 * hypot(rec_part_px, rec_part_py)", "rec_part_charge",
     "rec_part_px rec_part_py rec_part_charge", lambda x, y, a: (10 * math.hypot(x, y), a)),
    ("uproot-issue327", "DstTree", "20 * fTracks.fP[0]", "fTracks.fCharge",
     "fTracks.fP[3] fTracks.fCharge", lambda p, a: (20 * p[0], a)),
    (RNTUPLE, "Events", "Muon_pt", "Muon_charge", "Muon_pt Muon_charge", as_they_are),
    ("nanoAOD_2015_CMS_Open_Data_ttbar", "Events", "Electron_pt", "pdg_charge(Electron_pdgId)",
     "Electron_pt Electron_charge", as_they_are),
    ("uproot-mc10events", "Events", "GenParticle.pt",
     "pdg_charge(GenParticle.pdgId) if abs(GenParticle.pdgId) in [11, 13, 15] else 0",
     "GenParticle.pt GenParticle.pdgId", lambda x, code: (x, NET_LEPTONS.get(code, 0))),
    ("tree_cycles_hist", "Events;2", "Jet_pt + 5", "1", "Jet_pt", lambda x: (x + 5, 1)),
]  # fmt: skip


@pytest.mark.parametrize("case", SHARED_TREES, ids=lambda case: case[0])
@pytest.mark.filterwarnings("ignore:pdg_charge does not know")  # in the untaken side of the `if`
def test_public_files(shared, assert_steps, case):
    name, tree, x, charge, branches, track = case
    path = shared / f"files/public/{name}.root"
    read = read_with_uproot(path, tree, *branches.split())
    events = [[track(*values) for values in tracks] for tracks in read]
    assert_steps([path], events, x, charge, low=5, middle=30)


def test_vectors_of_objects(shared, assert_steps):
    folder = shared / "files/public"
    read = read_with_uproot(folder / "uproot-HZZ.root", "events", "Muon_Px", "Muon_Charge")
    assert_steps([folder / "uproot-HZZ-objects.root"], read, "muonp4.fP.fX", "muonq", middle=30)


def test_empty_public_files_add_nothing(shared, assert_steps, run):
    names = ["nano_dy_empty", RNTUPLE, "nano_dy_empty_rntuple"]
    files = [f"{shared}/files/public/{name}.root" for name in names]
    events = read_with_uproot(files[1], "Events", "Muon_pt", "Muon_charge")
    assert_steps(files, events, "Muon_pt", "Muon_charge", middle=30)
    sums = run(
        'track_copies = "[x]"\nquantities.n = "1"', shared / "files/public/uproot-empty.root"
    )
    assert sums.totals.counters["nominal"]["events_read"] == 0


def test_picodst(shared, assert_steps):
    path = shared / "files/synthetic/picoDst.root"
    read = read_with_uproot(path, "PicoDst", "Track.mBTofPidTraitsIndex", "Track.mNHitsFit")
    tof = read_with_uproot(path, "PicoDst", "BTofPidTraits.mBTofBeta")
    events = [
        [(betas[index][0], np.sign(hits).item()) for index, hits in tracks if index >= 0]
        for tracks, betas in zip(read, tof, strict=True)
    ]
    beta = "BTofPidTraits.mBTofBeta[Track.mBTofPidTraitsIndex]"
    assert_steps([path], events, beta, "sign(Track.mNHitsFit)", middle=15000)


@pytest.mark.parametrize("x", ["pt", "ptf16", "ptf16r", "ptd32r"])
def test_stale_slots_and_packed_floats(shared, assert_steps, x):
    path = shared / "files/synthetic/fixed.root"
    slots = read_with_uproot(path, "t", "pt", "q")
    events = [tracks[:n] for tracks, n in zip(slots, [6, 2, 0, 4], strict=True)]
    assert_steps([path], events, x, "q", 'track_count = "ev.mult"', low=0.3, middle=0.8)
