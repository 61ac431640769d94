"""A file removes what it extends, and a quick look takes only the nominal selection."""

import pytest
from click.testing import CliRunner
from support import toy_events, write_tree

import effcorr
from effcorr.cli import effcorr as command_line
from effcorr.schema.validation import read_toml

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

BASE = """
order = 2
track_cut = "pt > low"
efficiency = "0.8"
define.low = 0.2
scans.low = [0.4, 0.6]
quantities.net = "charge"
[variations]
up = { source = "map", efficiency = "0.9" }
tight = { track_cut = "pt > low + 0.1", quantities.plus = "charge > 0" }
[report]
barlow = true
variations = ["nominal", "up"]
at = [0.4]
labels = { up = "Up", low = "Low", map = "Map", plus = "Plus", net = "Net" }
observables.plus.twice = "2 * C1"
"""
MEASURED = """
order = 2
efficiency = "tpc(pt, charge)"
quantities.net = "charge"
track_cut = "pt > 0 and random() < 0.8"
generated.track_cut = "pt > 0"
tables.tpc = { file = "m.root", replicas = 3, measure = { pt = [0, 1, 2], charge = [-2, 0, 2] } }
variations.up.efficiency = "1.01 * tpc(pt, charge)"
report = { by_source = true, variations = ["tpc statistics 1"] }
"""


@pytest.fixture
def extending(tmp_path):
    """Writes a chain of files, each of which extends the one before, and gives the last."""

    def write(*texts):
        for number, text in enumerate(texts):
            start = f'extends = "{number - 1}.toml"\n' if number else ""
            (path := tmp_path / f"{number}.toml").write_text(start + text)
        return path

    return write


def points_of(analysis):
    return list(analysis.engine.spec.points)


def test_a_variation_and_a_scan_go_with_their_options(extending):
    path = extending(BASE, "variations.up = false\nScans.low = false")
    assert points_of(effcorr.Analysis.from_toml(path)) == ["nominal", "tight"]
    assert read_toml(path)["report"] == {
        "barlow": True,
        "variations": ["nominal"],
        "labels": {"plus": "Plus", "net": "Net"},
        "observables": {"plus": {"twice": "2 * C1"}},
    }


def test_all_variations_go_with_the_systematic_uncertainty(extending):
    analysis = effcorr.Analysis.from_toml(extending(BASE, "variations = false\nscans = false"))
    assert points_of(analysis) == ["nominal"]
    assert "systematic" not in analysis.fill(toy_events(1)).report().rows()[0]


def test_a_later_file_starts_a_removed_variation_anew(extending):
    path = extending(BASE, "variations.up = false", 'variations.up.event_cut = "refmult > 0"')
    assert read_toml(path)["variations"]["up"] == {"event_cut": "refmult > 0"}


def test_python_removes_too_and_leaves_the_callers_dict_alone(extending):
    path, changes = extending(BASE), {"tight": False}
    by_override = effcorr.Analysis.from_toml(path, variations=changes, scans=False)
    by_extending = effcorr.Analysis(extends=path, variations=changes, scans=False)
    assert points_of(by_override) == points_of(by_extending) == ["nominal", "up"]
    assert changes == {"tight": False}


def test_an_axis_goes(extending):
    changes = 'tables.tpc.measure.charge = false\nvariations = false\nefficiency = "tpc(pt)"'
    path = extending(MEASURED, changes)
    assert read_toml(path)["tables"]["tpc"]["measure"] == {"pt": [0, 1, 2]}
    assert effcorr.Analysis.from_toml(path).measure(toy_events(1)).rows()


def test_removing_what_is_not_there_names_the_line(extending):
    path = extending(BASE, "order = 3\nvariations.tihgt = false", "order = 4")
    with pytest.raises(effcorr.AnalysisError, match=r"1\.toml, line 3: .*Did you mean 'tight'"):
        effcorr.Analysis.from_toml(path)


def nominal_values(analysis):
    rows = analysis.fill(toy_events(1)).report().rows(variations="nominal")
    return [row[key] for row in rows if row.get("at") is None for key in ("value", "error")]


@pytest.mark.parametrize("text", [BASE, MEASURED], ids=["scan", "replicas"])
def test_a_quick_look_gives_the_nominal_results(extending, text):
    full = effcorr.Analysis.from_toml(extending(text))
    if full.measured_tables:
        full.measure(toy_events(2))
    quick = full.nominal_only()
    assert points_of(quick) == ["nominal"] and len(points_of(full)) > 1
    assert nominal_values(quick) == pytest.approx(nominal_values(full), rel=1e-12)
    if full.measured_tables:
        assert {row["variation"] for row in quick.closure(toy_events(3)).rows()} == {"nominal"}


def test_quick_sums_resume_only_as_quick_sums(extending, tmp_path):
    files = [write_tree(tmp_path / f"{n}.root", toy_events(n)) for n in (1, 2)]
    start = ["run", str(extending(BASE)), "-o", str(tmp_path / "s.effcorr")]

    def run(*words):
        return CliRunner().invoke(command_line, [*start, *words])

    assert run(files[0], "--nominal-only").exit_code == 0
    assert "Sums made with --nominal-only go only with" in run(*files, "--resume").output
    assert "1,000 events read" in run(*files, "--resume", "--nominal-only", "--summary").stdout


def test_a_file_removes_classes_and_the_options_that_name_them(tmp_path):
    classes = '[centrality]\nby = "refmult"\nclasses = { low = [0, 2], high = [2, 5] }\n'
    base = f'order = 2\nquantities.net = "charge"\nreport.centrality = ["low", "high"]\n{classes}'
    (tmp_path / "base.toml").write_text(base)
    (tmp_path / "a.toml").write_text('extends = "base.toml"\ncentrality.classes.low = false')
    report = effcorr.Analysis.from_toml(tmp_path / "a.toml").fill(toy_events(1)).report()
    assert list(report.classes) == ["high"] and "high" in report.to_text()


def test_a_quantity_that_is_false_gets_a_warning():
    analysis = effcorr.Analysis(order=2, quantities={"net": "charge", "K": False})
    found = analysis.fill(toy_events(1)).report().diagnostics
    assert [each.quantities for each in found if each.code == "quantity-is-false"] == [("K",)]


def test_an_inherited_axis_is_not_shifted_to_other_classes(tmp_path):
    (tmp_path / "base.toml").write_text("""
    quantities.net = "charge"
    centrality = { by = "refmult", classes = { a = [3, 5], b = [1, 3] } }
    report.axis = { label = "N_part", values = [300, 200] }
    report.canonical = { quantities = ["net"], yields = { a = [30, 2] } }
    """)
    swapped = 'extends = "base.toml"\ncentrality.classes = { a = false, c = [0, 1] }\n'
    for more, expected in (("", [None, None]), ("report.axis.values = [200, 90]", [200, 90])):
        (tmp_path / "a.toml").write_text(swapped + more)
        report = effcorr.Analysis.from_toml(tmp_path / "a.toml").fill(toy_events(1)).report()
        assert [row.get("axis") for row in report.rows(observable="C1")] == expected
