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

    offsets = chunk.offsets(node.arguments) if node.arguments else None
    positions = None if offsets is None else chunk.positions(offsets)
    parts, start = [], 0
    for span in chunk.entry_spans():
        # A salt of its own makes each draw independent of the others, and of the subsamples.
        digest = hashlib.blake2b(f"{name} {span.salt}".encode(), digest_size=8).digest()
        salt = int.from_bytes(digest, "little", signed=True)
        steps = scatter(span.entries, salt, _STEPS)
        if offsets is not None and positions is not None:
            # An event's tracks count on from its own number.
            of_span = offsets[start : start + span.events + 1]
            labels = np.repeat(steps.astype(np.int64), np.diff(of_span))
            labels += positions[of_span[0] : of_span[-1]]
            steps = scatter(labels, ~salt, _STEPS)
        steps /= _STEPS
        parts.append(steps)
        start += span.events
    return Column(parts[0] if len(parts) == 1 else np.concatenate(parts), offsets)
