"""The warnings of `measure` and `closure`: their codes, what they name, and their advice."""

import pickle
import runpy
import shutil
import warnings
from pathlib import Path

import pytest
from simulated import ANALYSIS, analysis_in, simulated
from support import write_tree

import effcorr
from effcorr.errors import ListLengthError, MissingNameError

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

RELEASES = Path(__file__).parents[1] / "fixtures" / "releases"
WARNED = runpy.run_path(str(RELEASES / "write_warned.py"))
CLASSES = '[centrality]\nby = "refmult"\nclasses = { a = [0, 1], b = [1, 3] }\n'


def codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics]


def counting(folder, edges, **keys):
    return effcorr.Analysis(
        **{
            "efficiency": "tpc(pt)",
            "order": 1,
            "quantities": {"n": "pt > 0"},
            "generated": {"define": {"pt": "mc_pt"}},
            "tables": {"tpc": {"file": folder / "maps.root", "measure": {"pt": edges}}},
        }
        | keys
    )


@pytest.mark.parametrize(
    ("code", "tracks"),
    [
        ("map-above-one", [0.5, 1.5, 1.5]),
        ("map-without-generated", [0.5, 1.5, 2.5]),
        ("map-without-tracks", [0.5]),
    ],
)
def test_unusable_bins_have_a_code_and_wider_bins_mend_them(tmp_path, code, tracks):
    events = {"mc_pt": [[0.5, 0.5, 0.5, 1.5]] * 50, "pt": [tracks] * 50}
    keys = {"define": {"top": 3}, "scans": {"top": [1]}, "track_cut": "pt < top"}
    with pytest.warns(effcorr.EffcorrWarning) as raised:
        maps = counting(tmp_path, [0, 1, 2, 3], **keys).measure(events)
    (diagnostic,) = maps.diagnostics
    assert [warning.message.diagnostic for warning in raised] == [diagnostic]
    assert (diagnostic.code, maps.warnings) == (code, [diagnostic.message])
    assert diagnostic.variations == diagnostic.points == ("nominal",), "the scan cuts those bins"
    assert effcorr.Maps.load(tmp_path / "maps.root").diagnostics == maps.diagnostics

    wider = counting(tmp_path, [0, 3], **keys)
    assert not wider.measure(events).diagnostics


def test_measure_honours_acknowledge_and_prints_a_bin_warning_once(tmp_path, cli):
    events = {"mc_pt": [[0.5]] * 5, "pt": [[0.5, 0.5]] * 5}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        analysis = counting(tmp_path, [0, 1], report={"acknowledge": ["map-above-one"]})
        assert codes(analysis.measure(events)) == ["map-above-one"]

    analysis_in(tmp_path)
    blind = simulated(1, chance=lambda pt, charge: 0.8 * (pt < 1.2))
    file = write_tree(tmp_path / "mc.root", blind)
    done = cli(
        "measure", tmp_path / "analysis.toml", file, tmp_path / "absent.root", "--skip-bad-files"
    )
    assert "where nothing was found" in done.stdout and "nothing was found" not in done.stderr
    assert "[skipped-file]" in done.stderr


@pytest.mark.parametrize(
    "options", [{}, {"percentiles": [0, 30, 100]}, {"barlow": True}, {"pileup": 0.4}]
)
def test_a_closure_warns_as_a_run_does_and_names_no_added_variation(tmp_path, options):
    rare = 'net = "charge"\nrare = "charge < 0 and pt > 1.99"'
    replicas = 'file = "maps.root"', 'file = "maps.root"\nreplicas = 2'
    text = "subsamples = 20\n" + ANALYSIS + CLASSES + "[scans]\npt_max = [1.5]"
    events, changes = simulated(1, 150), ('net = "charge"', rare)
    analysis = analysis_in(tmp_path, text, *changes, *replicas)
    analysis.measure(simulated(2))
    closure = analysis.closure(events, **options)
    report = analysis_in(tmp_path, text, *changes).fill(events).report(**options)
    assert "rare-particles" in codes(closure)
    assert closure.diagnostics == report.diagnostics
    assert closure.warnings == report.warnings
    assert pickle.loads(pickle.dumps(closure)).diagnostics == closure.diagnostics  # noqa: S301


def test_what_the_generated_particles_meet_is_said_of_the_users_variation():
    tables = {"gain": WARNED["KEYS"]["tables"]["gain"]}
    keys = {"tables": tables, "efficiency": "0.5", "variations": {"low": {"efficiency": "0.4"}}}
    closure = effcorr.Analysis(**WARNED["KEYS"] | keys).closure(WARNED["EVENTS"])
    of_tracks, of_generated = sorted(
        (d for d in closure.diagnostics if d.code == "table-out-of-range"),
        key=lambda diagnostic: diagnostic.message.startswith("For the generated particles: "),
    )
    assert "(30 tracks, at 1.9 in nominal, and likewise in low.)" in of_tracks.message
    assert "(60 tracks, at 1.7, 1.8 in nominal, and likewise in low.)" in of_generated.message
    assert of_generated.variations == ("nominal", "low")


def test_a_variation_without_generated_particles_is_named(tmp_path):
    generated = {"track_cut": "pt < top", "define": {"pt": "mc_pt"}}
    keys = {"define": {"top": 9}, "variations": {"none": {"define": {"top": 0}}}}
    analysis = counting(tmp_path, [], tables={}, efficiency="0.5", generated=generated, **keys)
    closure = analysis.closure(WARNED["EVENTS"])
    (diagnostic,) = (d for d in closure.diagnostics if d.code == "no-generated-particles")
    assert diagnostic.variations == ("none",) and "Found in none" in diagnostic.message


def test_an_error_names_the_generated_particles_of_the_users_variation(tmp_path):
    keys = {"quantities": {"n": "sqrt(pt - low)"}, "define": {"low": 0}, "efficiency": "0.5"}
    variations = {"high": {"define": {"low": 1}}}
    analysis = counting(tmp_path, [], tables={}, variations=variations, **keys)
    with pytest.raises(effcorr.AnalysisError, match=r"generated particles of the variation high\)"):
        analysis.closure({"mc_pt": [[0.5, 2]] * 5, "pt": [[2]] * 5})


@pytest.mark.parametrize("keys", [{}, {"event_weight": "w"}])
def test_the_unbiased_estimator_is_advised_only_where_it_works(tmp_path, keys):
    # The charges are wrong, which no count of tracks shows.
    generated = {"define": {"pt": "mc_pt"}, "quantities": {"n": "2"}}
    analysis = counting(tmp_path, [], tables={}, efficiency="0.5", generated=generated, **keys)
    events = simulated(2, 500, chance=lambda pt, charge: 0.5)
    closure = analysis.closure(events)
    assert "few events" in closure.advice[-1]
    assert ("--estimator unbiased" in closure.advice[-1]) == (not keys)
    if not keys:
        assert set(codes(analysis.closure(events, estimator="unbiased"))) <= set(codes(closure))


def test_advice_on_generated_rests_on_the_attributes_of_errors(tmp_path):
    analysis, events = analysis_in(tmp_path), simulated(1, 50)
    for absent, is_advised in (("mc_pt", True), ("dca", False)):
        given = {name: values for name, values in events.items() if name != absent}
        for source in (given, write_tree(tmp_path / f"{absent}.root", given)):
            with pytest.raises(MissingNameError) as raised:
                analysis.measure(source)
            error = pickle.loads(pickle.dumps(raised.value))  # noqa: S301  (as on a cluster)
            assert (error.name, "Only [generated]" in str(error)) == (absent, is_advised)
    with pytest.raises(ListLengthError) as raised:
        analysis_in(tmp_path, ANALYSIS, ', charge = "mc_q"', "").measure(events)
    error = pickle.loads(pickle.dumps(raised.value))  # noqa: S301
    assert set(error.branches) == {"mc_pt", "charge"}
    assert "use a value of the tracks" in str(error) and "Take one" not in str(error)


def test_released_maps_and_closures_keep_their_warnings(tmp_path, monkeypatch):
    kept = pickle.loads((RELEASES / "0.2.0" / "warned.pickle").read_bytes())  # noqa: S301
    file = shutil.copy(RELEASES / "0.2.0" / "warned-maps.root", tmp_path)
    for maps in (kept["maps"], effcorr.Maps.load(file)):
        # The advice on a bin above 1 is not saved, and follows the sentence that names the bin.
        out_of_range, above_one = kept["warnings of the maps"]
        assert maps.warnings[0] == out_of_range
        assert maps.warnings[1].startswith(above_one.partition(" A run stops")[0])
        assert codes(maps) == ["table-out-of-range", "map-above-one"]

    monkeypatch.chdir(tmp_path)
    analysis = effcorr.Analysis(**WARNED["KEYS"])
    closure = analysis.closure(WARNED["EVENTS"])
    assert kept["closure"].diagnostics == closure.diagnostics
    assert any("when it was measured" in text for text in closure.warnings)
    assert any(text.startswith("For the generated particles") for text in closure.warnings)
    merged = kept["maps"] + analysis.measure(WARNED["EVENTS"])
    assert codes(merged) == codes(kept["maps"]) and "(180 tracks" in merged.warnings[0]
