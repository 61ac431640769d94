"""What the kernels do for a set of variations on the same tracks. Equal work is done once."""

from collections.abc import Mapping, Sequence

import numpy as np

from effcorr.algebra.layouts import Variable
from effcorr.basics.arrays import Ints
from effcorr.engine.q_program import Charges, Q, QProgram
from effcorr.engine.selection import Selection
from effcorr.engine.steps import Steps, needed_q
from effcorr.expressions.graph import Node, apply
from effcorr.kernels.folding import FIRST_Q_ROW, ROW_SIZE, ZERO_ROW, Folding
from effcorr.kernels.simd import WIDTH
from effcorr.kernels.tracks import COUNTERS, POWERS
from effcorr.tallies.channels import Channel, ChannelSet

_REFUTED_BY = {Charges.BINARY: "not_binary", Charges.UNIT: "not_unit", Charges.REAL: "not_finite"}


class Plan:
    """`assumed` gives the kind of charge of each masked quantity. The guards catch a wrong one."""

    def __init__(
        self, selections: Sequence[Selection], channels: ChannelSet, assumed: Mapping[Node, Charges]
    ) -> None:
        self.selections, self._assumed = selections, assumed
        self.binnings = list(dict.fromkeys((s.fine_bin, s.subsample_by) for s in selections))
        self._by_name = {selection.name: selection for selection in selections}
        wanted = {c: self._wanted(c) for c in channels.channels if c.variation in self._by_name}
        program = QProgram(q for of_channel in wanted.values() for q in of_channel.values())
        self.compiled = program.compiled
        guards = [(masked, _REFUTED_BY[kind]) for masked, kind in assumed.items()]
        guards += [(s.weight, "bad") for s in selections if s.spec.bad_efficiency == "error"]
        self.guards = np.array([self._counter(*guard) for guard in guards], dtype=np.int64)

        first_free = FIRST_Q_ROW + self.compiled.result_rows * POWERS
        steps = {}
        for channel, own in wanted.items():
            q_rows = {variable: FIRST_Q_ROW + program.position(q) for variable, q in own.items()}
            steps[channel] = Steps(channel.layout, q_rows, first_free)
        self.rows = max(own.rows for own in steps.values())
        self.folding = self._joined(channels, steps)

    def binning_of(self, selection: Selection) -> int:
        return self.binnings.index((selection.fine_bin, selection.subsample_by))

    def counts(self, counters: Ints) -> dict[tuple[Node, str], int]:
        """The kernels' counters, by node and name."""
        return {
            (node, name): int(counters[self._counter(node, name)])
            for node in self.compiled.positions
            for name in COUNTERS.get(node.operation, ())
        }

    def _counter(self, node: Node, name: str) -> int:
        return self.compiled.positions[node] + COUNTERS[node.operation].index(name)

    def _wanted(self, channel: Channel) -> dict[Variable, Q]:
        selection = self._by_name[channel.variation]
        masked = [selection.masked[name] for name in channel.quantities]
        charges = [(a, self._assumed[a]) for a in masked]
        if channel.kind == "by_sign":
            ((a, kind),) = charges
            signs = apply("less", 0, a), apply("less", a, 0)
            charges = [(a * sign, kind) for sign in signs] + [(s, Charges.BINARY) for s in signs]
        return {q: Q.of(selection, charges, q.r, q.s or 0) for q in needed_q(channel.layout)}

    def _joined(self, channels: ChannelSet, steps: Mapping[Channel, Steps]) -> Folding:
        """The tables cover all channels, also those of variations on other tracks."""
        unused = ZERO_ROW, ZERO_ROW
        spans, variables, terms, every_step = [], [], [], list[tuple[int, ...]]()
        for channel, (end, _) in zip(channels.channels, channels.starts[1:], strict=True):
            if own := steps.get(channel):
                binning = self.binning_of(self._by_name[channel.variation])
                spans.append((len(every_step), len(every_step) + len(own.steps), binning))
                every_step += own.steps
            else:
                spans.append((0, 0, -1))
            variables += own.shifts if own else [unused] * channel.layout.origins
            terms += own.terms if own else []
            terms += [unused] * (end - len(terms))
        table = np.array(every_step, dtype=np.int64).reshape(-1, 5)
        return Folding(
            np.array(spans, dtype=np.int64),
            np.array(variables, dtype=np.int64),
            table[:, :4] * ROW_SIZE,
            table[:, 4].astype(np.float64),
            np.array(terms, dtype=np.int64).reshape(-1, 2 * WIDTH) * ROW_SIZE,
        )
