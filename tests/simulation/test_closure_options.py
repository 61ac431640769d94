"""A closure test takes every option of a report, and then has the rows of that report."""

import inspect
import json

import numpy as np
import pytest
from simulated import ANALYSIS, analysis_in, simulated
from support import write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

CLASSES = '[centrality]\nby = "refmult"\nclasses = { a = [0, 1], b = [1, 3] }\n'
OPTIONS = {
    "estimator": {"estimator": "unbiased"},
    "errors": {"errors": "subsample"},
    "classes": {"classes": {"both": (0, 2)}},
    "percentiles": {"percentiles": [0, 33, 100]},
    "percentiles_per_variation": {"percentiles": [0, 33, 100], "percentiles_per_variation": True},
    "acknowledge": {"acknowledge": ["sparse-bins"]},
    "cbwc": {"cbwc": False},
    "fine_bins": {"fine_bins": True},
    "average_ratios": {"average_ratios": True},
    "min_events": {"min_events": 570},
    "weight": {"weight": "1 + multiplicity"},
    "pileup": {"pileup": 0.01},
    "vary_pileup": {"pileup": 0.01, "vary_pileup": [0.02]},
    "volume": {"volume": {"a": [10, 1], "b": [20, 2]}},
    "systematics": {"systematics": True},
    "barlow": {"barlow": True},
    "combine": {"combine": "largest"},
    "by_source": {"by_source": True},
    "observables": {"observables": {"net": {"mine": "C2 - C1"}}},
    "axis": {"axis": {"label": "N", "values": [1, 2]}},
    "energy": {"energy": 200},
}
EVENTS = simulated(1) | {"group": np.arange(2000) % 20}


def measured_analysis(folder, more=""):
    text = 'subsample_by = "group"\nsubsamples = 20\n' + ANALYSIS + CLASSES + more
    replicas = 'file = "maps.root"', 'file = "maps.root"\nreplicas = 3'
    analysis = analysis_in(folder, text, *replicas, "order = 4", "order = 2")
    analysis.measure(EVENTS)
    return analysis


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    return measured_analysis(tmp_path_factory.mktemp("closure"))


def assert_has_the_rows_of(closure, report):
    expected = [row for row in report.rows() if row["variation"] in ("nominal", "tight")]
    for row, wanted in zip(closure.rows(), expected, strict=True):
        assert {key: row[key] for key in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_an_option_gives_the_rows_of_a_report(analysis, options):
    closure = analysis.closure(EVENTS, **options)
    assert_has_the_rows_of(closure, analysis.fill(EVENTS).report(**options))
    assert all(closure.to_text(format) for format in ("table", "json", "csv"))


def test_closure_accepts_each_argument_of_a_report(analysis):
    arguments = set(inspect.signature(effcorr.Sums.report).parameters) - {"self"}
    assert analysis.closure(EVENTS, **dict.fromkeys(arguments)).rows() == (
        analysis.closure(EVENTS).rows()
    )
    with pytest.raises(effcorr.AnalysisError, match="Did you mean 'systematics'"):
        analysis.closure(EVENTS, systematic=True)


def test_options_from_a_file(analysis, tmp_path):
    (file := tmp_path / "other.toml").write_text("[report]\ncbwc = false\nby_source = true\n")
    closure = analysis.closure(EVENTS, options_from=file)
    assert_has_the_rows_of(closure, analysis.fill(EVENTS).report(options_from=file))
    assert closure.rows()[0]["systematic:tpc statistics"] > 0
    assert "systematic uncertainty by source" in str(closure)


def test_the_section_report_chooses_variations_but_adds_no_systematics(tmp_path):
    analysis = measured_analysis(tmp_path, '[report]\nsystematics = true\nvariations = ["nominal"]')
    closure = analysis.closure(EVENTS)
    assert "systematic" not in closure.rows()[0]
    assert {row["variation"] for row in closure.rows()} == {"nominal", "tight"}
    assert "variation tight" not in str(closure)
    assert "variation tight" in closure.to_text(variations=())


def test_the_estimator_must_suit_the_weights_of_the_generated_particles(tmp_path):
    analysis = analysis_in(tmp_path, ANALYSIS, "[generated]", '[generated]\nevent_weight = "w"')
    with pytest.raises(effcorr.AnalysisError, match="cannot honour event_weight"):
        analysis.closure(EVENTS, estimator="unbiased")


def test_the_command_has_the_flags_of_a_report(tmp_path, cli):
    analysis = measured_analysis(tmp_path)
    file = write_tree(tmp_path / "mc.root", EVENTS)
    classes = tmp_path / "classes.toml"
    classes.write_text("centrality.classes = { both = [0, 2] }\nreport.cbwc = false")
    flags = "--systematics", "--classes-from", classes, "--options-from", classes, "--energy", 7.7
    done = cli("closure", tmp_path / "analysis.toml", file, "--format", "json", *flags)
    expected = analysis.closure(file, systematics=True, classes={"both": (0, 2)}, cbwc=False)
    document = json.loads(done.stdout)
    assert document["results"] == expected.rows() and document["options"]["energy"] == 7.7
    assert document["results"][0]["systematic"] > 0
