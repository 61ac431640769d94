"""`random()`: numbers that depend on an event's tree and entry, and on nothing else."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np

from effcorr.errors import AnalysisError
from effcorr.expressions.graph import ChunkValues, Granularity, Node, computed
from effcorr.reading.columns import Column

_STEPS = 2**53  # as many as a float64 has evenly in [0, 1)


def random(text: str, arguments: Sequence[Node]) -> Node:
    """Return the node of `random()`, `random(2)`, `random(pt)` or `random(pt, 2)`."""
    tracks = [node for node in arguments[:1] if node.granularity is Granularity.TRACK]
    draws = [n.payload if n.operation == "constant" else 0.5 for n in arguments[len(tracks) :]]
    if len(draws) > 1 or not all(draw.is_integer() for draw in draws):
        raise AnalysisError(
            f"{text} is none of these: random() for each event, random(pt) for each entry of a "
            "list, and random(2) or random(pt, 2) for independent draws, named by a whole number."
        )
    name = f"random draw {int(sum(draws))} for each {'track' if tracks else 'event'}"
    granularity = Granularity.TRACK if tracks else Granularity.EVENT
    return computed(functools.partial(_uniform, name), name, tracks, granularity)


def _uniform(name: str, chunk: ChunkValues, node: Node) -> Column:
    """Return the numbers of one draw.

    They must never change, or resumed sums would mix two kinds.
    """
    from effcorr.kernels.sums.keys import scatter  # Numba is slow to load

    # A salt of its own makes each draw independent of the others, and of the subsamples.
    digest = hashlib.blake2b(f"{name} {chunk.salt}".encode(), digest_size=8).digest()
    salt = int.from_bytes(digest, "little", signed=True)
    steps = scatter(chunk.first_entry + np.arange(chunk.events, dtype=np.int64), salt, _STEPS)
    offsets = chunk.offsets(node.arguments) if node.arguments else None
    if offsets is not None:  # an event's tracks count on from its own number
        labels = np.repeat(steps.astype(np.int64) - offsets[:-1], np.diff(offsets))
        labels += np.arange(len(labels))
        steps = scatter(labels, ~salt, _STEPS)
    steps /= _STEPS
    return Column(steps, offsets)
