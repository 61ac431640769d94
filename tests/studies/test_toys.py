"""The three toy models, and the example that studies them."""

import functools
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from reference import cumulants_of_moments
from scipy import stats
from support import first_cumulants

import effcorr

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# From the paper's tables: the charge, the mean and, for a Gaussian, sigma.
SOURCES = {
    "two_distributions": [(1, 20, 5), (1, 20, 5)],
    "net_charge": [(1, 30, 8), (1, 10, 0), (1, 8, 0), (-1, 25, 7), (-1, 4, 0), (-1, 3, 0)],
    "common_source": [(1, 20, 32**0.5), (-1, 8, 8**0.5)],
}


@functools.cache
def pulls(name):
    """A function of a key and the expected ΔK_1..4, which gives how many errors they are off."""
    toy = effcorr.Toy(name)
    analysis = toy.analysis(order=4, averaged="sign", subsamples=100)
    report = sum(map(analysis.fill, toy.chunks(2_000_000, seed=7))).report()

    def of(key, expected):
        error = "error" if key == "value" else f"{key}_error"
        found = np.subtract(first_cumulants(report, 4, key), expected)
        return np.abs(found) / np.maximum(first_cumulants(report, 4, error), 1e-9)

    return of


@pytest.mark.parametrize("name", SOURCES)
def test_the_truth_is_that_of_the_integers(name):
    n, chances, lowest = np.arange(200), [1], 0
    for charge, mean, sigma in SOURCES[name]:
        below = stats.norm.cdf(n + 0.5, mean, sigma) if sigma else stats.poisson.cdf(n, mean)
        chances = np.convolve(chances, np.diff(below, prepend=0)[::charge])
        lowest -= n[-1] * (charge < 0)
    net = lowest + np.arange(len(chances))
    mean = chances @ net
    _, *higher = cumulants_of_moments([chances @ (net - mean) ** k for k in range(7)])
    assert effcorr.Toy(name).true_cumulants() == pytest.approx([mean, *higher], rel=1e-7)


@pytest.mark.parametrize("name", SOURCES)
def test_separate_efficiencies_recover_the_truth(name):
    assert pulls(name)("value", effcorr.Toy(name).true_cumulants(4)).max() < 3.5


def test_the_averaged_efficiency_has_the_analytic_bias():
    truth, off = (
        np.array(effcorr.Toy("two_distributions").true_cumulants(4)),
        pulls("two_distributions"),
    )
    bias = effcorr.averaging_bias(truth / 2, [0.3, 0.7])
    assert bias == pytest.approx([0, 1.6, -28.8, 115.1], rel=0.02)
    assert off("averaged", truth + bias).max() < 3.5
    assert off("averaged_difference", bias).max() < 3.5
    assert off("averaged_difference", 0)[1:3].min() > 10


def test_averaging_fails_for_different_species_but_not_for_a_common_source():
    assert pulls("net_charge")("averaged", effcorr.Toy("net_charge").true_cumulants(4))[1] > 10
    truth = effcorr.Toy("common_source").true_cumulants(4)
    assert pulls("common_source")("averaged", truth).max() < 3.5


@pytest.mark.parametrize(
    ("name", "efficiencies"),
    [
        ("two_distributions", [0.3, 0.7]),
        ("net_charge", [0.3, 0.6, 0.9, 0.25, 0.55, 0.85]),
        ("common_source", [0.9, 0.3, 0.4, 0.8]),
    ],
)
def test_the_efficiencies_are_the_papers(name, efficiencies):
    (chunk,) = effcorr.Toy(name).chunks(3, seed=0)
    assert chunk["efficiency"].tolist() == [efficiencies] * 3


def test_a_seed_fixes_the_events_and_chunks_differ():
    toy = effcorr.Toy("two_distributions")
    first, again, other = (
        [chunk["counts"] for chunk in toy.chunks(530_000, seed=seed)] for seed in (1, 1, 2)
    )
    assert sum(map(len, first)) == 530_000
    assert np.array_equal(np.concatenate(first), np.concatenate(again))
    assert len({counts[:50].tobytes() for counts in first + other}) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: effcorr.Toy("net-charge"), "Did you mean 'net_charge'"),
        (lambda: effcorr.Toy("net_charge").chunks(1e8, seed=1), "must be an integer"),
        (lambda: effcorr.Toy("net_charge").chunks(10, seed=-1), "0 or more"),
        (lambda: effcorr.Toy("net_charge").true_cumulants(21), "from 1 to 20"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        call()


def test_the_example_draws_five_figures_and_prints_its_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(EXAMPLES), *sys.path])
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    main = runpy.run_path(str(EXAMPLES / "reproduce_paper.py"))["main"]
    options = ["--events", "5000", "--cost-events", "1000", "--output", str(tmp_path)]
    result = CliRunner().invoke(main, options, catch_exceptions=False)
    assert result.exit_code == 0
    assert "| 12 | 18,563 |" in result.stdout
    assert "| 115.14 |" in result.stdout
    drawn = {path.name for path in tmp_path.iterdir()}
    assert len(drawn) == 5
    assert drawn == {path.name for path in (EXAMPLES.parent / "docs/images").glob("paper-*.png")}
