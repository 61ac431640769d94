"""What many tests need: toy events, files of them, and ways to read and compare reports."""

import math
import subprocess
import sys

import awkward as ak
import numpy as np
import uproot

ANALYSIS = """
track_cut = "pt > 0.3"
efficiency = "eff(pt)"
subsamples = 4

[quantities]
net = "charge"

[tables.eff]
edges = [[0, 1, 2]]
values = [0.6, 0.8]

[centrality]
by = "refmult"
"""


def toy_events(seed, events=500, tracks=6):
    rng = np.random.default_rng(seed)
    lengths = rng.poisson(tracks, events)
    total = lengths.sum()
    return {
        "refmult": rng.integers(0, 5, events, dtype=np.int32),
        "pt": ak.unflatten(rng.uniform(0, 2, total).astype(np.float32), lengths),
        "charge": ak.unflatten(rng.choice([-1, 1, 1], total).astype(np.int8), lengths),
    }


def write_tree(path, *baskets, tree="events", **options):
    """One basket for each dict of arrays."""
    with uproot.recreate(path, **options) as file:
        file.mktree(tree, {name: ak.type(array).content for name, array in baskets[0].items()})
        for basket in baskets:
            file[tree].extend(basket)
    return str(path)


def column(report, key="value", **labels):
    """One key of the rows with these labels, by observable."""
    rows = [row for row in report.rows() if labels.items() <= row.items()]
    by_observable = {row["observable"]: row[key] for row in rows}
    assert rows and len(by_observable) == len(rows), "the labels must single out one result"
    return by_observable


def first_cumulants(report, order=6, key="value", **labels):
    by_observable = column(report, key, **labels)
    return [by_observable[f"C{n}"] for n in range(1, order + 1)]


def assert_same_rows(found, expected):
    """Equal but for rounding."""
    assert len(found) == len(expected)
    for row, wanted in zip(found, expected, strict=True):
        scale = max(wanted["error"] or 0, 1e-3)
        assert row.keys() == wanted.keys()
        for key, value in wanted.items():
            if isinstance(value, float):
                assert math.isclose(row[key], value, rel_tol=1e-8, abs_tol=1e-8 * scale), (key, row)
            else:
                assert row[key] == value, (key, row)


def command(*arguments):
    return [sys.executable, "-m", "effcorr", *map(str, arguments)]


def run_process(*arguments, **options):
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=300, **options
    )
