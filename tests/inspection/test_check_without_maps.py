"""`effcorr check` on an analysis whose maps are not measured yet, or are out of date."""

import awkward as ak
import pytest
from click.testing import CliRunner
from simulated import ANALYSIS, analysis_in, as_data, simulated
from support import write_tree

from effcorr.cli import effcorr

EVENTS = simulated(1)
SELECTED = ak.sum(
    (abs(EVENTS["vz"]) < 30) & (EVENTS["pt"] >= 0.4) & (EVENTS["pt"] < 2) & (EVENTS["dca"] < 1)
)
WITH_TOF = (
    ANALYSIS.replace('"tpc(pt, charge)"', '"tpc(pt, charge) * match(pt)"').replace(
        "[generated]", 'weight = "spectrum(pt)"\n[generated]'
    )
    + '[tables.match]\nfile = "maps.root"\nmeasure = { pt = [0.4, 2] }\npassing = "tof"\n'
    + "[tables.spectrum]\nedges = [[0, 1, 3]]\nvalues = [2, 1]\n"
    + '[variations.flat]\ntables.tpc.weight = "1"\n'
)


@pytest.fixture
def check(tmp_path):
    def run(*flags, events=EVENTS):
        file = write_tree(tmp_path / "events.root", as_data(events))
        return CliRunner().invoke(effcorr, ["check", str(tmp_path / "analysis.toml"), file, *flags])

    return run


def test_the_cut_flow_shows_before_each_map_exists(tmp_path, check):
    analysis = analysis_in(tmp_path, WITH_TOF)
    for table, missing in ((None, "tpc and match"), ("tpc", "match"), ("match", None)):
        if table:
            analysis.measure(EVENTS, tables=table)
        result = check()
        assert result.exit_code == 0, result.output
        assert f"Table tpc(pt, charge): used by {SELECTED:,} tracks" in result.output
        assert result.output.count("has no map yet") == len((missing or "").split()[::2])
        assert "Look again" not in result.output
        last = f"Before a run, measure {missing} with" if missing else "A run would accept"
        assert result.output.splitlines()[-1].startswith(last)


def test_a_map_that_is_out_of_date_fails_after_the_cut_flow(tmp_path, check):
    analysis_in(tmp_path, ANALYSIS, '"1.0"', '"0.9"').measure(EVENTS)
    analysis_in(tmp_path)
    result = check()
    assert result.exit_code == 1
    assert f"used by {SELECTED:,} tracks" in result.stdout and "define.dca_max was" in result.stderr


def test_simulation_is_checked_with_its_own_names(tmp_path, check):
    analysis_in(tmp_path, ANALYSIS + '[simulation]\ndefine = { dca = "rc_dca" }')
    renamed = {name.replace("dca", "rc_dca"): values for name, values in EVENTS.items()}
    assert check(events=renamed).exit_code == 1
    assert f"used by {SELECTED:,} tracks" in check("--simulation", events=renamed).output
