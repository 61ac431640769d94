"""The study of the corrections, and the coverage of their errors on its toys."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
TOYS = runpy.run_path(str(EXAMPLES / "correction_toys.py"))["TOYS"]


@pytest.mark.parametrize("name", TOYS)
def test_errors_cover_the_truth(name):
    # A pull of C4 is normal only with thousands of events in a bin, and pile-up has 20 bins.
    samples, events = {"pileup": (24, 200_000), "volume": (40, 50_000)}.get(name, (24, 50_000))
    pulls = TOYS[name].pulls(np.random.default_rng(1), samples, events)
    for found in pulls.values():
        # Of 120 pulls or more, a mean scatters by up to 0.09, a width by 0.065, a share by 0.043.
        assert np.mean(found, axis=0) == pytest.approx([0] * 3, abs=0.35)
        assert np.std(found, axis=0) == pytest.approx([1] * 3, abs=0.25)
        assert np.mean(np.abs(found) < 1, axis=0) == pytest.approx([0.683] * 3, abs=0.14)


@pytest.mark.filterwarnings("ignore:.* share an efficiency")
@pytest.mark.parametrize("name", TOYS)
def test_without_the_correction_the_truth_is_missed(name):
    toy = TOYS[name]
    events = toy.generate(np.random.default_rng(1), 100_000)
    values, errors = toy.numbers(toy.naive().fill(events).report())
    assert np.abs((values - toy.truth()) / errors).max() > 5


def test_the_study_draws_its_figures_and_prints_the_tables_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    main = runpy.run_path(str(EXAMPLES / "beyond_binomial.py"))["main"]
    arguments = ["--events", "2000", "--samples", "1", "--output", str(tmp_path)]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    assert all(f"\n| {name} | C" in result.stdout for name in TOYS)
    exact_table = result.stdout[result.stdout.index("| losses |") :]
    assert exact_table in (EXAMPLES.parent / "docs" / "corrections.md").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {f"correction-{n}.png" for n in TOYS}


def test_measured_moments_are_exact_for_a_shared_factor_or_for_data_like_the_simulation():
    for outcome in runpy.run_path(str(EXAMPLES / "unshared_losses.py"))["outcomes"]():
        is_exact = outcome.response == "a shared factor" or outcome.data == "Poisson"
        assert (outcome.with_moments == pytest.approx(outcome.truth, rel=1e-6)) == is_exact
        assert outcome.binomial != pytest.approx(outcome.truth, rel=1e-3)
