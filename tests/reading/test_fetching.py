"""The kernel that reads many baskets must give what Python gives, also of damaged files."""

import zipfile
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from support import toy_events, write_tree

from effcorr import BadFileError
from effcorr.kernels.reading.fetching import BASKETS_DONE
from effcorr.reading.container import native
from effcorr.reading.ttree import basket_runs, baskets

BRANCHES = ["n", "vector", "matrix"]
KNOWN = {"none": True, "zlib": native._ZLIB, "zstd": native._ZSTD}


@pytest.fixture
def both_ways(read, monkeypatch):
    """Gives the values or the error with the kernel and without, and the baskets that it read."""
    kernel, done = basket_runs.read_baskets, []

    def counting(calls, window, runs, *others):
        kernel(calls, window, runs, *others)
        done.extend(runs[:, BASKETS_DONE])

    def outcome(path, **options):
        try:
            arrays = read(path, *BRANCHES, **options)
        except BadFileError as error:
            return str(error)
        return [ak.to_buffers(ak.to_packed(x))[2] for x in arrays.values()]

    def both_ways(path, **options):
        done.clear()
        monkeypatch.setattr(basket_runs, "read_baskets", counting)
        with_kernel = outcome(path, **options)
        monkeypatch.setattr(basket_runs, "read_baskets", lambda *_: None)
        np.testing.assert_equal(with_kernel, outcome(path, **options))
        return with_kernel, sum(done)

    return both_ways


def keys_of(path):
    with uproot.open(path) as file:
        branches = [file["events"][name] for name in BRANCHES]
        return [b.basket_key(k) for b in branches for k in range(b.member("fWriteBasket"))]


@pytest.fixture(params=["ROOT", "uproot"])
def writer(request):
    return request.param


@pytest.fixture(params=KNOWN)
def path(request, writer, trees, tmp_path):
    if not KNOWN[request.param]:
        pytest.skip("this machine lacks the library")
    if writer == "ROOT":
        return trees / f"numbers-{request.param}.root"
    parts = [dict(zip(BRANCHES, toy_events(k, 150).values(), strict=True)) for k in range(5)]
    compression = {"zlib": uproot.ZLIB(1), "zstd": uproot.ZSTD(1)}.get(request.param)
    return Path(write_tree(tmp_path / "five-baskets.root", *parts, compression=compression))


def test_it_reads_every_usual_basket(path, both_ways, tmp_path):
    values, done = both_ways(path)
    assert done == len(keys_of(path)) > len(BRANCHES)
    np.testing.assert_equal(both_ways(path, chunk_bytes=700)[0], values)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "a.root")
    np.testing.assert_equal(both_ways(f"{tmp_path}/a.zip#a.root"), (values, done))


@pytest.mark.parametrize("writer", ["uproot"])
def test_python_goes_on_where_room_runs_out(path, both_ways, monkeypatch):
    values, of_all = both_ways(path)
    monkeypatch.setattr(baskets, "_SPARE_FACTOR", 0.6)
    monkeypatch.setattr(baskets, "_SPARE_BYTES", 0)
    found, done = both_ways(path)
    np.testing.assert_equal(found, values)
    assert 0 < done < of_all


def test_damage_is_met_as_python_meets_it(path, both_ways, tmp_path):
    rng, keys, refused = np.random.default_rng(1), keys_of(path), 0
    for _ in range(60):
        key, data = keys[rng.integers(len(keys))], bytearray(path.read_bytes())
        # The sizes in the key, those at its end, the first block's header, and the table.
        end = key.fNbytes - 1
        places = [*range(4), *range(6, 10), 14, 15, *range(key.fKeylen - 9, key.fKeylen + 9)]
        place = rng.choice([*places, *range(end - 12, end)])
        data[key.fSeekKey + place] ^= 1 << rng.integers(8)
        (tmp_path / "damaged.root").write_bytes(data)
        refused += isinstance(both_ways(tmp_path / "damaged.root")[0], str)
    assert refused > 30
