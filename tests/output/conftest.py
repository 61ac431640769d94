import subprocess
import sys
from dataclasses import replace

import pytest
import yaml
from support import toy_events

import effcorr
from effcorr.tallies.coverage import Coverage


@pytest.fixture(scope="session")
def sums():
    """Every kind of column, a joint group, and a class without events."""
    return effcorr.Analysis(
        order=4,
        track_cut="pt > 0.3",
        efficiency="0.7",
        subsamples=4,
        averaged="sign",
        quantities={"net": "-charge", "plus": "charge > 0"},
        joint=[["net", "plus"]],
        joint_order=2,
        centrality={
            "by": "refmult",
            "classes": {"0-5": (3, float("inf")), "5-10%": (1, 3), "empty": (-9, -5)},
        },
        variations={"tight": {"track_cut": "pt > 0.5"}},
    ).fill(toy_events(1))


@pytest.fixture(scope="session")
def saved(sums, tmp_path_factory):
    sums.save(path := tmp_path_factory.mktemp("sums") / "sums.effcorr")
    return path


@pytest.fixture
def report(sums):
    return sums.report(systematics=True)


@pytest.fixture
def incomplete(sums):
    coverage = Coverage(skipped={"bad.root": "it is damaged"}, pending=frozenset({"late.root"}))
    with pytest.warns(effcorr.EffcorrWarning, match="unfinished|Skipped"):
        return effcorr.Sums(replace(sums.totals, coverage=coverage)).report()


@pytest.fixture
def labelled():
    """A report in which one text names the quantity, the class and the variation."""
    return lambda label: (
        effcorr.Analysis(
            order=2,
            quantities={label: "charge"},
            centrality={"by": "refmult", "classes": {label: (0, 3), "other": (3, 5)}},
            variations={label: {"track_cut": "pt > 1"}},
        )
        .fill(toy_events(2))
        .report()
    )


@pytest.fixture
def no_events():
    analysis = effcorr.Analysis(
        quantities={"net": "charge"}, event_cut="refmult > 99", centrality={"by": "refmult"}
    )
    return analysis.fill(toy_events(3))


@pytest.fixture
def submission(tmp_path):
    """Validates, and gives the tables. The validator leaks files, so it has its own process."""

    def validated(report, **options):
        report.save(tmp_path / "all.yaml", **options)
        code = "from hepdata_validator.cli import validate; validate(['-f', 'all.yaml'])"
        run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
        assert run.returncode == 0 and b"all.yaml is valid" in run.stdout, run
        return list(yaml.safe_load_all((tmp_path / "all.yaml").read_text()))[1:]

    return validated
