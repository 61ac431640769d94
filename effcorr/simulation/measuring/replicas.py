"""Replicas of a map, which carry its statistical error into the results.

A replica is a copy of the map in which each bin is moved up or down by its error. It enters the
analysis as one more variation, and the scatter of the replicas' results is the error from the map.
"""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, VariationSpec
from effcorr.simulation.measuring.measured_map import CountedMap


class Replica(NamedTuple):
    """Which replica a variation stands for. Numbers start at 1."""

    table: str
    number: int


Replicas = Mapping[str, Replica]  # by the name of the variation


def replicas_of(counts: Mapping[str, int]) -> Replicas:
    """Name the replicas of some tables, given how many each has.

    `statistics/checks/replicas.py` knows replicas by these names.
    """
    return {
        f"{table} statistics {number}": Replica(table, number)
        for table, count in counts.items()
        for number in range(1, count + 1)
    }


def with_replicas(spec: AnalysisSpec, replicas: Replicas, *, systematic: bool) -> AnalysisSpec:
    """Add a variation for each replica to an analysis. The replicas of a table are one source."""
    if taken := spec.variations.keys() & replicas:
        raise AnalysisError(f"The variation {min(taken)!r} has the name of a replica. Rename it.")
    added = {
        name: VariationSpec(source=f"{replica.table} statistics", systematic=systematic)
        for name, replica in replicas.items()
    }
    return spec.model_copy(update={"variations": spec.variations | added})


def replica_values(counted: CountedMap, number: int) -> Floats:
    """Return the efficiencies of one replica of a map. They are the same on every machine.

    No bin passes 1 or falls below half its value, so that a good efficiency stays good.
    """
    values = counted.efficiency
    random_bytes = hashlib.shake_256(f"{counted.table} {number}".encode()).digest(values.size)
    signs = np.where(np.frombuffer(random_bytes, np.uint8) & 1, 1.0, -1.0).reshape(values.shape)
    moved = np.clip(values + signs * counted.error, values / 2, np.maximum(values, 1))
    return np.where(values > 0, moved, values)
