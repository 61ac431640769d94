"""What the kernels do for a group of selections. Equal work is done once."""

from collections.abc import Mapping, Sequence

import numpy as np

from effcorr.algebra.layouts import Variable
from effcorr.basics.arrays import Ints
from effcorr.engine.planning import levels
from effcorr.engine.planning.q_program import Charges, Q, QProgram
from effcorr.engine.planning.selection import Selection
from effcorr.engine.planning.stages import Needs, Stages
from effcorr.engine.planning.steps import steps_of
from effcorr.expressions.evaluation.sweeps import in_rounds
from effcorr.expressions.graph import Node, apply
from effcorr.kernels.operations.tracks import COUNTERS
from effcorr.tallies.channels import Channel, ChannelSet

_REFUTED_BY = {Charges.BINARY: "not_binary", Charges.UNIT: "not_unit"}


class Plan:
    """The program that forms each event's q_(r,s), and the steps from those to the channels' terms.

    `assumed` gives the kind of charge of each masked quantity. The guards stop the kernels at a
    track that refutes it, and at the `faults`, which end the run. The conditions `holding` are
    met by all the tracks that it will see.
    """

    def __init__(
        self,
        selections: Sequence[Selection],
        channels: ChannelSet,
        assumed: Mapping[Node, Charges],
        holding: Sequence[Node],
    ) -> None:
        self.assumed = assumed
        by_name = {selection.name: selection for selection in selections}
        own = {c: by_name[c.variation] for c in channels.channels if c.variation in by_name}
        wanted = {channel: self._wanted(channel, s) for channel, s in own.items()}
        self.overlaps = [(s.name, overlap) for s in selections for overlap in levels.overlaps(s)]
        program = QProgram(
            (q for of_channel in wanted.values() for q in of_channel.values() if q),
            [*assumed, *(overlap.tracks for _, overlap in self.overlaps)],
            combine=True,
            holding=holding,
        )
        self.compiled = program.compiled
        self._counters = [
            (node, name)
            for node in self.compiled.positions
            for name in COUNTERS.get(node.operation, ())
        ]
        self.faults = [fault for selection in selections for fault in selection.faults]
        self.faults += [(o.tracks, "not_binary") for _, o in self.overlaps if o.is_refused]
        refutations = [(a, _REFUTED_BY[kind]) for a, kind in assumed.items() if kind in _REFUTED_BY]
        guarded = {*self.faults, *refutations}
        self.guards = np.flatnonzero([counter in guarded for counter in self._counters])

        # The events' masks and weights.
        self.of_events = list(
            dict.fromkeys(n for s in selections for n in (s.event_counts, s.event_weight) if n)
        )
        rounds = in_rounds((*self.compiled.inputs, *self.of_events))
        self.swept = [node for nodes in rounds for node in nodes]
        number = {node: k for k, node in enumerate(self.of_events)}
        needs = {
            channel: Needs(
                list(wanted[channel].values()),
                number[s.event_counts],
                number[s.event_weight or s.event_counts],
            )
            for channel, s in own.items()
        }
        self.stages = Stages(channels, needs, program, len(number))

    def counts(self, counters: Ints) -> dict[tuple[Node, str], int]:
        """The kernels' counters, by node and name."""
        return dict(zip(self._counters, counters.tolist(), strict=True))

    def _wanted(self, channel: Channel, selection: Selection) -> dict[Variable, Q | None]:
        """The sum over tracks that stands for each variable, or None for 0."""
        needed = steps_of(channel.layout, channel.base_layout).needed
        weight, *others = dict.fromkeys(selection.weights[name] for name in channel.quantities)
        if others and channel.kind == "corrected":
            # The coefficient of q_(n,1) in u_n is 1, so that can hold all of it.
            u = levels.track_cumulants(selection, channel.quantities, channel.order)
            return {
                q: Q.of_tracks(selection, [u[q.r]], weight, 0) if q.s == 1 else None for q in needed
            }
        masked = [selection.masked[name] for name in channel.quantities]
        charges = [(a, self.assumed[a]) for a in masked]
        if channel.kind == "by_sign":
            ((a, kind),) = charges
            signs = apply("less", 0, a), apply("less", a, 0)
            charges = [(a * sign, kind) for sign in signs] + [(s, Charges.BINARY) for s in signs]
        return {q: Q.of(selection, charges, weight, q.r, q.s or 0) for q in needed}
