"""Which changes of an analysis make its maps unfit."""

import copy
import pickle
import shutil

import pytest
from simulated import ANALYSIS, analysis_in, as_data, simulated
from support import assert_same_rows, column

import effcorr
from effcorr import AnalysisError, EffcorrWarning

EVENTS = simulated(1, 500)
TEXT = (
    ANALYSIS.replace("abs(vz) < 30", "abs(vz) < 30 and refmult not in bad").replace(
        "dca < dca_max", "dca < dca_max * scale(pt)"
    )
    + "[lists]\nbad = [2, 7]\n[tables.scale]\nedges = [[-1, 9]]\nvalues = [1]\n"
)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    analysis = analysis_in(folder, TEXT)
    analysis.measure(EVENTS)
    return folder / "maps.root", analysis.fill(EVENTS)


@pytest.fixture
def changed(measured, tmp_path):
    shutil.copy(measured[0], tmp_path)
    return lambda *changes: analysis_in(tmp_path, TEXT, *changes)


@pytest.mark.parametrize(
    "changes",
    [
        ("abs(vz) < 30", "abs( vz )<30.0 ", "order = 4", "order = 2  # less\nsubsamples = 5"),
        (
            "abs(vz) < 30 and refmult not in bad",
            "(refmult not in [7, 2]) && 3e1 > abs(vz)",
            "bad = [2, 7]",
            "",
        ),
        ("0.4 <= pt < pt_max and dca", "pt < pt_max and pt >= 0.4 and dca"),
        ("dca_max", "farthest", "scale", "stretch", "bad", "left_out"),
        ('pt_max = "2"', 'pt_max = "top"\ntop = "2"\nunused = "1"'),
        ('net = "charge"', 'q = "2 * charge"\nplus = "charge > 0"\nnet = "charge"'),
        ("variations.tight", "variations.renamed"),
        ("[lists]", '[variations.low]\nefficiency = "0.9 * tpc(pt, charge)"\n[lists]'),
        ("[lists]", '[centrality]\nby = "refmult"\n[report]\ncbwc = false\n[lists]'),
        ('file = "maps.root"', 'file = "maps.root"\noutside = "clamp"'),
        (TEXT[TEXT.index("[generated]") : TEXT.index("[variations")], ""),
    ],
)
def test_what_leaves_the_selection_as_it_is_is_no_change(measured, changed, changes):
    report = changed(*changes).fill(as_data(EVENTS)).report()
    labels = {"variation": "nominal", "quantity": "net"}
    assert column(report, **labels)["C2"] == pytest.approx(
        column(measured[1].report(), **labels)["C2"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (('"0.5"', '"0.6"'), 'variation tight has:\n  define.dca_max was "0.5" and is now "0.6"'),
        (('"1.0"', '"0.9"'), 'nominal analysis has:\n  define.dca_max was "1.0" and is now "0.9"'),
        (("< 30", "<= 30"), r'event_cut was "abs\(vz\) < 30.*\n.*not fit tight either'),
        (("[2, 7]", "[2]"), "lists.bad holds other numbers"),
        (("values = [1]", "values = [1.1]"), "tables.scale has other values"),
        (("0.8, 1.2", "0.9, 1.2"), "the edges of the axis pt changed"),
        (("{ pt = [", '{ "pt * 1.01" = ['), r'axis 1 was "pt" and is now "pt \* 1.01"'),
        (('net = "charge"', 'net = "charge * tof"'), 'quantities.net was "charge"'),
        (("order = 4", 'track_weight = "2"'), 'track_weight was absent and is now "2"'),
        (('"mc_q"', '"-mc_q"'), 'for generated particles, define.charge was "mc_q"'),
        (("[lists]", "[variations.new]\ndefine.dca_max = 2\n[lists]"), "no map.*variation new"),
        (("[lists]", "[scans]\npt_max = [1.5]\n[lists]"), "nominal at pt_max = 1.5"),
    ],
)
def test_other_cuts_are_refused_and_named(changed, changes, message):
    analysis = changed(*changes)
    with pytest.raises(AnalysisError, match=message) as refusal:
        analysis.fill(EVENTS)
    assert str(refusal.value).endswith("Run effcorr measure again.")


@pytest.mark.parametrize(
    ("changes", "diagnostic"),
    [
        (('net = "charge"', 'net = "charge"\nall = "1"'), "measured with other quantities"),
        (("order = 4", 'event_weight = "w"'), "measured without this event_weight"),
    ],
)
def test_what_may_matter_is_a_warning(changed, changes, diagnostic):
    with pytest.warns(EffcorrWarning, match=diagnostic):
        changed(*changes).fill(EVENTS).report()


def test_a_mended_generated_quantity_gets_a_warning(tmp_path):
    def analysis(net):
        both = 'net = "charge"', 'net = "charge"\nplus = "charge > 0"'
        generated = "[generated]\n", f'[generated]\nquantities.net = "{net}"\n'
        return analysis_in(tmp_path, ANALYSIS, *both, *generated)

    with pytest.warns(EffcorrWarning):
        analysis("charge > 0").measure(EVENTS)
    with pytest.warns(EffcorrWarning, match=r"other quantities under \[generated\]"):
        analysis("charge").fill(EVENTS | {"charge": abs(EVENTS["charge"])}).report()


def test_a_chain_of_doubling_defines_is_not_written_out(tmp_path):
    chain = "".join(f'd{n + 1} = "(d{n} + d{n}) / 2"\n' for n in range(40))
    changes = "[define]\n", f'[define]\nd0 = "dca"\n{chain}', "and dca <", "and d40 <"
    analysis = analysis_in(tmp_path, ANALYSIS, *changes)
    analysis.measure(EVENTS)
    assert analysis.fill(EVENTS).report().rows()


def test_sums_know_the_maps_of_all_points_but_not_generated(tmp_path):
    text = ANALYSIS.replace("1.2, 2.0]", "2.0]") + "[scans]\npt_max = [2.1]\n"
    analysis = analysis_in(tmp_path, text, "2.0]", "2.1]")
    analysis.measure(EVENTS)
    first = analysis.fill(EVENTS)
    section = text[text.index("[generated]") : text.index("[variations")]
    first + analysis_in(tmp_path, text, "2.0]", "2.1]", section, "").fill(EVENTS)

    # Particles beyond pt = 2 change only the maps of the scan.
    analysis.measure(EVENTS | {"mc_pt": EVENTS["mc_pt"] - 0.05 * (EVENTS["mc_pt"] > 2.1)})
    with pytest.raises(effcorr.SumsError, match="table's content is not the same"):
        first + analysis.fill(EVENTS)


def test_an_analysis_pickles_before_and_with_its_maps(tmp_path):
    unmeasured = copy.deepcopy(analysis_in(tmp_path))  # by way of its pickle's state
    assert "Measured tables" in unmeasured._repr_html_() and "mc_pt" in unmeasured._repr_html_()
    maps = copy.deepcopy(unmeasured.measure(EVENTS))
    assert maps.rows()[0]["numerator"] > 0
    saved, rows = pickle.dumps(analysis_in(tmp_path)), unmeasured.fill(EVENTS).report().rows()
    (tmp_path / "maps.root").unlink()
    assert_same_rows(pickle.loads(saved).fill(EVENTS).report().rows(), rows)  # noqa: S301


def test_a_variation_may_take_its_map_from_elsewhere(tmp_path):
    more = (
        '[variations.other.tables.tpc]\nfile = "other.root"\n'
        "[variations.fixed.tables.tpc]\nedges = [[0, 2], [-2, 2]]\nvalues = [[0.5]]\n"
        "[variations.coarse.tables.tpc]\nmeasure = { pt = [0.4, 2], charge = [-2, 2] }\n"
    )
    analysis = analysis_in(tmp_path, ANALYSIS + more)
    maps = analysis.measure(EVENTS)
    assert maps.arrays(variation="coarse").numerator == maps.arrays().numerator.sum()
    with pytest.raises(AnalysisError, match=r"other\.root does not exist"):
        analysis.fill(EVENTS)
    analysis.measure(simulated(2, 500, dark=0.5), output=tmp_path / "other.root")
    report = analysis.fill(EVENTS).report()
    means = {v: column(report, variation=v)["C1"] for v in ("nominal", "other", "fixed")}
    assert means["other"] > 1.5 * means["nominal"]
    assert means["fixed"] == pytest.approx(
        2 * column(report, "uncorrected", variation="fixed")["C1"]
    )
