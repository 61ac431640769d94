"""A skim as a file: the command, its sources, shards, Dask, damage, and its saved format."""

import json
import pickle
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from servers import serving
from skimming import assert_same_sums, detector_events, quietly, write_trees

import effcorr

FIXTURES = Path(__file__).parents[1] / "fixtures" / "skims"
TOML = """
order = 2
subsamples = 3
track_cut = "pt > 1"
quantities = { net = "charge" }
centrality = { by = "count(pt < 1)" }
"""


@pytest.fixture
def analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2, 3):
        write_trees(Path(f"f{seed}.root"), {"events": detector_events(seed, 60)}, seed)
    Path("a.toml").write_text(TOML)
    return effcorr.Analysis.from_toml("a.toml")


def codes(sums):
    return {diagnostic.code for diagnostic in quietly(sums.report).diagnostics}


def test_the_command_writes_an_ordinary_tree(analysis, cli):
    result = cli("skim", "a.toml", "f*.root", "-o", "s.root", "--keep", "eta", "--threads", 2)
    assert "s.root: 180 events from 3 files" in result.stdout
    original = uproot.concatenate([f"f{n}.root:events" for n in (1, 2, 3)])
    with uproot.open("s.root") as file:
        skimmed, record = file["events"].arrays(), json.loads(file["effcorr_skim"])
    passes = original.pt > 1
    assert skimmed.eta.tolist() == original.eta[passes].tolist()
    assert skimmed.effcorr_position.tolist() == ak.local_index(original.pt)[passes].tolist()
    assert skimmed["count"].tolist() == ak.sum(original.pt < 1, axis=1).tolist()
    assert [term["text"] for term in record["cut"]] == ["pt > 1"]
    assert [Path(file["name"]).name for file in record["files"]] == [
        "f1.root",
        "f2.root",
        "f3.root",
    ]
    assert cli("run", "a.toml", "s.root", "-o", "out").exit_code == 0
    assert_same_sums(effcorr.load("out"), analysis.run("f*.root"))
    assert "This file is a skim of 3 files" in cli("inspect", "s.root").stdout
    assert "needs the original files" in cli("check", "a.toml", "s.root").stderr


def test_only_a_skim_is_replaced_and_only_on_request(analysis):
    analysis.skim("f1.root", "s.root")
    with pytest.raises(effcorr.EffcorrError, match="exists"):
        analysis.skim("f2.root", "s.root")
    assert analysis.skim("f2.root", "s.root", overwrite=True).files[0].endswith("f2.root")
    with pytest.raises(effcorr.EffcorrError, match="never replaced"):
        analysis.skim("f1.root", "f2.root", overwrite=True)


def test_no_event_is_counted_twice(analysis):
    first = analysis.skim(["f1.root", "f2.root"], "s12.root")
    second = analysis.skim(["f2.root", "f3.root"], "s23.root")
    shutil.copy("f1.root", "copy.root")
    for files in ([first, "copy.root"], ["f2.root", first], [first, second]):
        with pytest.raises(effcorr.SumsError, match="counted twice"):
            analysis.run(files)
        for number, file in enumerate(files):
            analysis.run(file, output=f"part{number}", overwrite=True)
        with pytest.raises(effcorr.SumsError, match=r"counted twice"):
            effcorr.merge(["part0", "part1"])
    analysis.run(first, output="out")
    with pytest.raises(effcorr.SumsError, match="counted twice"):
        analysis.run([first, "f1.root"], output="out", resume=True)
    resumed = analysis.run([first, "f3.root"], output="out", resume=True)
    assert_same_sums(resumed, analysis.run("f?.root"))
    assert resumed.finished


def test_a_skipped_file_reaches_every_report(analysis):
    Path("f2.root").write_text("damaged")
    with pytest.raises(effcorr.BadFileError):
        analysis.skim("f?.root", "s.root")
    assert not list(Path().glob("*s.root*"))
    with pytest.warns(effcorr.EffcorrWarning, match=r"Skipped .*f2\.root"):
        skim = analysis.skim("f?.root", "s.root", skip_bad_files=True)
    analysis.run(skim, output="out")
    resumed = analysis.run(skim, output="out", resume=True)
    for sums in (resumed, quietly(effcorr.merge, ["out"], expected=[skim])):
        assert "skipped-file" in codes(sums)
        assert_same_sums(sums, analysis.run(["f1.root", "f3.root"]))


def test_a_missing_shard_is_noticed_even_if_it_is_empty(analysis):
    skims = [analysis.skim("f?.root", f"s{n}.root", shard=(n, 4)) for n in range(4)]
    assert [skim.events for skim in skims] == [60, 60, 60, 0]
    whole = analysis.run(skims)
    assert_same_sums(whole, analysis.run("f?.root"))
    assert "missing-shards" not in codes(whole)
    assert "missing-shards" in codes(analysis.run(skims[:3], output="out"))
    assert "missing-shards" in codes(quietly(effcorr.merge, ["out"], expected=skims[:3]))


def test_threads_dask_and_small_baskets_change_nothing(analysis, monkeypatch):
    distributed = pytest.importorskip("distributed")
    files = ["f3.root", "f1.root", "f2.root"]
    analysis.skim(files, "plain.root", threads=1)
    monkeypatch.setattr("effcorr.skims.writing._CLUSTER_BYTES", 1)
    analysis.skim(files, "threads.root", threads=3)
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "processes": True}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, cluster.get_client() as client:
        analysis.skim(files, "dask.root", client=client)
        assert_same_sums(analysis.run("dask.root", client=client), analysis.run(files))
    expected = uproot.concatenate("plain.root:events").tolist()
    for name in ("threads.root", "dask.root"):
        assert uproot.concatenate(f"{name}:events").tolist() == expected


def test_sources_and_skims_may_be_remote(analysis):
    pytest.importorskip("aiohttp")
    with serving(Path.cwd()) as server:
        analysis.skim([f"{server.url}/f{n}.root" for n in (1, 2, 3)], "s.root")
        assert_same_sums(analysis.run(f"{server.url}/s.root"), analysis.run("f?.root"))
        with pytest.raises(effcorr.SumsError, match="counted twice"):
            analysis.run([f"{server.url}/s.root", "f1.root"])


def test_what_skim_returns_pickles(analysis):
    skim = analysis.skim("f1.root", "s.root")
    assert pickle.loads(pickle.dumps(skim)) == skim  # noqa: S301


def test_ranges_that_start_within_a_source(analysis, monkeypatch):
    skim = analysis.skim("f?.root", "s.root")
    later = effcorr.Analysis.from_toml("a.toml", efficiency="0.5 + random(pt) / 2")
    expected = later.run("f?.root")
    ranges = [(0, 1), (1, 60), (60, 61), (61, 150), (150, 180)]
    monkeypatch.setattr("effcorr.reading.sources.aligned.cut_ranges", lambda *_: ranges)
    assert_same_sums(later.run(skim), expected)


@pytest.mark.parametrize(
    ("rows", "edit", "words"),
    [
        (np.arange(60), None, "record 'effcorr_skim' is not beside it"),
        (np.arange(120) % 60, str, "Do not join skims with hadd"),
        (np.arange(60)[::-1], str, "has changed since effcorr wrote it"),
        (np.arange(60), lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade"),
        (np.arange(60), lambda text: text[:-9], "is damaged: its record as a skim"),
    ],
)
def test_a_skim_that_was_changed_is_refused(analysis, rows, edit, words):
    with uproot.open(analysis.skim("f1.root", "s.root").path) as file:
        arrays, record = file["events"].arrays(how=dict), str(file["effcorr_skim"])
    write_trees(Path("changed.root"), {"events": {name: x[rows] for name, x in arrays.items()}})
    if edit:
        with uproot.update("changed.root") as file:
            file["effcorr_skim"] = edit(record)
    with pytest.raises(effcorr.EffcorrError, match=words):
        analysis.run("changed.root")


def test_a_skim_of_format_1_still_gives_the_sums_of_its_source():
    analysis = effcorr.Analysis.from_toml(FIXTURES / "analysis.toml")
    expected = analysis.run(FIXTURES / "source.root")
    assert expected.totals.counters["nominal"]["tracks_used"] > 0
    assert_same_sums(analysis.run(FIXTURES / "format-1.root"), expected)
    with pytest.raises(effcorr.SumsError, match="counted twice"):
        analysis.run([FIXTURES / "format-1.root", FIXTURES / "source.root"])
