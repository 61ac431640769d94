import awkward as ak
import numpy as np
import pytest

from effcorr.errors import AnalysisError
from effcorr.reading.sources import memory

NESTED = ak.Array([[[0]], [[1, 2], []], [], [[3], [4, 5, 6]], [[7]]])


@pytest.mark.parametrize("given", [NESTED, NESTED[1:], NESTED[[3, 1]], NESTED[:, ::-1, 1:]])
@pytest.mark.parametrize("items", [2, 100])
def test_lists_of_lists_come_back_whole(monkeypatch, given, items):
    monkeypatch.setattr(memory, "CHUNK_ITEMS", items)
    source, found = memory.MemorySource({"x": given}, ["x"]), []
    for limits in source.ranges:
        x = source.read(*limits)["x"]
        assert x.offsets[0] == x.inner[0] == 0
        found += ak.unflatten(ak.unflatten(x.values, np.diff(x.inner)), np.diff(x.offsets)).tolist()
    assert found == given.tolist() and (len(source.ranges) > 1) == (items == 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [([[[[1]], [[2, 3]]]], "not numbers"), ([[[1, None]]], "missing"), ([[["a"]]], "not numbers")],
)
def test_deeper_lists_are_refused(given, message):
    with pytest.raises(AnalysisError, match=message):
        memory.MemorySource({"x": given}, ["x"])


def test_rows_are_grouped_by_an_event_id_unless_they_are_events_already():
    rows = {"id": np.array([4, 4, 9, 4]), "x": np.arange(8)[::2]}
    source = memory.MemorySource(rows, ["x"], "id")
    (x,) = source.read(*source.ranges[0]).values()
    assert (x.values.tolist(), x.offsets.tolist()) == ([0, 2, 4, 6], [0, 2, 3, 4])
    assert ["comes back" in diagnostic.message for diagnostic in source.diagnostics()] == [True]
    for grouped in ({"x": [[1], [2]]}, {"x": [[1], [2]], "id": [[4], [4]]}):
        assert memory.MemorySource(grouped, ["x"], "id").events == 2
    with pytest.raises(AnalysisError, match="is nan in row 0"):
        memory.MemorySource({"id": np.array([np.nan])}, [], "id")
