"""A layout's fused loop must give the bits of its interpreted steps."""

import awkward as ak
import numpy as np
import pytest
from support import toy_events

import effcorr
from effcorr.engine.planning.steps import steps_of
from effcorr.kernels.fused import term_loops

KEYS = {
    "efficiency": "0.5 + pt / 5",
    "quantities": {"net": "sign(charge)", "plus": "sign(charge) > 0", "minus": "sign(charge) < 0"},
    "centrality": {"by": "refmult"},
    "variations": {"tight": {"track_cut": "pt > 0.6", "event_cut": "vz > 0.3"}},
    "event_cut": "vz > 0.1",
}
KINDS = {
    "plain": {},
    "eighth order": {"order": 8, "quantities": {"odd": "pt * charge"}},
    "joint": {"order": 2, "joint": [["net", "plus"]], "joint_order": 2},
    "event weights": {"order": 3, "event_weight": "vz - 0.2"},
    "literal and averaged": {
        "order": 2,
        "power_sums": True,
        "averaged": "sign",
        "subsample_by": "refmult",
    },
}


@pytest.mark.parametrize("kind", KINDS)
def test_fused_terms_have_the_bits_of_interpreted_ones(kind, monkeypatch):
    rng = np.random.default_rng(1)
    columns = toy_events(2, events=3001) | {"vz": rng.random(3001)}
    # Runs of any length, which start anywhere in a vector, and come back to their cells.
    columns["refmult"] = np.repeat(rng.integers(0, 9, 300), rng.integers(1, 90, 300))[:3001]
    keys = KEYS | KINDS[kind]
    tallies, addresses = [], []
    for events in (10**9, 1):
        monkeypatch.setattr(term_loops, "_EVENTS", events)
        steps_of.cache_clear()
        analysis = effcorr.Analysis(**keys)
        tallies.append(analysis.fill(ak.Array(columns)).totals.tally)
        layouts = {(c.layout, c.base_layout) for c in analysis.engine.channels.channels}
        addresses.append([steps_of(*pair).loop.address(0) for pair in layouts])
    assert all(addresses[1]) and not any(addresses[0])
    assert tallies[1].sums.tobytes() == tallies[0].sums.tobytes()
    assert tallies[1].origins.tobytes() == tallies[0].origins.tobytes()
