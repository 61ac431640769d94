"""The names by which a report's parts are asked for, checked against the analysis."""

from collections.abc import Mapping, Sequence

from effcorr.errors import AnalysisError, EffcorrError, about_key, chosen, error_in, some_of
from effcorr.expressions.language.syntax import parse
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.observables import definitions as observables
from effcorr.statistics.observables.definitions import Observables
from effcorr.statistics.observables.named import chosen_observable
from effcorr.statistics.observables.user_formulas import ObservableFormula

_PARTS_OF_A_PLOT = (
    *("title", "centrality", "energy"),
    *("corrected", "uncorrected", "systematic", "baseline", "significance", "canonical", "events"),
)


def point_of(spec: AnalysisSpec, variation: str, scan: str | None, at: float | None) -> Point:
    """The point with these labels. The scan may be left out where there is only one."""
    variation = chosen("variation", variation, spec.variation_names)
    if scan is None and at is None:
        return Point(variation)
    scan = scan_of(spec, scan)
    if at is not None and at in spec.scans[scan]:
        return Point(variation, scan, spec.scans[scan][spec.scans[scan].index(at)])
    if at is not None and at == usual_value(spec, scan):
        return Point(variation)
    problem = f"Name a value of {scan}" if at is None else f"The scan of {scan} lacks {at!r}"
    raise EffcorrError(f"{problem}. It has: {some_of(spec.scans[scan], 20)}.")


def points_of_scans(
    spec: AnalysisSpec, variation: str, scans: Sequence[str], values: Sequence[float]
) -> list[Point]:
    """Return a variation's points at these values of these scans. No values stand for all."""
    named = [scan_of(spec, scan) for scan in scans] or [scan_of(spec, None)]
    return [
        point_of(spec, variation, scan, at) for scan in named for at in values or spec.scans[scan]
    ]


def check_row_names(spec: AnalysisSpec, options: ReportOptions) -> None:
    """Refuse the quantities, observables and scan values that no report of an analysis can have."""
    by_quantity = _built_in(spec)
    with about_key("quantity"):
        for name in options.quantity:
            chosen("quantity", name, by_quantity)
    known = dict.fromkeys(
        name
        for quantity in options.quantity or by_quantity
        for name in (*by_quantity[quantity].names, *options.observables.get(quantity, {}))
    )
    with about_key("observable"):
        for name in options.observable:
            chosen_observable(name, known)
    if options.scan or options.at:
        with about_key("at" if options.at else "scan"):
            points_of_scans(spec, NOMINAL, options.scan, options.at)


def scan_of(spec: AnalysisSpec, scan: str | None) -> str:
    """The named scan, or else the only one."""
    if not spec.scans:
        raise EffcorrError("These sums have no scan. Run the analysis with [scans].")
    return chosen("scan", scan, spec.scans)


def usual_value(spec: AnalysisSpec, scan: str) -> float | None:
    """The value that a define has outside its scan, if it exists and is a plain number."""
    try:
        return float(spec.define[scan])
    except (KeyError, ValueError):
        return None


def check_formulas(spec: AnalysisSpec, observables: Mapping[str, Mapping[str, str]]) -> None:
    """Refuse formulas, by quantity and name, that the analysis's cumulants cannot serve."""
    for quantity, formulas in observables.items():
        key = f"observables.{quantity}"
        try:
            known = _built_in(spec)
            built_in = known[chosen("quantity or joint group", quantity, known)]
            for name, text in formulas.items():
                key = f"observables.{quantity}.{name}"
                if name in built_in.names or not name.strip():
                    raise AnalysisError("this name is taken or blank. Choose another.")
                ObservableFormula(text).check(built_in.symbols)
        except EffcorrError as error:
            raise error_in(key, error) from None


def labelled(spec: AnalysisSpec) -> list[str]:
    """The analysis's names that a plot may show, but for those of classes."""
    by_quantity = _built_in(spec)
    shown = dict.fromkeys(name for known in by_quantity.values() for name in known.names)
    sources = [variation.source for variation in spec.variations.values() if variation.source]
    return [*_PARTS_OF_A_PLOT, *by_quantity, *spec.scans, *spec.variation_names, *sources, *shown]


def observable_names(spec: AnalysisSpec, options: ReportOptions) -> list[str]:
    """The observables that any quantity or joint group may have, the user's own included.

    "events" is among them, since the figure of a distribution has that on its vertical axis.
    """
    built_in = [name for known in _built_in(spec).values() for name in known.names]
    formulas = [name for by_name in options.observables.values() for name in by_name]
    return list(dict.fromkeys([*built_in, *formulas, "events"]))


def names_in_maps(spec: AnalysisSpec) -> list[str]:
    """The names that pictures of maps show: the tables, and the arguments of their calls."""
    texts = (*spec.expressions().values(), *spec.define.values())
    nodes = (node for text in texts for node in parse(text).walk())
    calls = [node for node in nodes if node.kind == "call" and node.name in spec.tables]
    return [*spec.tables, *(argument.text for call in calls for argument in call.children)]


def _built_in(spec: AnalysisSpec) -> dict[str, Observables]:
    """All that each quantity and group may have. Only the data tell if a quantity is a count."""
    return dict.fromkeys(spec.quantity_names, observables.of_single(spec.order, factorial=True)) | {
        ",".join(group): observables.of_joint(len(group), spec.joint_order) for group in spec.joint
    }
