"""A new correction is one class, also if it is measured from another quantity of the events."""

import json
from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
from support import column

import effcorr
from effcorr.statistics.corrections import combined
from effcorr.statistics.corrections.interface import ReportCorrection

SUBSAMPLES = 5


class OverMeanOfPlus:
    def __init__(self, plus):
        self.means = plus.unit_vectors[:, 0]
        self.means_without = plus.unit_vectors_without_each_subsample()[0][..., 0]

    def corrected(self, vectors, units, left_out):
        means = self.means[units] if left_out is None else self.means_without[units, left_out]
        return vectors / means[:, np.newaxis]


class PerParticle(ReportCorrection):
    """Divides all cumulants by the mean of the quantity `plus`."""

    key = "per_particle"
    description = "per particle"

    @classmethod
    def is_wanted(cls, options, spec):
        return True

    def estimate(self, request, before):
        plus = before(replace(request, channel=replace(request.channel, quantities=("plus",))))
        return before(replace(request, correction=OverMeanOfPlus(plus)))

    def notes(self, binnings):
        return ["Divided by the mean of plus."]

    def metadata(self, binnings, points):
        return {"divided_by": "plus"}


def test_a_correction_from_the_same_events_is_solved_again_for_each_subsample(monkeypatch):
    rng = np.random.default_rng(5)
    tracks = rng.poisson(4, 2000)
    events = {"charge": ak.unflatten(rng.choice([1, 1, -1], tracks.sum()), tracks)}
    sums = effcorr.Analysis(
        quantities={"net": "charge", "plus": "charge > 0"},
        order=2,
        subsamples=SUBSAMPLES,
    ).fill(events)
    # For `plus` itself the result is a built-in ratio, whose error takes another route.
    plain = sums.report(errors="subsample")
    monkeypatch.setattr(combined, "CORRECTIONS", (*combined.CORRECTIONS, PerParticle))
    report = sums.report(errors="subsample")
    for key in ("value", "error"):
        found = column(report, key, quantity="plus")
        assert found["C2"] == pytest.approx(column(plain, key, quantity="plus")["C2/C1"], rel=1e-10)
    assert column(report, "error", quantity="plus")["C1"] == 0
    document = json.loads(report.to_text("json"))
    assert (document["corrections"], document["divided_by"]) == (["per particle"], "plus")
    assert "Divided by the mean of plus." in document["notes"]
