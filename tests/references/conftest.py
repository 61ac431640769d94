"""Small results to compare, and a folder for the references."""

import awkward as ak
import numpy as np
import pytest

import effcorr

UNMATCHED = ["reference-rows-unmatched", "report-rows-unmatched"]


def make_sums(seed, y_max=0.5, scans=None):
    rng = np.random.default_rng(seed)
    lengths = rng.poisson(4, 4000)
    tracks = {"q": rng.choice([1, 1, 1, -1], lengths.sum()), "y": rng.random(lengths.sum())}
    events = {name: ak.unflatten(values, lengths) for name, values in tracks.items()}
    analysis = effcorr.Analysis(
        order=4,
        quantities={"net": "q"},
        efficiency="eff * scale",
        track_cut="y < y_max",
        define={"y_max": y_max, "eff": 0.9, "scale": 1},
        scans={"y_max": [0.2, 0.4]} if scans is None else scans,
        variations={"low": {"define": {"eff": 0.85}}},
        centrality={"by": "m", "classes": {"0-5%": (1, 2), "5-10%": (0, 1)}},
    )
    return analysis.fill({**events, "m": rng.integers(0, 2, len(lengths))})


@pytest.fixture(scope="package")
def data():
    return make_sums(1)


@pytest.fixture(scope="package")
def model():
    return make_sums(2)


@pytest.fixture(scope="package")
def data_in_other_window():
    """The events of `data`, with 0.2 as the usual value of the scan."""
    return make_sums(1, y_max=0.2, scans={"y_max": [0.4, 0.5]})


@pytest.fixture(scope="package")
def same_events():
    """Makes the sums of the events of `data`, with another usual value and other scans."""
    return lambda y_max, scans: make_sums(1, y_max, scans)


@pytest.fixture(scope="package")
def report_of():
    """Makes a report that is silent about rows without a partner."""
    return lambda sums, **options: sums.report(acknowledge=UNMATCHED, **options)


@pytest.fixture(scope="package")
def report(data, report_of):
    return report_of(data, energy=19.6)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into the working directory, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, text, encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return name

    return write_file
