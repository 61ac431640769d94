"""What a correction of a report provides. The rest of the report knows corrections only by this.

To add a correction, declare its options in `schema/report.py`, derive a class from
`ReportCorrection`, and list that class in `combined.py`. Only `key`, `is_wanted`, `estimate` and
`description` have no default.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.schema.analysis import AnalysisSpec, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.estimating.estimation import Estimate, EstimateRequest
from effcorr.tallies.totals import Totals

Binnings = Mapping[str, Binning]  # by the name of the point
MakeEstimate = Callable[[EstimateRequest], Estimate]


class SystematicSource(NamedTuple):
    """A source of systematic uncertainty: the same correction with other values of its inputs."""

    name: str
    description: str  # completes "Systematics from the variations, and from ..."
    alternatives: Sequence["ReportCorrection"]


class ReportCorrection(ABC):
    """A correction that is applied when sums become a report, and so needs no pass over the data.

    The class methods work on the options alone, before any data is read. An instance belongs to
    one report, and is made only if the correction is wanted.
    """

    key: ClassVar[str]  # the option that asks for the correction, by which messages name it
    varied_by: ClassVar[str] = ""  # the option that gives it a source of systematic uncertainty
    # The values that it gives other options. `check_options` refuses a user's contrary choice.
    implied_options: ClassVar[Mapping[str, Any]] = {}
    changes_multiplicities: ClassVar[bool] = False  # it provides `events_in_fine_bins`
    # What the warning of a biased estimator says in place of its advice to use the unbiased one.
    advice_on_bias: ClassVar[str] = ""
    # A clause on how this correction can leave a class without values.
    cause_of_missing_values: ClassVar[str] = ""

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        """Take the sums of a report. A correction that they do not allow raises an error."""
        self.sums, self.options = sums, options

    # The options.

    @classmethod
    @abstractmethod
    def is_wanted(cls, options: ReportOptions, spec: AnalysisSpec) -> bool:
        """Tell whether the options or the analysis ask for this correction."""

    @classmethod
    def with_files_read(cls, given: Mapping[str, Any], folder: Path, place: str) -> dict[str, Any]:
        """Replace the files that unchecked options name by the numbers in them.

        The sums save the options, so a later report needs no other file. `place` is the section
        that the options stand in, for messages.
        """
        return dict(given)

    @classmethod
    def dropped_defaults(
        cls, defaults: ReportOptions, changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return empty values for the options under [report] that `changes` make meaningless."""
        return {}

    @classmethod  # noqa: B027
    def check_options(cls, options: ReportOptions, spec: AnalysisSpec) -> None:
        """Refuse options that do not fit. This is also called if the correction is not wanted."""

    # The numbers.

    def events_in_fine_bins(self, point: str) -> Floats:
        """Return the corrected share of the events in each fine bin, to place the percentiles."""
        raise NotImplementedError

    @abstractmethod
    def estimate(self, request: EstimateRequest, before: MakeEstimate) -> Estimate:
        """Return the corrected estimate of one channel.

        `before` makes an estimate with only the corrections that come before this one. It takes
        any request, so a correction may also ask it for another quantity of the same events.

        A correction of the cumulants hands `before` a request with a `CumulantCorrection`, which
        is applied again without each subsample. A correction of the sums returns a subclass of
        `Estimate`.
        """

    def systematic_sources(self) -> list[SystematicSource]:
        """Return what this correction adds to the systematic uncertainty."""
        return []

    # What the report says.

    @property
    @abstractmethod
    def description(self) -> str:
        """A few words that name the correction in every format, such as "pile-up of 0.004"."""

    def examine(self, estimate: Estimate, errors: Floats) -> None:  # noqa: B027
        """Remember what the warnings and the metadata need of a result that was just made.

        This is called once for each quantity and point, with the report's own estimate.
        """

    def notes(self, binnings: Binnings) -> list[str]:
        """Return sentences on what the correction did."""
        return []

    def diagnostics(self, binnings: Binnings) -> Iterator[Diagnostic]:
        """Yield the correction's warnings. All estimates have been made by then."""
        yield from ()

    def metadata(self, binnings: Binnings, points: Sequence[Point]) -> dict[str, Any]:
        """Return the plain data that JSON, ROOT files and data frames add about these points."""
        return {}

    def csv_columns(self, binnings: Binnings) -> dict[str, Any]:
        """Return the columns that a CSV file adds, with the one value that all its rows have."""
        return {}
