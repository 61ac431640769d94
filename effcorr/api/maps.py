"""Measured efficiency maps, and the ways to show, save and merge them."""

import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from effcorr.basics.arrays import Floats
from effcorr.batch.inputs import Name, expand
from effcorr.batch.merging import merged_results
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import SumsError, chosen
from effcorr.output.text.map_text import maps_html, maps_text
from effcorr.pickles import Portable
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.simulation.measuring.map_file import read_maps, save_maps
from effcorr.simulation.measuring.map_quality import overview
from effcorr.simulation.measuring.map_record import as_parts, from_parts
from effcorr.simulation.measuring.map_store import check_not_empty
from effcorr.simulation.measuring.map_warnings import about_measurement
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MapArrays(NamedTuple):
    """One map. Each array has a dimension for each axis, and is NaN where it is undefined."""

    edges: dict[str, Floats]  # by the axes' names, in their order
    efficiency: Floats
    error: Floats
    numerator: Floats
    denominator: Floats


class Maps(Portable):
    """Efficiency maps that were measured from a simulation, for all variations and scans.

    `Analysis.measure` and `Maps.load` give them. Print them for an overview. Maps of the same
    analysis that were measured from different files merge with `+`.

    >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
    >>> maps.arrays().efficiency.shape
    (7, 3, 2)
    """

    def __init__(self, tables: Mapping[str, Measurement]) -> None:
        self._tables = dict(tables)

    @classmethod
    def load(
        cls, paths: Name | Iterable[Name], *, expected: Name | Iterable[Name] | None = None
    ) -> Self:
        """Read a file of measured maps, or merge the files of several jobs.

        paths: one or several files that `measure` wrote, or patterns such as `"maps*.root"`.
        expected: the input files of the whole job. It is an error if one of them was neither read
            nor recorded as skipped.

        Returns the `Maps`.

        >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        >>> effcorr.Maps.load("measured_maps.root")
        <Maps of tpc: 200,000 events, 1 file>
        """
        parts = [str(part) for part in expand(paths)]
        listed = None if expected is None else [str(item) for item in expand(expected)]
        names = list(read_maps(Path(parts[0])))

        def read(name: str, path: str) -> Measurement:
            if (found := read_maps(Path(path))).keys() != set(names):
                raise _other_tables(names, found, f"{parts[0]} and {path}")
            return found[name]

        return cls({n: merged_results(functools.partial(read, n), parts, listed) for n in names})

    def __add__(self, other: "Maps") -> "Maps":
        if not isinstance(other, Maps):
            return NotImplemented
        if self._tables.keys() != other._tables.keys():
            raise _other_tables(self._tables, other._tables, "The maps")
        return Maps({name: ours + other._tables[name] for name, ours in self._tables.items()})

    @functools.cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings about these maps, each with its code and the variations that it is about."""
        found = (d for measured in self._tables.values() for d in about_measurement(measured))
        return list(dict.fromkeys(found))  # tables of one pass share the warnings on its input

    @functools.cached_property
    def warnings(self) -> list[str]:
        """The text of each of the `diagnostics`."""
        return [diagnostic.message for diagnostic in self.diagnostics]

    def rows(self) -> list[dict[str, Any]]:
        """Give an overview of the maps, to judge whether the simulation is large enough.

        Returns a dict for each distinct map, with these keys:

        table, points: the table's name, and the variations and scan values that share this map.
        numerator, denominator: the totals of all bins.
        numerator_outside, denominator_outside: the totals that lie outside the map's axes.
        bins: the number of bins.
        empty, without_denominator, without_numerator, above_one: how many bins have each fault.
        largest_error: the largest relative error of a bin.
        contamination, contamination_error: the share of the tracks that are not `matched`, for a
            map that was measured with that key.

        >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        >>> row = maps.rows()[0]
        >>> row["bins"], row["empty"], round(row["largest_error"], 2)
        (42, 0, 0.05)
        """
        return [overview(m) for measured in self._tables.values() for m in measured.maps]

    def arrays(
        self,
        table: str | None = None,
        *,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
    ) -> MapArrays:
        """Give the contents of one map as NumPy arrays.

        table: the name of the table. You may leave it out if there is only one.
        variation: the variation whose map to take.
        scan, at: the name of a scan and one of its values, to take the map for that value.

        Returns a named tuple of `edges`, `efficiency`, `error`, `numerator` and `denominator`.
        `edges` holds the bin edges by the name of each axis. The other four have a dimension for
        each axis, and are NaN where they are undefined.

        >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        >>> arrays = maps.arrays(variation="dca_tight")
        >>> list(arrays.edges), arrays.efficiency.shape
        (['pt', 'phi', 'charge'], (7, 3, 2))
        """
        counted, _ = self._map(table, Point(variation, scan, at))
        edges = {axis.name: axis.edges.copy() for axis in counted.definition.axes}
        values = counted.efficiency, counted.error, counted.numerator, counted.denominator
        return MapArrays(edges, *(x.copy() for x in values))

    def plot(
        self,
        path: Name | None = None,
        *,
        table: str | None = None,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        value_range: tuple[float, float] | None = None,
        labels: Mapping[str, str] | None = None,
        width: str | float | None = None,
    ) -> "Figure":
        """Draw one map with its statistical errors.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        table, variation, scan, at: these choose the map, as for `arrays`.
        value_range: the range of the vertical axis or of the colours. By default, it fits the
            values.
        labels: texts for "title", the table and its axes.
        width: "single" or "double" for the columns of a journal, or a number of centimetres.

        Returns the matplotlib figure.

        >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        >>> figure = maps.plot("map.png")
        """
        from effcorr.output.plots.map_plot import plot_map  # needs the plot extra

        target = None if path is None else Path(path)
        look = {"value_range": value_range, "labels": labels, "width": width}
        return plot_map(*self._map(table, Point(variation, scan, at)), look, target)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the maps to a ROOT file, for example after you have merged them.

        path: the file to write. An existing file is replaced only if it holds older maps of the
            same tables. If writing fails, that file stays as it was.

        >>> maps = effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        >>> maps.save("copy_of_maps.root")
        """
        for measured in self._tables.values():
            check_not_empty(measured)
        save_maps(self._tables, Path(path))

    def _map(self, table: str | None, point: Point) -> tuple[CountedMap, str]:
        if (point.scan is None) != (point.at is None):
            raise SumsError("Name both the scan and its value, or neither.")
        maps = self._tables[chosen("table", table, self._tables)].maps
        by_point = {name: counted for counted in maps for name in counted.points}
        return by_point[chosen("variation", point.name, by_point)], point.name

    def __getstate__(self) -> dict[str, Any]:
        return {name: as_parts(measured) for name, measured in self._tables.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tables = {}
        for name, parts in state.items():
            if (measured := from_parts(name, *parts)) is None:
                raise SumsError("The pickle of these maps is damaged.")
            self._tables[name] = measured

    def _repr_html_(self) -> str:
        return maps_html(self._tables.values(), self.warnings)

    def __repr__(self) -> str:
        return f"<Maps of {', '.join(self._tables)}: {next(iter(self._tables.values())).summary()}>"

    def __str__(self) -> str:
        return maps_text(self._tables.values(), self.warnings)


def _other_tables(ours: Iterable[str], theirs: Iterable[str], subject: str) -> SumsError:
    return SumsError(f"{subject} hold different tables: {', '.join(ours)} and {', '.join(theirs)}.")
