"""The options of a report: the keys under [report], their flags and their Python arguments.

To add an option:

1. Declare it below, in the class of its topic. That makes its flag, its help and its docstring.
2. Add it to the signature of the methods that take it: see `ArgumentOf`. A test compares them.

Rules that need the analysis, or that relate two options, are in `statistics/options.py`.
This module imports no NumPy, since `effcorr report --help` needs it.
"""

import itertools
import numbers
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator
from pydantic.fields import FieldInfo

from effcorr.diagnostics.catalogue import check_codes
from effcorr.schema import flags
from effcorr.schema.comparison import ReferenceSpec
from effcorr.schema.flags import Flag
from effcorr.schema.keys import REQUIRED, Section, detail_of, key

Classes = dict[str, tuple[float, float]]
Combine = Literal["mean", "passing", "largest", "spread"]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Centimetres = Annotated[Finite, Field(ge=3, le=100)]
Yield = Annotated[Finite, Field(ge=0, le=1_000_000)]
Share = Annotated[Finite, Field(ge=0, lt=1)]

# "report" is `Sums.report`, "to_text" is `Report.to_text` and `Report.save`, and "plot" is
# `Report.plot` and `plot_energies`.
Method = Literal["report", "to_text", "plot"]


@dataclass(frozen=True)
class ArgumentOf:
    """The methods that take an option. Without this detail, `Sums.report` takes it.

    A command has the flags of the methods that it calls. An option without a method can only be
    written under [report].
    """

    methods: tuple[Method, ...]


OF_TEXT = ArgumentOf(("to_text",))
OF_PLOT = ArgumentOf(("plot",))


def _as_list(given: Any) -> Any:
    """Let one name or one number stand for a list of one."""
    return [given] if isinstance(given, str | numbers.Real) else given


Names = Annotated[list[str], BeforeValidator(_as_list)]
# HEPData refuses a longer keyword.
Keywords = Annotated[list[Annotated[str, Field(max_length=128)]], BeforeValidator(_as_list)]


class EstimatorOptions(Section):
    """Estimator and errors"""

    estimator: Literal["plain", "unbiased"] = key(
        "plain",
        'How cumulants are estimated. "plain" is the paper\'s estimator, which has a bias of order '
        '1 / (events in a fine bin). "unbiased" removes that bias.',
        Flag(),
        see="estimators.md",
    )
    errors: Literal["delta", "subsample"] = key(
        "delta",
        'How statistical errors are found. "delta" uses the delta theorem. "subsample" uses a '
        "jackknife over the subsamples of the analysis.",
        Flag(),
        see="report.md#errors",
    )


class CentralityOptions(Section):
    """Centrality classes"""

    classes: Classes | None = key(
        None,
        "Use these centrality classes in place of those of the analysis. Each has a name and a "
        "range [low, high) of the centrality variable.",
        Flag(
            "NAME LOW HIGH",
            name="--class",
            types=(str, float, float),
            repeated=True,
            read=flags.read_ranges,
        ),
        example={"0-5%": [440, 1000]},
    )
    percentiles: list[Finite] = key(
        [],
        "Make classes that hold these shares of the events, counted from the highest "
        "multiplicity. The numbers 0, 5, 10 give the classes 0-5% and 5-10%.",
        Flag("0,5,10", read=flags.read_numbers),
        example=[0, 5, 10],
        see="report.md#percentiles",
    )
    percentiles_per_variation: bool = key(
        False,
        "Find the boundaries of the percentile classes anew for each variation and each value of a "
        "scan, from its own events. Without this option, all use the nominal boundaries.",
        Flag(),
        see="report.md#variations-that-change-the-multiplicity",
    )
    cbwc: bool = key(
        True,
        "Apply the centrality bin width correction: compute the cumulants in each fine bin, and "
        "average them over the class. Without it, the events of a class are pooled.",
        Flag(),
        see="report.md#the-bin-width-correction",
    )
    fine_bins: bool = key(False, "Give a result for each fine bin, in place of classes.", Flag())
    average_ratios: bool = key(
        False,
        "Average each ratio over the fine bins, in place of dividing the averaged cumulants.",
        Flag(),
        see="report.md#the-bin-width-correction",
    )
    min_events: Annotated[int, Field(ge=0, lt=2**63)] = key(
        1,
        "Leave out the bins that have fewer events than this. The report counts their events.",
        Flag("N", types=int),
    )
    weight: Callable[..., Any] | str | None = key(
        None,
        "Weight the events of each fine bin by this expression in `multiplicity`, for example to "
        "correct for the trigger efficiency. In Python, it may also be a function.",
        Flag("EXPRESSION"),
        example="1 / (1 - exp(-multiplicity / 20))",
        see="report.md#the-bin-width-correction",
    )

    @field_validator("weight", mode="before")
    @classmethod
    def _empty_weight_is_none(cls, given: Any) -> Any:
        return _none_if_empty(given)

    @field_validator("percentiles")
    @classmethod
    def _percentiles_rise(cls, given: list[float]) -> list[float]:
        rise = all(0 <= low < high <= 100 for low, high in itertools.pairwise(given))
        if len(given) == 1 or not rise:
            raise ValueError("give two or more rising numbers from 0 to 100, such as 0, 5, 10")
        return given


class CorrectionOptions(Section):
    """Corrections"""

    pileup: Share = key(
        0,
        "Correct for pile-up. The value is the share of the events that are two collisions.",
        Flag("SHARE", types=float, per_file=True),
        example=0.0046,
        see="corrections.md#pile-up",
    )
    vary_pileup: list[Share] = key(
        [],
        "Repeat the pile-up correction with these other shares, and count the shifts as one more "
        "source of systematic uncertainty.",
        Flag("SHARES", read=flags.read_numbers, example="0.004,0.005"),
        example=[0.004, 0.005],
        see="corrections.md#pile-up",
    )
    volume: dict[str, list[Finite]] = key(
        {},
        "Correct for volume fluctuations, given the cumulants of the number of sources in each "
        "class. Under [report] and in Python, a class may instead name a histogram of that number "
        "by its `file` and `object`.",
        Flag(
            "CLASS CUMULANTS",
            types=(str, str),
            repeated=True,
            read=flags.read_numbers_by_name,
            example="0-5% 338,780,0,0",
            off="--no-volume",
        ),
        example={"0-5%": [338, 780, 0, 0]},
        see="corrections.md#volume-fluctuations",
    )
    volume_from: str = key(
        "",
        "Correct for volume fluctuations, and take the cumulants of the number of sources from "
        "this quantity, which must be a count. The analysis needs subsamples, which then give all "
        "errors.",
        Flag("QUANTITY"),
        example="pions",
        see="corrections.md#sources-from-the-data",
    )


class SystematicOptions(Section):
    """Systematic uncertainty"""

    systematics: bool = key(
        False,
        "Add a systematic uncertainty to the nominal results, from the shifts of the variations.",
        Flag(),
        see="report.md#systematic-uncertainty",
    )
    barlow: bool = key(
        False,
        "Add a systematic uncertainty, counting only the part of each variation's shift that "
        "exceeds its statistical error (Barlow's test).",
        Flag(),
        see="report.md#systematic-uncertainty",
    )
    combine: Combine = key(
        "mean",
        "Add a systematic uncertainty, and combine the variations of each source by this rule: "
        'the root mean square of all shifts ("mean") or of those that are not 0 ("passing"), the '
        '"largest" shift, or the "spread" of the values over sqrt(12).',
        Flag(),
        see="report.md#systematic-uncertainty",
    )
    by_source: bool = key(
        False,
        "Add a systematic uncertainty, and also give the part of it from each source.",
        Flag(),
        see="report.md#systematic-uncertainty",
    )


class ClassAxis(Section):
    """A number for each centrality class, such as the mean number of participants."""

    label: str = key(REQUIRED, "What figures and HEPData tables call the numbers.")
    values: dict[str, Finite] | list[Finite] = key(
        REQUIRED, "The numbers, in the order of the classes or by the name of each class."
    )

    def of(self, name: str) -> float:
        """The number of a class. Checking the options has put the numbers under the names."""
        assert isinstance(self.values, dict)
        return self.values[name]


class CanonicalYields(Section):
    """What the canonical baseline needs to know."""

    quantities: Names = key(
        REQUIRED, "The quantities that get the baseline. Each counts baryons less antibaryons."
    )
    yields: dict[str, tuple[Yield, Yield]] = key(
        REQUIRED,
        "For each class, the mean numbers of baryons and of antibaryons in full phase space.",
    )

    @field_validator("quantities")
    @classmethod
    def _has_quantities(cls, given: list[str]) -> list[str]:
        if not given:
            raise ValueError("name at least one quantity")
        return list(dict.fromkeys(given))

    @field_validator("yields", mode="before")
    @classmethod
    def _yields_are_pairs(cls, given: Any) -> Any:
        pairs = list(given.values()) if isinstance(given, Mapping) else []
        if not pairs or any(not isinstance(pair, Sized) or len(pair) != 2 for pair in pairs):
            raise ValueError(
                "give two numbers for each class, the mean baryons and antibaryons, as in "
                '{ "0-5%" = [370, 20] }'
            )
        return given


class ContentOptions(Section):
    """Further contents"""

    observables: dict[str, dict[str, str]] = key(
        {},
        "Add observables of your own to a quantity. Each has a name and a formula in the "
        "quantity's cumulants.",
        Flag(
            "QUANTITY NAME FORMULA",
            name="--formula",
            types=(str, str, str),
            repeated=True,
            read=flags.read_formulas,
            example="net mine 'C4 / C2 - 1'",
            off="--no-formulas",
        ),
        example={"net": {"mine": "C4 / C2 - 1"}},
        see="report.md#observables-of-your-own",
    )
    named_observables: dict[str, Names] = key(
        {},
        'Add observables that papers know by name: "nu_dyn", "pearson", "Sigma", "Delta" or '
        '"C_BS" to a joint group of two, and "reduced_factorial" to a count.',
        Flag(
            "QUANTITY NAME",
            name="--named",
            types=(str, str),
            repeated=True,
            read=flags.read_texts_by_name,
            example="kaons,pions nu_dyn",
            off="--no-named",
        ),
        example={"kaons,pions": ["nu_dyn", "Sigma"]},
        see="baselines.md#named-observables",
    )
    canonical: CanonicalYields | None = key(
        None,
        "Add the baseline for a conserved net baryon number to some quantities. It needs the mean "
        "numbers of baryons and of antibaryons in full phase space, for each class.",
        Flag(
            "QUANTITY CLASS YIELDS",
            types=(str, str, str),
            repeated=True,
            read=flags.read_canonical,
            example="net 0-5% 370,20",
            off="--no-canonical",
        ),
        example={"quantities": ["net"], "yields": {"0-5%": [370, 20]}},
        see="baselines.md#the-canonical-baseline",
    )
    axis: ClassAxis | None = key(
        None,
        "Give each class a number, such as its mean number of participants. Figures and HEPData "
        "tables use these numbers as their axis.",
        Flag(
            "LABEL NUMBERS",
            types=(str, str),
            read=flags.read_axis,
            example="N_part 338,289,226",
            off="--no-axis",
        ),
        example={"label": "N_part", "values": [338, 289]},
        see="report.md#a-number-for-each-class",
    )
    energy: Annotated[Finite, Field(ge=0)] | None = key(
        None,
        "The beam energy per nucleon pair in GeV, for figures and HEPData. 0 means none.",
        Flag("GEV", types=float, per_file=True),
        example=19.6,
    )

    @field_validator("axis", "canonical", mode="before")
    @classmethod
    def _empty_section_is_none(cls, given: Any) -> Any:
        return _none_if_empty(given)


class RowOptions(Section):
    """Which rows are shown"""

    variations: list[str] = key(
        [],
        "Show only these variations, and not all. The systematic uncertainty still comes from "
        "all of them.",
        OF_TEXT,
        Flag("NAME", name="--variation", repeated=True, off="--all-variations", off_wins=True),
        example=["nominal"],
    )
    quantity: Names = key(
        [],
        "Show only these quantities or joint groups.",
        OF_TEXT,
        Flag("NAME", repeated=True, off="--all-quantities"),
        example=["net"],
        see="output.md#choosing-rows",
    )
    observable: Names = key(
        [],
        "Show only these observables.",
        OF_TEXT,
        Flag("NAME", repeated=True, example="C4/C2", off="--all-observables"),
        example=["C3/C2", "C4/C2"],
        see="output.md#choosing-rows",
    )
    centrality: Names = key(
        [],
        "Show only these centrality classes.",
        OF_TEXT,
        Flag("CLASS", repeated=True, off="--all-classes"),
        example=["0-5%"],
        see="output.md#choosing-rows",
    )
    scan: Names = key(
        [],
        "Show only the results at the values of these scans.",
        OF_TEXT,
        Flag("DEFINE", repeated=True, off="--all-scans"),
        example=["y_max"],
        see="output.md#choosing-rows",
    )
    at: Annotated[list[Finite], BeforeValidator(_as_list)] = key(
        [],
        "Show only these values of the scan. An analysis with one scan needs no `scan`.",
        OF_TEXT,
        Flag("VALUE", types=float, repeated=True),
        example=[0.3],
        see="output.md#choosing-rows",
    )


class TextOptions(Section):
    """What tables and exports show"""

    summary: bool | None = key(
        None,
        "Show a short summary of the nominal result, in place of all tables. By default a terminal "
        "and a LaTeX file get the summary, and a pipe or a text file gets all tables.",
        OF_TEXT,
        Flag(),
        see="output.md#the-summary",
    )
    covariance: bool = key(
        False,
        "Add the statistical covariance of each quantity's observables. In CSV, the matrices take "
        "the place of the results.",
        OF_TEXT,
        Flag(),
        see="output.md#formats",
    )
    multiplicities: bool = key(
        False,
        "Add the multiplicity distributions of single collisions and of pile-up. In CSV, they take "
        "the place of the results. JSON and ROOT files have them whenever pile-up is corrected.",
        OF_TEXT,
        Flag(),
        see="corrections.md#the-distributions",
    )
    distribution: bool | None = key(
        None,
        "Add the measured distribution of each quantity, which needs `distributions = true` in the "
        "analysis. In CSV, they take the place of the results. By default, JSON and ROOT files "
        "have them whenever the sums do.",
        OF_TEXT,
        Flag(),
        see="distributions.md#exports",
    )


class HepDataOptions(Section):
    """HEPData"""

    reaction: Keywords = key(
        [],
        "The reactions that were measured, in HEPData's notation.",
        OF_TEXT,
        Flag("TEXT", repeated=True, example="'AU AU --> P X'"),
        example=["AU AU --> P X", "AU AU --> PBAR X"],
        see="hepdata.md",
    )
    keywords: dict[Literal["observables", "phrases"], Keywords] = key(
        {},
        'The keywords "observables" and "phrases" of every HEPData table, by which it is found.',
        OF_TEXT,
        Flag(
            "KIND TEXT",
            name="--keyword",
            types=(str, str),
            repeated=True,
            read=flags.read_texts_by_name,
            example="phrases 'Critical point'",
        ),
        example={"phrases": ["Cumulants", "Critical point"]},
        see="hepdata.md",
    )
    for_upload: bool | None = key(
        None,
        "Give a HEPData submission your labels, meaningful table names and rounded numbers. That "
        "is the default if you choose quantities, observables, classes or a scan, give a reaction "
        "or keywords, or give several beam energies.",
        OF_TEXT,
        Flag(),
        see="hepdata.md",
    )


class FigureOptions(Section):
    """Figures"""

    labels: dict[str, str] = key(
        {},
        "What figures, LaTeX tables and HEPData tables call an observable, quantity, class, "
        'variation, source or scan. The names "title", "centrality" and "energy" label the whole '
        "and its axis.",
        ArgumentOf(("plot", "to_text")),
        Flag("NAME TEXT", name="--label", types=(str, str), repeated=True, read=dict),
        example={"title": "Au+Au"},
        see="figures.md#labels",
    )
    panels: list[str] = key(
        [],
        "The observables that a figure draws, each in a panel, unless the command names others.",
        ArgumentOf(()),
        example=["C3/C2", "C4/C2"],
        see="figures.md#what-is-drawn",
    )
    width: Literal["single", "double"] | Centimetres | None = key(
        None,
        'The width of a figure: "single" for one column of a journal (8.6 cm), "double" for two '
        "(17.8 cm), or a number of centimetres. By default, one column of panels is single, and "
        "more are double.",
        OF_PLOT,
        Flag("WIDTH", read=flags.read_word_or_number),
        example="single",
        see="figures.md#size-and-arrangement",
    )
    height: Centimetres | None = key(
        None,
        "The height of a figure in centimetres. By default, it follows from the panels.",
        OF_PLOT,
        Flag("CM", types=float),
        example=12,
        see="figures.md#size-and-arrangement",
    )
    columns: Annotated[int, Field(ge=1)] | None = key(
        None,
        "The number of panels in each row of a figure.",
        OF_PLOT,
        Flag("N", types=int),
        example=2,
        see="figures.md#size-and-arrangement",
    )
    rows: Annotated[int, Field(ge=1)] | None = key(
        None,
        "The number of rows over which a figure's panels are spread.",
        OF_PLOT,
        Flag("N", types=int),
        example=2,
        see="figures.md#size-and-arrangement",
    )
    share_y: bool = key(
        False,
        "Give the panels of a row one vertical axis, so that they touch.",
        OF_PLOT,
        Flag(),
        see="figures.md#size-and-arrangement",
    )
    letters: bool = key(True, "Mark several panels with (a), (b) and so on.", OF_PLOT, Flag())
    legend: Literal["inside", "outside", "none"] = key(
        "inside",
        'Where the legend and the description stand. "inside" is a free place in a panel, '
        '"outside" is below and above the panels, and "none" leaves the legend out.',
        OF_PLOT,
        Flag(),
        see="figures.md#the-description-and-the-legend",
    )
    y_range: dict[str, tuple[Finite, Finite]] = key(
        {},
        "Fix the vertical range of an observable's panel.",
        OF_PLOT,
        Flag(
            "OBSERVABLE LOW HIGH",
            types=(str, float, float),
            repeated=True,
            read=flags.read_last_ranges,
            example="C4/C2 0 2",
        ),
        example={"C4/C2": [0, 2]},
    )
    log_y: Names = key(
        [],
        "Draw these observables on a logarithmic scale.",
        OF_PLOT,
        Flag("OBSERVABLE", repeated=True, off="--no-log-y"),
        example=["C2"],
    )
    shift: bool | None = key(
        None,
        "Set curves side by side, so that their points do not cover each other. By default they "
        "are shifted only on an axis of class names, and stand at their true place on any other.",
        OF_PLOT,
        Flag(),
        see="figures.md#what-is-drawn",
    )
    uncorrected: bool | None = key(
        None,
        "Draw the uncorrected values too. By default, one curve against centrality has them.",
        OF_PLOT,
        Flag(),
    )
    significances: bool = key(
        False,
        "Add a small panel under each, with the significance of the differences from the "
        "references.",
        OF_PLOT,
        Flag(),
        see="comparing.md#figures",
    )
    show_warnings: bool = key(
        True,
        "Write the warnings about the results under a figure. Its metadata always holds them.",
        OF_PLOT,
        Flag(),
    )

    @field_validator("width", mode="wrap")
    @classmethod
    def _width_is_known(cls, given: Any, check: Callable[[Any], Any]) -> Any:
        try:
            return check(given)
        except ValueError:  # pydantic would list each way in which it fails to be a width
            raise ValueError(f'give "single", "double" or 3 to 100 cm, not {given!r}') from None

    @field_validator("y_range")
    @classmethod
    def _ranges_rise(cls, given: dict[str, tuple[float, float]]) -> Any:
        for name, (low, high) in given.items():
            if low >= high:
                raise ValueError(f"the range of {name} must have its lower end first")
        return given


class ReferenceOptions(Section):
    """Models and published data"""

    references: dict[str, ReferenceSpec] = key(
        {},
        "Draw models as bands and published data as points, each under its name in the legend. A "
        "reference is saved sums, a report in JSON or CSV, a HEPData table, or a CSV file of your "
        "own. One name may have several files. References that you give replace those under "
        "[report].",
        OF_PLOT,
        Flag(
            "NAME FILE",
            name="--reference",
            types=(str, str),
            repeated=True,
            read=flags.read_texts_by_name,
            example="UrQMD model.effcorr",
            off="--no-references",
        ),
        example={"UrQMD": "model.effcorr"},
        see="comparing.md#figures",
    )


class WarningOptions(Section):
    """Warnings"""

    acknowledge: Names = key(
        [],
        "Keep the warnings with these codes off standard error and off the figures. Exports still "
        "hold them, marked as acknowledged. Codes that you give add to those under [report].",
        Flag("CODE", repeated=True, off="--no-acknowledge", example="sparse-bins"),
        example=["sparse-bins"],
        see="warnings.md",
    )

    @field_validator("acknowledge")
    @classmethod
    def _codes_are_known(cls, given: list[str]) -> list[str]:
        check_codes(given)
        return given


def acknowledged_in(section: object) -> list[str]:
    """Return the codes that a [report] section acknowledges, even before it is checked."""
    if isinstance(section, Mapping):
        entries: dict[object, object] = dict(section)
        for name, given in entries.items():
            codes = _as_list(given)
            if str(name).lower() == "acknowledge" and isinstance(codes, list | tuple):
                return [str(code) for code in codes]
    return []


# Pydantic takes the keys of the last base first, so the topics stand here in reverse order.
class ReportOptions(
    WarningOptions,
    ReferenceOptions,
    FigureOptions,
    HepDataOptions,
    TextOptions,
    RowOptions,
    ContentOptions,
    SystematicOptions,
    CorrectionOptions,
    CentralityOptions,
    EstimatorOptions,
):
    """All options of a report. `statistics.options.checked_options` makes them for an analysis."""


def options_by_topic() -> dict[str, dict[str, FieldInfo]]:
    """The options under the title of each topic, which is the docstring of its class."""
    topics = [topic for topic in reversed(ReportOptions.__bases__) if issubclass(topic, Section)]
    return {topic.__doc__ or topic.__name__: topic.model_fields for topic in topics}


def options_of(method: Method) -> dict[str, FieldInfo]:
    """The options that a method takes as arguments."""
    return {
        name: field
        for name, field in ReportOptions.model_fields.items()
        if method in (detail_of(field, ArgumentOf) or ArgumentOf(("report",))).methods
    }


def given_options(method: Method, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick a method's options from its `locals()`, so that only its signature has to list them."""
    return {name: arguments[name] for name in options_of(method)}


def _none_if_empty(given: Any) -> Any:
    return None if isinstance(given, str | dict) and not given else given
