"""Writes the tree `events`, a batch of events at a time."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import awkward as ak
import numpy as np

from effcorr.models.events import Columns, ModelEvent

TREE = "events"
# The charges are floats, since those of an unknown code are NaN.
_PARTICLE_BRANCHES = {
    "pdg": "int32",
    "charge": "float32",
    "baryon_number": "float32",
    "strangeness": "float32",
    "px": "float64",
    "py": "float64",
    "pz": "float64",
    "energy": "float64",
    "mass": "float64",
}
# They are written only if the inputs have them.
_EVENT_BRANCHES = {
    "impact_parameter": "float64",
    "participants": "float64",
    "weight": "float64",
    "interacted": "bool",
}


class TreeWriter:
    """The tree in an open file of uproot. `optional` names the branches beyond the fixed ones."""

    def __init__(self, file: Any, optional: Collection[str]) -> None:
        self._of_particles = dict(_PARTICLE_BRANCHES)
        if "spectator" in optional:
            self._of_particles["spectator"] = "bool"
        self._of_events = {name: kind for name, kind in _EVENT_BRANCHES.items() if name in optional}
        record = ", ".join(f"{name}: {kind}" for name, kind in self._of_particles.items())
        self._tree = file.mktree(
            TREE,
            {"particles": f"var * {{{record}}}", **self._of_events},
            title="The final state of each event, in GeV and fm",
            counter_name=lambda _: "n_particles",
            field_name=lambda _, name: name,
        )

    def extend(self, events: Sequence[ModelEvent], columns: Columns) -> None:
        """Append events, whose particles are all in `columns`."""
        particles = {name: columns[name].astype(kind) for name, kind in self._of_particles.items()}
        counts = np.array([len(event.rows) for event in events])
        branches = {"particles": ak.unflatten(ak.zip(particles), counts)}
        for name, kind in self._of_events.items():
            branches[name] = np.array([event.values.get(name, math.nan) for event in events], kind)
        self._tree.extend(branches)
