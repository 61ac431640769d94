"""Makes the engines of an analysis, whose maps may be measured, or measured again, at any time."""

import contextlib
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from effcorr.batch.identity import fingerprint_if_readable
from effcorr.batch.inputs import Input
from effcorr.engine.engine import Engine, Tables
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.measuring import MeasureSpec
from effcorr.schema.validation import validated
from effcorr.simulation.closure.closure_pass import ClosurePass
from effcorr.simulation.closure.variations import UseOfMaps, WeightedMaps
from effcorr.simulation.definition.setup import SimulationSetup
from effcorr.simulation.measuring.map_lookup import LoadedMaps
from effcorr.simulation.measuring.measured_map import Measurement
from effcorr.simulation.measuring.replicas import replicas_of, with_replicas
from effcorr.tables.sections import load_tables, measured_tables

FileState = tuple[int, int] | None  # when a file was last changed, and its size; None if absent

_REPLICAS_FOR_CLOSURE = 16
_INPUTS_COMPARED = 10


class _LoadedEngine(NamedTuple):
    """An engine with measured maps, and the state that their files had when they were read."""

    file_states: list[FileState]
    engine: Engine


class Engines:
    """Makes the engine for a run, and makes it again whenever a file of maps has changed.

    spec: the analysis, with a variation for each replica that its tables ask for.
    blank: an engine in which every measured table is 1. It has checked the analysis, and it needs
        no file of maps.
    """

    def __init__(self, setup: SimulationSetup) -> None:
        self.setup, self._lock = setup, threading.Lock()
        self._loaded: _LoadedEngine | None = None
        nominal = setup.measured[NOMINAL]
        self._replicas = replicas_of({name: nominal[name].replicas for name in nominal})
        self.spec = with_replicas(setup.spec, self._replicas, systematic=True)
        self.blank = Engine(self.spec, {**setup.blank_tables, **{v: {} for v in self._replicas}})

    @classmethod
    def of(cls, spec: AnalysisSpec, folder: Path) -> "Engines":
        """Check an analysis, and load all its tables but the measured ones."""
        tables, measured = load_tables(spec, folder), measured_tables(spec)
        names = {v: dict.fromkeys(sections) for v, sections in spec.tables_by_variation.items()}
        engines = cls(SimulationSetup(spec.with_tables(names), tables, measured, folder.absolute()))
        engines.setup.check()
        if engines._replicas:  # they count towards the limits, or the sums would not load again
            validated(AnalysisSpec, engines.blank.spec.model_dump(exclude_unset=True))
        return engines

    def as_state(self) -> dict[str, Any]:
        """Return plain data and tables for a pickle, with the maps too if they can be read."""
        setup = self.setup
        state: dict[str, Any] = {"engine": (setup.spec.model_dump(), setup.tables)}
        if setup.table_specs:
            with contextlib.suppress(AnalysisError):
                self.for_run()
            sections = {
                variation: {name: table_spec.model_dump() for name, table_spec in specs.items()}
                for variation, specs in setup.measured.items()
            }
            loaded = self._loaded and (self._loaded.file_states, self._loaded.engine.tables)
            state["maps"] = sections, str(setup.folder), loaded
        return state

    @classmethod
    def from_state(cls, keys: dict[str, Any], tables: Tables, maps: Any) -> "Engines":
        """Read what `as_state` of this or an earlier release gave."""
        spec = AnalysisSpec.model_validate(keys)
        measured: dict[str, dict[str, MeasureSpec]] = {name: {} for name in spec.variation_names}
        sections, folder, loaded = maps or (dict[str, Any](), "", None)
        for variation, by_name in sections.items():
            measured[variation] = {name: MeasureSpec(**by_name[name]) for name in by_name}
        engines = cls(SimulationSetup(spec, tables, measured, Path(folder)))
        if loaded:
            file_states, tables_with_maps = loaded
            engines._loaded = _LoadedEngine(file_states, Engine(engines.spec, tables_with_maps))
        return engines

    def as_written(self) -> AnalysisSpec:
        """Return the analysis with the digests of its ordinary tables, to show it."""
        digests = {
            variation: {name: table.digest for name, table in tables.items()}
            for variation, tables in self.setup.tables.items()
        }
        return self.setup.spec.with_tables(digests)

    def for_run(self) -> Engine:
        """Return the engine with the maps as they are now. The maps of a deleted file are kept."""
        if not self.setup.table_specs:
            return self.blank
        with self._lock:
            states = self._file_states()
            if self._loaded is None or (states != self._loaded.file_states and None not in states):
                tables = LoadedMaps(self.setup).tables(self._replicas)
                self._loaded = _LoadedEngine(states, Engine(self.spec, tables))
            return self._loaded.engine

    def for_skim(self) -> Engine:
        """Return the engine for a run or, while a map is absent or out of date, the blank one.

        A skim holds no efficiency. If a cut or a count uses a blank map, later runs refuse it.
        """
        try:
            return self.for_run()
        except AnalysisError:
            return self.blank

    def forget_maps(self) -> None:
        """Make the next run read the maps again, even if their files seem unchanged."""
        with self._lock:
            self._loaded = None

    def for_closure(self, inputs: Sequence[Input], *, systematics: bool) -> ClosurePass:
        """Return the pass of a closure test. Maps from other files than `inputs` add their errors.

        With `systematics` the pass also has the replicas that the tables ask for, as a run does.
        """
        maps = LoadedMaps(self.setup)
        independent = [
            table for table, measured in maps.measurements.items() if not _overlap(measured, inputs)
        ]
        replicas = replicas_of(dict.fromkeys(independent, _REPLICAS_FOR_CLOSURE))
        systematic_replicas = self._replicas if systematics else {}
        tables = maps.tables({**replicas, **systematic_replicas})
        nominal = self.setup.measured[NOMINAL]
        with_weight = sorted(name for name, spec in nominal.items() if spec.weight)
        use = UseOfMaps(
            replicas,
            maps.errors_over_nominal(independent),
            WeightedMaps(with_weight, not set(independent).issuperset(with_weight)),
        )
        return ClosurePass(self.setup.in_simulation, tables, use, systematic_replicas)

    def _file_states(self) -> list[FileState]:
        paths = {self.setup.path_of(table_spec) for _, table_spec in self.setup.all_table_specs()}
        return [_file_state(path) for path in sorted(paths)]


def _file_state(path: Path) -> FileState:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _overlap(measured: Measurement, inputs: Sequence[Input]) -> bool:
    """Whether a map was measured from these files, as far as the first few tell."""
    contents = (fingerprint_if_readable(item.location) for item in inputs[:_INPUTS_COMPARED])
    return any(content in measured.coverage.by_content for content in contents)
