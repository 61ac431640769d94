"""What `measure` and `closure` need of an analysis and its input, and the errors that say so."""

import contextlib
from collections.abc import Collection, Iterator, Sequence

from effcorr.errors import AnalysisError, ListLengthError, MissingNameError, chosen
from effcorr.schema.analysis import AnalysisSpec
from effcorr.simulation.definition.setup import MapRequest, SimulationSetup

_ADD_GENERATED = (
    'Add a section [generated] with the overrides that give them, as in track_cut = "" and '
    'define = { pt = "mc_pt", charge = "mc_q" }.'
)
_MIXED_LISTS = (
    "The generated particles use a value of the tracks. Under [generated], give them a track_cut "
    "of their own, and define each name in the quantities, the axes and a map's weight."
)
_OTHER_NAMES = (
    "The file is read as simulation. If that has other names than the data, give its names under "
    '[simulation], as in tree = "mc" and define = { pt = "rc_pt" }. To measure a map on data, name '
    "it with --table."
)
_NOT_SIMULATION = (
    "Is this simulation? Give files that hold the generated particles, and name their branches "
    "under [generated]."
)


def tables_to_measure(setup: SimulationSetup, names: Sequence[str]) -> list[str]:
    """Return the named tables. Without names, return those that need simulation, or else all."""
    table_specs = setup.table_specs
    if not table_specs:
        raise AnalysisError(
            "No table is to be measured. Give one its axes, as in [tables.tpc] with "
            'file = "maps.root" and measure = { pt = [0.4, 0.8, 2] }.'
        )
    named = [chosen("measured table", name, table_specs) for name in names]
    need_simulation = [name for name, table_spec in table_specs.items() if not table_spec.passing]
    tables = named or need_simulation or list(table_specs)
    for request in setup.requests:
        if request.table in tables and not request.table_spec.passing:
            require_generated(setup.spec, f"The map {request.table!r}")
    return tables


def spec_of_pass(setup: SimulationSetup, requests: Sequence[MapRequest]) -> AnalysisSpec:
    """Return the analysis that tells a pass for these maps which trees to open."""
    of_simulation = [request.table for request in requests if request.table_spec.is_from_simulation]
    of_data = [request.table for request in requests if not request.table_spec.is_from_simulation]
    if of_simulation and of_data and setup.spec.simulation:
        raise AnalysisError(
            f"The map {of_simulation[0]!r} is measured on simulation and {of_data[0]!r} on data, "
            "whose trees or branches have other names. Measure them one after the other, with "
            f'--table. To measure {of_data[0]!r} on simulation, give it measured_on = "simulation".'
        )
    if of_simulation:
        return setup.in_simulation.spec
    return setup.spec.model_copy(update={"generated": None})  # data lack the trees that it names


def require_generated(spec: AnalysisSpec, what: str) -> None:
    """Refuse an analysis without [generated]. `what` starts the message, and says what needs it."""
    if spec.generated is None:
        raise AnalysisError(f"{what} needs the generated particles. {_ADD_GENERATED}")


@contextlib.contextmanager
def advising_on_generated(spec: AnalysisSpec, branches: Collection[str]) -> Iterator[None]:
    """Add advice to an error about a name in simulation. Only [generated] needs `branches`."""
    try:
        yield
    except MissingNameError as error:
        if error.name in branches or error.name in _generated_trees(spec):
            *_folders, name = error.name.split("/")
            error.args = (f"{error}\n  Only [generated] needs {name!r}. {_NOT_SIMULATION}",)
        elif spec.generated:
            error.args = (f"{error}\n  {_OTHER_NAMES}",)
        raise
    except ListLengthError as error:
        if any(branch in branches for branch in error.branches):
            error.args = (f"{error.finding}\n  {_MIXED_LISTS}",)
        raise


def _generated_trees(spec: AnalysisSpec) -> list[str]:
    if spec.generated is None:
        return []
    particle_table = spec.generated.track_table
    return [*spec.generated.friends, *(particle_table.trees if particle_table else ())]


def no_generated_particles(events: int) -> AnalysisError:
    """Return the error for input in which no generated particle passes the cuts."""
    return AnalysisError(
        f"No generated particle passes the cuts, in {events:,} events. {_NOT_SIMULATION} "
        "If they do, check event_cut and the track_cut of [generated]."
    )
