"""The q_(r,s) of each event and their raw power sums, against exact fractions."""

import math
import re
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest
from algebra import printed
from support import first_cumulants, toy_events, write_tree

import effcorr

KEYS = {
    "event_cut": "refmult != 3",
    "track_cut": "pt > 0.3",
    "efficiency": "0.4 + 0.25 * pt",
    "quantities": {"net": "charge", "flow": "charge * pt"},
    "centrality": {"by": "refmult"},
    "variations": {"hard": {"track_cut": "pt > 1"}},
    "subsamples": 3,
    "power_sums": True,
}
ANALYSIS = effcorr.Analysis(**KEYS)
EVENTS = ak.Array(toy_events(2))
KEPT = EVENTS[EVENTS.refmult != 3]


def expected_q(events, net, flow, s, lowest=0.3):
    """Exact, since opposite charges can cancel down to the rounding of a sum of floats."""

    def summand(pt, charge):
        return charge**net * (charge * pt) ** flow / (Fraction(0.4) + pt / 4) ** s

    def of_event(pts, charges):
        tracks = zip(map(Fraction, pts), map(Fraction, charges), strict=True)
        return float(sum(summand(pt, charge) for pt, charge in tracks if pt > lowest))

    return np.array(list(map(of_event, events.pt.tolist(), events.charge.tolist())))


def assert_power_sums(found, events, lowest=0.3):
    q = {(r, s): expected_q(events, 0, r, s, lowest) for r in range(1, 7) for s in range(1, r + 1)}
    monomials = [m for formula in printed.SINGLE.values() for m in printed.terms(formula)]
    expected = {m: math.prod(q[factor] for factor in m).sum() for m in monomials}
    by_factors = {
        next(iter(printed.terms(f"<{re.sub('[(),]', '', name)}>"))): total
        for name, total in found.sums.items()
    }
    assert len(found.sums) == 95
    assert by_factors == pytest.approx(expected, rel=1e-10)
    assert found.events == len(events)


def test_the_95_sums():
    assert_power_sums(ANALYSIS.fill(EVENTS).power_sums("flow"), KEPT)
    assert_power_sums(ANALYSIS.fill(EVENTS).power_sums("flow", variation="hard"), KEPT, lowest=1)


def test_merged_saved_and_loaded(tmp_path):
    (ANALYSIS.fill(EVENTS[130:]) + ANALYSIS.fill(EVENTS[:130])).save(tmp_path / "out.effcorr")
    assert_power_sums(effcorr.load(tmp_path / "out.effcorr").power_sums("flow"), KEPT)


def test_a_range_of_centrality_is_pooled():
    sums = ANALYSIS.fill(EVENTS)
    found = sums.power_sums("flow", within=(1, 4))
    assert_power_sums(found, KEPT[(KEPT.refmult >= 1) & (KEPT.refmult < 4)])
    pooled = sums.report(classes={"some": (1, 4)}, cbwc=False)
    expected = first_cumulants(pooled, quantity="flow", variation="nominal")
    assert list(found.cumulants.values()) == pytest.approx(expected, rel=1e-9)


def test_the_literal_route_is_right_at_a_large_mean():
    counts = np.random.default_rng(3).poisson([1500, 1000], (2000, 2))
    report = effcorr.cumulants(1, [0.8, 0.9], counts=counts, power_sums=True)
    found = report.sums.power_sums().cumulants.values()
    errors = np.array(first_cumulants(report, key="error"))
    assert (np.abs(np.subtract(list(found), first_cumulants(report))) < 1e-6 * errors).all()


def test_the_command_prints_every_digit(cli, tmp_path):
    sums = ANALYSIS.fill(EVENTS)
    sums.save(tmp_path / "out.effcorr")
    options = ["--quantity", "net", "--variation", "hard", "--within", 2, "inf"]
    lines = cli("power-sums", tmp_path / "out.effcorr", *options).stdout.splitlines()
    expected = sums.power_sums("net", variation="hard", within=(2, math.inf))
    found = {name: float(number) for name, number in map(str.split, lines)}
    assert found == {"events": expected.events, **expected.sums, **expected.cumulants}


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"power_sums": False}, [], "power_sums = true"),
        ({}, [], "Name the quantity"),
        (
            {},
            ["--quantity", "net", "--within", 3, 4],
            "No events passed the cuts in the range [3, 4)",
        ),
        ({}, ["--quantity", "net", "--within", 0.5, 4], "splits the fine bin"),
        ({"centrality": None}, ["--quantity", "net", "--within", 0, 4], "made with [centrality]"),
        ({"event_cut": "refmult < 0"}, ["--quantity", "net"], "No events passed the cuts"),
    ],
)
def test_refusals(cli, tmp_path, keys, options, message):
    effcorr.Analysis(**KEYS | keys).fill(EVENTS).save(tmp_path / "out.effcorr")
    result = cli("power-sums", tmp_path / "out.effcorr", *options)
    assert result.exit_code == 1
    assert message in result.stderr


def test_q_values_of_arrays_and_of_a_file(tmp_path):
    halves = ({name: part[name] for name in part.fields} for part in (EVENTS[:99], EVENTS[99:]))
    for source in (EVENTS, write_tree(tmp_path / "events.root", *halves)):
        found = ANALYSIS.q_values(source, "flow", variation="hard")
        assert list(found) == [(r, s) for r in range(1, 7) for s in range(1, r + 1)]
        for (r, s), values in found.items():
            expected = np.where(
                EVENTS.refmult.to_numpy() != 3, expected_q(EVENTS, 0, r, s, 1), np.nan
            )
            np.testing.assert_allclose(values, expected, rtol=1e-10)


def test_mixed_q_values():
    found = ANALYSIS.q_values(KEPT, ["net", "flow"])
    assert set(found) == {
        (r, s, t) for r in range(5) for s in range(5 - r) for t in range(1, r + s + 1)
    }
    for subscripts, values in found.items():
        np.testing.assert_allclose(values, expected_q(KEPT, *subscripts), rtol=1e-10)


def test_q_values_refuse_a_bad_efficiency_and_a_large_group():
    with pytest.raises(effcorr.AnalysisError, match="Bad efficiency"):
        effcorr.Analysis(**KEYS | {"efficiency": "pt"}).q_values(EVENTS, "net")
    with pytest.raises(effcorr.EffcorrError, match="limits are 1 and 3"):
        ANALYSIS.q_values(EVENTS, ["net", "flow"] * 2)
