"""The result of a pass over the data, and the ways to load and merge saved ones."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from effcorr.api import first_pickles
from effcorr.api.report import Report
from effcorr.api.report_options import report_options
from effcorr.basics.arrays import Floats
from effcorr.basics.atomic import reserved
from effcorr.diagnostics.diagnostic import silencing, warn
from effcorr.errors import SumsError
from effcorr.output.text.notebook import sums_html
from effcorr.pickles import Portable
from effcorr.schema.analysis import NOMINAL
from effcorr.schema.keys import describe_keys, docstring_ends_with
from effcorr.schema.report import Combine, acknowledged_in, given_options, options_of
from effcorr.statistics.checks.coverage import about_coverage
from effcorr.statistics.observables.names import point_of
from effcorr.statistics.power_sums import PowerSums, power_sums
from effcorr.tallies import file
from effcorr.tallies.totals import Totals

Name = str | os.PathLike[str]


class Sums(Portable):
    """Sums over the events of a run, from which you can make any report without the events.

    `Analysis.run`, `Analysis.fill`, `effcorr.load` and `effcorr.merge` give sums. Sums of the same
    analysis merge with `+` and `sum()`, in any order, unless they share an input file. They never
    change, and you can pickle them.

    >>> analysis = effcorr.Analysis(quantities={"net": "charge"}, efficiency="0.5")
    >>> analysis.fill({"charge": [[1, 1], [-1]]}) + analysis.fill({"charge": [[1]]})
    <Sums of net: 3 events, 0 files>
    """

    def __init__(self, totals: Totals) -> None:
        self.totals = totals

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.totals + other.totals) if isinstance(other, Sums) else NotImplemented

    def __radd__(self, other: Literal[0]) -> "Sums":
        return self if other == 0 else NotImplemented  # sum() starts from 0

    @property
    def files(self) -> list[str]:
        """The names of the input files that were read in full."""
        return self.totals.files

    @property
    def skipped_files(self) -> dict[str, str]:
        """The reason why each skipped file was left out, by the file's name."""
        return self.totals.skipped_files

    @property
    def finished(self) -> bool:
        """Whether all input was dealt with. It is False if a run stopped, or a shard is missing."""
        return self.totals.finished

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = True) -> None:
        """Write the sums to a file, which `effcorr.load` and the commands can read.

        path: the file to write. If writing fails, an older file stays as it was.
        overwrite: give False to refuse a file that exists.

        >>> sums = effcorr.Analysis.from_toml("analysis.toml").nominal_only().run("events.root")
        >>> sums.save("nominal.effcorr")
        """
        with reserved(Path(path), is_brief=True):
            file.check_target(Path(path), overwrite=overwrite)
            file.save(self.totals, Path(path))

    @docstring_ends_with(describe_keys(options_of("report")))
    def report(
        self,
        *,
        estimator: Literal["plain", "unbiased"] | None = None,
        errors: Literal["delta", "subsample"] | None = None,
        classes: Mapping[str, tuple[float, float]] | None = None,
        percentiles: Sequence[float] | None = None,
        percentiles_per_variation: bool | None = None,
        cbwc: bool | None = None,
        fine_bins: bool | None = None,
        average_ratios: bool | None = None,
        min_events: int | None = None,
        weight: str | Callable[[Floats], ArrayLike] | None = None,
        pileup: float | None = None,
        vary_pileup: Sequence[float] | None = None,
        volume: Mapping[str, Sequence[float] | Mapping[str, Name]] | None = None,
        volume_from: str | None = None,
        systematics: bool | None = None,
        barlow: bool | None = None,
        combine: Combine | None = None,
        by_source: bool | None = None,
        observables: Mapping[str, Mapping[str, str]] | None = None,
        named_observables: Mapping[str, str | Sequence[str]] | None = None,
        canonical: Mapping[str, Any] | None = None,
        axis: Mapping[str, Any] | None = None,
        energy: float | None = None,
        acknowledge: Sequence[str] | None = None,
        options_from: Name | None = None,
    ) -> Report:
        """Compute the cumulants, their ratios and their errors.

        A report does not read the events, so you can quickly try other classes and corrections.

        options_from: an analysis file whose [report] section replaces the one saved with the sums.

        Returns a `Report`. Results that need a second look give an `EffcorrWarning`.

        >>> sums = effcorr.load("sums.effcorr")
        >>> report = sums.report(estimator="unbiased", classes={"central": (14, 100)})
        >>> report.classes
        {'central': (14.0, 100.0)}

        The other arguments are listed below. Those that you do not give are taken from the [report]
        section. To switch off an option that stands there, give False, 0, or an empty text, list or
        dict.
        """
        given = given_options("report", locals())
        self._refuse_closure_test()
        return Report(self, report_options(self.totals.spec, options_from=options_from, **given))

    def power_sums(
        self,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        within: tuple[float, float] | None = None,
    ) -> PowerSums:
        """Give the raw sums of the paper's q_(r,s), to check another program digit by digit.

        The analysis needs `power_sums = true`.

        quantity: the name of the quantity. You may leave it out if there is only one.
        variation: the name of the variation.
        scan, at: the name of a scan and one of its values, to take the sums at that value.
        within: a range [low, high) of the centrality variable, whose events are pooled. By default,
            all events are pooled.

        Returns an object with the number of `events`, the `sums` of all products of the q_(r,s) by
        name, and the `cumulants` that follow from them. Printing it gives all digits.

        >>> report = effcorr.cumulants([[1, 1], [], [1, -1, 1]], 0.5, order=2, power_sums=True)
        >>> raw = report.sums.power_sums()
        >>> raw.events, raw.sums["q(1,1)"], raw.cumulants["C1"]
        (3, 6.0, 2.0)
        """
        self._refuse_closure_test()
        point = point_of(self.totals.spec, variation, scan, at)
        with silencing(acknowledged_in(self.totals.spec.report)):
            return power_sums(self.totals, quantity, point, within)

    def _refuse_closure_test(self) -> None:
        if self.totals.closure is not None:
            raise SumsError(
                "These are the sums of a closure test. Show them with `effcorr closure SUMS`, or "
                "with Closure.load."
            )

    def _repr_html_(self) -> str:
        return sums_html(self.totals)

    def __repr__(self) -> str:
        return f"<Sums of {', '.join(self.totals.spec.quantities)}: {self.totals.summary()}>"

    def __getstate__(self) -> dict[str, Any]:
        return file.as_parts(self.totals)._asdict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = first_pickles.sums_parts(state) if "tally" in state else file.Parts(**state)
        self.totals = file.from_parts(parts, "The pickle")


def load(path: Name) -> Sums:
    """Read saved sums.

    path: a file that `Sums.save`, `effcorr run` or `effcorr merge` wrote, in this release or an
        earlier one.

    Returns the `Sums`.

    >>> effcorr.load("sums.effcorr")
    <Sums of net-proton, proton, antiproton: 400,000 events, 1 file>
    """
    return Sums(file.load(path))


def merge(paths: Name | Iterable[Name], *, expected: Name | Iterable[Name] | None = None) -> Sums:
    """Add up the saved sums of several jobs. Only one part is in memory at a time.

    paths: the files of sums, or patterns such as `"parts/*.effcorr"`.
    expected: the input files of the whole job. It is an error if one of them was neither read nor
        recorded as skipped.

    Returns the total, as `Sums`.

    >>> analysis = effcorr.Analysis(quantities={"net": "charge"}, efficiency="0.5")
    >>> analysis.fill({"charge": [[1, 1], [-1]]}).save("part1.effcorr")
    >>> analysis.fill({"charge": [[1]]}).save("part2.effcorr")
    >>> effcorr.merge("part*.effcorr")
    <Sums of net: 3 events, 0 files>
    """
    from effcorr.batch.merging import merged  # brings in uproot, which a report does without

    total = merged(paths, expected)
    with silencing(acknowledged_in(total.spec.report)):
        for diagnostic in about_coverage(total.coverage):
            warn(diagnostic, stacklevel=2)
        for diagnostic in sorted(total.diagnostics):
            if diagnostic.code == "merged-report-options":
                warn(diagnostic, stacklevel=2)
    return Sums(total)
