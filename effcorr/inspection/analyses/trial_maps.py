"""The engine that `check` tries. It needs no measured map, since cuts are checked first."""

from collections.abc import Collection
from typing import NamedTuple

from effcorr.engine.engine import Engine
from effcorr.errors import AnalysisError
from effcorr.simulation.engines import Engines
from effcorr.simulation.measuring.map_lookup import LoadedMaps, MapNotMeasuredError


class TrialMaps(NamedTuple):
    """What a trial must know of the measured tables.

    missing: the tables that have no fitting map, and that are 1 in every bin for the trial.
    error: why a map that exists cannot be used. A run would stop with it.
    names_for_simulation: names, such as that of a spectrum, which `measure` or `closure` use.
    """

    missing: tuple[str, ...] = ()
    error: AnalysisError | None = None
    names_for_simulation: Collection[str] = ()


def engine_to_try(engines: Engines, *, on_simulation: bool) -> tuple[Engine, TrialMaps]:
    """Return an engine with those maps that can be used, for files of data or of simulation."""
    setup = engines.setup
    missing, errors = [], []
    for table in setup.table_specs:
        try:
            LoadedMaps(setup, [table])
        except MapNotMeasuredError:
            missing.append(table)
        except AnalysisError as error:
            missing.append(table)
            errors.append(error)
    maps = TrialMaps(tuple(missing), errors[0] if errors else None, setup.names_for_simulation)
    if not missing and not on_simulation:
        return engines.for_run(), maps
    tables = dict(LoadedMaps(setup, setup.table_specs.keys() - missing).tables(replicas={}))
    for variation, blank in setup.blank_tables.items():
        tables[variation] = {**blank, **tables[variation]}
    spec = setup.in_simulation.spec if on_simulation else setup.spec
    if missing:  # a variation such as 1.03 * tpc(pt) is above 1 only because the map is missing
        spec = spec.model_copy(update={"bad_efficiency": "skip"})
    return Engine(spec, tables), maps
