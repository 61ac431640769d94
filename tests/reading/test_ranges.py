from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import awkward as ak
import numpy as np
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st

from effcorr.kernels.reading.fetching import BASKETS_DONE
from effcorr.reading.ranges import BYTES_PER_EVENT, STRETCH, Blocks, cut_ranges
from effcorr.reading.sources.files import open_file
from effcorr.reading.ttree import basket_runs, baskets


def blocks(boundaries, bytes_per_entry):
    return Blocks(np.array(boundaries), np.array(boundaries, float) * bytes_per_entry)


@settings(deadline=None)
@given(
    st.integers(1, 300),
    st.lists(st.tuples(st.lists(st.floats(0, 1), max_size=9), st.integers(0, 99)), max_size=3),
    st.integers(1, 9999),
)
def test_ranges_tile_the_tree_and_are_bounded(entries, branches, chunk_bytes):
    described = [
        blocks(sorted([0, entries, *(int(cut * entries) for cut in cuts)]), size)
        for cuts, size in branches
    ]
    ranges = cut_ranges(entries, described, chunk_bytes)
    assert ranges == list(pairwise([0, *(stop for _, stop in ranges)]))
    assert ranges[-1][1] == entries
    size = BYTES_PER_EVENT + sum(size for _, size in branches)
    for start, stop in ranges:
        assert stop - start == 1 or 0 < (stop - start) * size <= STRETCH * chunk_bytes


def test_ranges_end_where_all_baskets_do():
    branches = [blocks([0, 30, 100, 170, 200], 84), blocks([0, 55, 100, 200], 100)]
    assert cut_ranges(200, branches, 200 * 20) == [(0, 100), (100, 200)]


@pytest.fixture(scope="module", params=[1, 25], ids=["one basket", "many baskets"])
def written(request, tmp_path_factory):
    random = np.random.default_rng(2)
    counts = random.poisson(5, 5000)
    pt = ak.unflatten(random.random(counts.sum()), counts)
    path = tmp_path_factory.mktemp("ranges") / "events.root"
    with uproot.recreate(path) as file:
        tree = file.mktree("events", {"pt": "var * float64", "phi": "var * float64"})
        for rows in np.array_split(np.arange(5000), request.param):
            tree.extend({"pt": pt[rows], "phi": -pt[rows]})
    return str(path), pt, request.param


def test_threads_read_the_same_and_inflate_each_basket_once(written, monkeypatch):
    path, pt, basket_count = written
    inflated = []
    inflate, kernel = baskets.inflate, basket_runs.read_baskets

    def counting(calls, window, runs, *others):
        kernel(calls, window, runs, *others)
        inflated.extend(range(runs[:, BASKETS_DONE].sum()))

    monkeypatch.setattr(basket_runs, "read_baskets", counting)
    monkeypatch.setattr(baskets, "inflate", lambda *args: inflated.append(inflate(*args)))
    with open_file(path, tree=None, branches=["pt", "phi"], chunk_bytes=20_000) as file:
        (source,) = file.sources

        def check(entries):
            columns = source.read(*entries)
            expected = pt[slice(*entries)]
            assert columns["pt"].offsets is columns["phi"].offsets
            assert np.array_equal(np.diff(columns["pt"].offsets), ak.num(expected))
            assert np.array_equal(columns["pt"].values, ak.flatten(expected).to_numpy())
            assert np.array_equal(columns["phi"].values, -columns["pt"].values)

        with ThreadPoolExecutor(4) as pool:
            assert len(list(pool.map(check, source.ranges))) > 15
        assert len(inflated) == 2 * basket_count
        check(source.ranges[0])


def test_events_are_counted_without_any_branch(written):
    with open_file(written[0], tree=None, branches=[], chunk_bytes=40_000) as file:
        (source,) = file.sources
        assert list(source.ranges) == [(0, 2500), (2500, 5000)]
        assert source.read(0, 2500) == {}
