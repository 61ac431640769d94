import errno
import os
import shutil
from pathlib import Path

import pytest
from support import ANALYSIS, assert_same_rows, toy_events, write_tree

import effcorr

RUN = ("run", "a.toml", "--file-list", "list.txt", "-o", "out")


def saved_rows(path="out"):
    return effcorr.load(path).report(errors="subsample").rows()


@pytest.fixture
def stopped(cli, whole):
    """A run that met a damaged fourth file. The sound one is kept aside."""
    Path("f3.root").rename("sound")
    Path("f3.root").write_text("damaged")
    result = cli(*RUN)
    assert result.exit_code == 1
    assert "f3.root" in result.stderr


def test_finished_work_is_kept_and_says_that_it_is_unfinished(cli, stopped, whole):
    assert (len(effcorr.load("out").files), effcorr.load("out").finished) == (3, False)
    for result in (
        cli("report", "out"),
        cli("merge", "out", "-o", "merged"),
        cli("report", "merged"),
    ):
        assert "unfinished" in result.stdout.lower()
        assert "f3.root" in result.stderr
    Path("sound").replace("f3.root")
    assert cli(*RUN, "--resume").exit_code == 0
    assert saved_rows() == whole


def test_a_skipped_file_is_tried_again(cli, stopped, whole):
    assert "f3.root" in cli(*RUN, "--resume", "--skip-bad-files").stdout
    assert effcorr.load("out").finished
    Path("sound").replace("f3.root")
    cli(*RUN, "--resume")
    assert_same_rows(saved_rows(), whole)


def test_a_file_dropped_from_the_list_stays_on_record(analysis, folder, stopped):
    sums = analysis.run("f[45].root", output="out", resume=True)
    assert (len(sums.files), list(sums.skipped_files)) == (5, [str(folder / "f3.root")])


def test_new_files_are_added_and_old_ones_may_have_moved_or_gone(analysis, whole):
    analysis.run("f[0-3].root", output="out", resume=True)
    Path("f0.root").rename("moved.root")
    Path("f1.root").unlink()
    for _ in range(2):
        analysis.run(
            ["moved.root", "f1.root", "f2.root:events", "f[3-5].root"], output="out", resume=True
        )
        assert saved_rows() == whole
    shutil.copy("f3.root", "copy.root")
    with pytest.raises(effcorr.EffcorrError, match="twice"):
        analysis.run(["f3.root", "copy.root"], output="out", resume=True)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("pt > 0.3", "pt > 0.4", "track_cut"),
        ("0.6, 0.8", "0.6, 0.81", "tables.eff"),
        ('"charge"', '"-charge"', "quantities.net"),
    ],
)
def test_another_analysis_is_refused_by_its_key(cli, stopped, old, new, key):
    before = Path("out").read_bytes()
    Path("a.toml").write_text(ANALYSIS.replace(old, new))
    result = cli(*RUN, "--resume")
    assert (result.exit_code, Path("out").read_bytes()) == (1, before)
    assert key in result.stderr


def test_an_input_that_changed_is_refused(cli, stopped):
    write_tree("f0.root", toy_events(99))
    assert "f0.root has changed" in cli(*RUN, "--resume").stderr


def test_nothing_is_overwritten_unasked(cli, whole):
    Path("out").write_text("precious")
    for extra in ((), ("--resume",), ("--resume", "--overwrite")):
        assert cli(*RUN, *extra).exit_code == 1
    assert Path("out").read_text() == "precious"
    assert "one of the input files" in cli(*RUN[:-1], "f0.root", "--overwrite").stderr
    assert "ROOT file" in cli("run", "a.toml", "-o", "f0.root", "f1.root", "--overwrite").stderr
    assert "Cannot write" in cli(*RUN[:-1], "nowhere/out").stderr
    assert cli(*RUN, "--overwrite").exit_code == 0
    assert saved_rows() == whole


def test_a_disk_that_fills_keeps_the_last_checkpoint(analysis, folder, whole, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    analysis.run("f[01].root", output="out")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with (
            pytest.raises(effcorr.EffcorrError, match="No space left"),
            pytest.warns(match="not saved"),
        ):
            analysis.run("f?.root", output="out", resume=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    analysis.run("f?.root", output="out", resume=True)
    assert saved_rows() == whole


@pytest.mark.parametrize("name", ["a.toml", "list.txt"])
def test_the_output_never_replaces_what_describes_the_run(cli, folder, name):
    before = Path(name).read_bytes()
    assert "would replace" in cli(*RUN[:-1], name, "--overwrite").stderr
    assert Path(name).read_bytes() == before


def test_an_output_that_is_a_link_is_written_through(analysis, whole):
    Path("out").symlink_to("kept")
    for files in ("f[01].root", "f?.root"):
        analysis.run(files, output="out", resume=True)
    assert saved_rows("kept") == whole


def test_a_shard_is_not_resumed_with_a_list_that_deals_its_files_anew(analysis):
    analysis.run("f[1-4].root", shard=(0, 2), output="out")
    with pytest.raises(effcorr.SumsError, match=r"f1\.root, which now falls to another shard"):
        analysis.run("f?.root", shard=(0, 2), output="out", resume=True)
    assert len(analysis.run("f[1-5].root", shard=(0, 2), output="out", resume=True).files) == 3


def test_a_run_over_the_whole_list_makes_up_for_absent_shards(analysis, whole):
    analysis.run("f?.root", shard=(0, 3), output="out")
    assert not analysis.run("f[0-4].root", output="out", resume=True).finished
    assert analysis.run("f?.root", output="out", resume=True).finished
    assert_same_rows(saved_rows(), whole)
