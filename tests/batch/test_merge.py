import json
import shutil
from pathlib import Path

import pytest
from support import assert_same_rows

import effcorr


@pytest.fixture
def shards(analysis):
    for index in range(4):
        analysis.run("f?.root", shard=(index, 4), output=f"part{index}")


@pytest.mark.parametrize(("first", "shards"), [(0, 4), (1, 4), (1, 8), (1, 1)])
def test_shards_count_from_0_or_1_and_may_be_empty(cli, whole, first, shards):
    for index in range(first, first + shards):
        assert (
            cli(
                "run", "a.toml", "f?.root", "--shard", f"{index}/{shards}", "-o", f"p{index}"
            ).exit_code
            == 0
        )
    assert cli("merge", "p?", "-o", "all").stderr == ""
    assert_same_rows(effcorr.load("all").report(errors="subsample").rows(), whole)


@pytest.mark.parametrize("shard", ["5/4", "0/0", "2", "-1/3", "a/b"])
def test_a_wrong_shard(cli, folder, shard):
    result = cli("run", "a.toml", "f0.root", f"--shard={shard}", "-o", "out")
    assert result.exit_code != 0
    assert shard in result.stderr


def test_in_stages_and_a_missing_shard_shows_without_a_list(cli, shards, whole):
    assert "they lack those numbered 0, 2" in cli("merge", "part3", "part1", "-o", "odd").stderr
    assert "they lack those numbered 0, 2" in json.dumps(
        json.loads(cli("report", "odd", "--format", "json").stdout)
    )
    assert (
        cli("merge", "part2", "odd", "part0", "--file-list", "list.txt", "-o", "all").stderr == ""
    )
    assert_same_rows(effcorr.load("all").report(errors="subsample").rows(), whole)


def test_the_list_names_what_is_missing(cli, analysis, shards):
    result = cli("merge", "part[023]", "--file-list", "list.txt", "-o", "all")
    assert (result.exit_code, Path("all").exists()) == (1, False)
    assert [k for k in range(6) if f"f{k}.root" in result.stderr] == [1, 5]
    shutil.copy("f1.root", "scratch.root")
    analysis.run(["scratch.root", "f5.root"], output="redone")
    assert effcorr.merge(["part[023]", "redone"], expected="f?.root").finished
    with pytest.warns(effcorr.EffcorrWarning, match=r"not in the list: .*f5\.root"):
        effcorr.merge("part?", expected="f[0-4].root")


def test_refusals_name_the_cause(cli, analysis, shards):
    shutil.copy("f4.root", "copy.root")
    analysis.run("copy.root", output="again")
    effcorr.Analysis.from_toml("a.toml", variations={"v": {}}).run("f1.root", output="other")
    for parts, words in [
        (["part0", "again"], "f4.root"),
        (["part0", "other"], "variations.v"),
        (["part0", "./part0"], "twice"),
        (["part0", "part9"], "part9"),
        (["part0", "parts*"], "No file matches"),
        (["part0", "f0.root"], "ROOT file"),
    ]:
        result = cli("merge", *parts, "-o", "all")
        assert (result.exit_code, Path("all").exists()) == (1, False)
        assert words in result.stderr
    assert "exists" in cli("merge", "part0", "part1", "-o", "part1").stderr


def test_a_skipped_file_stays_listed_unless_the_list_shows_that_another_job_read_it(analysis):
    Path("f1.root").rename("aside")
    first = analysis.run(["f0.root", "f1.root"], skip_bad_files=True)
    Path("aside").rename("f1.root")
    assert len((analysis.run("f2.root") + first).skipped_files) == 1
    (analysis.run("f1.root") + first).save("both")
    assert len(effcorr.load("both").skipped_files) == 1  # the name alone proves nothing
    assert effcorr.merge("both", expected="f[01].root").skipped_files == {}


@pytest.fixture
def unfinished(analysis):
    """It holds f0, and stopped at f1, which stays damaged."""
    Path("f1.root").write_text("damaged")
    with pytest.raises(effcorr.BadFileError):
        analysis.run("f[01].root", output="stopped")
    return effcorr.load("stopped")


def test_a_file_that_one_job_skipped_is_not_awaited_in_either_order(analysis, unfinished):
    other = analysis.run("f[12].root", skip_bad_files=True)
    assert (unfinished + other).finished
    assert (other + unfinished).finished


def test_a_short_list_does_not_erase_what_a_job_left_unread(folder, unfinished):
    with pytest.warns(effcorr.EffcorrWarning, match=r"f1\.root"):
        merged = effcorr.merge("stopped", expected="f0.root")
    assert list(merged.skipped_files) == [str(folder / "f1.root")]
