"""With a fine bin for each run, the total outgrows the piece that each file adds to it."""

import numpy as np
import pytest
from support import toy_events, write_tree

import effcorr
from effcorr.batch import running_total
from effcorr.tallies import size_limits
from effcorr.tallies.tally import Tally

FILES, SUBSAMPLES = 60, 2


@pytest.fixture(scope="module")
def by_run(tmp_path_factory):
    """An analysis, and its files. Each file has a run of its own, and events of the first run."""
    folder, files = tmp_path_factory.mktemp("runs"), []
    for k in range(FILES):
        events = toy_events(k, 100) | {"run": np.repeat([0, k], 50)}
        files.append(write_tree(folder / f"{k:02}.root", events))
    keys = {"quantities": {"net": "charge"}, "efficiency": "0.8", "centrality": {"by": "run"}}
    return effcorr.Analysis(**keys, subsamples=SUBSAMPLES), files


def bits(sums):
    tally = sums.totals.tally
    return tally.keys.tobytes(), tally.sums.tobytes(), tally.origins.tobytes(), sums.totals.counters


def test_the_cells_that_are_copied_grow_linearly(by_run, monkeypatch):
    analysis, files = by_run
    copied, new_sum = [], Tally._new_sum

    def counted(tally, others):
        copied.append(len(tally.keys))
        return new_sum(tally, others)

    monkeypatch.setattr(Tally, "_new_sum", counted)
    analysis.run(files, threads=1)
    # Each copy is paid for by new pieces of a quarter of its size, and a piece has two bins.
    assert 0 < sum(copied) <= (4 * 2 + 1) * FILES * SUBSAMPLES


@pytest.mark.parametrize("on_disk", [False, True])
def test_waiting_changes_no_bit(by_run, monkeypatch, on_disk):
    analysis, files = by_run
    if on_disk:
        monkeypatch.setattr(size_limits, "_LARGE_BYTES", 0)
    waited = analysis.run(files, threads=1)
    monkeypatch.setattr(running_total, "_SHARE_OF_TOTAL", 0)
    assert bits(waited) == bits(analysis.run(files, threads=1))
    assert waited.files == files


def test_pieces_that_wait_are_saved_after_an_error(by_run, tmp_path, monkeypatch):
    analysis, files = by_run
    monkeypatch.setattr(running_total, "_SHARE_OF_TOTAL", 100)
    (tmp_path / "junk.root").write_text("junk")
    with pytest.raises(effcorr.BadFileError):
        analysis.run([*files[:5], tmp_path / "junk.root"], output=tmp_path / "out", threads=1)
    assert effcorr.load(tmp_path / "out").files == files[:5]


def test_a_copy_is_refused_although_its_twin_still_waits(by_run, tmp_path, monkeypatch):
    analysis, files = by_run
    monkeypatch.setattr(running_total, "_SHARE_OF_TOTAL", 100)
    with pytest.raises(effcorr.SumsError, match="twice"):
        analysis.run([*files[:3], f"file://{files[2]}"], output=tmp_path / "out", threads=1)
    assert effcorr.load(tmp_path / "out").files == files[:3]
