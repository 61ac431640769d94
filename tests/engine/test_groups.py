"""Selections run together while their lists are equally long, which may change between chunks."""

import awkward as ak
import numpy as np
import pytest
from support import first_cumulants

import effcorr


def test_lists_that_are_alike_in_one_chunk_may_differ_in_the_next():
    analysis = effcorr.Analysis(
        quantities={"count": "x > 0"},
        define={"x": "first"},
        variations={"other": {"define": {"x": "second"}}},
    )
    rng = np.random.default_rng(1)
    lengths = rng.poisson(3, 2000)
    for other_lengths in (lengths, rng.poisson(5, 2000), lengths):
        events = {
            name: ak.unflatten(rng.normal(size=each.sum()), each)
            for name, each in {"first": lengths, "second": other_lengths}.items()
        }
        report = analysis.fill(events).report()
        for variation, name in {"nominal": "first", "other": "second"}.items():
            (mean,) = first_cumulants(report, order=1, variation=variation)
            assert mean == pytest.approx(ak.sum(events[name] > 0) / 2000, rel=1e-12)
