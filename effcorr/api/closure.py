"""A closure test, and the ways to show and save it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effcorr.api.report_options import report_options
from effcorr.api.sums import Sums
from effcorr.output.closure import ClosureContents, closure_html, closure_text, save_closure
from effcorr.output.contents import as_list
from effcorr.pickles import Portable
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.report import ReportOptions
from effcorr.simulation.closure import verdict
from effcorr.simulation.closure.closure_pass import with_subsamples
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.statistics.corrections.combined import options_that_vary_corrections
from effcorr.statistics.report_data import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The arguments by which a caller can ask for a systematic uncertainty.
_SYSTEMATICS_OPTIONS = (
    "systematics",
    "barlow",
    "combine",
    "by_source",
    *options_that_vary_corrections(),
    "options_from",
)


def closure_options(analysis: AnalysisSpec, given: Mapping[str, Any]) -> ReportOptions:
    """Check the report options of a closure test, before any event is read.

    The systematic uncertainty in the analysis's own [report] is meant for data. A closure test
    leaves it out unless the caller asks for it.
    """
    if all(given.get(key) is None for key in _SYSTEMATICS_OPTIONS):
        given = {**given, "systematics": False}
    spec = with_subsamples(analysis)
    if spec.generated and spec.generated.event_weight and not spec.event_weight:
        # The options must also suit the generated particles, and not all suit weighted events.
        spec = spec.model_copy(update={"event_weight": spec.generated.event_weight})
    return report_options(spec, **given)


class Closure(Portable):
    """Corrected beside generated values, as `Analysis.closure` gives them.

    `holds` tells whether all pulls are within `limit`, and `summary` says so in words. `advice`
    lists what to try if they are not. `warnings` holds the text of the test's warnings, and
    `diagnostics` the same warnings, each with its code and the results that it is about.
    """

    def __init__(self, data: ClosureData) -> None:
        self._set_up(data)

    def _set_up(self, data: ClosureData) -> None:
        self._data = data
        self.holds, self.limit = data.holds, data.limit
        self.warnings, self.diagnostics = data.report.warnings, data.report.diagnostics
        self.summary, self.advice = verdict.summary(data), list(verdict.advice(data))

    def rows(self) -> list[Row]:
        """Return the rows of a report, with `generated`, `residual`, their errors, and `pull`."""
        return ClosureContents(self._data, variations=()).rows

    def to_text(self, format: str = "table", *, variations: Sequence[str] | None = None) -> str:
        """Return the test as "table", "json" or "csv".

        `variations` chooses the rows. By default they are those that [report] names, or else all.
        """
        return closure_text(ClosureContents(self._data, variations), format)

    def save(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        variations: Sequence[str] | None = None,
    ) -> None:
        """Write what `to_text` gives, atomically, to a .txt, .json or .csv file."""
        save_closure(ClosureContents(self._data, variations), Path(path), format)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        quantity: str | None = None,
        observables: str | Sequence[str] | None = None,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        centrality: str | None = None,
        **options: Any,
    ) -> "Figure":
        """Draw the generated, corrected and uncorrected values above their pulls.

        The figure is saved if a path is given. The other arguments are those of `Report.plot`, but
        each names a single quantity, variation or class. Further options, such as `width`, are
        also those of `Report.plot`.
        """
        from effcorr.output.plots import closure_plot, curves  # needs the plot extra

        choice = curves.CurveChoice(
            as_list(quantity), [variation], as_list(centrality), scan, at, as_list(observables)
        )
        target = None if path is None else Path(path)
        return closure_plot.plot_closure(self._data, choice, options, target)

    def __getstate__(self) -> dict[str, Any]:
        report, roles = self._data.report, self._data.variations.as_state()
        return {"sums": Sums(report.totals), "options": report.options.model_dump(), "roles": roles}

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = ReportOptions.model_validate(state["options"])
        variations = ClosureVariations.from_state(state["roles"])
        self._set_up(ClosureData(state["sums"].totals, options, variations))

    def _repr_html_(self) -> str:
        return closure_html(ClosureContents(self._data))

    def __repr__(self) -> str:
        state = "holds" if self.holds else "fails"
        return f"<Closure {state}: {self._data.report.totals.summary()}>"

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")
