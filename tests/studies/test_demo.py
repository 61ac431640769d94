import math
import shlex
import subprocess
import sys

import numpy as np
import pytest
import uproot
from scipy import stats
from support import first_cumulants

import effcorr
from effcorr.studies import demo_model
from effcorr.studies.demo_folder import DemoFolder


def test_the_demo_recovers_the_truth_and_its_next_steps_work(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("demo")
    assert result.exit_code == 0 and result.stderr == ""
    change_folder, *commands = result.stdout.partition("Try next:")[2].strip().splitlines()
    monkeypatch.chdir(shlex.split(change_folder)[1])
    assert (tmp_path / "effcorr-demo/cumulants.png").read_bytes().startswith(b"\x89PNG")

    with uproot.open("events.root") as events, uproot.open("maps.root") as maps:
        assert (events["events"].classname, maps["eff_pt_phi_q"].classname) == ("TTree", "TH3D")
        refmult, vz = (events["events"][name].array(library="np") for name in ("refmult", "vz"))
    report = effcorr.load("sums.effcorr").report()
    assert report.warnings == []
    for centrality, (low, high) in report.classes.items():
        in_class = refmult[(abs(vz) < 30) & (low <= refmult) & (refmult < high)]
        truth = np.array(demo_model.true_cumulants(in_class, 6))
        labels = {"variation": "nominal", "centrality": centrality, "quantity": "net-proton"}
        value, error, uncorrected, baseline = (
            np.array(first_cumulants(report, key=key, **labels))
            for key in ("value", "error", "uncorrected", "baseline")
        )
        assert (abs(value - truth) < 4 * error).all()
        assert min(abs(uncorrected - truth)[1], abs(baseline - truth)[1]) > 10 * error[1]
        printed = result.stdout.partition(f"centrality {centrality}:")[2].splitlines()[3].split()
        assert printed[0] == "C2"
        shown = [float(printed[i]) for i in (1, 2, 5)]
        assert shown == pytest.approx([truth[1], uncorrected[1], value[1]], abs=error[1] / 10)

    assert len(commands) == 6
    whole_way = result.stdout.partition("simulation is:\n")[2].partition("\n\n")[0].splitlines()
    printed = {}
    for command in commands + whole_way:
        step = cli(*shlex.split(command)[1:])
        assert (step.exit_code, step.stderr) == (0, ""), command
        printed[command.split()[1]] = step.stdout
    assert "Closure holds" in printed["closure"] and "tpc statistics" in printed["report"]


def test_the_truth_against_the_enumerated_distribution():
    acceptance = np.diff(stats.rayleigh.cdf([0.4, 2.0], scale=0.75))[0]
    protons, antiprotons = np.ogrid[:8, :40]
    weights = stats.binom.pmf(protons, 7, 0.42 * acceptance)
    weights = weights * stats.poisson.pmf(antiprotons, 7 * 0.04 * acceptance)
    moments = [(weights * (protons - antiprotons) ** n).sum() for n in range(7)]
    cumulants = []
    for n in range(1, 7):
        lower = (math.comb(n - 1, k) * c * moments[n - 1 - k] for k, c in enumerate(cumulants))
        cumulants.append(moments[n] - sum(lower))
    assert demo_model.true_cumulants(np.array([6, 8]), 6) == pytest.approx(cumulants, rel=1e-9)


def test_it_repeats_without_the_plot_extra_and_keeps_what_was_edited(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo_model, "EVENTS", 4000)
    monkeypatch.setitem(sys.modules, "mplhep", None)
    folder = tmp_path / "a [b]"
    outputs = []
    for _ in range(2):
        result = cli("demo", folder)
        assert result.exit_code == 0 and '".[plot]"' in result.stdout
        assert "effcorr plot" not in result.stdout
        rows = effcorr.load(folder / "sums.effcorr").report(errors="subsample").rows()
        outputs.append([row["error"] for row in rows[:6]])
    assert outputs[0] == pytest.approx(outputs[1], rel=1e-9)

    (folder / "analysis.toml").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli("demo", folder)
    assert result.exit_code == 1 and "analysis.toml has been changed" in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_it_keeps_files_that_are_not_its_own(cli, tmp_path):
    (tmp_path / "events.root").write_text("data")
    assert "is not the demo's" in cli("demo", tmp_path).stderr
    assert "Cannot write" in cli("demo", tmp_path / "events.root").stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["data"]


def test_what_a_killed_demo_left_is_removed(tmp_path):
    script = f"""
import os, pathlib
from effcorr.studies.demo_folder import DemoFolder
with DemoFolder(pathlib.Path({str(tmp_path)!r}), []).writing("large") as file:
    file.write_text("half")
    os._exit(1)
"""
    subprocess.run([sys.executable, "-c", script], check=False)
    assert list(tmp_path.rglob("large"))
    with DemoFolder(tmp_path, []).writing("other") as file:
        file.write_text("whole")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".effcorr-demo", "other"]
