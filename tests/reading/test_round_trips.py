"""How many requests it takes to read a remote file. Each costs one round trip."""

import awkward as ak
import numpy as np
import pytest
import uproot

from effcorr.reading.container import fingerprints, storage
from effcorr.reading.container.remote import prefetching
from effcorr.reading.container.remote.base import RemoteFile
from effcorr.reading.container.remote.fsspec_file import FsspecFile
from effcorr.reading.sources.files import TrackTable, open_file

TABLE = TrackTable(("tracks",), "owner")
EVENTS, BASKETS = 6000, 6


@pytest.fixture
def requests(monkeypatch):
    """The ranges of each request. Only what is needed is fetched, as if the files were large."""
    sent, request = [], FsspecFile.request

    def recorded(file, ranges):
        sent.append(list(ranges))
        return request(file, ranges)

    monkeypatch.setattr(FsspecFile, "request", recorded)
    monkeypatch.setattr(FsspecFile, "largest_gap", 0)
    monkeypatch.setattr(fingerprints, "_WHOLE_UP_TO", 0)
    monkeypatch.setattr(fingerprints, "_SAMPLE_SIZE", 512)
    monkeypatch.setattr(storage, "_BYTES_AT_END", 512)
    return sent


def write(path, kind, folders=("",)):
    """Events with a friend and a table of tracks, each in several baskets or clusters."""
    rng, events = np.random.default_rng(1), EVENTS // BASKETS
    with uproot.recreate(path, compression=None) as file:
        for folder in folders:
            for basket in range(BASKETS):
                lengths = rng.poisson(3, events)
                pt = rng.random(lengths.sum())
                owners = np.arange(events).repeat(lengths) + basket * events
                blocks = {
                    "events": {"vz": rng.random(events), "pt": ak.unflatten(pt, lengths)},
                    "friend": {"mult": lengths},
                    "tracks": {"owner": owners, "eta": -pt},
                }
                for name, block in blocks.items():
                    if basket:
                        file[folder + name].extend(block)
                    elif kind == "TTree":
                        file.mktree(folder + name, block)
                    else:
                        file.mkrntuple(folder + name, block)
    return path


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
@pytest.mark.parametrize("chunk_bytes", [5000, 50_000])
@pytest.mark.parametrize(
    ("branches", "options"),
    [
        (["vz", "pt"], {}),
        (["vz", "pt", "mult"], {"friends": ["friend"]}),
        (["vz", "eta"], {"track_table": TABLE}),
        (["eta"], {"tree": "tracks", "event_id": "owner"}),
    ],
    ids=["lists", "friend", "track table", "event id"],
)
def test_a_range_takes_one_request(tmp_path, read, requests, kind, chunk_bytes, branches, options):
    path = write(tmp_path / "a.root", kind)
    options = {"tree": "events", "chunk_bytes": chunk_bytes, **options}
    with open_file(path.as_uri(), branches=branches, **options) as file:
        (source,) = file.sources
        assert len(source.ranges) > 1
        for limits in source.ranges:
            requests.clear()
            source.read(*limits)
            assert len(requests) <= 1
    remote, local = (read(location, *branches, **options) for location in (path.as_uri(), path))
    assert all(ak.array_equal(remote[name], local[name]) for name in branches)


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
def test_a_basket_that_ranges_share_is_requested_once(tmp_path, requests, kind):
    url = write(tmp_path / "a.root", kind).as_uri()
    with open_file(url, tree="events", branches=["vz", "pt"], chunk_bytes=1000) as file:
        (source,) = file.sources
        assert len(source.ranges) > 5 * BASKETS
        requests.clear()
        size = sum(source.prefetch(*limits) for limits in source.ranges)
        fetched = sorted(each for request in requests for each in request)
        requests.clear()
        for limits in source.ranges:
            source.read(*limits)
        assert not requests
    assert size == sum(stop - start for start, stop in fetched) > 8 * 3 * EVENTS
    assert np.all(np.diff(np.ravel(fetched)) >= 0)


def test_a_range_that_is_too_large_is_not_prefetched(tmp_path, requests):
    url = write(tmp_path / "a.root", "TTree").as_uri()
    with open_file(url, tree="events", branches=["vz"]) as file:
        requests.clear()
        assert file.sources[0].prefetch(0, EVENTS, at_most=8 * EVENTS - 1) == 0
        assert not requests


def test_the_folders_of_a_file_are_listed_together(tmp_path, requests):
    counts = []
    for folders in (2, 12):
        path = write(tmp_path / "a.root", "TTree", [f"DF_{k}/" for k in range(folders)])
        requests.clear()
        with open_file(path.as_uri(), tree="DF_*/events", branches=["vz"]) as file:
            assert len(file.sources) == folders
        counts.append(len(requests))
    assert counts[1] <= counts[0] + 1  # the longer list at the top may lie elsewhere


class Bytes(RemoteFile):
    size, largest_gap = 300, 4
    content = np.random.default_rng(2).bytes(size)

    def request(self, ranges):
        return lambda: [self.content[start:stop] for start, stop in ranges]


def test_any_ranges_give_their_bytes_whatever_was_prefetched(monkeypatch):
    monkeypatch.setattr(prefetching, "_LONGEST_JOINED", 40)
    rng, prefetcher = np.random.default_rng(3), prefetching.Prefetcher(Bytes())

    def some_ranges():
        starts = rng.integers(0, 270, rng.integers(12)).tolist()
        return [(start, start + int(rng.integers(30))) for start in starts]

    for _ in range(300):
        with prefetcher.prefetch(some_ranges()), prefetcher.prefetch(some_ranges()):
            ranges = some_ranges()
            found = [part.tobytes() for part in prefetcher.fetch(ranges)]
        assert found == [Bytes.content[start:stop] for start, stop in ranges]
