"""The system's zstd and the package's must read the same bytes, and refuse the same."""

import contextlib

import numpy as np
import pytest
import zstandard

from effcorr.reading.container import compression, native
from effcorr.reading.faults import Damage

DATA = np.random.default_rng(0).normal(size=50_000).astype(">f4").view(np.uint8)


@pytest.fixture(params=["system", "absent"], autouse=True)
def library(request, monkeypatch):
    if request.param == "absent":
        monkeypatch.setattr(native, "_ZSTD", None)
    elif native._ZSTD is None:
        pytest.skip("the system has no recent libzstd")
    monkeypatch.setattr(native, "_this_thread", native._ThreadState())


def inflated(frame, size):
    header = b"ZS\1" + len(frame).to_bytes(3, "little") + size.to_bytes(3, "little")
    room = np.zeros(size + 64, np.uint8)
    try:
        compression.inflate(np.frombuffer(header + frame, np.uint8), room[:size])
    finally:
        assert not room[size:].any()
    return room[:size]


@pytest.mark.parametrize("with_size", [True, False])
def test_a_frame_gives_its_bytes(with_size):
    frame = zstandard.ZstdCompressor(write_content_size=with_size).compress(DATA)
    np.testing.assert_array_equal(inflated(frame, len(DATA)), DATA)


@pytest.mark.parametrize(
    ("change", "size", "message"),
    [
        (lambda frame: frame[:-1000], len(DATA), r"holds \d+ bytes, not 200000"),
        (lambda frame: frame[:9] + b"\xff" * 3 + frame[12:], len(DATA), "cannot be inflated"),
        (lambda frame: frame, len(DATA) - 4, "disagree on the size"),
    ],
)
def test_damage_is_named_and_spoils_no_later_frame(change, size, message):
    frame = zstandard.compress(DATA)
    with pytest.raises(Damage, match=message):
        inflated(change(frame), size)
    np.testing.assert_array_equal(inflated(frame, len(DATA)), DATA)


def test_on_macos_the_library_is_sought_where_package_managers_put_it(monkeypatch, request):
    if request.node.callspec.params["library"] == "absent":
        pytest.skip("it needs a library to find")
    load, installed = native.ctypes.CDLL, native._zstd_candidates()

    def only_homebrew_has_it(name, mode):
        if name != "/opt/homebrew/lib/libzstd.1.dylib":
            raise OSError(name)
        for candidate in installed:
            with contextlib.suppress(OSError):
                return load(candidate, mode)
        raise OSError(name)

    monkeypatch.setattr(native.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(native.ctypes, "CDLL", only_homebrew_has_it)
    assert native._system_zstd() is not None
