"""The warnings about maps: on how an analysis asks for them, on their bins, and on their use."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic, at_named_points
from effcorr.errors import some_of
from effcorr.expressions.language.syntax import calls_in, walk_with_defines
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.simulation.definition.map_definition import spec_for_map
from effcorr.simulation.definition.setup import MapRequest, SimulationSetup
from effcorr.simulation.measuring.above_one import advice_on_large_excess, far_above_one
from effcorr.simulation.measuring.contamination import contamination_message, is_contaminated
from effcorr.simulation.measuring.map_quality import bins_by_kind
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.statistics.checks.coverage import about_coverage

# The warnings about what the bins hold, which `effcorr measure` prints below its tables.
BIN_CODES = ("map-above-one", "map-without-generated", "map-without-tracks", "map-contaminated")


def about_setup(setup: SimulationSetup, requests: Sequence[MapRequest]) -> Iterator[Diagnostic]:
    """Warn of likely mistakes in the tables that the requested maps are measured with."""
    for tables in setup.tables.values():
        for table in tables.values():
            yield from table.diagnostics
    wanted = {request.table for request in requests}
    for variation in setup.measured:
        yield from _about_products(setup, variation, wanted)
        if _changes_track_cut_but_no_map(setup, variation):
            yield Diagnostic(
                "map-ignores-variation",
                f"The variation {variation} changes track_cut, but no map follows it, since "
                "each has `selected` in its place. Vary a define that both use.",
            )
    if setup.spec.simulation:
        yield from _about_hidden_defines(setup, wanted)


def _about_hidden_defines(setup: SimulationSetup, wanted: set[str]) -> Iterator[Diagnostic]:
    """Warn of a varied define that cuts the data, but that [simulation] keeps from every map."""
    names_in_maps: dict[Point, set[str]] = defaultdict(set)
    for request in setup.requests:
        names_in_maps[request.point].update(request.definition.tracks.define)
    reported: set[str] = set()
    for request in setup.requests:
        point = request.point
        if request.table not in wanted or not request.table_spec.is_from_simulation:
            continue
        overrides = setup.spec.variations.get(point.variation)
        varied = {*(overrides.define if overrides else ()), *filter(None, [point.scan])}
        of_data = setup.spec.varied(point)
        cut = spec_for_map(of_data, request.table, request.table_spec).track_cut or "1"
        cutting = _defines_in([cut], of_data) & varied
        accounted_for = names_in_maps[point] | _defines_in(_efficiencies(of_data), of_data)
        for name in sorted(cutting - accounted_for - reported):
            reported.add(name)
            yield Diagnostic(
                "map-ignores-variation",
                f"The variation {point.name} changes {name}, but no map follows it, since "
                "[simulation] replaces a define that uses it. Under [simulation], replace only "
                "the names of branches, and not whole cuts.",
            )


def _defines_in(texts: Iterable[str], spec: AnalysisSpec) -> set[str]:
    return {part.name for part in walk_with_defines(texts, spec.define)} & spec.define.keys()


def _efficiencies(spec: AnalysisSpec) -> list[str]:
    return [text for key, text in spec.expressions().items() if key.endswith("efficiency")]


def _about_products(
    setup: SimulationSetup, variation: str, wanted: set[str]
) -> Iterator[Diagnostic]:
    """Warn of an efficiency that multiplies two maps, neither of which is conditional."""
    spec, table_specs = setup.spec.varied(variation), setup.measured[variation]
    unconditional = {name for name, table_spec in table_specs.items() if not table_spec.passing}
    for syntax in walk_with_defines(_efficiencies(spec), spec.define):
        if syntax.kind != "*":
            continue
        left, right = (
            calls_in([factor.text], spec.define) & unconditional for factor in syntax.children
        )
        if left and right and wanted & (left | right):
            yield Diagnostic(
                "maps-multiplied",
                f"An efficiency multiplies the maps {min(left)!r} and {min(right)!r}, each of "
                "which holds all losses since the generated particles. Use one alone, or make "
                "the later one conditional, with `passing`.",
            )


def _changes_track_cut_but_no_map(setup: SimulationSetup, variation: str) -> bool:
    table_specs, nominal = setup.measured[variation], setup.measured[NOMINAL]
    if not table_specs or setup.spec.varied(variation).track_cut == setup.spec.track_cut:
        return False
    return all(
        table_spec.selected is not None and table_spec == nominal.get(name)
        for name, table_spec in table_specs.items()
    )


def about_identical_selections(request: MapRequest) -> Diagnostic:
    """Return the warning for a map whose numerator and denominator count the same tracks."""
    advice = "Under [generated], name their own values"
    if request.table_spec.passing:
        advice = "Check `passing`"
    return Diagnostic(
        "map-sides-identical",
        f"Table {request.table!r}: both sides of its map are the same tracks, so it is 1. "
        f"{advice}.",
    )


def about_measurement(measured: Measurement) -> Iterator[Diagnostic]:
    """Warn of missing input, of what the pass met, and of bins that a run cannot use."""
    yield from about_coverage(measured.coverage, "maps")
    yield from measured.diagnostics.summarised()
    if not measured.finished:  # more events may still mend its bins
        return
    for table in measured.tables:
        maps = measured.only([table]).maps
        yield from _about_bins_above_one(maps)
        if text := contamination_message(maps):
            points = [name for m in filter(is_contaminated, maps) for name in m.points]
            message = f"The map {table!r} is contaminated: {text}"
            yield at_named_points(Diagnostic("map-contaminated", message), points)
        if found := _with_bins(
            maps, "without_denominator", "with tracks but no generated particles"
        ):
            message = (
                f"{found.sentence} A run stops at their tracks. Use wider bins or more events, "
                "or check [generated]."
            )
            yield at_named_points(Diagnostic("map-without-generated", message), found.points)
        if found := _with_bins(maps, "without_numerator", "where nothing was found"):
            message = (
                f"{found.sentence} What is lost there cannot be corrected for, and a run stops at "
                "any track there. Use wider bins or more events, or cut these bins from the "
                "acceptance."
            )
            yield at_named_points(Diagnostic("map-without-tracks", message), found.points)


def _about_bins_above_one(maps: Sequence[CountedMap]) -> Iterator[Diagnostic]:
    """Warn of bins above 1. A min(1, ...) settles a small excess, but would hide a large one."""
    far_above = [counted_map for counted_map in maps if far_above_one(counted_map).any()]
    if found := _with_bins(far_above, "above_one", "above 1"):
        message = f"{found.sentence} {advice_on_large_excess(far_above[0])}"
        yield at_named_points(Diagnostic("map-above-one", message), found.points)
    uncapped = [m for m in maps if m not in far_above and not m.is_capped]
    if found := _with_bins(uncapped, "above_one", "above 1"):
        message = (
            f"{found.sentence} A run stops at their tracks. The excess is small enough to come "
            "from chance or from migration. Use wider bins or more events, or write the "
            "efficiency as min(1, ...)."
        )
        yield at_named_points(Diagnostic("map-above-one", message), found.points)


class _UnusableBins(NamedTuple):
    """A sentence that counts some bins of a table, and the points whose maps have such bins."""

    sentence: str
    points: list[str]


def _with_bins(maps: Sequence[CountedMap], kind: str, description: str) -> _UnusableBins | None:
    """Find the maps that have bins of one of the kinds of `bins_by_kind`."""
    affected = [counted_map for counted_map in maps if bins_by_kind(counted_map)[kind].any()]
    if not affected:
        return None
    first, *others = affected
    bins = bins_by_kind(first)[kind]
    sentence = (
        f"The map {first.table!r} has {counted(int(bins.sum()), 'bin')} {description} in "
        f"{first.points[0]} (the first: {first.bin_text(int(bins.argmax()))})"
    )
    if others:
        sentence += f", and likewise in {some_of([other.points[0] for other in others])}"
    points = [name for counted_map in affected for name in counted_map.points]
    return _UnusableBins(f"{sentence}.", points)


def about_use(
    request: MapRequest, counted_map: CountedMap, measured: Measurement
) -> Iterator[Diagnostic]:
    """Warn of what makes a saved map less fit for a run. Each message follows the table's name."""
    if not measured.finished:
        yield Diagnostic(
            "map-incomplete",
            "its measurement is unfinished. Resume it, or merge all of its shards.",
        )
    elif measured.coverage.skipped:
        yield Diagnostic(
            "map-incomplete",
            f"it was measured without some files. {next(about_coverage(measured.coverage))}",
        )
    for earlier in measured.diagnostics.summarised():
        yield Diagnostic(earlier.code, f"when it was measured: {earlier.message}")
    if is_contaminated(counted_map):
        # One message serves all variations, so that a report shows it once.
        yield Diagnostic(
            "map-contaminated", f"in the simulation, {contamination_message(measured.maps)}"
        )
    now, then = request.definition.tracks, counted_map.definition.tracks
    generated, old_generated = request.definition.generated, counted_map.definition.generated
    if now.has_other_quantities_than(then):
        yield Diagnostic(
            "map-of-other-quantities",
            "it was measured with other quantities, and so from other tracks. Measure it again.",
        )
    elif generated and old_generated and generated.has_other_quantities_than(old_generated):
        yield Diagnostic(
            "map-of-other-quantities",
            "it was measured with other quantities under [generated], and so perhaps from other "
            "particles. Measure it again.",
        )
    event_weight = now.meanings.get("event_weight")
    if event_weight is not None and event_weight != then.meanings.get("event_weight"):
        yield Diagnostic(
            "map-without-event-weight",
            "it was measured without this event_weight. If that matters, measure it again.",
        )
