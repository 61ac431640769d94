"""The engines of an analysis whose maps may be measured, or measured again, at any time."""

import contextlib
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from effcorr.batch.identity import fingerprint_if_readable
from effcorr.batch.inputs import Input
from effcorr.engine.engine import Engine, Tables
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.measuring import MeasureSpec
from effcorr.schema.validation import validated
from effcorr.simulation.closure.closure_pass import ClosurePass
from effcorr.simulation.definition.setup import Setup
from effcorr.simulation.measuring.map_lookup import LoadedMaps, replicas_of, with_replicas
from effcorr.simulation.measuring.measured_map import Measurement
from effcorr.tables.sections import load_tables, measured_tables

Stamps = list[tuple[int, int] | None]  # of each file of maps, its time and size

_REPLICAS_FOR_CLOSURE = 16
_INPUTS_COMPARED = 10


class Engines:
    """Makes the engine for a run, anew whenever a file of maps has changed.

    `blank` has 1 for each measured table. It has checked the analysis, and needs no such file.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self._lock = setup, threading.Lock()
        self.known: tuple[Stamps, Engine] | None = None
        self._replicas = replicas_of({name: keys.replicas for name, keys in self._nominal.items()})
        self.spec = with_replicas(setup.spec, self._replicas, systematic=True)
        self.blank = Engine(self.spec, {**setup.blank_tables, **{v: {} for v in self._replicas}})

    @classmethod
    def of(cls, spec: AnalysisSpec, folder: Path) -> "Engines":
        """Load and check all but the measured maps."""
        tables, measured = load_tables(spec, folder), measured_tables(spec)
        bare = spec.with_tables({v: dict.fromkeys(t) for v, t in spec.tables_by_variation.items()})
        engines = cls(Setup(bare, tables, measured, folder.absolute()))
        engines.setup.check()
        if engines._replicas:  # they count towards the limits, or the sums would not load again
            validated(AnalysisSpec, engines.blank.spec.model_dump(exclude_unset=True))
        return engines

    @property
    def _nominal(self) -> dict[str, MeasureSpec]:
        return self.setup.measured[NOMINAL]

    def as_state(self) -> dict[str, Any]:
        """Plain data and tables, for a pickle. It holds the maps too, if they can be read."""
        setup = self.setup
        state: dict[str, Any] = {"engine": (setup.spec.model_dump(), setup.tables)}
        if setup.keys:
            with contextlib.suppress(AnalysisError):
                self.for_run()
            measured = {
                variation: {name: keys.model_dump() for name, keys in own.items()}
                for variation, own in setup.measured.items()
            }
            known = self.known and (self.known[0], self.known[1].tables)
            state["maps"] = measured, str(setup.folder), known
        return state

    @classmethod
    def from_state(cls, keys: dict[str, Any], tables: Tables, maps: Any) -> "Engines":
        """What `as_state` of this or an earlier release gave."""
        spec = AnalysisSpec.model_validate(keys)
        measured: dict[str, dict[str, MeasureSpec]] = {name: {} for name in spec.variation_names}
        given, folder, known = maps or (dict[str, Any](), "", None)
        for variation, own in given.items():
            measured[variation] = {name: MeasureSpec(**section) for name, section in own.items()}
        engines = cls(Setup(spec, tables, measured, Path(folder)))
        engines.known = known and (known[0], Engine(engines.spec, known[1]))
        return engines

    def as_written(self) -> AnalysisSpec:
        """The analysis with the digests of its ordinary tables, for a view of it."""
        spec, tables = self.setup.spec, self.setup.tables
        digests = {v: {n: table.digest for n, table in own.items()} for v, own in tables.items()}
        return spec.with_tables(digests)

    def for_run(self) -> Engine:
        """The engine with the maps as they are now. It keeps those whose file has gone."""
        if not self.setup.keys:
            return self.blank
        with self._lock:
            stamps = self._stamps()
            if self.known is None or (stamps != self.known[0] and None not in stamps):
                tables = LoadedMaps(self.setup).tables(self._replicas)
                self.known = stamps, Engine(self.spec, tables)
            return self.known[1]

    def for_closure(self, inputs: Sequence[Input], *, systematics: bool) -> ClosurePass:
        """The pass of a closure test. Maps from other files than these add their own errors.

        With `systematics` it also has the replicas that the tables ask for, as a run does.
        """
        maps = LoadedMaps(self.setup)
        independent = [
            table for table, measured in maps.measurements.items() if not _overlap(measured, inputs)
        ]
        replicas = replicas_of(dict.fromkeys(independent, _REPLICAS_FOR_CLOSURE))
        systematic_replicas = self._replicas if systematics else {}
        tables = maps.tables({**replicas, **systematic_replicas})
        return ClosurePass(self.setup, tables, replicas, systematic_replicas)

    def _stamps(self) -> Stamps:
        every = (keys for own in self.setup.measured.values() for keys in own.values())
        return [_stamp(path) for path in sorted(set(map(self.setup.path_of, every)))]


def _stamp(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _overlap(measured: Measurement, inputs: Sequence[Input]) -> bool:
    """Whether a map was measured from these files, as far as the first few tell."""
    contents = (fingerprint_if_readable(item.location) for item in inputs[:_INPUTS_COMPARED])
    return any(content in measured.coverage.by_content for content in contents)
