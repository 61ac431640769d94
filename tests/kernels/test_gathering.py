import numpy as np
import pytest

from effcorr.kernels.reading.gathering import put_stretches


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("kind", "shape"), [("u1", ()), (">f4", ()), ("i8", ()), ("i2", (3,))])
def test_stretches_are_joined_and_nothing_outside_the_target_is_written(seed, kind, shape):
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 200, (3000, *shape)).astype(kind)
    is_wanted = rng.random(len(rows)) > rng.choice([0.002, 0.05, 0.5])
    starts, stops = np.flatnonzero(np.diff(is_wanted, prepend=False, append=False)).reshape(-1, 2).T
    earlier, guard = 7, 300
    offsets = earlier + np.append(0, np.cumsum(stops - starts))
    memory = np.zeros((offsets[-1] + guard, *shape), kind)
    put_stretches(memory[:-guard], starts.copy(), offsets, rows)
    assert np.array_equal(memory[earlier:-guard], rows[is_wanted])
    assert not memory[:earlier].any()
    assert not memory[-guard:].any()
