"""Classes from percentiles, where a variation or a scan changes the multiplicity."""

import awkward as ak
import numpy as np
import pytest

import effcorr

EVENTS = 30_000
PERCENTILES = [0, 5, 20, 100]
# The limit on the DCA of the tracks that the multiplicity counts, by variation and scan value.
DCA_LIMITS = {
    ("nominal", None): 1.0,
    ("tight", None): 0.75,
    ("nominal", 0.5): 0.5,
    ("tight", 0.5): 0.25,
}


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(1)
    sources = rng.uniform(0, 30, EVENTS)
    reference, protons = rng.poisson(sources), rng.poisson(0.1 * sources)
    return {
        "dca": ak.unflatten(rng.random(reference.sum()), reference),
        "q": ak.unflatten(np.ones(protons.sum()), protons),
        "w": rng.uniform(0.5, 1.5, EVENTS),
    }


def fill(events, **keys):
    analysis = {
        "order": 2,
        "define": {"dca_max": 1.0, "shift": 0.0},
        "quantities": {"p": "q"},
        "centrality": {"by": "count(dca < dca_max - shift)"},
        "variations": {"tight": {"define": {"shift": 0.25}}},
        "scans": {"dca_max": [0.5]},
    }
    return effcorr.Analysis(**analysis | keys).fill(events)


def multiplicity(events, dca_max):
    return np.asarray(ak.sum(events["dca"] < dca_max, axis=1))


def rows_at(report, variation, at):
    return [row for row in report.rows() if (row["variation"], row["at"]) == (variation, at)]


@pytest.mark.parametrize("weighted", [False, True])
def test_each_row_gives_the_share_of_its_own_events(events, weighted):
    sums = fill(events, event_weight="w") if weighted else fill(events)
    report = sums.report(
        percentiles=PERCENTILES, weight="1 + 1 / (1 + multiplicity)" if weighted else None
    )
    for (variation, at), dca_max in DCA_LIMITS.items():
        m = multiplicity(events, dca_max)
        weights = events["w"] * (1 + 1 / (1 + m)) if weighted else np.ones(EVENTS)
        rows = rows_at(report, variation, at)
        assert rows
        for row in rows:
            low, high = report.classes[row["centrality"]]
            expected = [100 * weights[m >= end].sum() / weights.sum() for end in (high, low)]
            assert [row["percentile_low"], row["percentile_high"]] == pytest.approx(expected)
