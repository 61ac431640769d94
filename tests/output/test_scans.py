"""Scans, axes and energies, in rows, formats and figures."""

import csv
import io
import json

import numpy as np
import pytest
import uproot
from support import assert_same_rows, column, toy_events

import effcorr

KEYS = {
    "order": 2,
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "track_cut": "pt < high",
    "efficiency": "0.7",
    "subsamples": 4,
    "centrality": {"by": "refmult", "classes": {"central": (3, 5), "other": (0, 3)}},
    "variations": {"up": {"efficiency": "0.7 + pt / 9", "source": "=map"}},
    "report": {"by_source": True, "axis": {"label": "$N_p$", "values": [300, 80]}, "energy": 19.6},
}
LABELS = {"variation": "nominal", "quantity": "net", "centrality": "other"}


def sums_of(seed=1, high=2, **keys):
    return effcorr.Analysis(**KEYS, define={"high": high}, **keys).fill(toy_events(seed))


@pytest.fixture(scope="module")
def scanned():
    return sums_of(scans={"high": [1.5, 0.5]}).report()


def points(axes, curve=0):
    return np.array(axes.containers[curve].lines[0].get_data(), dtype=float)


@pytest.mark.parametrize("at", [None, 0.5, 1.5])
def test_each_point_is_the_analysis_at_that_value(scanned, at):
    alone = sums_of(high=at or 2).report()
    labels = {"scan": at and "high", "at": at}
    rows = [row for row in scanned.rows() if row["at"] == at]
    assert_same_rows(rows, [row | labels for row in alone.rows()])
    assert "scan" not in alone.rows()[0]
    assert scanned.counts[f"up at high = {at}" if at else "up"] == alone.counts["up"]
    assert scanned.covariance(**LABELS, at=at).matrix == pytest.approx(
        alone.covariance(**LABELS).matrix
    )
    assert scanned.to_hist("C2", "net", **labels).values() == pytest.approx(
        alone.to_hist("C2", "net").values()
    )


def test_a_point_that_is_not_there(scanned, report):
    with pytest.raises(effcorr.EffcorrError, match=r"lacks 0.7. It has: 1.5, 0.5"):
        scanned.covariance(**LABELS, at=0.7)
    with pytest.raises(effcorr.EffcorrError, match="no scan"):
        report.plot(scan="high")


def test_every_format_tells_the_point_the_axis_and_the_sources(scanned, tmp_path):
    rows = scanned.rows()
    document = json.loads(scanned.to_text("json", covariance=True))
    assert document["results"] == rows and document["covariances"][-1]["at"] == 0.5
    lines = list(csv.DictReader(io.StringIO(scanned.to_text("csv"))))
    assert scanned.to_text("csv", covariance=True).startswith("variation,scan,at,centrality,")
    scanned.save(tmp_path / "r.root", covariance=True)
    with uproot.open(tmp_path / "r.root") as file:
        tree = file["results"].arrays(library="np")
        at_half = file["nominal/net/at_high_0p5/corrected/C2"].values()[1]
    assert at_half == column(scanned, **LABELS, at=0.5)["C2"]
    assert tree["scan"].tolist() == [row["scan"] or "" for row in rows]
    for key, branch in {"at": "at", "axis": "axis", "systematic:=map": "systematic__map"}.items():
        expected = np.array([row.get(key) for row in rows], dtype=float)
        for found in (
            [float(x[key] or "nan") for x in lines],
            tree[branch],
            scanned.to_pandas()[key],
        ):
            np.testing.assert_array_equal(found, expected)
    for text in (str(scanned), scanned._repr_html_()):
        assert "variation nominal, at high = 0.5: systematic uncertainty by source" in text


def test_hepdata(scanned, submission):
    tables = submission(scanned, variations=["nominal"], covariance=True, for_upload=False)
    (table,) = (t for t in tables if "of net, variation nominal, against high" in t["description"])
    at, axis, *_ = ([x["value"] for x in v["values"]] for v in table["independent_variables"])
    assert (at, axis) == ([1.5, 1.5, 0.5, 0.5], [300, 80, 300, 80])
    assert {"name": "cmenergies", "values": [19.6]} in table["keywords"]
    errors = table["dependent_variables"][1]["values"][3]["errors"]
    assert {error["label"]: error["symerror"] for error in errors} == {
        "stat": column(scanned, "error", **LABELS, at=0.5)["C2"],
        "sys,=map": column(scanned, "systematic", **LABELS, at=0.5)["C2"],
    }
    submission(scanned.sums.report(percentiles=[0, 1, 40, 100]), variations=["nominal"])


def test_the_figure_against_the_axis(scanned):
    (axes,) = scanned.plot(observables="C2", at=0.5).axes
    assert axes.get_xlabel() == "$N_p$"
    assert points(axes)[:, 1].tolist() == [80, column(scanned, **LABELS, at=0.5)["C2"]]


def test_the_figure_against_a_scan_includes_the_defines_own_value(scanned):
    labels = {"high": r"$p_T^\mathrm{max}$", "C2": r"$\sigma^2$"}
    (axes,) = scanned.plot(observables="C2", scan="high", centrality="other", labels=labels).axes
    expected = [column(scanned, **LABELS, at=at)["C2"] for at in (0.5, 1.5, None)]
    assert points(axes).tolist() == [[0.5, 1.5, 2], expected]
    assert [axes.get_xlabel(), axes.get_ylabel()] == list(labels.values())


def test_the_figure_against_the_energy(cli, tmp_path):
    parts = {200: sums_of(1), 7.7: sums_of(2)}
    reports = [sums.report(energy=energy) for energy, sums in parts.items()]
    (axes,) = effcorr.plot_energies(reports, observables="C2", centrality="other").axes
    assert points(axes).tolist() == [[7.7, 200], [column(r, **LABELS)["C2"] for r in reports[::-1]]]
    assert axes.get_xscale() == "log"
    for energy, sums in parts.items():
        sums.save(tmp_path / str(energy))
    command = [
        "plot",
        tmp_path / "200",
        tmp_path / "7.7",
        "--observable",
        "C2",
        "-o",
        tmp_path / "e.svg",
    ]
    refused = cli(*command).stderr
    assert "but they have: 19.6, 19.6" in refused and "7.7: Delta-theorem" in refused
    assert cli(*command, "--energy", 200, "--energy", 7.7, "--title", "$Au$").exit_code == 0
    assert "At 7.7 GeV: Plain estimator" in (tmp_path / "e.svg").read_text()


@pytest.mark.parametrize("label", [r"$\nosuch$", "$x", "$x_$"])
def test_bad_mathematics_gets_a_message(scanned, label):
    with pytest.raises(effcorr.EffcorrError, match="The mathematics in the label"):
        scanned.plot(observables="C1", labels={"title": label})
