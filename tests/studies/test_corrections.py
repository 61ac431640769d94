"""The study of the four corrections, and the coverage of their errors on its toys."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
TOYS = runpy.run_path(str(EXAMPLES / "correction_toys.py"))["TOYS"]


@pytest.mark.parametrize("name", TOYS)
@pytest.mark.filterwarnings("ignore:The volume correction of p is much larger")
def test_errors_cover_the_truth(name):
    toy, rng = TOYS[name], np.random.default_rng(1)
    # Only the corrections of a report have a jackknife of their own.
    pulls = {"delta": [], "subsample": []} if toy.options else {"delta": []}
    analysis = toy.analysis(subsamples=30 if toy.options else 0)
    # A pull of C4 is normal only with thousands of events in a bin, and pile-up has 20 bins.
    samples, events = {"pileup": (24, 200_000), "volume": (40, 50_000)}.get(name, (24, 50_000))
    for _ in range(samples):
        sums = analysis.fill(toy.generate(rng, events), threads=1)
        for method, found in pulls.items():
            values, errors = toy.numbers(sums.report(errors=method, **toy.options))
            found.extend((values - toy.truth()) / errors)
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


def test_the_study_draws_four_figures(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    main = runpy.run_path(str(EXAMPLES / "beyond_binomial.py"))["main"]
    arguments = ["--events", "2000", "--output", str(tmp_path)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {f"correction-{n}.png" for n in TOYS}
