"""The analysis files in examples/, against plain Python over the generated tracks."""

import json
import math
import random
from collections import defaultdict
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import reference
import uproot
from support import write_tree

import effcorr

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(cli, tmp_path):
    """Checks and runs an example, and gives its values by their labels."""

    def run(example, file):
        checked = cli("check", EXAMPLES / example, file)
        assert checked.exit_code == 0 and "Look again" not in checked.stdout, checked.output
        assert cli("run", EXAMPLES / example, file, "-o", tmp_path / "sums").exit_code == 0
        rows = json.loads(cli("report", tmp_path / "sums", "--format", "json").stdout)["results"]
        labels = ("variation", "centrality", "quantity", "observable")
        return {tuple(row[label] for label in labels): row["value"] for row in rows}

    return run


def class_cumulants(events, low, high):
    """`events` are (fine bin, tracks). Each bin has its own cumulants, weighted by its events."""
    bins = defaultdict(list)
    for fine_bin, tracks in events:
        if low <= fine_bin < high:
            bins[fine_bin].append(tracks)
    assert len(bins) > 1
    cumulants = [reference.corrected(own, 4) for own in bins.values()]
    return np.average(cumulants, axis=0, weights=[len(own) for own in bins.values()])


def assert_agrees(values, events, classes, quantity, variation="nominal"):
    for name, limits in classes.items():
        found = [values[variation, name, quantity, f"C{n}"] for n in (1, 2, 3, 4)]
        assert found == pytest.approx(class_cumulants(events, *limits), rel=1e-9)


def single(x):
    return float(np.float32(x))


def jagged(events, key, dtype):
    return ak.values_astype(ak.Array([[item[key] for item in items] for items in events]), dtype)


def star_event(rng):
    tracks, tof = [], []
    for _ in range(rng.randrange(20)):
        px, py, pz = (single(rng.gauss(0, 0.6)) for _ in range(3))
        is_proton = rng.random() < 0.5
        track = {"px": px, "py": py, "pz": pz, "hits": rng.choice([-1, 1, 1]) * rng.randint(8, 45)}
        track |= {"sigma": round(rng.gauss(0 if is_proton else -6000, 1200)), "beta": None}
        if rng.random() < 0.7:
            p = math.hypot(px, py, pz)
            track["beta"] = round(20000 * p / math.hypot(p, rng.choice([0.938, 0.938, 0.494])))
            tof.append(track)
        if rng.random() < 0.1:  # not primary
            track |= {"px": 0.0, "py": 0.0, "pz": 0.0}
        tracks.append(track)
    rng.shuffle(tof)
    for track in tracks:
        track["index"] = tof.index(track) if track in tof else -1
    return single(rng.gauss(0, 20)), tracks, tof


def star_selection(tracks, fewest_hits, tpc):
    multiplicity, protons = 0, []
    for track in tracks:
        pt, pz, hits = math.hypot(track["px"], track["py"]), track["pz"], abs(track["hits"])
        multiplicity += abs(pz) < pt * math.sinh(1) and hits > 10 and track["sigma"] < -3000
        y = math.atanh(pz / math.hypot(pt, pz, 0.938272089))
        if not (0.4 <= pt < 2 and abs(y) < 0.5 and hits >= fewest_hits):
            continue
        p = tpc[pt >= 0.8][track["hits"] > 0]
        if pt >= 0.8:
            if not track["beta"]:
                continue
            if not 0.6 < (pt**2 + pz**2) * ((20000 / track["beta"]) ** 2 - 1) < 1.2:
                continue
            p *= 0.66 if pt < 1.2 else 0.71
        if abs(track["sigma"]) < 2000:
            protons.append((1 if track["hits"] > 0 else -1, p))
    return multiplicity, protons


def test_star_picodst(run, tmp_path):
    rng = random.Random(1)
    vz, tracks, tof = zip(*(star_event(rng) for _ in range(300)), strict=True)
    ids = [640001, 640011, 640021, 640002, 7]
    triggers = [rng.sample(ids, rng.randrange(4)) for _ in vz]
    events = zip(vz, triggers, strict=True)
    collections = {
        "Event": ak.Array([[{"mPrimaryVertexZ": z, "mTriggerIds": own}] for z, own in events]),
        "Track": ak.zip(
            {f"mPMomentum{c.upper()}": jagged(tracks, f"p{c}", np.float32) for c in "xyz"}
            | {
                "mNHitsFit": jagged(tracks, "hits", np.int8),
                "mNSigmaProton": jagged(tracks, "sigma", np.int16),
                "mBTofPidTraitsIndex": jagged(tracks, "index", np.int16),
            }
        ),
        "BTofPidTraits": ak.zip({"mBTofBeta": jagged(tof, "beta", np.uint16)}),
    }
    with uproot.recreate(tmp_path / "a.root") as file:
        file["PicoDst"] = collections  # an RNTuple: uproot writes no lists of lists to a TTree
    values = run("star_picodst.toml", tmp_path / "a.root")

    accepted = [
        own
        for z, fired, own in zip(vz, triggers, tracks, strict=True)
        if abs(z) < 30 and set(fired) & set(ids[:3])
    ]
    classes = {"central": (4, math.inf), "peripheral": (0, 4)}
    events = [star_selection(own, 21, [[0.74, 0.78], [0.81, 0.84]]) for own in accepted]
    assert_agrees(values, events, classes, "net_proton")
    protons = [(n, [(a, p) for a, p in own if a > 0]) for n, own in events]
    assert_agrees(values, protons, classes, "proton")
    tighter = [star_selection(own, 26, [[0.64, 0.68], [0.71, 0.74]]) for own in accepted]
    assert_agrees(values, tighter, classes, "net_proton", "more_hits")


def test_star_picodst_selects_triggers_in_a_file_of_root(shared):
    path = shared / "files/synthetic/picoDst.root"
    with uproot.open(path) as file:
        columns = (file["PicoDst"][f"Event.m{name}"] for name in ("PrimaryVertexZ", "TriggerIds"))
        events = list(zip(*(branch.array().tolist() for branch in columns), strict=True))
    expected = sum(abs(z) < 30 and 640001 in fired for (z,), (fired,) in events)
    sums = effcorr.Analysis.from_toml(EXAMPLES / "star_picodst.toml").run(path)
    counts = sums.totals.counters["nominal"]
    assert counts["events_read"] - counts["events_cut"] == expected > 0


def alice_folder(rng, collisions):
    rows = 8 * collisions

    def uniform(low, high, size=rows):
        return rng.uniform(low, high, size).astype(np.float32)

    return {
        "collisions": {
            "fPosZ": uniform(-12, 12, collisions),
            "fNumContrib": rng.integers(0, 60, collisions, dtype=np.uint16),
        },
        "tracks": {
            "fIndexCollisions": rng.integers(-3, collisions, rows, dtype=np.int32),
            "fSigned1Pt": uniform(-4, 6),
            "fTgl": uniform(-1.2, 1.2),
            "fSnp": uniform(-0.3, 0.3),
            "fAlpha": uniform(-math.pi, math.pi),
        },
        "extra": {
            "fTPCNClsFindable": rng.integers(60, 160, rows, dtype=np.uint8),
            "fTPCNClsFindableMinusFound": rng.integers(-10, 30, rows, dtype=np.int8),
        },
    }


def alice_selection(folder):
    collisions, tracks, extra = ([a.tolist() for a in tree.values()] for tree in folder.values())
    selected = defaultdict(list)
    for owner, inverse, tgl, snp, alpha, findable, lost in zip(*tracks, *extra, strict=True):
        pt, phi = abs(1 / inverse), (math.asin(snp) + alpha) % math.tau
        if 0.2 <= pt < 2 and abs(tgl) < math.sinh(0.8) and findable - lost >= 70:
            p = [[0.62, 0.55], [0.83, 0.76]][pt >= 0.6][phi >= 4]
            selected[owner].append((1 if inverse > 0 else -1, p))
    for number, (z, contributors) in enumerate(zip(*collisions, strict=True)):
        if abs(z) < 10:
            yield max(edge for edge in (0, 10, 20, 40) if edge <= contributors), selected[number]


@pytest.mark.parametrize(
    "names",
    [
        ("O2collision_001", "O2track_iu", "O2trackextra_002"),
        ("O2collision", "O2track_iu", "O2trackextra"),
        ("O2collision_001", "O2track", "O2trackextra_001"),
    ],
)
def test_alice_ao2d(run, tmp_path, names):
    rng = np.random.default_rng(2)
    folders = [alice_folder(rng, collisions) for collisions in (0, 90, 1, 0, 70)]
    with uproot.recreate(tmp_path / "AO2D.root") as file:
        for number, folder in enumerate(folders):
            for decoy in ("O2mccollision", "O2trackcov_iu"):
                file.mktree(f"DF_{2260 + number}/{decoy}", {"fPosZ": "f4"})
            for name, branches in zip(names, folder.values(), strict=True):
                types = {branch: array.dtype for branch, array in branches.items()}
                file.mktree(f"DF_{2260 + number}/{name}", types).extend(branches)
    values = run("alice_ao2d.toml", tmp_path / "AO2D.root")

    events = [event for folder in folders for event in alice_selection(folder)]
    assert_agrees(values, events, {"high": (20, math.inf), "low": (0, 20)}, "net_charge")


def forest_event(rng):
    def track():
        pt = single(rng.uniform(0.2, 3.5))
        floats = {"trkEta": rng.uniform(-2.4, 2.4), "trkPtError": pt * rng.uniform(0, 0.12)}
        flags = {"trkCharge": rng.choice([-1, 1, 1]), "highPurity": rng.random() < 0.9}
        return {"trkPt": pt} | {name: single(x) for name, x in floats.items()} | flags

    event = {"hiBin": rng.randrange(200), "vz": single(rng.gauss(0, 10))}
    event |= {name: int(rng.random() < 0.9) for name in FOREST_FILTERS}
    return event, [track() for _ in range(rng.randrange(14))]


FOREST_FILTERS = ("pprimaryVertexFilter", "pclusterCompatibilityFilter")


def forest_selection(tracks):
    good = [t for t in tracks if t["highPurity"] and t["trkPtError"] / t["trkPt"] < 0.1]
    return len(good), [
        (t["trkCharge"], [[0.52, 0.63], [0.66, 0.75]][t["trkPt"] >= 1][abs(t["trkEta"]) < 0.5])
        for t in good
        if 0.5 <= t["trkPt"] < 3 and abs(t["trkEta"]) < 1
    ]


def test_cms_hiforest(run, tmp_path):
    rng = random.Random(4)
    events, tracks = zip(*(forest_event(rng) for _ in range(400)), strict=True)
    types = {"trkCharge": np.int32, "highPurity": np.bool_}
    trees = {
        "ppTrack/trackTree": {
            name: jagged(tracks, name, types.get(name, np.float32))
            for name in ("trkPt", "trkEta", "trkPtError", *types)
        },
        "hiEvtAnalyzer/HiTree": {k: np.array([e[k] for e in events]) for k in ("hiBin", "vz")},
        "skimanalysis/HltTree": {k: np.array([e[k] for e in events]) for k in FOREST_FILTERS},
    }
    with uproot.recreate(tmp_path / "HiForest.root") as file:
        for name, branches in trees.items():
            file.mktree(name, {k: ak.type(x).content for k, x in branches.items()}).extend(branches)
    values = run("cms_hiforest.toml", tmp_path / "HiForest.root")

    selected = []
    for event, own in zip(events, tracks, strict=True):
        good, used = forest_selection(own)
        if abs(event["vz"]) < 15 and all(event[name] for name in FOREST_FILTERS) and good >= 2:
            selected.append((event["hiBin"] // 20 * 20, used))
    assert_agrees(values, selected, {"0-30%": (0, 60), "30-80%": (60, 160)}, "net_charge")


# Code: mass in GeV, baryon number, charge, strangeness.
SPECIES = {
    211: (0.13957, 0, 1, 0),
    -211: (0.13957, 0, -1, 0),
    111: (0.134977, 0, 0, 0),
    321: (0.493677, 0, 1, 1),
    -311: (0.497611, 0, 0, -1),
    2212: (0.938272, 1, 1, 0),
    -2212: (0.938272, -1, -1, 0),
    2112: (0.939565, 1, 0, 0),
    3122: (1.115683, 1, 0, -1),
    -3334: (1.67245, -1, 1, 3),
    1000010020: (1.875613, 2, 1, 0),
}


def model_selection(particles, charge_of):
    multiplicity, selected = 0, []
    for particle in particles:
        mass, *numbers = SPECIES[particle["pdg"]]
        pt, pz = math.hypot(particle["px"], particle["py"]), particle["pz"]
        y, is_charged = math.atanh(pz / math.hypot(pt, pz, mass)), numbers[1] != 0
        multiplicity += is_charged and 0.5 <= abs(y) < 2
        if 0.2 <= pt < 2 and abs(y) < 0.5:
            selected.append((charge_of(*numbers), 0.7 + 0.1 * pt if is_charged else 0.5))
    return multiplicity, selected


@pytest.mark.parametrize("code_type", [np.int32, np.float64])
def test_transport_model(run, tmp_path, code_type):
    rng = random.Random(3)

    def particle():
        momentum = {name: single(rng.gauss(0, 0.7)) for name in ("px", "py", "pz")}
        return momentum | {"pdg": rng.choice(list(SPECIES))}

    particles = [[particle() for _ in range(rng.randrange(12))] for _ in range(100)]
    branches = {name: jagged(particles, name, np.float32) for name in ("px", "py", "pz")}
    branches["pdg"] = jagged(particles, "pdg", code_type)
    values = run("transport_model.toml", write_tree(tmp_path / "model.root", branches))

    def events(charge_of):
        return [model_selection(own, charge_of) for own in particles]

    classes = {"central": (3, math.inf), "peripheral": (0, 3)}
    assert_agrees(values, events(lambda b, q, s: b), classes, "B")
    assert_agrees(values, events(lambda b, q, s: q), classes, "Q")
    assert_agrees(values, events(lambda b, q, s: s), classes, "S")
    plus = class_cumulants(events(lambda b, q, s: b + s), 3, math.inf)[1]
    minus = class_cumulants(events(lambda b, q, s: b - s), 3, math.inf)[1]
    covariance = values["nominal", "central", "B,S", "C1,1"]
    assert covariance == pytest.approx((plus - minus) / 4, rel=1e-9)
