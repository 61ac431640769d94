"""What the kernels do for a group of selections. Equal work is done once."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from effcorr.algebra.shared_factor import power_replacements
from effcorr.basics.arrays import Ints
from effcorr.engine.planning.detection_levels import (
    overlaps,
    track_cumulants,
    track_moments,
    track_q_values,
)
from effcorr.engine.planning.q_program import Charges, Q, QProgram
from effcorr.engine.planning.selection import Selection
from effcorr.engine.planning.term_plan import ChannelInputs, plan_terms
from effcorr.engine.planning.term_steps import term_steps
from effcorr.expressions.evaluation.sweeps import in_rounds
from effcorr.expressions.graph import Node, apply
from effcorr.kernels.operations.tracks import COUNTERS
from effcorr.tallies.channels import Channel, ChannelSet

_REFUTED_BY = {Charges.BINARY: "not_binary", Charges.UNIT: "not_unit"}


class Plan:
    """The program that forms each event's q_(r,s), and the way from those to the channels' terms.

    `assumed` gives the kind of charge of each masked quantity. All tracks that the plan will see
    meet the conditions `holding`.

    The kernels stop when one of the counters `guards` is not 0. Either a track's charge is not of
    the assumed kind, and a new plan is needed, or it is one of the `faults`, which end the run.
    """

    def __init__(
        self,
        selections: Sequence[Selection],
        channels: ChannelSet,
        assumed: Mapping[Node, Charges],
        holding: Sequence[Node],
    ) -> None:
        self.assumed = assumed
        # The events' masks and weights.
        self.of_events = list(
            dict.fromkeys(n for s in selections for n in (s.event_counts, s.event_weight) if n)
        )
        inputs = self._channel_inputs(selections, channels)
        self.overlaps = [(s.name, overlap) for s in selections for overlap in overlaps(s)]
        program = QProgram(
            (q for of_channel in inputs for q in of_channel.q if q),
            [*assumed, *(overlap.tracks for _, overlap in self.overlaps)],
            combine=True,
            holding=holding,
        )
        self.compiled = program.compiled
        self.terms = plan_terms(inputs, program, len(self.of_events))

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

        # The counts that the plan's inputs need, which a sweep over all tracks must give first.
        rounds = in_rounds((*self.compiled.inputs, *self.of_events))
        self.swept = [node for nodes in rounds for node in nodes]

    def counts(self, counters: Ints) -> dict[tuple[Node, str], int]:
        """Return the kernels' counters, by node and name."""
        return dict(zip(self._counters, counters.tolist(), strict=True))

    def _channel_inputs(
        self, selections: Sequence[Selection], channels: ChannelSet
    ) -> list[ChannelInputs]:
        """Return what the terms are made of, for each channel of these selections."""
        by_name = {selection.name: selection for selection in selections}
        event_value = {node: number for number, node in enumerate(self.of_events)}
        return [
            ChannelInputs(
                channel,
                number,
                q=self._wanted_q(channel, selection),
                mask=event_value[selection.event_counts],
                weight=event_value[selection.event_weight or selection.event_counts],
                replacements=_replacements(channel, selection),
            )
            for number, channel in enumerate(channels.channels)
            if (selection := by_name.get(channel.variation))
        ]

    def _wanted_q(self, channel: Channel, selection: Selection) -> list[Q | None]:
        """Return the sum over tracks for each q_(r,s) that a channel needs, or None for 0."""
        needed = term_steps(channel.layout, channel.base_layout).needed_q
        weight, *others = dict.fromkeys(selection.weights[name] for name in channel.quantities)
        if others and _replacements(channel, selection):
            # A shared factor enters u_n once for each power s, so the powers must stay apart.
            q = track_q_values(selection, channel.quantities, channel.order)
            return [Q.of_tracks(selection, [q[r, s or 0]], weight, 0) for r, s in needed]
        if others and channel.kind == "corrected":
            # The quantities differ in efficiency. The coefficient of q_(n,1) in u_n is 1, so that
            # one q can hold all of u_n.
            u = track_cumulants(selection, channel.quantities, channel.order)
            return [
                Q.of_tracks(selection, [u[r]], weight, 0) if s == 1 else None for r, s in needed
            ]
        if others and channel.kind == "poisson":
            moments = track_moments(selection, channel.quantities, channel.order)
            return [Q.of_tracks(selection, [moments[r]], weight, 0) for r, _ in needed]
        masked = [selection.masked[name] for name in channel.quantities]
        if channel.kind == "excess":
            if self.assumed[masked[0]] is not Charges.REAL:
                return [None] * len(needed)
            return [Q.of_tracks(selection, [_excess(masked[0], *q.r)], weight, 1) for q in needed]
        charges = [(a, self.assumed[a]) for a in masked]
        if channel.kind == "by_sign":
            ((a, kind),) = charges
            signs = apply("less", 0, a), apply("less", a, 0)
            charges = [(a * sign, kind) for sign in signs] + [(s, Charges.BINARY) for s in signs]
        return [Q.of(selection, charges, weight, q.r, q.s or 0) for q in needed]


def _excess(charge: Node, order: int) -> Node:
    """Return a power of a charge, less the lower power that it would equal for a unit charge."""
    full, lower = (
        functools.reduce(Node.__mul__, [charge] * power)
        for power in (order, Charges.UNIT.power(order))
    )
    return full - lower


def _replacements(channel: Channel, selection: Selection) -> tuple[float, ...]:
    """Return the numbers that correct a channel for a factor shared by the efficiencies, if any."""
    if channel.kind == "corrected" and (moments := selection.spec.shared_factor_moments):
        return power_replacements(moments)
    return ()
