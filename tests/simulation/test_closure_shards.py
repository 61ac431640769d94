"""The parts of a closure test save, merge and resume, and give the verdict of the whole."""

import json
import pickle

import pytest
from simulated import ANALYSIS, analysis_in, simulated
from support import write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

MORE = '[scans]\npt_max = [1.5]\n[centrality]\nby = "refmult"\nclasses = { a = [0, 1], b = [1, 3] }'
DARK = 0.5  # the share of events without tracks, large enough for closure to fail beyond doubt


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    replicas = 'file = "maps.root"', 'file = "maps.root"\nreplicas = 2'
    analysis = analysis_in(folder, ANALYSIS + MORE, *replicas, "order = 4", "order = 2")
    analysis.measure(simulated(9, 6000, dark=DARK))
    files = [write_tree(folder / f"mc{n}.root", simulated(n, dark=DARK)) for n in range(3)]
    return analysis, folder / "analysis.toml", files


def assert_same_test(ours, theirs):
    for row, expected in zip(ours.rows(), theirs.rows(), strict=True):
        assert row == pytest.approx(expected)
    assert (ours.summary, ours.advice) == (theirs.summary, theirs.advice)
    assert ours.efficiency_moments == pytest.approx(theirs.efficiency_moments)


def test_shards_give_the_verdict_of_the_whole(job, tmp_path):
    analysis, _, files = job
    parts = [tmp_path / f"part{n}.effcorr" for n in range(4)]  # the last gets no file
    for number, part in enumerate(parts):
        analysis.closure(files, shard=(number, 4), output=part)
    for options in ({}, {"systematics": True, "estimator": "unbiased"}):
        merged = effcorr.Closure.load(parts, **options)
        assert_same_test(merged, analysis.closure(files, **options))
        assert merged.causes == ["lost-together"]
    assert_same_test(pickle.loads(pickle.dumps(merged)), merged)  # noqa: S301
    assert "UNFINISHED" in effcorr.Closure.load(parts[1:]).verdict_text()
    with pytest.raises(effcorr.SumsError, match="1 of the 3 listed files"):
        effcorr.Closure.load(parts[1:], expected=files)


def test_a_test_resumes(job, tmp_path):
    analysis, _, files = job
    analysis.closure(files[0], output=tmp_path / "sums")
    with pytest.raises(effcorr.SumsError, match="exists"):
        analysis.closure(files, output=tmp_path / "sums")
    resumed = analysis.closure(files, output=tmp_path / "sums", resume=True)
    assert_same_test(resumed, analysis.closure(files))


def test_the_commands(job, tmp_path, cli):
    analysis, toml, files = job
    for n in (1, 2):
        done = cli("closure", toml, *files, "--shard", f"{n}/2", "-o", tmp_path / f"p{n}.effcorr")
        assert done.exit_code == 0 and "UNFINISHED" in done.stderr
    pattern, whole = tmp_path / "p*.effcorr", tmp_path / "whole"
    assert cli("merge", pattern, "-o", whole).exit_code == 0
    for sums in (pattern, whole):
        done = cli("closure", sums, "--format", "json", "--strict")
        assert done.exit_code == 1
        assert json.loads(done.stdout)["closure"]["summary"] == analysis.closure(files).summary
    assert "`effcorr closure SUMS`" in cli("report", whole).stderr
    assert "name an output" in cli("closure", toml, *files, "--shard", "1/2").stderr


def test_sums_of_another_kind_are_refused(job, tmp_path):
    analysis, _, files = job
    run, test = tmp_path / "run.effcorr", tmp_path / "test.effcorr"
    analysis.run(files[0], output=run)
    analysis.closure(files[1], output=test)
    with pytest.raises(effcorr.SumsError, match="those of a run, and hold no generated"):
        effcorr.Closure.load(run)
    with pytest.raises(effcorr.SumsError, match="cannot be merged with those of a run"):
        effcorr.merge([run, test])


def test_parts_must_treat_the_maps_error_alike(job, tmp_path):
    *_, files = job
    analysis = analysis_in(tmp_path, order=1)
    analysis.measure(files[0])
    for number in (0, 1):
        analysis.closure(files[number], output=tmp_path / f"{number}.effcorr")
    with pytest.raises(effcorr.SumsError, match="do not use their maps alike"):
        effcorr.Closure.load(tmp_path / "*.effcorr")
