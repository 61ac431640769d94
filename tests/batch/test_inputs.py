"""Naming files: nothing is lost, and nothing is counted twice."""

import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
import uproot
from support import toy_events, write_tree

import effcorr


def events_read(sums):
    return sums.report().counts["nominal"]["events_read"]


@pytest.mark.parametrize(
    "name", ["a::b.root", "r[1].root", "x.root:y", "two words #1.root", "é*?.root", "plain"]
)
def test_odd_names(analysis, name):
    Path("f1.root").rename(name)
    Path("f2.root").rename("r1.root")
    Path("odd.txt").write_text(f"{name}\nf0.root\n")
    assert events_read(analysis.run(name)) == events_read(analysis.run(f"{name}:events")) == 201
    assert events_read(analysis.run(effcorr.read_file_list("odd.txt"))) == 401


def test_patterns(analysis):
    assert events_read(analysis.run(["f[01].root:events", Path("f5.root")])) == 606
    for skip in (False, True):
        with pytest.raises(effcorr.EffcorrError, match=r"No file matches g\*"):
            analysis.run(["f0.root", "g*.root"], skip_bad_files=skip)
    with pytest.raises(effcorr.EffcorrError, match="No input files"):
        analysis.run([])


@pytest.mark.parametrize(
    "text",
    [
        "f0.root\nf1.root",
        "# a comment\n\n  f0.root  \n \nf1.root # the last\n\n",
        '"f0.root";\r\n;\r\nf1.root,\r\n',
        "f0.root 200\nf1.root\t201\n",
        "f[01].root\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_lists(cli, folder, text, encoding):
    Path("two.txt").write_bytes(text.encode(encoding))
    assert cli("run", "a.toml", "--file-list", "two.txt", "-o", "a").exit_code == 0
    assert (
        cli("run", "a.toml", "--file-list", "-", "-o", "b", input=text.encode(encoding)).exit_code
        == 0
    )
    assert (
        effcorr.load("a").files
        == effcorr.load("b").files
        == [str(folder / f"f{k}.root") for k in (0, 1)]
    )


def test_a_list_with_a_title_in_another_folder(analysis, folder, monkeypatch):
    Path("titled.txt").write_text("Files of the first fill\nf0.root\n")
    monkeypatch.chdir(folder.parent)
    with pytest.warns(effcorr.EffcorrWarning, match="title"):
        assert effcorr.read_file_list(folder / "titled.txt") == [str(folder / "f0.root")]


@pytest.mark.parametrize(
    "alias", ["f0.root", "./f0.root", "f0.root:events", "link", "hard", "copy", "f*.root", "url"]
)
@pytest.mark.parametrize("skip", [False, True])
def test_the_same_file_twice_under_any_name(analysis, folder, alias, skip):
    Path("link").symlink_to("f0.root")
    Path("hard").hardlink_to("f0.root")
    shutil.copy("f0.root", "copy")
    with pytest.raises(effcorr.EffcorrError, match=r"twice"):
        analysis.run(
            ["f0.root", (folder / "f0.root").as_uri() if alias == "url" else alias],
            skip_bad_files=skip,
        )


def test_files_that_share_a_name_a_uuid_and_a_size_are_not_one(analysis, folder):
    events, parts = toy_events(0), []
    for k in range(2):
        events["refmult"][250] = k
        same = {"uuid_function": lambda: uuid.UUID(int=1), "compression": None}
        parts.append(analysis.run(write_tree(folder / "scratch.root", events, **same)))
        shutil.copy("scratch.root", f"kept{k}.root")
    assert Path("kept0.root").stat().st_size == Path("kept1.root").stat().st_size
    assert events_read(sum(parts)) == events_read(analysis.run("kept*.root")) == 1000


def test_two_trees_of_one_file_are_two_inputs(analysis):
    with uproot.recreate("two.root") as file:
        file["a"], file["b"] = toy_events(0, 10), toy_events(1, 20)
    assert events_read(analysis.run(["two.root:a", "two.root:b"])) == 30
    with pytest.raises(effcorr.SumsError, match="twice"):
        analysis.run(["two.root:a", "two.root:*"])


def damaged_halfway(path):
    """Large enough for several tasks, of which the first ones succeed."""
    events = toy_events(9, 60_000, tracks=12)
    write_tree(path, *[events] * 6)
    with uproot.open(path) as file:
        start = file["events"]["pt"].member("fBasketSeek")[4]
    with path.open("r+b") as file:
        file.seek(int(start) + 500)
        file.write(np.random.default_rng(0).bytes(100))


DAMAGE = {
    "halfway": damaged_halfway,
    "truncated": lambda path: path.write_bytes(Path("f0.root").read_bytes()[:3000]),
    "empty": lambda path: path.touch(),
    "text": lambda path: path.write_text("no such file on this server"),
    "without a tree": lambda path: uproot.recreate(path).close(),
    "folder": lambda path: path.mkdir(),
    "missing": lambda path: None,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_file_stops_the_run_or_contributes_nothing(analysis, folder, whole, damage):
    DAMAGE[damage](folder / "bad.root")
    files = ["f[0-2].root", "bad.root", "f[3-5].root"]
    with pytest.raises(effcorr.BadFileError, match=r"bad\.root"):
        analysis.run(files)
    for threads in (1, 3):
        sums = analysis.run(files, skip_bad_files=True, threads=threads)
        assert list(sums.skipped_files) == [str(folder / "bad.root")]
        with pytest.warns(effcorr.EffcorrWarning, match=r"Skipped .*bad\.root"):
            assert sums.report(errors="subsample").rows() == whole


def test_equal_stumps_are_bad_files_rather_than_copies(analysis):
    for name in ("x.root", "y.root"):
        Path(name).touch()
    assert len(analysis.run("?.root", skip_bad_files=True).skipped_files) == 2


@pytest.mark.parametrize(
    "mistake", [{"tree": "evnets"}, {"track_cut": "eta < 1"}, {"efficiency": "eff(pt + 1)"}]
)
def test_a_mistake_in_the_analysis_is_never_a_bad_file(folder, mistake):
    with pytest.raises(effcorr.AnalysisError):
        effcorr.Analysis.from_toml("a.toml", **mistake).run(
            "f*.root", skip_bad_files=True, output="out"
        )
    assert not Path("out").exists()
