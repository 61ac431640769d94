"""A closure test, and the ways to show and save it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from effcorr.api.report_options import report_options
from effcorr.api.sums import Sums
from effcorr.batch.inputs import Name
from effcorr.batch.merging import merged
from effcorr.diagnostics.diagnostic import warn
from effcorr.output.closure.contents import ClosureContents
from effcorr.output.closure.formats import closure_html, closure_text, save_closure
from effcorr.output.closure.summary import verdict_text
from effcorr.output.contents import as_list
from effcorr.pickles import Portable
from effcorr.schema.analysis import AnalysisSpec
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
    """The result of a closure test: the corrected cumulants beside the generated ones.

    `Analysis.closure` and `Closure.load` give one. A pull is the difference between a corrected and
    a generated value, divided by its error. The test has these attributes:

    holds: whether all pulls are within their limit.
    nominal_holds: whether the pulls of the nominal analysis are within their limit.
    nominal_limit, limit: the largest size that a nominal pull may have, and any other pull.
    summary: the verdict in words.
    causes: the codes of those causes of a failure that the numbers support, among
        "mean-efficiency", "contamination", "coarse-map", "lost-together", "merging" and
        "overcorrected".
    advice: sentences on what to try if closure fails.
    mean_ratio: the corrected number of tracks over that of generated particles, as (value, error).
    contamination: the share of the tracks that are not `matched`, as (value, error), or None.
    rho: for each k, how often k tracks are found together, relative to binomial losses. Each is a
        pair (value, error), and binomial losses give 1.
    efficiency_moments: the values of `rho`, for the analysis key of this name. It is None unless
        all are positive.
    diagnostics: the warnings of the test, each as a `Diagnostic`.
    warnings: the text of each of those warnings.

    >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
    >>> maps = analysis.measure("simulation.root")
    >>> closure = analysis.closure("simulation.root")
    >>> closure.holds, closure.causes
    (True, [])
    """

    def __init__(self, data: ClosureData) -> None:
        self._set_up(data)

    def _set_up(self, data: ClosureData) -> None:
        self._data = data
        self.holds, self.limit = data.holds, data.limit
        self.nominal_holds, self.nominal_limit = data.nominal_holds, data.nominal_limit
        self.warnings, self.diagnostics = data.report.warnings, data.report.diagnostics
        self.summary, self.advice = verdict.summary(data), list(verdict.advice(data))
        self.causes, losses = data.cause_codes, data.losses
        self.mean_ratio = losses.mean_ratio if losses else None
        self.contamination = losses.contamination if losses else None
        self.rho = losses.rho if losses else {}
        self.efficiency_moments = losses.efficiency_moments if losses else None

    @classmethod
    def load(
        cls,
        paths: Name | Iterable[Name],
        *,
        expected: Name | Iterable[Name] | None = None,
        **options: Any,
    ) -> Self:
        """Repeat a closure test from its saved sums, or merge the sums of several jobs.

        paths: one or several files that `Analysis.closure` saved as its `output`, or patterns.
        expected: the input files of the whole job. It is an error if one of them was neither read
            nor recorded as skipped.
        options: options of `Sums.report`, as for `Analysis.closure`.

        Returns the `Closure`.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> closure = analysis.closure("simulation.root", output="closure.effcorr")
        >>> effcorr.Closure.load("closure.effcorr", estimator="unbiased")
        <Closure holds: 200,000 events, 1 file>
        """
        sums = merged(paths, expected)
        variations = ClosureVariations.of_sums(sums)
        kept = {
            name: variation
            for name, variation in variations.without_counts(sums).spec.variations.items()
            if name not in variations.origins
        }
        analysis = sums.spec.model_copy(update={"variations": kept})
        test = cls(ClosureData(sums, closure_options(analysis, options)))
        for diagnostic in test.diagnostics:
            warn(diagnostic, stacklevel=2)
        return test

    def rows(self) -> list[Row]:
        """Give the numbers of the test, for your own code.

        Returns dicts like those of `Report.rows`, with five more keys. `generated` is the true
        value, and `residual` is the corrected value minus the true one. `generated_error` and
        `residual_error` are their errors, and `pull` is the residual over its error.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> row = analysis.closure("simulation.root").rows()[0]
        >>> row["observable"], round(row["value"], 1), round(row["generated"], 1)
        ('C1', 6.3, 6.3)
        """
        return ClosureContents(self._data, variations=()).rows

    def verdict_text(self) -> str:
        """Say in words whether closure holds, and what to try if it does not.

        Returns the verdict, the advice and the measured losses. A summary starts with this text.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> analysis.closure("simulation.root").verdict_text().startswith("Closure holds")
        True
        """
        return verdict_text(ClosureContents(self._data))

    def to_text(self, format: str = "table", *, for_terminal: bool = False, **options: Any) -> str:
        """Give the test as text. To write a file, use `save`.

        format: "table", "json", "csv" or "latex".
        for_terminal: give what `effcorr closure` prints on a terminal, which is a summary by
            default.
        options: `variations`, `quantity`, `observable`, `centrality`, `scan` and `at` choose the
            rows, as for `Report.to_text`. With `summary=True`, the table is a summary that starts
            with the verdict. The verdict always covers all rows.

        Returns the text.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> text = analysis.closure("simulation.root").to_text(summary=True, quantity="proton")
        """
        contents = ClosureContents.chosen_by(self._data, options)
        return closure_text(contents, format, for_terminal=for_terminal)

    def save(self, path: str | os.PathLike[str], format: str | None = None, **options: Any) -> None:
        """Write the test to a file.

        path: the file to write. If writing fails, an older file stays as it was.
        format: "table", "json", "csv" or "latex". By default, it follows from the file's name:
            .txt, .json, .csv or .tex.
        options: these choose the rows, as for `to_text`.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> analysis.closure("simulation.root").save("closure.csv")
        """
        save_closure(ClosureContents.chosen_by(self._data, options), Path(path), format)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        quantity: str | None = None,
        observables: str | Sequence[str] | None = None,
        variation: str | None = None,
        scan: str | None = None,
        at: float | None = None,
        centrality: str | None = None,
        **options: Any,
    ) -> "Figure":
        """Draw the generated, corrected and uncorrected values above their pulls.

        If closure fails, whatever you do not name is chosen so that the figure shows the worst
        pull.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        quantity, variation: the name of one quantity, and of one variation.
        observables: the observables to draw, each in a panel.
        scan, at: with `scan` alone, draw against that scan. With both, draw against centrality at
            that value of the scan.
        centrality: the one class to draw against a scan.
        options: further options of `Report.plot`, such as `labels` and `width`.

        Returns the matplotlib figure.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> figure = analysis.closure("simulation.root").plot("closure.png", observables="C2")
        """
        from effcorr.output.plots import closure_plot, curves  # needs the plot extra

        choice = curves.CurveChoice(
            as_list(quantity),
            as_list(variation),
            as_list(centrality),
            scan,
            at,
            as_list(observables),
        )
        target = None if path is None else Path(path)
        return closure_plot.plot_closure(self._data, choice, options, target)

    def __getstate__(self) -> dict[str, Any]:
        return {"sums": Sums(self._data.sums), "options": self._data.report.options.model_dump()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        sums = state["sums"].totals
        if "roles" in state:  # release 0.2.0 kept them beside the sums
            variations = ClosureVariations.of_released_pickle(state["roles"])
            sums = replace(sums, closure=variations.as_json())
        self._set_up(ClosureData(sums, ReportOptions.model_validate(state["options"])))

    def _repr_html_(self) -> str:
        return closure_html(ClosureContents(self._data))

    def __repr__(self) -> str:
        state = "holds" if self.holds else "fails"
        return f"<Closure {state}: {self._data.report.totals.summary()}>"

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")
