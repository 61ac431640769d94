"""Following the advice of a warning ends it, and raises no other warning."""

import warnings

import numpy as np
import pytest
from support import toy_events

import effcorr

EVENTS = toy_events(1, events=6000) | {"fine": np.arange(6000) // 6}
KEYS = {"order": 2, "quantities": {"net": "charge"}, "efficiency": "0.8", "subsamples": 10}
SMALL_BINS = {"centrality": {"by": "fine"}}
JOINT = {"quantities": {"net": "charge", "plus": "charge > 0"}, "joint": [["net", "plus"]]}
SCALED = {"variations": {"down": {"efficiency": "0.7"}}}
TABLE = {"edges": [[0, 1]], "values": [1]}

# For each code: the keys that raise it, and the keys that its advice changes.
CASES = [
    ("biased-estimator", SMALL_BINS, {"report": {"estimator": "unbiased"}}),
    (
        "biased-estimator",
        SMALL_BINS | JOINT,
        {"report": {"estimator": "unbiased", "acknowledge": ["mixed-cumulants-plain"]}},
    ),
    ("sparse-bins", SMALL_BINS, {"report": {"errors": "subsample"}}),
    (
        "sparse-weighted-bins",
        SMALL_BINS | {"event_weight": "1 + refmult"},
        {"centrality": {"by": "fine", "edges": [0, 500, 1000]}},
    ),
    (
        "efficiency-above-one",
        {"efficiency": "0.8 + pt / 5", "bad_efficiency": "skip"},
        {"efficiency": "min(1, 0.8 + pt / 5)"},
    ),
    (
        "variation-without-effect",
        {"variations": {"same": {"efficiency": "0.4 * 2"}}},
        {"variations": {"same": {"efficiency": "0.4 * 2", "systematic": False}}},
    ),
    (
        "barlow-without-subsamples",
        SCALED | {"subsamples": None, "report": {"barlow": True}},
        {"subsamples": 30},
    ),
    (
        "barlow-not-applied",
        SCALED | {"report": {"barlow": True, "combine": "spread"}},
        {"report": {"barlow": True, "combine": "largest"}},
    ),
    (
        "quantity-counts-event",
        {"quantities": {"n": "count(charge > 0)"}, "track_cut": "pt > 0"},
        {"quantities": {"n": "charge > 0"}},
    ),
    ("cast-without-effect", {"track_cut": "(int)pt < 1"}, {"track_cut": "int(pt) < 1"}),
    (
        "table-out-of-range",
        {"track_cut": "good(pt) > 0", "tables": {"good": TABLE}},
        {"track_cut": "pt < 1 and good(pt) > 0"},
    ),
    (
        "unknown-pdg-code",
        {"track_cut": "pdg_mass(charge * 123456) < 1 or pt > 1"},
        {"track_cut": "(not isnan(pdg_mass(charge * 123456))) or pt > 1"},
    ),
    ("unused-list", {"lists": {"bad": [3]}}, {"event_cut": "refmult not in bad"}),
    ("tiny-charges", {"quantities": {"n": "charge * 1e-80"}}, {"quantities": {"n": "charge"}}),
]


def codes_of(keys):
    with warnings.catch_warnings(action="ignore"):
        given = {key: value for key, value in keys.items() if value is not None}
        report = effcorr.Analysis(**given).fill(EVENTS).report()
    return {diagnostic.code for diagnostic in report.diagnostics if not diagnostic.acknowledged}


@pytest.mark.parametrize(("code", "keys", "advised"), CASES, ids=[case[0] for case in CASES])
def test_following_the_advice_ends_the_warning_and_raises_no_other(code, keys, advised):
    before = codes_of(KEYS | keys)
    assert code in before
    assert codes_of(KEYS | keys | advised) <= before - {code}
