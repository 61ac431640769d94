"""The engine that `check` tries. It needs no measured map, since cuts are checked first."""

from collections.abc import Collection
from typing import Any, NamedTuple

from effcorr.engine.engine import Engine
from effcorr.errors import AnalysisError
from effcorr.expressions.language.syntax import calls_in
from effcorr.schema.analysis import AnalysisSpec, VariationSpec
from effcorr.schema.sections import QuantitySpec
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
    return Engine(_with_capped_efficiencies(spec, missing), tables), maps


def _with_capped_efficiencies(spec: AnalysisSpec, missing: Collection[str]) -> AnalysisSpec:
    """Limit the efficiencies that call a missing map to 1.

    One such as 1.03 * tpc(pt) is above 1 only because the map is. Any other fault still shows.
    """
    all_defines = [spec.varied(name).define for name in spec.variation_names]

    def capped(text: str | None) -> str | None:
        if text and any(calls_in([text], each).intersection(missing) for each in all_defines):
            return f"1 if ({text}\n) > 1 else ({text}\n)"  # a text may end in a comment
        return text

    def changes_to(section: AnalysisSpec | VariationSpec) -> dict[str, Any]:
        quantities = dict(section.quantities)
        for name, given in quantities.items():
            if isinstance(given, QuantitySpec) and given.efficiency:
                quantities[name] = given.model_copy(update={"efficiency": capped(given.efficiency)})
        changes: dict[str, Any] = {"quantities": quantities}
        if section.efficiency:
            changes["efficiency"] = capped(section.efficiency)
        return changes

    variations = {
        name: variation.model_copy(update=changes_to(variation))
        for name, variation in spec.variations.items()
    }
    return spec.model_copy(update=changes_to(spec) | {"variations": variations})
