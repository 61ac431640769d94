"""Files and ranges that are fetched ahead of their turn, from an HTTP server on loopback."""

import functools
import gc
import threading
import time

import pytest
from servers import serving
from support import toy_events, write_tree

import effcorr
from effcorr.batch import files, read_ahead, retries
from effcorr.batch.tasks import EntryRange
from effcorr.reading.container import fingerprints, storage
from effcorr.reading.container.remote import prefetching
from effcorr.reading.container.remote.fsspec_file import FsspecFile

RANGES = 12


def rows(sums):
    return sums.report(errors="subsample").rows()


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def server(folder, monkeypatch):
    """A server. Its `open_files` are those that effcorr has open, and `trips` their requests."""
    monkeypatch.setattr(retries, "PAUSES", (0,) * len(retries.PAUSES))
    start, request, close = FsspecFile.__init__, FsspecFile.request, FsspecFile.close

    def counted_start(file, url):
        start(file, url)
        server.open_files.add(file)

    def counted_request(file, ranges):
        server.trips.append(ranges)
        return request(file, ranges)

    def counted_close(file):
        close(file)
        server.open_files.remove(file)

    monkeypatch.setattr(FsspecFile, "__init__", counted_start)
    monkeypatch.setattr(FsspecFile, "request", counted_request)
    monkeypatch.setattr(FsspecFile, "close", counted_close)
    with serving(folder) as server:
        server.open_files, server.trips = set(), []
        yield server


@pytest.fixture
def long_file(folder, monkeypatch):
    """The name of a file of several ranges, none of which is fetched with its header."""
    monkeypatch.setattr(fingerprints, "_WHOLE_UP_TO", 0)
    monkeypatch.setattr(fingerprints, "_SAMPLES", 2)
    monkeypatch.setattr(fingerprints, "_SAMPLE_SIZE", 512)
    monkeypatch.setattr(storage, "_BYTES_AT_END", 512)
    monkeypatch.setattr(files, "open_file", functools.partial(files.open_file, chunk_bytes=20_000))
    return write_tree("long.root", *(toy_events(seed) for seed in range(RANGES)))


def before_each_read(monkeypatch, action):
    read = EntryRange.read

    def read_after_action(entries, again=None):
        action()
        return read(entries, again)

    monkeypatch.setattr(EntryRange, "read", read_after_action)


def test_a_file_takes_one_request_to_open_and_one_for_its_baskets(analysis, server):
    write_tree("large.root", toy_events(1, events=80_000), compression=None)
    analysis.run(f"{server.url}/large.root", threads=1)
    assert len(server.trips) == 2


def test_the_next_ranges_are_requested_first_but_not_without_limit(
    analysis, server, long_file, monkeypatch
):
    monkeypatch.setattr(read_ahead, "_RANGES_AHEAD", 3)
    sent, kept = [], []

    def count():
        sent.append(len(server.trips))
        kept.append(sum(type(each) is prefetching._RangeRequest for each in gc.get_objects()))

    gc.collect()
    before_each_read(monkeypatch, count)
    analysis.run(f"{server.url}/{long_file}", threads=1)
    still_to_send = [len(server.trips) - count for count in sent]
    assert still_to_send == [*range(RANGES - 4, 0, -1), 0, 0, 0, 0]
    assert max(kept) == 1 + 4  # the header, the range that is read, and the next three


def test_the_next_files_are_opened_while_one_is_read(analysis, server, whole, monkeypatch):
    monkeypatch.setattr(files, "OPENED_AHEAD", 2)
    expected = iter([3, 3, 3, 3, 2, 1])

    def await_open_files():
        count = next(expected)
        wait_until(lambda: len(server.open_files) == count)

    before_each_read(monkeypatch, await_open_files)
    assert rows(analysis.run([f"{server.url}/f{k}.root" for k in range(6)], threads=1)) == whole
    assert not server.open_files


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("reads_ahead", [True, False])
def test_reading_ahead_changes_no_bit(
    analysis, server, long_file, monkeypatch, threads, reads_ahead
):
    if not reads_ahead:
        monkeypatch.setattr(files, "is_on_server", lambda location: False)
        monkeypatch.setattr(storage._RemoteStorage, "is_remote", False)
    names = ["f0.root", long_file, "f1.root"]
    remote = analysis.run([f"{server.url}/{name}" for name in names], threads=threads)
    assert rows(remote) == rows(analysis.run(names, threads=1))


def test_a_fault_at_any_request_for_a_later_range_is_ridden_out(analysis, server, long_file):
    url, expected = f"{server.url}/{long_file}", rows(analysis.run(long_file))
    analysis.run(url)
    for failing in range(0, len(server.requests), 2):
        server.requests.clear()
        server.fault = lambda number, failing=failing: "cut" if 0 <= number - failing < 3 else None
        assert rows(analysis.run(url, threads=2)) == expected
    assert not server.open_files


def test_a_bad_file_that_is_opened_early_fails_in_its_turn(analysis, server):
    urls = [f"{server.url}/{name}.root" for name in ("f0", "f1", "absent", "f2", "f3")]
    with pytest.raises(effcorr.BadFileError, match="absent"):
        analysis.run(urls, output="out", threads=1)
    assert effcorr.load("out").files == urls[:2]
    wait_until(lambda: not server.open_files)


def test_a_file_whose_opening_outlasts_the_run_is_closed(analysis, server, monkeypatch):
    monkeypatch.setattr(read_ahead, "_SECONDS_TO_WIND_UP", 0)
    run_has_ended, request = threading.Event(), FsspecFile.request

    def slow_request(file, ranges):
        run_has_ended.wait(20)
        return request(file, ranges)

    monkeypatch.setattr(FsspecFile, "request", slow_request)
    with pytest.raises(effcorr.BadFileError, match="absent"):
        analysis.run([f"{server.url}/absent.root", f"{server.url}/f0.root"], threads=1)
    wait_until(lambda: server.open_files)
    run_has_ended.set()
    wait_until(lambda: not server.open_files)
