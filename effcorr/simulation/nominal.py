"""Reduces an analysis to its nominal selection, for a quick look."""

from dataclasses import replace

from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.unused_options import without_unused_options, without_varied_corrections
from effcorr.schema.validation import validated
from effcorr.simulation.definition.setup import SimulationSetup
from effcorr.simulation.measuring.replicas import replicas_of, with_replicas


def nominal_setup(setup: SimulationSetup) -> SimulationSetup:
    """Return the setup without variations, scans and replicas, and the options that need them."""
    measured = setup.measured[NOMINAL]
    replicas = replicas_of({name: table.replicas for name, table in measured.items()})
    full = with_replicas(setup.spec, replicas, systematic=True).model_dump(exclude_unset=True)
    keys = {key: value for key, value in full.items() if key not in ("variations", "scans")}
    # A systematic uncertainty from the corrections alone would pass for the whole.
    keys["report"] = without_varied_corrections(setup.spec.report)
    keys = without_unused_options(keys, [full])
    without_replicas = {
        n: table.model_copy(update={"replicas": 0}) for n, table in measured.items()
    }
    return replace(
        setup,
        spec=validated(AnalysisSpec, keys),
        tables={NOMINAL: setup.tables[NOMINAL]},
        measured={NOMINAL: without_replicas},
    )
