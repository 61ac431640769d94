"""The ROOT file of measured maps: histograms, and a record in JSON (docs/simulation.md)."""

import contextlib
import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from uproot.writing import identify

from effcorr.basics.arrays import Floats
from effcorr.basics.atomic import atomic_write, check_writable
from effcorr.engine.map_kernel import G_SQUARES, N_SQUARES, NN, SUMS, G, N
from effcorr.errors import EffcorrError, SumsError
from effcorr.simulation.maps import CountedMap, Measurement
from effcorr.simulation.recipes import Recipe
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text
from effcorr.version import __version__

RECORD = "effcorr_maps"  # the object by which a ROOT file is known as one of maps
FORMAT_VERSION = 1
_HISTOGRAMS = ("efficiency", "numerator", "denominator", "event_products")
_MAKERS = {1: (identify.to_TH1x, 4), 2: (identify.to_TH2x, 7), 3: (identify.to_TH3x, 11)}


class ForeignFile(SumsError):
    """A file is not one of maps, or not as it was written."""


def holds_maps(path: Path) -> bool:
    """Whether `measure` wrote a file."""
    with contextlib.suppress(SumsError), _opened(path):
        return True
    return False


def read_maps(path: Path, tables: Collection[str] | None = None) -> dict[str, Measurement]:
    """The measurement of each table in a file, or of those of `tables` that it has."""
    with _opened(path) as (file, record):
        return {
            table: Measurement(
                [_counted(file, path, table, own) for own in entry["maps"]], *input_from_json(entry)
            )
            for table, entry in record["tables"].items()
            if tables is None or table in tables
        }


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise SumsError(f"Cannot read {path}: {error.strerror}.") from error
    foreign = ForeignFile(f"{path} is not a file that effcorr measure wrote.")
    with stream:
        if stream.read(5) != b"root\0":
            raise foreign
        try:
            with uproot.open(stream, object_cache=None, array_cache=None) as file:
                if RECORD not in file:
                    raise foreign
                record = json.loads(str(file[RECORD]))
                if record["version"] > FORMAT_VERSION:
                    raise SumsError(
                        f"{path} has the format version {record['version']}, which is newer than "
                        f"{FORMAT_VERSION}, the one that this effcorr reads. Upgrade effcorr."
                    )
                yield file, record
        except EffcorrError:
            raise
        except Exception as error:  # uproot has no one class for a damaged file
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise ForeignFile(f"{path} is truncated or damaged: {cause}.") from error


def _counted(file: Any, path: Path, table: str, entry: dict[str, Any]) -> CountedMap:
    recipe, folder = Recipe.from_json(entry), file[entry["folder"]]
    sums = np.empty((SUMS, *recipe.shape))
    for name, rows in (("numerator", (N, N_SQUARES)), ("denominator", (G, G_SQUARES))):
        histogram = folder[name]
        values, squares = histogram.values(), np.asarray(histogram.member("fSumw2"))
        squares = squares.reshape([n + 2 for n in values.shape], order="F")
        sums[rows[0]] = values.reshape(recipe.shape)
        sums[rows[1]] = squares[(slice(1, -1),) * values.ndim].reshape(recipe.shape)
    sums[NN:] = folder["event_products"].values().reshape(-1, *recipe.shape)
    counted = CountedMap(table, tuple(entry["points"]), recipe, sums, np.array(entry["outside"]))
    if counted.checksum != entry["checksum"]:
        raise ForeignFile(
            f"The histograms in {path} have changed since effcorr measure wrote them. "
            "To add up the maps of several jobs, use effcorr merge, and not hadd."
        )
    return counted


def check_replaceable(path: Path) -> None:
    """Refuse a place that cannot be written, or that holds anything but measured maps."""
    check_writable(path)
    if not path.exists():
        return
    try:
        with _opened(path) as (file, record):
            folders = {own["folder"] for e in record["tables"].values() for own in e["maps"]}
            ours = {RECORD, *record["tables"], *folders}
            ours |= {f"{folder}/{name}" for folder in folders for name in _HISTOGRAMS}
            if added := set(file.keys(cycle=False)) - ours:
                raise ForeignFile(f"{path} holds {min(added)!r}, which effcorr did not put there.")
        read_maps(path)
    except ForeignFile as error:
        raise SumsError(f"{error} It is kept: remove it, or name another file.") from None


def save_maps(tables: Mapping[str, Measurement], path: Path, *, keep_others: bool = True) -> None:
    """Write the measurement of each table, atomically, beside those of other tables in the file."""
    check_replaceable(path)
    if keep_others and path.exists():
        tables = {**read_maps(path), **tables}
    objects: dict[str, Any] = {}
    entries = {
        table: {"maps": list(_entries(measured, objects)), **input_as_json(measured)}
        for table, measured in tables.items()
    }
    record = {"version": FORMAT_VERSION, "written_by": f"effcorr {__version__}", "tables": entries}
    objects[RECORD] = json.dumps(with_infinity_as_text(record), allow_nan=False)
    # Given a stream, uproot does not take a colon in the name for the start of an object's path.
    with atomic_write(path) as partial, partial.open("w+b") as stream, uproot.recreate(stream) as f:
        f.update(objects)


def _entries(measured: Measurement, objects: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The record of each map. Its histograms go to `objects`, unless equal ones are there."""
    folders: dict[tuple[object, ...], str] = {}
    for counted in measured.maps:
        content = counted.checksum, *(axis.identity for axis in counted.recipe.axes)
        if content not in folders:
            name = re.sub(r"[^\w+-]+", "_", counted.points[0].replace(".", "p"), flags=re.ASCII)
            folder = f"{counted.table}/{name[:100] or '_'}"
            while folder in folders.values():
                folder += "_"
            folders[content] = folder
            objects |= {f"{folder}/{name}": made for name, made in _histograms(counted)}
        yield {
            "points": counted.points,
            "folder": folders[content],
            "checksum": content[0],
            "outside": counted.outside.tolist(),
            **counted.recipe.as_json(),
        }


def _histograms(counted: CountedMap) -> Iterator[tuple[str, Any]]:
    sums, title = counted.sums, f"{counted.table}, {counted.points[0]}"
    axes = [(axis.name, axis.edges) for axis in counted.recipe.axes]
    if len(axes) > 3:  # the third counts through the bins of all further ones
        bins = math.prod(counted.recipe.shape[2:])
        axes[2:] = [(f"bin of {', '.join(name for name, _ in axes[2:])}", np.arange(bins + 1.0))]
    contents = {
        "efficiency": (np.nan_to_num(counted.efficiency), np.nan_to_num(counted.error) ** 2),
        "numerator": (sums[N], sums[N_SQUARES]),
        "denominator": (sums[G], sums[G_SQUARES]),
    }
    for name, (values, squares) in contents.items():
        yield name, _histogram(f"{title}: {name}", axes, values, squares)
    products = sums[NN:].ravel()
    line = [("", np.arange(len(products) + 1.0))]
    yield "event_products", _histogram(f"{title}: for errors", line, products, 0 * products)


def _histogram(title: str, axes: list[tuple[str, Floats]], values: Floats, squares: Floats) -> Any:
    shape = [len(edges) - 1 for _, edges in axes]
    data, sumw2 = (np.pad(x.reshape(shape), 1).ravel(order="F") for x in (values, squares))
    own = (
        identify.to_TAxis(f"{letter}axis", name, len(edges) - 1, edges[0], edges[-1], fXbins=edges)
        for letter, (name, edges) in zip("xyz", axes, strict=False)
    )
    make, moments = _MAKERS[len(axes)]
    # With sums of weights of 0, ROOT works its statistics out from the bins.
    return make(None, title, data, abs(float(values.sum())), *[0] * moments, sumw2, *own)
