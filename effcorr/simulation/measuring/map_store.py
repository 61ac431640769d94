"""A whole measurement: which tables, where their maps go, and what is missing."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from effcorr.errors import AnalysisError, SumsError, chosen
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.simulation.definition.setup import Setup
from effcorr.simulation.measuring.map_file import (
    check_replaceable,
    checkpoint_path,
    read_maps,
    reserved_tables,
    save_maps,
    write_maps,
)
from effcorr.simulation.measuring.measured_map import Measurement

_EXAMPLE = (
    'Add a section [generated] with the overrides that give them, as in track_cut = "" and '
    'define = { pt = "mc_pt", charge = "mc_q" }.'
)
_MIXED_LISTS = (
    "The generated particles use a value of the tracks. Under [generated], give them a track_cut "
    "of their own, and define each name in the quantities and the axes."
)
_NOT_SIMULATION = (
    "Is this simulation? Give files that hold the generated particles, and name their branches "
    "under [generated]."
)


def tables_to_measure(setup: Setup, names: Sequence[str]) -> list[str]:
    """The named tables, or else those that are measured on simulation, or else all."""
    keys = setup.keys
    if not keys:
        raise AnalysisError(
            "No table is to be measured. Give one its axes, as in [tables.tpc] with "
            'file = "maps.root" and measure = { pt = [0.4, 0.8, 2] }.'
        )
    simulated = [name for name in keys if not keys[name].passing]
    tables = [chosen("measured table", name, keys) for name in names] or simulated or list(keys)
    for need in setup.needs:
        if need.table in tables and not need.keys.passing:
            require_generated(setup.spec, f"The map {need.table!r}")
    return tables


def require_generated(spec: AnalysisSpec, what: str) -> None:
    """Refuse an analysis without [generated], which `what` needs."""
    if spec.generated is None:
        raise AnalysisError(f"{what} needs the generated particles. {_EXAMPLE}")


@contextlib.contextmanager
def explaining_absence(spec: AnalysisSpec, branches: Collection[str]) -> Iterator[None]:
    """Add advice to an error about a branch or tree that only [generated] needs."""
    table = spec.generated and spec.generated.track_table
    trees = [*(table.trees if table else ()), *(spec.generated.friends if spec.generated else ())]
    try:
        yield
    except AnalysisError as error:
        absent = re.search(r"\bno (?:\w+ )+'(?:[^']*/)?([^']+)'", str(error))
        if absent and absent[1] in (*branches, *(tree.rpartition("/")[2] for tree in trees)):
            error.args = (f"{error}\n  Only [generated] needs {absent[1]!r}. {_NOT_SIMULATION}",)
        elif "The lengths of" in str(error) and any(repr(b) in str(error) for b in branches):
            error.args = (f"{str(error).partition(' Take one')[0]}\n  {_MIXED_LISTS}",)
        raise


def no_generated_particles(events: int) -> AnalysisError:
    """The error for input of which nothing passes on the generated side."""
    return AnalysisError(
        f"No generated particle passes the cuts, in {events:,} events. {_NOT_SIMULATION} "
        "If they do, check event_cut and the track_cut of [generated]."
    )


def check_not_empty(measured: Measurement) -> None:
    """Refuse a whole measurement in which a table has nothing to divide by."""
    for table in measured.tables if measured.finished else ():
        maps = measured.only([table]).maps
        if any(counted.denominator.any() for counted in maps):
            continue
        events = measured.counters[NOMINAL]["events_read"]
        if any(counted.outside[1] for counted in maps):
            raise AnalysisError(f"All particles are outside the map {table!r}. Check its edges.")
        if maps[0].recipe.is_conditional:
            raise AnalysisError(
                f"No track is selected for the map {table!r}, in {events:,} events."
            )
        raise no_generated_particles(events)


@dataclass(frozen=True)
class MapStore:
    """The file of each table. Work on the way goes to a hidden one, so an older map outlasts it."""

    targets: Mapping[str, Path]
    resume: bool = False

    @property
    def path(self) -> Path:
        return next(iter(self.targets.values()))

    @property
    def _unfinished(self) -> Path:
        return checkpoint_path(self.path, min(self.targets))

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        return reserved_tables(self.targets)

    def check(self) -> None:
        for path in set(self.targets.values()):
            check_replaceable(path)

    def earlier(self, empty: Measurement) -> Measurement | None:
        sources = self.targets
        if self._unfinished.exists():
            sources = dict.fromkeys(sources, self._unfinished)
        if not self.resume:
            return None
        existing = ((table, path) for table, path in sources.items() if path.exists())
        parts = [part for table, path in existing for part in read_maps(path, [table]).values()]
        if not parts:
            return None
        try:
            if any(part.files != parts[0].files for part in parts):
                raise SumsError("Its tables were measured from different files.")
            whole = replace(parts[0], maps=[counted for part in parts for counted in part.maps])
            return empty + whole
        except SumsError as error:
            raise SumsError(f"Cannot resume {self.path}. {error}") from None

    def save(self, result: Measurement, *, is_last: bool) -> None:
        tables = {table: result.only([table]) for table in self.targets}
        if not is_last:
            write_maps(tables, self._unfinished)
            return
        check_not_empty(result)
        by_file: dict[Path, dict[str, Measurement]] = defaultdict(dict)
        for table, path in self.targets.items():
            by_file[path][table] = tables[table]
        for path, tables_of_file in by_file.items():
            save_maps(tables_of_file, path)
        self._unfinished.unlink(missing_ok=True)
