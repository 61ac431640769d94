from pathlib import Path

import awkward as ak
import numpy as np
import pytest

from effcorr.reading.sources.files import open_file


@pytest.fixture(scope="session")
def trees():
    """The folder of files written by real ROOT."""
    return Path(__file__).resolve().parents[1] / "fixtures" / "trees"


def _as_awkward(column, events):
    """A copy of `column`, after checking all that the engine relies on."""
    values, offsets = column.values, column.offsets
    assert values.dtype.kind in "biu" or values.dtype.name in ("float32", "float64")
    assert values.flags.c_contiguous and values.flags.aligned and values.flags.writeable
    array = ak.from_numpy(values.astype(values.dtype.newbyteorder("=")))
    if offsets is None:
        assert len(values) == events
        return array
    assert offsets.dtype == np.int64 and offsets.flags.c_contiguous
    if (inner := column.inner) is not None:
        assert inner.dtype == np.int64 and inner.flags.c_contiguous
        assert (inner[0], inner[-1]) == (0, len(values))
        array = ak.Array(ak.contents.ListOffsetArray(ak.index.Index(inner.copy()), array.layout))
    assert (len(offsets), offsets[0], offsets[-1]) == (events + 1, 0, len(array))
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index(offsets.copy()), array.layout))


@pytest.fixture(scope="session")
def read():
    """A function that reads whole branches as awkward arrays, by name."""

    def read(path, *branches, tree=None, **options):
        parts = {name: [] for name in branches}
        with open_file(str(path), tree=tree, branches=branches, **options) as file:
            for source in file.sources:
                reached = 0
                for start, stop in source.ranges:
                    assert reached == start < stop
                    reached = stop
                    columns = source.read(start, stop)
                    assert set(columns) == set(branches)
                    for name, column in columns.items():
                        parts[name].append(_as_awkward(column, stop - start))
        return {name: ak.concatenate(part or [ak.Array([])]) for name, part in parts.items()}

    return read
