"""The ROOT file of measured maps: histograms, and a record in JSON (docs/simulation.md)."""

import contextlib
import json
import math
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from uproot.writing import identify

from effcorr.basics.arrays import Floats
from effcorr.basics.atomic import atomic_write, check_writable, reserved
from effcorr.errors import EffcorrError, SumsError
from effcorr.kernels.sums.map_counts import G_SQUARES, N_SQUARES, G, N
from effcorr.simulation.measuring.contamination import contamination_by_bin
from effcorr.simulation.measuring.map_record import SUMS_OBJECT, as_parts, from_parts
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.version import __version__

RECORD = "effcorr_maps"  # the object by which a ROOT file is known as one of maps
FORMAT_VERSION = 2
_HISTOGRAMS = ("efficiency", "numerator", "denominator", "contamination")
# By the number of axes: uproot's maker of a histogram, and how many sums of weights it takes.
_MAKERS = {1: (identify.to_TH1x, 4), 2: (identify.to_TH2x, 7), 3: (identify.to_TH3x, 11)}


class ForeignFile(SumsError):
    """A file is not one of maps, or not as it was written."""


def holds_maps(path: Path) -> bool:
    """Tell whether a file is one that `measure` wrote."""
    with contextlib.suppress(SumsError), _opened(path):
        return True
    return False


def read_maps(path: Path, tables: Collection[str] | None = None) -> dict[str, Measurement]:
    """Return the measurement of each table in a file, or of those of `tables` that it has."""
    found = {}
    with _opened(path) as (file, record):
        for table, entry in record["tables"].items():
            if tables is None or table in tables:
                sums = np.asarray(file[f"{table}/{SUMS_OBJECT}"].values(), dtype=np.float64)
                if (measured := from_parts(table, entry, sums)) is None:
                    raise _changed(path)
                found[table] = measured
    return found


def _changed(path: Path) -> ForeignFile:
    return ForeignFile(
        f"{path} has changed since effcorr measure wrote it. To add up the maps of several jobs, "
        "use effcorr merge, and not hadd."
    )


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Open a file of maps, and give it with its record. Any fault in it becomes a SumsError."""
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


def check_replaceable(path: Path) -> None:
    """Refuse a place that cannot be written, or that holds anything but measured maps."""
    check_writable(path)
    if not path.exists():
        return
    try:
        with _opened(path) as (file, record):
            expected = {RECORD}
            for table, entry in record["tables"].items():
                folders = {f"{table}/{place['folder']}" for place in entry["maps"]}
                expected |= {table, f"{table}/{SUMS_OBJECT}", *folders}
                expected |= {f"{folder}/{name}" for folder in folders for name in _HISTOGRAMS}
            if str(file.file.uuid) != record["uuid"]:
                raise _changed(path)
            if added := set(file.keys()) - {f"{name};1" for name in expected}:
                raise ForeignFile(f"{path} holds {min(added)!r}, which effcorr did not put there.")
    except ForeignFile as error:
        raise SumsError(f"{error} It is kept: remove it, or name another file.") from None


def checkpoint_path(path: Path, table: str) -> Path:
    """Return the hidden file that holds the unfinished measurement of a table of `path`."""
    return path.with_name(f".{path.name[:100]}.{table}.unfinished")


@contextlib.contextmanager
def reserved_tables(targets: Mapping[str, Path]) -> Iterator[None]:
    """Keep other jobs from writing these tables to their files. They may write other tables."""
    with contextlib.ExitStack() as stack:
        for table, path in sorted(targets.items()):
            check_writable(path)
            # The lock of a table is that of its checkpoint, beside the file that a link leads to.
            checkpoint = checkpoint_path(path.resolve(), table)
            stack.enter_context(reserved(checkpoint, subject=f"the table {table!r} of {path}"))
        yield


def save_maps(tables: Mapping[str, Measurement], path: Path) -> None:
    """Write the measurement of each table, and keep the other tables that the file holds."""
    # Jobs that add different tables take turns, so that each reads what the last one wrote.
    with reserved_tables(dict.fromkeys(tables, path)), reserved(path, is_brief=True):
        check_replaceable(path)
        if path.exists():
            with _opened(path) as (_, older):
                others = older["tables"].keys() - tables.keys()
            tables = {**read_maps(path, others), **tables}
        write_maps(tables, path)


def write_maps(tables: Mapping[str, Measurement], path: Path) -> None:
    """Replace a file, atomically, by one that holds just these tables."""
    # A tool that copies the record, such as hadd, gives the new file another UUID.
    file_uuid = uuid.uuid4()
    record: dict[str, Any] = {"version": FORMAT_VERSION, "written_by": f"effcorr {__version__}"}
    record |= {"uuid": str(file_uuid), "tables": {}}
    objects: dict[str, Any] = {}
    for table, measured in tables.items():
        entry, sums = as_parts(measured)
        record["tables"][table] = entry
        objects[f"{table}/{SUMS_OBJECT}"] = _histogram_of_sums(
            f"{table}: all sums, which a run reads", sums
        )
        for counted, place in zip(measured.maps, entry["maps"], strict=True):
            folder = f"{table}/{place['folder']}"
            if f"{folder}/numerator" not in objects:
                objects |= {f"{folder}/{name}": made for name, made in _histograms(counted)}
    objects[RECORD] = json.dumps(record, allow_nan=False)
    # Given a stream, uproot does not take a colon in the name for the start of an object's path.
    with (
        atomic_write(path) as partial,
        partial.open("w+b") as stream,
        uproot.recreate(stream, uuid_function=lambda: file_uuid) as file,
    ):
        file.update(objects)


def _histogram_of_sums(title: str, values: Floats) -> Any:
    axis = identify.to_TAxis("xaxis", "", len(values), 0, len(values))
    return identify.to_TH1x(None, title, np.pad(values, 1), len(values), 0, 0, 0, 0, None, axis)


def _histograms(counted: CountedMap) -> Iterator[tuple[str, Any]]:
    """The histograms that show a map to ROOT's users, by name. A run does not read them."""
    sums, title = counted.sums, f"{counted.table}, {counted.points[0]}"
    axes = [(axis.name, axis.edges) for axis in counted.definition.axes]
    if len(axes) > 3:  # the third counts through the bins of all further ones
        bins = math.prod(counted.definition.shape[2:])
        axes[2:] = [(f"bin of {', '.join(name for name, _ in axes[2:])}", np.arange(bins + 1.0))]
    contents = {
        "efficiency": (np.nan_to_num(counted.efficiency), np.nan_to_num(counted.error) ** 2),
        "numerator": (sums[N], sums[N_SQUARES]),
        "denominator": (sums[G], sums[G_SQUARES]),
    }
    if by_bin := contamination_by_bin(counted):
        contents["contamination"] = np.nan_to_num(by_bin.shares), np.nan_to_num(by_bin.errors) ** 2
    for name, (values, squares) in contents.items():
        yield name, _histogram(f"{title}: {name}", axes, values, squares)


def _histogram(title: str, axes: list[tuple[str, Floats]], values: Floats, squares: Floats) -> Any:
    shape = [len(edges) - 1 for _, edges in axes]
    data, sumw2 = (np.pad(x.reshape(shape), 1).ravel(order="F") for x in (values, squares))
    root_axes = (
        identify.to_TAxis(f"{letter}axis", name, len(edges) - 1, edges[0], edges[-1], fXbins=edges)
        for letter, (name, edges) in zip("xyz", axes, strict=False)
    )
    make, moments = _MAKERS[len(axes)]
    # With sums of weights of 0, ROOT works its statistics out from the bins.
    entries, sums_of_weights = abs(float(values.sum())), [0] * moments
    return make(None, title, data, entries, *sums_of_weights, sumw2, *root_axes)
