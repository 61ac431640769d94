"""Where a measurement saves its maps, on the way and at the end, and how it resumes."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from effcorr.errors import AnalysisError, SumsError
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.definition.requirements import no_generated_particles
from effcorr.simulation.measuring.map_file import (
    check_replaceable,
    checkpoint_path,
    read_maps,
    reserved_tables,
    save_maps,
    write_maps,
)
from effcorr.simulation.measuring.measured_map import Measurement


def check_not_empty(measured: Measurement) -> None:
    """Refuse a finished measurement in which a table has nothing to divide by."""
    if not measured.finished:
        return
    for table in measured.tables:
        maps = measured.only([table]).maps
        if any(counted.denominator.any() for counted in maps):
            continue
        events = measured.counters[NOMINAL]["events_read"]
        if any(counted.denominator_outside for counted in maps):
            raise AnalysisError(f"All particles are outside the map {table!r}. Check its edges.")
        if maps[0].definition.is_conditional:
            raise AnalysisError(
                f"No track is selected for the map {table!r}, in {events:,} events."
            )
        raise no_generated_particles(events)


@dataclass(frozen=True)
class MapStore:
    """Saves a measurement to the file of each table. It is a `batch.passes.ResultStore`.

    Unfinished work goes to a hidden file, so an older map stays until the new one is whole.
    """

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
        if not self.resume:
            return None
        sources = self.targets
        if self._unfinished.exists():
            sources = dict.fromkeys(sources, self._unfinished)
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
