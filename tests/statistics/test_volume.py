"""The volume correction: exact values, with pile-up too, histograms of sources, and refusals."""

import functools
import json
from fractions import Fraction

import numpy as np
import pytest
import uproot
from algebra import enumerated
from algebra.enumerated import KEYS, added, arrays, cumulants, mixed, piled, seen
from support import column

import effcorr

SOURCE = {(0, 0, 0): Fraction(1, 4), (0, 2, 0): Fraction(1, 2), (0, 1, 1): Fraction(1, 4)}
SOURCES = {"a": {1: 2, 2: 1, 4: 1}, "b": {2: 1, 3: 3}}  # the events with each number of them
CENTRALITY = {"by": "m", "classes": {"a": (0, 2), "b": (2, 4)}}


def of_sources(name):
    histogram = {(0, number, 0): Fraction(events) for number, events in SOURCES[name].items()}
    return list(cumulants(histogram, "plus", 8).values())


VOLUME = {name: of_sources(name) for name in SOURCES}


def collisions():
    """The multiplicity within a class depends on the number of sources."""
    parts = []
    for low, histogram in zip((0, 2), SOURCES.values(), strict=True):
        for number, events in histogram.items():
            start = {(low + number % 2, 0, 0): 1}
            parts.append((Fraction(events, 8), functools.reduce(added, [SOURCE] * number, start)))
    return mixed(*parts)


@functools.cache
def exact(alpha=0, order=8):
    keys = {"centrality": CENTRALITY, "event_weight": "chance", "order": order, "joint_order": 5}
    events = seen(piled(collisions(), alpha) if alpha else collisions())
    return effcorr.Analysis(**KEYS, **keys).fill(arrays(events))


@pytest.mark.parametrize(("alpha", "order"), [(0, 8), (Fraction(1, 20), 6)])
def test_enumeration_gives_the_mean_number_times_one_source(alpha, order):
    report = exact(alpha, order).report(volume=VOLUME, pileup=float(alpha))
    for name, (mean, *_) in VOLUME.items():
        for quantity in enumerated.CHARGES:
            for key, source in (("value", SOURCE), ("uncorrected", seen(SOURCE))):
                one = cumulants(source, quantity, 5 if "," in quantity else order)
                found = column(report, key, centrality=name, quantity=quantity)
                wanted = {n: mean * value for n, value in one.items()}
                assert {n: found[n] for n in one} == pytest.approx(wanted, rel=1e-8, abs=1e-7)
        assert column(report, "baseline", centrality=name, quantity="net")["C2"] == (
            pytest.approx(1.5 * mean)
        )
    assert "no bin width correction" in str(report)
    assert json.loads(report.to_text("json"))["corrections"][-1] == "volume fluctuations"


def test_errors_are_those_of_the_jacobian():
    events = arrays(collisions())
    keys = {"centrality": CENTRALITY, "event_weight": "chance", "order": 4, "joint_order": 3}
    analysis = effcorr.Analysis(**KEYS, **keys, report={"volume": VOLUME})

    def numbers(chances, key="value"):
        rows = analysis.fill(events | {"chance": chances}).report().rows()
        return np.array([row[key] for row in rows])

    chances, step = events["chance"], 1e-7
    values = numbers(chances)
    slopes = [(numbers(chances * (1 + step * x)) - values) / step for x in np.eye(len(chances))]
    assert numbers(chances, "error") == pytest.approx(np.linalg.norm(slopes, axis=0), rel=1e-4)


@pytest.fixture
def glauber(tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    a, b = ([SOURCES[name].get(n, 0) for n in range(6)] for name in "ab")
    with uproot.recreate(folder / "glauber.root") as file:
        file["a"] = np.array(a, float), np.arange(7.0)
        file["b"] = np.array(b, float), np.arange(7.0) - 0.5
        file["wide"] = np.array([1.0, 2]), np.array([0.0, 2, 4])
        file["two"] = np.histogram2d([1], [1])
        file["spilt"] = uproot.writing.identify.to_TH1x(
            None, "", np.ones(3), 3, 0, 0, 0, 0, None,
            uproot.writing.identify.to_TAxis("xaxis", "", 1, 0, 1),
        )  # fmt: skip
    lines = (f"{n}, {x}, {y}\n" for n, (x, y) in enumerate(zip(a, b, strict=True)))
    (folder / "both.csv").write_text("npart, a, b\n" + "".join(lines))
    (folder / "a.csv").write_text("npart_low,npart_high,events\n1,2,2\n2,3,1\n4,5,1\n")
    (folder / "negative.csv").write_text("npart,events\n1,2\n2,-1\n")
    return folder


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ('{ file = "glauber.root", object = "a" }', '{ file = "glauber.root", object = "b" }'),
        ('{ file = "a.csv" }', '{ file = "both.csv", object = "b" }'),
    ],
)
def test_histograms_give_the_cumulants(cli, glauber, a, b):
    (glauber / "options.toml").write_text(f"[report.volume]\na = {a}\nb = {b}\n")
    exact().save(path := glauber.parent / "sums.effcorr")
    result = cli("report", path, "--options-from", glauber / "options.toml", "--format", "json")
    found = json.loads(result.stdout)["options"]["volume"]
    assert found == {name: pytest.approx(wanted) for name, wanted in VOLUME.items()}


def test_the_sums_keep_the_cumulants_of_a_file_beside_the_one_that_names_it(glauber):
    entries = (f'{name} = {{ file = "both.csv", object = "{name}" }}\n' for name in "ab")
    (glauber / "base.toml").write_text("[report.volume]\n" + "".join(entries))
    (path := glauber.parent / "analysis.toml").write_text('extends = "model/base.toml"')
    analysis = effcorr.Analysis.from_toml(path, **KEYS, centrality=CENTRALITY)
    analysis.fill(arrays(collisions())).save(saved := glauber.parent / "sums.effcorr")
    (glauber / "both.csv").unlink()
    found = json.loads(effcorr.load(saved).report().to_text("json"))["options"]["volume"]
    assert found == {name: pytest.approx(wanted) for name, wanted in VOLUME.items()}


def test_flags_replace_the_section(cli, tmp_path):
    analysis = effcorr.Analysis(**KEYS, centrality=CENTRALITY, report={"volume": VOLUME})
    analysis.fill(arrays(collisions())).save(path := tmp_path / "sums.effcorr")
    assert "no bin width correction, volume fluctuations." in cli("report", path).stdout
    assert "with bin width correction." in cli("report", path, "--no-volume").stdout
    flags = [x for name in "ab" for x in ("--volume", name, "3,0,0,0,0,0")]
    steady, pooled = (cli("report", path, *x).stdout for x in (flags, ["--no-volume", "--no-cbwc"]))
    assert steady.replace(", volume fluctuations", "") == pooled


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ({"file": "glauber.root", "object": "wide"}, r"\[0, 2\) must hold exactly one whole"),
        ({"file": "glauber.root", "object": "two"}, "is not a TH1"),
        ({"file": "glauber.root", "object": "spilt"}, "entries outside its axis"),
        ({"file": "glauber.root", "object": "c"}, "has no object 'c'"),
        ({"file": "glauber.root"}, "name the histogram"),
        ({"file": "both.csv"}, "object must name a column"),
        ({"file": "negative.csv"}, "0 or more"),
        ({"file": "absent.csv"}, "In volume.a: .* does not exist"),
        ({"fil": "a.csv"}, "Did you mean 'file'"),
        ([3, 1, 0], "needs 8 cumulants"),
        ([0] * 8, "must be above 0"),
        ([3, -1, *[0] * 6], "variance 0 or more"),
        ([3, np.nan, *[0] * 6], "finite"),
    ],
)
def test_bad_sources_are_refused(glauber, monkeypatch, entry, reason):
    monkeypatch.chdir(glauber)
    with pytest.raises(effcorr.AnalysisError, match=reason):
        exact().report(volume=VOLUME | {"a": entry})


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"cbwc": True}, "cannot be combined with the bin width correction"),
        ({"fine_bins": True}, "cannot be combined with fine bins"),
        ({"estimator": "unbiased"}, "unbiased estimator cannot be combined with volume"),
        ({"percentiles": [0, 50]}, "no sources for the class '0-50%'"),
    ],
)
def test_wrong_combinations_are_refused(options, reason):
    sums = effcorr.Analysis(**KEYS, centrality=CENTRALITY).fill(arrays(collisions()))
    with pytest.raises(effcorr.AnalysisError, match=reason):
        sums.report(volume=VOLUME, **options)
