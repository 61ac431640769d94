"""[simulation]: one analysis for data and simulation whose trees and branches differ in name."""

import pickle

import awkward as ak
import numpy as np
import pytest
import uproot
from simulated import ANALYSIS, analysis_in, as_data, simulated
from support import assert_same_rows, write_tree

import effcorr
from effcorr import AnalysisError

EVENTS = simulated(1)
NAMES = {"pt": "rc_pt", "charge": "rc_q", "dca": "rc_dca", "vz": "vertex", "tof": "rc_tof"}
RENAMED = {NAMES.get(name, name): values for name, values in EVENTS.items()}
DEFINES = "".join(f'{name} = "{branch}"\n' for name, branch in NAMES.items())
BOTH = f'tree = "events"\n{ANALYSIS}\n[simulation]\ntree = "mc"\n[simulation.define]\n{DEFINES}'
TOF = '[tables.match]\nfile = "maps.root"\nmeasure = { pt = [0.4, 2] }\npassing = "tof"\n'


@pytest.fixture
def files(tmp_path):
    """The data and the simulation. The latter has a decoy with the name of the data's tree."""
    simulation = write_tree(tmp_path / "mc.root", RENAMED, tree="mc")
    with uproot.update(simulation) as file:
        file.mktree("events", {"other": np.int32})
    return write_tree(tmp_path / "data.root", as_data(EVENTS)), simulation


def test_maps_sums_and_closure_are_those_of_equal_names(tmp_path, files):
    data, simulation = files
    (tmp_path / "plain").mkdir()
    plain = analysis_in(tmp_path / "plain", f'tree = "events"\n{ANALYSIS}')
    expected = plain.measure(EVENTS)
    analysis = pickle.loads(pickle.dumps(analysis_in(tmp_path, BOTH)))  # noqa: S301
    assert analysis.measure(simulation).rows() == expected.rows()
    assert analysis.run(data).report().rows() == plain.run(data).report().rows()
    analysis.fill(as_data(EVENTS)) + plain.fill(as_data(simulated(2)))  # sums do not record it
    found, wanted = analysis.closure(RENAMED).rows(), plain.closure(EVENTS).rows()
    assert [row["residual"] for row in found] == pytest.approx([row["residual"] for row in wanted])
    from_file = [row["generated"] for row in analysis.closure(simulation).rows()]
    assert from_file == pytest.approx([row["generated"] for row in wanted])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('dca_max = "0.5"', 'dca_max = "0.6"', 'variation tight has:\n  define.dca_max was "0.5"'),
        ("abs(vz) < 30", "abs(vz) < 20", "event_cut was"),
        ('"rc_dca"', '"2 * rc_dca"', 'define.dca was "rc_dca"'),
    ],
)
def test_cuts_are_still_checked(tmp_path, files, old, new, message):
    analysis_in(tmp_path, BOTH).measure(files[1])
    with pytest.raises(AnalysisError, match=message):
        analysis_in(tmp_path, BOTH, old, new).run(files[0])


def test_data_may_keep_tracks_in_another_layout_than_the_simulation(tmp_path, files):
    lengths = ak.num(EVENTS["pt"]).to_numpy()
    with uproot.recreate(tmp_path / "tables.root") as file:
        rows = {name: ak.flatten(EVENTS[name]).to_numpy() for name in ("pt", "charge", "dca")}
        rows["event"] = np.repeat(np.arange(len(lengths)), lengths)
        for tree, columns in (("tracks", rows), ("events", {"vz": EVENTS["vz"]})):
            file.mktree(tree, {name: values.dtype for name, values in columns.items()})
            file[tree].extend(columns)
    analysis = analysis_in(tmp_path, BOTH + '[track_table]\ntrees = ["tracks"]\nindex = "event"')
    analysis.measure(files[1])
    found = analysis.run(tmp_path / "tables.root").report().rows()
    wanted = analysis_in(tmp_path, BOTH).run(files[0]).report().rows()
    assert [row["value"] for row in found] == pytest.approx([row["value"] for row in wanted])


def test_a_conditional_map_is_measured_on_data_unless_it_says_otherwise(tmp_path, files):
    data, simulation = files
    analysis = analysis_in(tmp_path, BOTH + TOF)
    of_data = analysis.measure(data, tables="match").rows()
    with pytest.raises(AnalysisError, match="'tpc' is measured on simulation and 'match' on data"):
        analysis.measure(simulation, tables=["tpc", "match"])
    simulated_tof = analysis_in(tmp_path, BOTH + TOF + 'measured_on = "simulation"')
    rows = simulated_tof.measure(simulation, tables=["tpc", "match"]).rows()
    assert [row for row in rows if row["table"] == "match"] == of_data


def test_a_variation_that_the_simulation_hides_is_warned_of(tmp_path):
    cut = "and dca < dca_max", "and near", "[define]", '[define]\nnear = "dca < dca_max"'
    assert not analysis_in(tmp_path, BOTH, *cut).measure(RENAMED).diagnostics
    hidden = analysis_in(tmp_path, BOTH + 'near = "rc_dca < 1"', *cut)
    with pytest.warns(effcorr.EffcorrWarning, match="tight changes dca_max, but no map follows"):
        hidden.measure(RENAMED)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"rc_dca"', '"root(rc_dca)"', "In simulation: In define.dca: there is no function"),
        ('dca = "rc_dca"', "", r"(?s)'dca'.*give its names under \[simulation\]"),
        ('tree = "mc"', 'tree = "sim"', r"(?s)'sim'.*give its names under \[simulation\]"),
    ],
)
def test_a_wrong_name_is_explained(tmp_path, files, old, new, message):
    with pytest.raises(AnalysisError, match=message):
        analysis_in(tmp_path, BOTH, old, new).measure(files[1])


def test_a_name_of_the_simulation_that_nothing_uses_any_more_is_no_misspelling(tmp_path):
    def analysis(**of_tracks):
        return effcorr.Analysis(
            efficiency="tpc(pt)",
            quantities={"n": "pt > 0"},
            tables={"tpc": {"file": tmp_path / "maps.root", "measure": {"pt": [0, 2]}}},
            simulation={"define": {"pt": "rc_pt", **of_tracks}},
            generated={"define": {"pt": "mc_pt", "true_pt": "mc_pt"}},
        )

    analysis(true_pt="rc_true_pt")
    with pytest.raises(effcorr.AnalysisError, match="nothing uses it"):
        analysis()


def test_check_and_skim_need_no_map_even_if_a_variation_raises_the_efficiency(cli, tmp_path):
    raised = '[variations.up]\nefficiency = "1.03 * tpc(pt, charge)"\n'
    analysis = analysis_in(tmp_path, ANALYSIS + raised)
    data = write_tree(tmp_path / "data.root", as_data(simulated(1)))
    checked = cli("check", tmp_path / "analysis.toml", data)
    assert checked.exit_code == 0 and "Before a run, measure tpc" in checked.output
    assert "Look again" not in checked.output
    skim = analysis.skim(data, tmp_path / "skim.root")
    analysis.measure(simulated(2))
    assert_same_rows(analysis.run(skim).report().rows(), analysis.run(data).report().rows())


def test_check_without_a_map_still_finds_other_bad_efficiencies(cli, tmp_path):
    too_short = "[tables.tof]\nedges = [[0, 1]]\nvalues = [0.7]\n"
    analysis_in(tmp_path, ANALYSIS + too_short, '"tpc(pt, charge)"', '"tpc(pt, charge) * tof(pt)"')
    data = write_tree(tmp_path / "data.root", as_data(simulated(1)))
    checked = cli("check", tmp_path / "analysis.toml", data)
    assert checked.exit_code == 1 and "Bad efficiency" in checked.output
