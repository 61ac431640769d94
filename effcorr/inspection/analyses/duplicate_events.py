"""Finds events that an analysis counts more than once, by the event numbers of its first tree."""

from collections.abc import Iterator

import numpy as np

from effcorr.basics.arrays import Bools
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.inspection.analyses.findings import Findings
from effcorr.inspection.analyses.trial import Trial
from effcorr.inspection.event_numbers import ROWS_SAMPLED, RepeatedNumbers, event_numbers
from effcorr.inspection.formatting import in_expression, toml_string
from effcorr.reading.sources.contents import list_trees


class DuplicateEvents:
    """Reads the event numbers of a trial once, and checks each variation against them."""

    def __init__(self, trial: Trial) -> None:
        self._event_id = trial.engine.spec.event_id
        (tree,) = list_trees(trial.item.location, tree=trial.first_tree)
        self._holds_lists = any(branch.shape.is_list for branch in tree.branches)
        rows = ROWS_SAMPLED if self._event_id else len(_accepted(trial.findings[0]))
        self._numbers = event_numbers(trial.item.location, tree, rows)

    def diagnostics(self, found: Findings) -> Iterator[Diagnostic]:
        """Warnings of events that one variation counts twice, or of time steps that it joins."""
        if self._numbers is None:
            return
        if not self._event_id:
            if repeats := self._numbers.repeats(_accepted(found)):
                yield Diagnostic(
                    "event-numbers-repeat",
                    f"Event numbers repeat: the accepted {repeats}. {_advice(repeats)}",
                )
        elif self._holds_lists and (repeats := self._numbers.repeats()) and repeats.clock:
            yield Diagnostic(
                "event-id-joins-time-steps",
                f"event_id joins entries that differ in {repeats.clock}. If those are time steps, "
                f"each particle counts once for each. Drop event_id, and {_one_step(repeats)}.",
            )


def _accepted(found: Findings) -> Bools:
    """Whether each event that was tried of the first tree is accepted."""
    return np.concatenate(next(iter(found.accepted.values())))


def _advice(repeats: RepeatedNumbers) -> str:
    if repeats.clock:
        return f"They differ in {repeats.clock}. If they are time steps, {_one_step(repeats)}."
    if repeats.consecutive:
        return (
            "If neighbouring entries are parts of one event, write "
            f"event_id = {toml_string(repeats.number)}. If they are copies, cut all but one."
        )
    return "That is harmless only if files were merged whose numbers restart."


def _one_step(repeats: RepeatedNumbers) -> str:
    if repeats.last_step:
        return f"keep the last with {repeats.last_step} in event_cut"
    return f"keep one with a cut on {in_expression(repeats.clock or '')}"
