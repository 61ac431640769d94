"""Every kind of output that does not fit gives a clear error, and leaves the old file."""

import contextlib
import gc
import resource
import warnings

import pytest
from simulated import analysis_in, simulated

import effcorr

REPORTS = [f"report.{suffix}" for suffix in ("txt", "json", "csv", "root", "yaml")]
PLOTS = [f"plot.{suffix}" for suffix in ("png", "pdf", "svg")]


@pytest.fixture(scope="module")
def writers(tmp_path_factory):
    """The function that writes each output."""
    analysis = analysis_in(tmp_path_factory.mktemp("analysis"), order=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", effcorr.EffcorrWarning)
        maps = analysis.measure(simulated(0))
        sums, closure = analysis.fill(simulated(1)), analysis.closure(simulated(1))
        report = sums.report()
    return {
        "sums.effcorr": sums.save,
        "maps.root": maps.save,
        "closure.json": closure.save,
        **dict.fromkeys(REPORTS, report.save),
        **dict.fromkeys(PLOTS, maps.plot),
    }


@contextlib.contextmanager
def room_for(size):
    """Make writes fail beyond `size` bytes of a file, as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", ["sums.effcorr", "maps.root", "closure.json", *REPORTS, *PLOTS])
def test_an_output_that_does_not_fit(writers, tmp_path, name):
    path = tmp_path / name
    writers[name](path)
    old = path.read_bytes()
    for size in 0, len(old) // 2, len(old) * 9 // 10:  # with 0, not even the lock fits
        with room_for(size), pytest.raises(effcorr.EffcorrError) as caught:
            writers[name](path)
        assert str(caught.value).startswith("Cannot write ")
        assert str(caught.value).endswith(f"{path}: File too large.")
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: old}
    del caught
    gc.collect()  # a file that was left open would raise a warning here
