"""From a response matrix to track weights."""

import itertools
import math

import numpy as np
import pytest
from support import first_cumulants

import effcorr

RESPONSE = np.array([[0.5, 0.1], [0.2, 0.2], [0.1, 0.6], [0, 0]])  # tags by species


@pytest.mark.parametrize("response", [RESPONSE, RESPONSE[::2]])
def test_enumeration_gives_the_true_cumulants(response):
    chances = np.vstack([response, 1 - response.sum(axis=0)])  # the last tag is "lost"
    weights = np.append(effcorr.response_weights(response, yields=[1, 9])[0], 0)
    events = {"w": [], "chance": []}
    for species in ([1], [0, 1, 1]):  # so there is one wanted particle in half of the events
        for tags in itertools.product(range(len(chances)), repeat=len(species)):
            events["w"].append(weights[list(tags)].tolist())
            events["chance"].append(math.prod(chances[tags, species]))
    analysis = effcorr.Analysis(quantities={"n": "1"}, track_weight="w", event_weight="chance")
    found = first_cumulants(analysis.fill(events).report())
    assert found == pytest.approx([1 / 2, 1 / 4, 0, -1 / 8, 0, 1 / 4], abs=1e-10)


def test_the_weights_have_the_least_mean_square():
    rates = RESPONSE @ [1, 9]
    best, other = (effcorr.response_weights(RESPONSE, yields=y) for y in ([1, 9], None))
    assert (best**2 @ rates < other**2 @ rates).all()
    # At the minimum, no step that keeps the weights right has a slope.
    free = np.cross(*RESPONSE[:3].T)
    assert (best * rates)[:, :3] @ free == pytest.approx([0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("response", "yields", "reason"),
    [
        ([[0.9, 0.1], [0.3, 0.7]], None, "transposed"),
        ([[0.3, 0.3], [0.2, 0.2]], None, "cannot tell the species apart"),
        ([[0.3, 0.2]], None, "at least as many tags"),
        ([0.3, 0.2], None, "a row for each tag"),
        ([[0.3], []], None, "finite numbers"),
        (RESPONSE, [1, 0], "2 numbers above 0"),
    ],
)
def test_bad_input(response, yields, reason):
    with pytest.raises(effcorr.EffcorrError, match=reason):
        effcorr.response_weights(response, yields=yields)
