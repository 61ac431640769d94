"""What a trial's file says of itself: its readers' doubts, and event numbers that repeat."""

from collections.abc import Iterator

import numpy as np

from effcorr.basics.doubts import Doubts
from effcorr.batch.files import opened
from effcorr.inspection.analyses.findings import Findings
from effcorr.inspection.analyses.trial import Trial
from effcorr.inspection.event_numbers import EventNumbers, Repeats, event_numbers
from effcorr.inspection.spelling import in_expression, toml_string
from effcorr.reading.sources.contents import list_trees


class TriedTrees:
    """The trees that a trial's events came from. Event numbers are those of the first."""

    def __init__(self, trial: Trial) -> None:
        self.doubts = Doubts()
        self._event_id = trial.engine.spec.event_id
        tried = trial.findings[0].accepted
        with opened(trial.engine, trial.item) as file:
            sources = [s for s in file.sources if any(o.endswith(f":{s.path}") for o in tried)]
            for source in sources:
                self.doubts.add_all(source.doubts())
        (tree,) = list_trees(trial.item.location, tree=sources[0].path)
        self._holds_lists = any(branch.shape.is_list for branch in tree.branches)
        self._numbers: EventNumbers | None
        if self._event_id:
            self._numbers = event_numbers(trial.item.location, tree)
        else:
            rows = sum(map(len, next(iter(tried.values()))))
            self._numbers = event_numbers(trial.item.location, tree, rows)

    def about_event_numbers(self, found: Findings) -> Iterator[str]:
        """Warnings of events that one variation counts twice, or of time steps that it joins."""
        if self._numbers is None:
            return
        if not self._event_id:
            accepted = np.concatenate(next(iter(found.accepted.values())))
            if repeats := self._numbers.repeats(accepted):
                yield f"Event numbers repeat: the accepted {repeats}. {_advice(repeats)}"
        elif self._holds_lists and (repeats := self._numbers.repeats()) and repeats.clock:
            yield (
                f"event_id joins entries that differ in {repeats.clock}. If those are time steps, "
                f"each particle counts once for each. Drop event_id, and {_one_step(repeats)}."
            )


def _advice(repeats: Repeats) -> str:
    if repeats.clock:
        return f"They differ in {repeats.clock}. If they are time steps, {_one_step(repeats)}."
    if repeats.consecutive:
        return (
            "If neighbouring entries are parts of one event, write "
            f"event_id = {toml_string(repeats.number)}. If they are copies, cut all but one."
        )
    return "That is harmless only if files were merged whose numbers restart."


def _one_step(repeats: Repeats) -> str:
    if repeats.last_step:
        return f"keep the last with {repeats.last_step} in event_cut"
    return f"keep one with a cut on {in_expression(repeats.clock or '')}"
