"""The measured distributions, against histograms that plain NumPy makes of the same events."""

import csv
import io
import json
import pickle
import zipfile

import awkward as ak
import numpy as np
import pytest
import uproot
from support import assert_same_rows, column, toy_events, write_tree

import effcorr
from effcorr.tallies import distributions

CLASSES = {"high": (3, 5), "low": (0, 3), "none": (7, 9)}
KEYS = {
    "order": 2,
    "distributions": True,
    "event_cut": "refmult != 1",
    "track_cut": "pt > 0.4",
    "efficiency": "0.5 + pt / 9",
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "centrality": {"by": "refmult", "classes": CLASSES},
    "variations": {"tight": {"track_cut": "pt > 1"}},
    "subsamples": 3,
}


def analysis(**changes):
    return effcorr.Analysis(**KEYS | changes)


def per_event(events, of_tracks, lowest_pt=0.4):
    """Add up a value of the selected tracks in each event, with NumPy alone."""
    pt = np.asarray(ak.flatten(events["pt"]))
    owner = np.repeat(np.arange(len(events["pt"])), np.asarray(ak.num(events["pt"])))
    values = np.asarray(ak.flatten(of_tracks), dtype=float)
    return np.bincount(owner, np.where(pt > lowest_pt, values, 0), len(events["pt"]))


def expected(events, values, centrality, weights=None):
    refmult, (low, high) = np.asarray(events["refmult"]), CLASSES[centrality]
    inside = (refmult != 1) & (low <= refmult) & (refmult < high)
    distinct = np.unique(values[inside])
    weights = np.ones(len(values)) if weights is None else weights
    return distinct, np.array([weights[inside & (values == value)].sum() for value in distinct])


@pytest.fixture(scope="module")
def events():
    return toy_events(5, events=900)


@pytest.fixture(scope="module")
def counted(events):
    return analysis().fill(events)


@pytest.mark.parametrize("lowest_pt", [0.0, 0.4, 1.8])  # all tracks pass, most, and few
def test_the_counts_are_those_of_numpy(events, lowest_pt):
    report = analysis(track_cut=f"pt > {lowest_pt}", variations={}).fill(events).report()
    for quantity, charges in {"net": events["charge"], "plus": events["charge"] > 0}.items():
        for centrality in CLASSES:
            found = report.distribution(quantity, centrality=centrality)
            wanted = expected(events, per_event(events, charges, lowest_pt), centrality)
            np.testing.assert_array_equal(found, wanted)
    assert [array.dtype.kind for array in report.distribution("net", centrality="low")] == ["i"] * 2


def test_both_kinds_of_weight_multiply_the_events(events):
    sums = analysis(event_weight="1 + 0.1 * sum(pt)").fill(events)
    report = sums.report(weight="2 + multiplicity")
    weights = 1 + 0.1 * per_event(events, events["pt"], -1)
    weights *= 2 + np.asarray(events["refmult"])
    wanted = expected(events, per_event(events, events["charge"]), "high", weights)
    np.testing.assert_allclose(report.distribution("net", centrality="high"), wanted, rtol=1e-6)
    (found,) = json.loads(report.to_text("json", quantity="net", centrality="high"))[
        "distributions"
    ]
    _, squares = expected(events, per_event(events, events["charge"]), "high", weights**2)
    np.testing.assert_allclose(np.square(found["errors"]), squares, rtol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"track_weight": "0.3 + pt"},
        {"track_copies": "1 + (pt > 1)"},
        {"efficiency": "0.8 * (pt > 0.5)", "bad_efficiency": "skip"},
        {"quantities": {"net": {"charge": "2 * charge", "efficiency": "0.9"}, "plus": "pt > 1"}},
    ],
)
@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")  # of the skipped tracks
def test_the_moments_are_the_uncorrected_cumulants(events, keys):
    report = analysis(**keys).fill(events).report(cbwc=False)
    values, counts = report.distribution("net", centrality="low")
    mean = np.average(values, weights=counts)
    found = column(report, "uncorrected", variation="nominal", quantity="net", centrality="low")
    assert found["C1"] == pytest.approx(mean)
    assert found["C2"] == pytest.approx(np.average((values - mean) ** 2, weights=counts))


def test_the_results_do_not_change_and_other_sums_hold_nothing(events, counted, tmp_path):
    plain = analysis(distributions=False).fill(events)
    assert_same_rows(plain.report().rows(), counted.report().rows())
    assert plain.report().counts == counted.report().counts
    plain.save(tmp_path / "plain")
    with zipfile.ZipFile(tmp_path / "plain") as archive:
        assert not any("distribution" in name for name in archive.namelist())
    assert "distributions" not in json.loads(plain.report().to_text("json"))
    with pytest.raises(effcorr.EffcorrError, match="distributions = true"):
        plain.report().distribution("net", centrality="low")
    with pytest.raises(effcorr.EffcorrError, match="differ in distributions"):
        plain + counted


def test_files_threads_resuming_merging_and_pickles_agree(tmp_path):
    parts = [toy_events(seed, events=400) for seed in range(3)]
    paths = [tmp_path / f"{number}.root" for number in range(3)]
    for path, part in zip(paths, parts, strict=True):
        write_tree(path, part)
    weighted = analysis(event_weight="1 / (3 + count(pt > 1))")

    def low(sums):
        return np.array(sums.report().distribution("net", centrality="low"))

    whole = low(weighted.run(paths, threads=1))
    joined = {key: ak.concatenate([part[key] for part in parts]) for key in parts[0]}
    weights = 1 / (3 + per_event(joined, joined["pt"] > 1))
    wanted = expected(joined, per_event(joined, joined["charge"]), "low", weights)
    np.testing.assert_allclose(whole, wanted, rtol=1e-12)
    np.testing.assert_array_equal(low(weighted.run(paths, threads=3)), whole)
    weighted.run(paths[:1], output=tmp_path / "out")
    weighted.run(paths, output=tmp_path / "out", resume=True)
    np.testing.assert_allclose(low(effcorr.load(tmp_path / "out")), whole, rtol=1e-12)
    merged = weighted.run(paths[2:]) + pickle.loads(pickle.dumps(weighted.run(paths[:2])))  # noqa: S301
    np.testing.assert_allclose(low(merged), whole, rtol=1e-12)


def test_sums_without_events_are_saved_and_added(events, tmp_path):
    cut = analysis(event_cut="refmult > 3")
    empty = cut.fill(
        {key: values[np.asarray(events["refmult"]) < 3] for key, values in events.items()}
    )
    (empty + empty).save(tmp_path / "empty")
    report = (effcorr.load(tmp_path / "empty") + cut.fill(events)).report()
    assert report.distribution("net", centrality="high")[1].sum() == ak.sum(events["refmult"] == 4)


def test_a_quantity_that_is_no_whole_number_needs_a_width(events):
    quantities = {"flow": "charge * pt"}
    with pytest.raises(effcorr.AnalysisError, match=r"not a whole number.*distribution_bin_width"):
        analysis(quantities=quantities).fill(events)
    binned = analysis(quantities=quantities, distribution_bin_width={"flow": 0.3}).fill(events)
    sums = per_event(events, events["charge"] * events["pt"])[np.asarray(events["refmult"]) >= 3]
    centres = np.arange(-99, 100) * 0.3
    counts, _ = np.histogram(sums, [*(centres - 0.15), 99])
    found = binned.report().distribution(centrality="high")
    np.testing.assert_allclose(found, [centres[counts > 0], counts[counts > 0]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distribution_bin_width": {"nett": 1}}, "Did you mean 'net'"),
        ({"distribution_bin_width": {"net": 0}}, "greater than 0"),
        ({"distribution_bin_width": {"net": 2}, "distributions": False}, "distributions = true"),
        ({"report": {"distribution": True}, "distributions": False}, "distributions = true"),
        ({"distribution_bin_width": {"net": 1e-9}}, "ends 1,000,000 bins from 0"),
        ({"quantities": {"net": "charge / (pt > 1)"}}, "net"),
    ],
)
def test_what_cannot_be_counted_is_refused(events, keys, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        analysis(**keys).fill(events)


def test_the_size_has_a_limit(events, monkeypatch):
    monkeypatch.setattr(distributions, "MAX_ENTRIES", 20)
    with pytest.raises(effcorr.AnalysisError, match=r"more than 20 pairs.*that of 'net'"):
        analysis().fill(events)


@pytest.mark.parametrize("edges", [None, [0, 2, 3, 5, 7, 9], [-np.inf, 0, 3, 5, 7, 9, np.inf]])
def test_the_root_file_has_them_against_the_multiplicity(events, edges, tmp_path):
    centrality = KEYS["centrality"] | {"edges": edges}
    analysis(centrality=centrality).fill(events).report().save(tmp_path / "r.root")
    net, refmult = per_event(events, events["charge"]), np.asarray(events["refmult"])
    with uproot.open(tmp_path / "r.root") as file:
        counts, x, y = file["nominal/net/distribution_by_multiplicity"].to_numpy()
        wanted, *_ = np.histogram2d(refmult[refmult != 1], net[refmult != 1], [x, y])
        np.testing.assert_array_equal(counts, wanted)
        assert counts.sum() == (refmult != 1).sum()
        counts, x = file["nominal/net/distribution/high"].to_numpy()
        np.testing.assert_array_equal(counts, np.histogram(net[refmult >= 3], x)[0])
        assert file["nominal/net/distribution/none"].values().sum() == 0


def test_the_other_exports(events, counted, submission):
    report, chosen = counted.report(), {"quantity": "net", "centrality": "high"}
    values, counts = (
        x.tolist() for x in expected(events, per_event(events, events["charge"]), "high")
    )
    (found,) = json.loads(report.to_text("json", **chosen))["distributions"]
    assert (found["values"], found["events"]) == (values, counts)
    assert "distributions" not in json.loads(report.to_text("json", distribution=False))
    lines = list(csv.DictReader(io.StringIO(report.to_text("csv", distribution=True, **chosen))))
    assert [(int(x["value"]), int(x["events"])) for x in lines] == list(
        zip(values, counts, strict=True)
    )
    for summary in (True, False):
        text = report.to_text(distribution=True, summary=summary, **chosen)
        assert [f"{values[3]:g}", f"{counts[3]:g}"] in [line.split() for line in text.splitlines()]
    tables = {table["name"]: table for table in submission(report, distribution=True, **chosen)}
    cells = tables["net distribution, high"]["dependent_variables"][0]["values"]
    assert [cell["value"] for cell in cells] == counts


def test_the_figure(events, counted, cli, tmp_path):
    (axes,) = counted.report().plot_distribution(centrality=["low", "high"]).axes
    assert (axes.get_yscale(), axes.get_xlabel(), axes.get_ylabel()) == ("log", "net", "events")
    for points, centrality in zip(axes.containers, ["low", "high"], strict=True):
        wanted = expected(events, per_event(events, events["charge"]), centrality)
        np.testing.assert_array_equal(points.lines[0].get_data(), wanted)
    counted.save(saved := tmp_path / "sums")
    command = ["plot", saved, "--distribution", "-o", tmp_path / "d.svg"]
    assert cli(*command, "--quantity", "plus").exit_code == 0
    assert "<!-- plus -->" in (tmp_path / "d.svg").read_text()
    assert "combined with --variation" in cli(*command, "--variation", "tight").stderr
    assert "nothing to plot" in cli(*command, "--centrality", "none").stderr


def test_the_nominal_distributions_do_not_pass_for_those_of_a_variation():
    variations = {"tight": {"track_cut": "pt > 1"}}
    analysis = effcorr.Analysis(
        order=2, distributions=True, quantities={"net": "charge"}, variations=variations
    )
    report = analysis.fill(toy_events(1)).report()
    assert "net, nominal: events at each measured value" in report.to_text(distribution=True)
    with pytest.raises(effcorr.EffcorrError, match="those of the nominal analysis"):
        report.to_text("csv", distribution=True, variations=["tight"])
