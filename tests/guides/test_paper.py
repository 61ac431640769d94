"""The results of the guide to a paper, against the toy's truth and against plain NumPy."""

import hashlib
import json
import re
import runpy
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest
import uproot
import xxhash
import yaml
from manual import CHECKOUT, DOCS
from matplotlib.image import imread

from effcorr import load

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

TOY = SimpleNamespace(**runpy.run_path(str(CHECKOUT / "examples/beam_energy_scan/make_toy.py")))


@pytest.fixture(scope="module")
def folder(followed):
    """A copy of the example, in which all commands of the guide have run."""
    return followed("guide-paper.md").folder


@pytest.fixture(scope="module")
def reports(folder):
    """The report of each energy, as JSON with all variations."""
    return {
        energy: json.loads(
            load(folder / f"{energy}GeV.effcorr").report().to_text("json", variations=[])
        )
        for energy in TOY.BEAMS
    }


def cumulants(report, centrality, key="value", variation="nominal", at=None):
    rows = {
        row["observable"]: row[key]
        for row in report["results"]
        if (row["centrality"], row["variation"], row["at"]) == (centrality, variation, at)
    }
    return np.array([rows[f"C{n}"] for n in (1, 2, 3, 4)])


def limits(report):
    return {name: (low, high or np.inf) for name, (low, high) in report["classes"].items()}


def test_the_four_figures_are_drawn(folder):
    shown = re.findall(r"\(images/scan-(\w+\.png)\)", (DOCS / "guide-paper.md").read_text("utf-8"))
    assert sorted(shown) == sorted(file.name for file in folder.glob("*.png"))
    assert len(shown) == 4
    for name in shown:
        assert (DOCS / "images" / f"scan-{name}").is_file()
        assert np.ptp(imread(folder / name)[..., :3], axis=-1).max() > 0.5  # coloured points


SOURCES = [f"sys,{name}" for name in ("DCA", "hits", "dEdx", "TOF", "vertex", "efficiency")]


def central_cumulants_in(submission):
    """C1 to C4 of the most central class, with both errors, from the text of a submission."""
    _, by_centrality, _ = yaml.safe_load_all(submission)
    central = [column["values"][0] for column in by_centrality["dependent_variables"][:4]]
    errors = [{error["label"]: error["symerror"] for error in x["errors"]} for x in central]
    assert list(errors[0]) == ["stat", *SOURCES]
    return {
        "value": [x["value"] for x in central],
        "error": [point["stat"] for point in errors],
        "systematic": [np.linalg.norm([point[name] for name in SOURCES]) for point in errors],
    }


def test_a_submission_that_is_not_rounded_holds_the_exact_results(folder, reports):
    report = load(folder / "19.6GeV.effcorr").report(by_source=True)
    exact = report.to_text("hepdata", for_upload=False)
    for key, numbers in central_cumulants_in(exact).items():
        assert numbers == pytest.approx(cumulants(reports["19.6"], "0-5%", key), rel=1e-9)


def test_the_submission_holds_the_rounded_results(folder, reports):
    found = central_cumulants_in((folder / "submission.yaml").read_text())
    # The larger error has two digits, so the last digit is at most a tenth of it. Each of the six
    # sources is rounded by itself.
    digit = (
        np.maximum(*(cumulants(reports["19.6"], "0-5%", k) for k in ("error", "systematic"))) / 10
    )
    for key, numbers in found.items():
        roundings = np.sqrt(len(SOURCES)) if key == "systematic" else 1
        assert (
            abs(numbers - cumulants(reports["19.6"], "0-5%", key)) <= roundings * digit / 2
        ).all()


def test_the_systematic_table_has_the_sources_against_the_classes(folder, reports):
    lines = (folder / "systematics.tex").read_text().splitlines()
    (header,) = (line for line in lines if line.startswith(r"centrality & 0-5\% & 5-10\%"))
    (dca,) = (line for line in lines if line.startswith("DCA &"))
    assert header.count("&") == dca.count("&") == len(reports["19.6"]["classes"])


@pytest.mark.parametrize(
    ("variation", "at"),
    [("nominal", None), ("nominal", 0.3)]
    + [(name, None) for name in ("dca1", "hits4", "sigma1", "mass1", "vz2")],
)
def test_the_cumulants_are_the_true_ones(reports, variation, at):
    pulls = []
    for energy, report in reports.items():
        for name, (low, high) in limits(report).items():
            truth = TOY.true_cumulants(TOY.BEAMS[energy], low, high, y_max=at or 0.5)
            value, error = (cumulants(report, name, k, variation, at) for k in ("value", "error"))
            pulls.append((value - truth) / error)
    # The 21 classes share no events, so each order has 21 independent pulls.
    assert np.shape(pulls) == (21, 4) and np.abs(pulls).max() < 4
    assert np.abs(np.mean(pulls, axis=0)).max() < 3.5 / np.sqrt(21)
    assert 0.7 < np.std(pulls) < 1.3


def test_the_classes_hold_their_true_shares_and_participants(reports):
    """The trigger loses a quarter of the events, so the shares are right only with the weights."""
    shares = TOY.bins_and_baryons().sum(axis=1)
    for report in reports.values():
        for name, (low, _) in limits(report).items():
            reached = cumulants(report, name, "percentile_high")[0]
            assert reached == pytest.approx(100 * shares[int(low) :].sum(), abs=0.7)  # 3.5 errors
            percentiles = np.linspace(*map(float, name[:-1].split("-")), 10_000)
            assert cumulants(report, name, "axis")[0] == round(
                TOY.participants(percentiles / 100).mean()
            )


def looked_up(histogram, x, y):
    values, x_edges, y_edges = histogram.to_numpy()
    return values[np.digitize(x, x_edges[1:-1]), np.digitize(y, y_edges[1:-1])]


def split_mix(z):
    z = z * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> 31


def random_numbers(uuid, events):
    """The values of random() in a file. They may never change, or resumed sums would mix two."""
    of_tree = xxhash.xxh3_64_intdigest(f"{uuid} PicoDst".encode()) >> 1
    digest = hashlib.blake2b(f"random draw 0 for each event {of_tree}".encode(), digest_size=8)
    salt = np.frombuffer(digest.digest(), "<u8")
    return split_mix(split_mix(np.arange(events, dtype=np.uint64)) ^ salt) % 2**53 / 2**53


def selected_events(data, tracking, dca_max, y_max):
    """The fine bin, the weight, Σ a/p and Σ (1/p − 1/p²) of each event that passes the cuts."""
    with uproot.open(data / "19.6GeV/events.root") as file:
        arrays = file["PicoDst"].arrays()
        dither = random_numbers(file.file.uuid, len(arrays))
    with uproot.open(data / "maps.root") as file:
        trigger, tracking = file["trigger"], file[tracking]
    bad = np.loadtxt(data / "19.6GeV/bad_runs.txt", delimiter=",")
    gains = dict(np.loadtxt(data / "19.6GeV/gain.csv", delimiter=",", skiprows=1))

    event = arrays["Event"][:, 0]
    run, refmult, vz = (event[f"m{x}"].to_numpy() for x in ("RunId", "RefMult3", "PrimaryVertexZ"))
    fired = [not {640001, 640011}.isdisjoint(ids) for ids in event["mTriggerIds"].tolist()]
    kept = ~np.isin(run, bad) & np.array(fired) & (np.abs(vz) < 30)

    owner = np.repeat(np.arange(len(run)), ak.num(arrays["Track"]).to_numpy())
    pt, y, dca, hits, sigma, mass2 = (
        ak.flatten(arrays["Track"][name]).to_numpy().astype(float)
        for name in ("pt", "y", "dca", "nHitsFit", "nSigmaProton", "mass2")
    )
    good = (pt >= 0.4) & (pt < 2) & (np.abs(y) < y_max) & (dca < dca_max) & (np.abs(hits) >= 20)
    good &= (np.abs(sigma) < 2) & ((pt < 0.8) | (np.abs(mass2 - 0.88) < 0.3))
    charge = np.sign(hits)
    w = good / looked_up(tracking, pt, charge)
    net, excess = (np.bincount(owner, x, len(run))[kept] for x in (charge * w, w - w**2))
    gain = np.array([gains[number] for number in run[kept]])
    fine_bin = np.floor((refmult + dither)[kept] * gain)
    return fine_bin, 1 / looked_up(trigger, refmult, vz)[kept], net, excess


@pytest.mark.parametrize(
    ("variation", "at", "cuts"),
    [("nominal", None, ("nominal", 1.0, 0.5)), ("dca1", 0.2, ("dca1", 0.8, 0.2))],
)
def test_c1_and_c2_are_those_of_plain_numpy(folder, reports, variation, at, cuts):
    fine_bin, weight, net, excess = selected_events(folder / "data", *cuts)
    for name, (low, high) in limits(reports["19.6"]).items():
        sums = np.zeros(3)
        for number in np.unique(fine_bin[(low <= fine_bin) & (fine_bin < high)]):
            in_bin = fine_bin == number
            mean = np.average(net[in_bin], weights=weight[in_bin])
            variance = np.average(
                (net[in_bin] - mean) ** 2 + excess[in_bin], weights=weight[in_bin]
            )
            sums += weight[in_bin].sum() * np.array([1, mean, variance])
        found = cumulants(reports["19.6"], name, "value", variation, at)[:2]
        assert found == pytest.approx(sums[1:] / sums[0], rel=1e-10)
