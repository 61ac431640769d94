"""For random pairs of analyses, a run on the first one's skim is the original's, or is refused."""

import os
import random
from collections import Counter

from skimming import assert_same_sums, detector_events, quietly, write_trees

import effcorr

SKIMS = int(os.environ.get("EFFCORR_RANDOM_SKIMS", "14"))
LATER_ANALYSES = 6

# Each family of terms is listed roughly from loose to tight.
TRACK_TERMS = [
    ["pt >= 0.25", "pt > 0.25", "not pt < 0.5", "0.5 <= pt", "pt > 0.5 and pt != 1"],
    ["abs(eta) <= 1", "-1 < eta < 1", "abs(eta) < 1", "eta * eta < 0.5", "0 <= eta < 0.75"],
    ["not dca > 2", "isnan(dca) or dca < 2", "dca <= 2", "dca < 2", "dca < 1 + 0.5", "dca"],
    ["pt < 1 or beta[tof] > 2", "beta[tof] > 3 or pt < 0.75", "beta[tof] > 3", "beta[tof] == 5"],
    [
        "pdg != 22",
        "pdg not in [22, 77]",
        "abs(pdg) in [211, 2212]",
        "abs(pdg) == 2212",
        "pdg == 211",
    ],
    ["pdg_charge(pdg) != 0", "abs(pdg_charge(pdg)) > 0", "pdg_charge(pdg) > 0"],
    ["narrow(pt) > 0.3", "narrow(pt) > 0.5", "not narrow(pt) < 0.5"],
    ["(flags & 4) != 0", "flags & 4", "(flags & 4) != 0 and (flags & 1) != 0"],
    ["random(pt) < 0.8", "random(pt) < 0.5", "random(pt, 1) < 0.5"],
    ["position(pt) > 0", "position(pt) > 1", "Iteration$ > 1 and pt > 0"],
    ["pt <= pt[0]", "pt < pt[0]", "pt < Max$(pt)", "pt < Alt$(pt[2], 1)"],
    ["pt * count(1) > sum(pt) / 2", "pt > 1 if vz > 0 else eta < 1", "eta[tof] < 1"],
    ["abs(eta + shift) < 1", "abs(eta + shift) < 0.75", "map(pt) > 0.55"],
    ["pt < limit", "pt < limit - 0.25", "pt < by_run(run)", "narrow(pt)[0] > 0.3"],
]
EVENT_TERMS = [
    ["abs(vz) < 7", "abs(vz) <= 5", "abs(vz) < 5", "0 < vz < 4"],
    ["run not in few", "run not in many", "run in good", "run > 125"],
    ["random() < 0.9", "random() < 0.6", "Entry$ % 3 != 0"],
    ["any(pt > 1)", "count(pt > 1) > 1", "all(pt < 2)", "count(beta > 3) > 0"],
]
CHOICES = {
    "centrality": [
        {"by": "count(abs(eta) < 1 and charge != 0) / 3"},
        {"by": "count(0 != charge and 1 > abs(eta)) / 4"},
        {"by": "count(abs(eta) <= 1 and charge != 0) / 3"},
        {"by": "count(pdg_charge(pdg) > 0 and pt > 0.25) / 2"},
        {"by": "count(narrow(pt) > 0.5) / 2"},
        {"by": "count(narrow(beta / 4) > 0.5)"},
        {"by": "Length$(pt) / 4"},
        {"by": "vz / 4"},
        None,
    ],
    "efficiency": ["0.8", "map(pt)", "0.9 - pt / 10", "0.5 + random(pt, 2) / 2", "narrow(pt)"],
    "quantities": [{"net": "charge"}, {"n": "pt > -1"}, {"x": "charge * position(pt)"}],
    "subsamples": [0, 3],
    "event_weight": [None, None, "1 + random(3)"],
    "variations": [
        {},
        {},
        {"wide": {"define": {"limit": 1.75}}, "shifted": {"define": {"shift": 0.25}}},
        {"all": {"event_cut": ""}},
        {"hits": {"track_cut": "beta > 2", "efficiency": "1"}},
    ],
}
FIXED = {
    "order": 2,
    "bad_efficiency": "skip",
    "define": {"limit": 1.5, "shift": 0},
    "lists": {
        "few": list(range(100, 110)),
        "many": list(range(100, 120)),
        "good": list(range(119, 130)),
    },
}


def tables(scale):
    return {
        "map": {"edges": [[0, 1, 3]], "values": [0.5 * scale, 0.6]},
        "narrow": {"edges": [[0.25, 1, 1.75]], "values": [0.4 * scale, 0.7]},
        "by_run": {"edges": [[105, 120, 128]], "values": [1, 1.5]},
    }


def first_choices(rng):
    return {
        "track_cut": [rng.choice(f[:3]) for f in rng.sample(TRACK_TERMS, rng.randint(1, 3))],
        "event_cut": [rng.choice(f[:3]) for f in rng.sample(EVENT_TERMS, rng.randint(0, 2))],
        "scale": 1,
        **{key: rng.choice(options) for key, options in CHOICES.items()},
    }


def changed(rng, choices):
    """The choices with one or two changes, which may make them tighter, looser or neither."""
    choices = dict(choices)
    for _ in range(rng.randint(1, 2)):
        key = rng.choice(["track_cut"] * 5 + ["event_cut"] * 2 + ["scale", *CHOICES])
        if key in CHOICES:
            choices[key] = rng.choice(CHOICES[key])
        elif key == "scale":
            choices[key] = 1.4
        else:
            families = TRACK_TERMS if key == "track_cut" else EVENT_TERMS
            terms = rng.sample(choices[key], len(choices[key]))
            if terms and rng.random() < 0.7:
                old = terms.pop()
                family = next(family for family in families if old in family)
                terms += rng.sample(family, rng.choice([0, 1, 1, 1, 1, 2]))
            else:
                terms.append(rng.choice(rng.choice(families)))
            choices[key] = terms
    return choices


def analysis_of(choices):
    keys = {key: value for key, value in choices.items() if key != "scale" and value}
    for cut in ("track_cut", "event_cut"):
        if cut in keys:
            keys[cut] = " and ".join(f"({term})" for term in keys[cut])
    if "hits" in keys.get("variations", {}):  # a variation over another list replaces each charge
        hits = keys["variations"]["hits"] | {"quantities": dict.fromkeys(keys["quantities"], "1")}
        keys["variations"] = {"hits": hits}
    return effcorr.Analysis(**FIXED, **keys, tables=tables(choices["scale"]))


def test_a_skim_gives_the_original_sums_or_refuses(tmp_path):
    files = [
        write_trees(tmp_path / f"{seed}.root", {"events": detector_events(seed, 80)}, seed)
        for seed in (1, 2)
    ]
    outcomes = Counter()
    for seed in range(SKIMS):
        rng = random.Random(seed)
        first = first_choices(rng)
        keep = rng.sample(["eta", "dca", "pdg", "vz", "run", "beta", "tof", "charge"], 5)
        options = {"keep": keep, "overwrite": True, "threads": 1}
        skim = quietly(analysis_of(first).skim, files, tmp_path / "skim.root", **options)
        outcomes["reduced"] += skim.tracks_kept < skim.tracks_read
        for later in [first, *(changed(rng, first) for _ in range(LATER_ANALYSES))]:
            analysis = analysis_of(later)
            try:
                found = analysis.run(skim, threads=1)
            except effcorr.AnalysisError as refusal:
                assert later is not first, (seed, first, refusal)
                assert "make a new skim" in str(refusal), (seed, first, later)
                outcomes["refused"] += 1
                continue
            try:
                assert_same_sums(found, analysis.run(files, threads=1))
            except AssertionError as error:
                error.add_note(f"seed {seed}: {first} and then {later}")
                raise
            outcomes["accepted"] += later != first
    print(outcomes)
    assert outcomes["reduced"] > 0.7 * SKIMS
    assert min(outcomes["accepted"], outcomes["refused"]) > 0.2 * SKIMS * LATER_ANALYSES
