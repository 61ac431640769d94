"""Members of zip archives are inputs like any other."""

import zipfile
from pathlib import Path

import pytest
from servers import serving

import effcorr
from effcorr.batch.identity import fingerprint
from effcorr.batch.inputs import expand


@pytest.fixture
def archive(folder):
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.write("a.toml")
        for k in range(6):
            archive.write(f"f{k}.root", f"out/f{k}.root")
        archive.write("f0.root", "packed", zipfile.ZIP_DEFLATED)
    return folder / "all.zip"


def rows(sums):
    return sums.report(errors="subsample").rows()


def test_patterns_lists_and_urls(analysis, archive, whole, monkeypatch):
    assert rows(analysis.run("al?.zip#out/*.root:events")) == whole
    with serving(archive.parent) as server:
        assert rows(analysis.run(f"{server.url}/all.zip#out/f*.root")) == whole
    Path("zipped.txt").write_text("".join(f"all.zip#out/f{k}.root # job\n" for k in range(6)))
    monkeypatch.chdir(archive.parent.parent)
    assert rows(analysis.run(effcorr.read_file_list(archive.with_name("zipped.txt")))) == whole


def test_a_member_is_the_same_file_as_its_copy(analysis, archive):
    assert fingerprint("all.zip#out/f0.root") == fingerprint("all.zip#1") == fingerprint("f0.root")
    with pytest.raises(effcorr.EffcorrError, match="given twice"):
        analysis.run(["f1.root", "all.zip#out/f1.root"])


def test_shards_and_resuming(cli, archive):
    def in_parts(prefix, output):
        for shard in "01":
            cli("run", "a.toml", f"{prefix}f?.root", "--shard", f"{shard}/2", "-o", output + shard)
        cli("run", "a.toml", f"{prefix}f0.root", "-o", output)
        cli("run", "a.toml", f"{prefix}f?.root", "-o", output, "--resume")
        return rows(effcorr.merge([f"{output}0", f"{output}1"])), rows(effcorr.load(output))

    merged, resumed = in_parts("all.zip#out/", "zipped")
    assert (merged, resumed) == in_parts("", "plain")
    assert merged[0]["events"] == resumed[0]["events"] == 1215


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        ("all.zip#out/f7.root", effcorr.BadFileError, "no member 'out/f7.root'. Did you mean"),
        ("none.zip#f0.root", effcorr.BadFileError, "none.zip does not exist"),
        ("cut.zip#out/f0.root", effcorr.BadFileError, "damaged: the list of the archive's"),
        ("all.zip#a.toml", effcorr.BadFileError, "not a ROOT file"),
        ("all.zip#packed", effcorr.AnalysisError, "compressed.*zip -0"),
        ("all.zip", effcorr.AnalysisError, "all.zip#out/f0.root"),
        ("all.zip#g*", effcorr.EffcorrError, "No member"),
    ],
)
def test_faults_are_named(analysis, archive, name, error, words):
    Path("cut.zip").write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(error, match=words):
        analysis.run(name)


def test_a_token_hides_no_member():
    names = ["root://h//a.zip?authz=SECRET#b.root", "root://h//a.zip#b.root?authz=SECRET"]
    assert {str(item) for item in expand(names)} == {"root://h//a.zip?authz=hidden#b.root"}
