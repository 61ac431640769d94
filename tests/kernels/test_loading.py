"""Columns of every type become the float64 values that NumPy makes of them."""

import numpy as np
import pytest

from effcorr.expressions.evaluation.chunk import Chunk, argument_nodes
from effcorr.expressions.evaluation.rows import Rows
from effcorr.kernels.operations.loading import TYPES
from effcorr.reading.columns import Column


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", TYPES)
def test_a_column_is_converted_up_to_its_last_item(kind, order):
    rng, dtype = np.random.default_rng(0), np.dtype(order + kind)
    for size in [*range(1, 18), 511, 512, 1029]:
        values = rng.integers(0, 256, size * dtype.itemsize, dtype=np.uint8).view(dtype)
        (found,) = Rows(Chunk({"0": Column(values)}, size)).each(argument_nodes(1))
        with np.errstate(invalid="ignore"):  # random bytes hold signalling NaNs
            np.testing.assert_array_equal(found, values.astype(np.float64))
