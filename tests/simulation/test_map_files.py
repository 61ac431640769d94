"""Maps from many files and jobs, and the ROOT file that holds them."""

import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from simulated import ANALYSIS, analysis_in, simulated
from support import write_tree

import effcorr
from effcorr import AnalysisError, BadFileError, EffcorrWarning, SumsError

FILES = [f"f{k}.root" for k in range(4)]


@pytest.fixture
def analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(FILES):
        write_tree(name, simulated(seed, 150), simulated(10 + seed, 100))
    return analysis_in(tmp_path)


def assert_same_maps(found, expected):
    for variation in ("nominal", "tight"):
        ours, theirs = (maps.arrays(variation=variation)[1:] for maps in (found, expected))
        np.testing.assert_array_equal(ours, theirs)


def test_threads_shards_and_merges_give_the_same_maps(analysis, cli):
    whole = analysis.measure(FILES, threads=1, output="whole.root")
    assert_same_maps(analysis.measure(FILES, threads=3, output="threads.root"), whole)
    assert "output of its own" in cli("measure", "analysis.toml", *FILES, "--shard", "0/2").stderr
    for k in range(2):
        cli("measure", "analysis.toml", *FILES, "--shard", f"{k}/2", "-o", f"part{k}.root")

    Path("list").write_text("\n".join(FILES))
    assert "missing" in cli("merge", "part0.root", "-o", "maps.root", "--file-list", "list").stderr
    assert "they lack the one numbered 1" in cli("merge", "part0.root", "-o", "maps.root").output
    with pytest.warns(EffcorrWarning, match="'tpc': its measurement is unfinished"):
        analysis.run(FILES[0]).report()

    result = cli("merge", "part?.root", "-o", "maps.root", "--file-list", "list")
    assert "1,000 events, 4 files" in result.stdout and "Warning" not in result.output
    assert_same_maps(effcorr.Maps.load("maps.root"), whole)
    assert_same_maps(effcorr.Maps.load("part1.root") + effcorr.Maps.load("part0.root"), whole)
    assert not analysis.run(FILES).totals.diagnostics
    assert "counted twice" in cli("merge", "part0.root", "whole.root", "-o", "x.root").stderr

    other = analysis_in(Path(), ANALYSIS, '"0.5"', '"0.6"').measure(simulated(5), output="o.root")
    with pytest.raises(SumsError, match=r"differ in the map 'tpc' of tight: define\.dca_max"):
        whole + other


def test_a_failed_pass_leaves_the_old_maps_and_resumes(analysis):
    whole = analysis.measure(FILES, output="whole.root")
    analysis.measure(FILES[3])
    before = Path("maps.root").read_bytes()
    Path("f2.root").rename("sound")
    Path("f2.root").write_text("damaged")
    with pytest.raises(BadFileError):
        analysis.measure(FILES)
    assert Path("maps.root").read_bytes() == before
    with pytest.warns(EffcorrWarning, match=r"Skipped .*f2\.root"):
        analysis.measure(FILES, skip_bad_files=True, output="most.root")

    Path("sound").replace("f2.root")
    Path("f0.root").unlink()  # so it cannot be read a second time
    assert_same_maps(analysis.measure(FILES, resume=True), whole)
    assert_same_maps(analysis.measure(FILES, resume=True, output="most.root"), whole)
    assert not list(Path().glob(".*"))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_gives_the_same_maps_and_closure(analysis):
    distributed = pytest.importorskip("distributed")
    whole = analysis.measure(FILES)
    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    options |= {"protocol": "tcp://", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options) as cluster, cluster.get_client() as client:
        assert_same_maps(analysis.measure(FILES, client=client), whole)
        pulls = [row["pull"] for row in analysis.closure(FILES, client=client).rows()]
    assert pulls == pytest.approx([row["pull"] for row in analysis.closure(FILES).rows()], abs=1e-6)


def test_the_file_holds_plain_histograms_and_equal_maps_once(analysis):
    more = '[variations.idle]\nevent_cut = "abs(vz) < 30 and w > 0"\nsystematic = false\n'
    arrays = analysis_in(Path(), ANALYSIS + more).measure(FILES).arrays()
    with uproot.open("maps.root") as file:
        assert {*file["tpc"].keys(recursive=False, cycle=False)} == {"nominal", "tight", "sums"}
        found, total, ratio = (
            file[f"tpc/nominal/{name}"] for name in ("numerator", "denominator", "efficiency")
        )
        assert found.classname == "TH2D" and found.axis(0).member("fTitle") == "pt"
        assert found.axis(0).edges().tolist() == [0.4, 0.8, 1.2, 2.0]
        assert (found.values() == arrays.numerator).all()
        assert (total.variances() == arrays.denominator).all()
        assert ratio.errors() == pytest.approx(arrays.error)


def test_no_other_file_is_replaced(analysis, cli):
    analysis.measure(FILES[0])
    ours = Path("maps.root").read_bytes()
    with uproot.update("maps.root") as file:
        file["mine"] = np.histogram([1, 2])
    added = Path("maps.root").read_bytes()
    with uproot.open("maps.root") as file, uproot.recreate("copy.root") as copy:  # as hadd does
        copy["effcorr_maps"] = str(file["effcorr_maps"])
    others = [Path(name).read_bytes() for name in (FILES[1], "copy.root")]
    for content in (b"notes", b"", *others, added, ours[: len(ours) // 4]):
        Path("maps.root").write_bytes(content)
        result = cli("measure", "analysis.toml", FILES[0])
        assert result.exit_code == 1 and "It is kept" in result.stderr
        assert Path("maps.root").read_bytes() == content
    assert (
        "one of the input files" in cli("measure", "analysis.toml", *FILES, "-o", FILES[0]).stderr
    )


def test_a_run_refuses_a_file_that_is_foreign_edited_or_newer(analysis):
    Path("maps.root").write_bytes(Path(FILES[0]).read_bytes())
    with pytest.raises(AnalysisError, match="not a file that effcorr measure wrote"):
        analysis.run(FILES[0])

    Path("maps.root").unlink()
    analysis.measure(FILES[0])
    with uproot.open("maps.root") as file:
        record, (sums, edges) = json.loads(file["effcorr_maps"]), file["tpc/sums"].to_numpy()
    with uproot.update("maps.root") as file:
        file["tpc/sums"] = 2 * sums, edges
    with pytest.raises(AnalysisError, match="use effcorr merge, and not hadd"):
        analysis.run(FILES[0])

    with uproot.update("maps.root") as file:
        file["effcorr_maps"] = json.dumps(record | {"version": 3})
    with pytest.raises(AnalysisError, match="Upgrade effcorr"):
        analysis.run(FILES[0])


@pytest.mark.filterwarnings("ignore:The map")
@pytest.mark.parametrize(
    ("axes", "panels"),
    [
        ({"pt": [0.4, 1, np.inf]}, 1),
        ({"pt": [0.4, 1, 2], "vz": [-30, -10, 0, 10, 30], "charge": [-2, 0, 2]}, 4 + 2),
        ({"pt": [0.4, 1, 2], "charge": [-2, 0, 2], "vz": [-30, 0, 30], "w": [0, 1, 2]}, 4),
    ],
)
def test_maps_are_drawn_and_shown(analysis, axes, panels):
    pytest.importorskip("mplhep")
    table = {"file": "maps.root", "measure": axes}
    call = f"tpc({', '.join(axes)})"
    variations = {"<b>": {"define": {"dca_max": 2}}}
    made = analysis_in(Path(), tables={"tpc": table}, efficiency=call, variations=variations)
    made.measure(FILES)
    maps = effcorr.Maps.load("maps.root")
    figure = maps.plot(variation="<b>")
    assert len(figure.axes) == panels and figure.get_suptitle() == f"{call}, <b>"
    assert "&lt;b&gt;" in maps._repr_html_() and repr(maps).startswith("<Maps of tpc: 1,000")
