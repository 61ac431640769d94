"""The file of saved sums: a zip archive of a JSON header and NumPy arrays (docs/format.md)."""

import functools
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.basics.atomic import atomic_write, check_writable
from effcorr.errors import SumsError
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies import distributions, key_matches, released_sums
from effcorr.tallies.channels import ChannelSet, channels_of
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text
from effcorr.tallies.npy_members import read_array, read_rows, write_array
from effcorr.tallies.size_limits import MemoryLimitError
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals
from effcorr.version import __version__

FORMAT_NAME = "effcorr sums"
FORMAT_VERSION = 3
_HEADER = "header.json"
_MISMATCH = "its arrays do not fit its analysis"


# Gives the table of sums that has this name, a few rows at a time, if it has this shape.
_TermBlocks = Callable[[str, tuple[int, int]], Iterable[Floats]]


class Parts(NamedTuple):
    """Saved sums as plain data: the header, and the arrays by name."""

    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def check_target(path: Path, *, overwrite: bool) -> None:
    """Raise an error if sums cannot be saved at `path`. Call this before the work starts."""
    start = check_writable(path)
    if path.exists() and not overwrite:
        raise SumsError(
            f"{path} exists. Choose another name, or ask to --resume or --overwrite it."
        )
    if start.startswith(b"root\0"):  # as `-o data/*.root` would have it
        raise SumsError(f"The output {path} is a ROOT file, which is never replaced.")


def as_parts(sums: Totals) -> Parts:
    """Return the header and the arrays that a pickle of the sums holds."""
    tally = sums.tally
    arrays = {
        "bins": tally.bins,
        "subsamples": tally.subsamples,
        "sums": tally.sums.take(tally.channels.in_use, axis=1),
        "origins": tally.origins,
        **distributions.as_arrays(sums.distributions, sums.spec),
    }
    if excess := sums.excess:
        arrays["excess_cells"] = _cells(excess)
        arrays["excess_sums"] = excess.sums.take(excess.channels.in_use, axis=1)
    return Parts(_header(sums), arrays)


def save(sums: Totals, path: Path) -> None:
    """Write the file, atomically."""
    tally = sums.tally
    text = json.dumps(_header(sums), allow_nan=False)
    shape_of_sums = len(tally.keys), len(tally.channels.in_use)
    with atomic_write(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED, compresslevel=1)
        write_array(archive, "bins", "<i8", tally.keys.shape, [tally.bins])
        write_array(archive, "subsamples", "<i8", tally.keys.shape, [tally.subsamples])
        write_array(archive, "sums", "<f8", shape_of_sums, tally.term_blocks())
        write_array(archive, "origins", "<f8", tally.origins.shape, [tally.origins])
        for name, array in distributions.as_arrays(sums.distributions, sums.spec).items():
            write_array(archive, name, array.dtype.newbyteorder("<").str, array.shape, [array])
        if excess := sums.excess:
            cells, columns = len(excess.keys), len(excess.channels.in_use)
            write_array(archive, "excess_cells", "<i8", (cells, 2), [_cells(excess)])
            write_array(archive, "excess_sums", "<f8", (cells, columns), excess.term_blocks())


def _cells(tally: Tally) -> Ints:
    return np.stack([tally.bins, tally.subsamples], axis=1)


def _header(sums: Totals) -> dict[str, Any]:
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "written_by": f"effcorr {__version__}",
        "analysis": with_infinity_as_text(sums.spec.model_dump()),
        **_columns(sums.tally.channels),
        **({"excess": _columns(sums.excess.channels)} if sums.excess else {}),
        **input_as_json(sums),
        "key_matches": key_matches.as_json(sums.key_matches),
        **({} if sums.closure is None else {"closure": sums.closure}),
    }


def _columns(channels: ChannelSet) -> dict[str, Any]:
    """Describe what each column holds, for readers other than effcorr."""
    layouts = list(dict.fromkeys(channel.layout for channel in channels.channels))
    return {
        "layouts": [{"origins": layout.origins, "terms": layout.names} for layout in layouts],
        "channels": [
            {
                "variation": c.variation,
                "quantities": list(c.quantities),
                "kind": c.kind,
                "layout": layouts.index(c.layout),
            }
            for c in channels.channels
        ],
    }


def load(path: str | os.PathLike[str]) -> Totals:
    """Read a file of saved sums, of any format version up to this one."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise SumsError(f"Cannot read {path}: {error.strerror}.") from error
    with file:
        # Our first member is the header, and a zip archive starts with its first member's name.
        start = file.read(30 + len(_HEADER))
        looks_like_ours = start.startswith(b"PK") and _HEADER.encode().startswith(start[30:])
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                _check_format(header, path)
                arrays = {
                    "bins": read_array(archive, "bins", np.int64),
                    "subsamples": read_array(archive, "subsamples", np.int64),
                    "origins": read_array(archive, "origins", np.float64),
                }
                for name, kind in distributions.ARRAY_TYPES.items():
                    if f"{name}.npy" in archive.namelist():
                        arrays[name] = read_array(archive, name, kind)
                if "excess" in header:
                    arrays["excess_cells"] = read_array(archive, "excess_cells", np.int64)
                return _totals(header, arrays, functools.partial(read_rows, archive))
        except (SumsError, MemoryLimitError):
            raise
        except _DAMAGE as error:
            if looks_like_ours or not start:
                raise SumsError(f"{path} is truncated or damaged: {_first_line(error)}.") from error
            hint = " It is a ROOT file." if start.startswith(b"root") else ""
            raise _foreign(path, hint) from error


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".") or type(error).__name__


def _foreign(path: object, hint: str = "") -> SumsError:
    return SumsError(f"{path} is not a file of effcorr sums.{hint}")


def _check_format(header: Any, path: object) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT_NAME:
        raise _foreign(path)
    if header["version"] > FORMAT_VERSION:
        raise SumsError(
            f"{path} has the format version {header['version']}, which is newer than "
            f"{FORMAT_VERSION}, the one that this effcorr reads. Upgrade effcorr."
        )


def from_parts(parts: Parts, source: object) -> Totals:
    """Return the sums that `as_parts` of this or an earlier release gave.

    `source` names their origin in messages.
    """
    _check_format(parts.header, source)

    def term_blocks(name: str, shape: tuple[int, int]) -> list[Floats]:
        if parts.arrays[name].shape != shape:
            raise ValueError(_MISMATCH)
        return [parts.arrays[name]]

    return _totals(parts.header, parts.arrays, term_blocks)


def _totals(
    header: dict[str, Any], arrays: dict[str, NDArray[Any]], term_blocks: _TermBlocks
) -> Totals:
    """Put saved sums together."""
    spec = AnalysisSpec.model_validate(header["analysis"])
    channels = channels_of(spec)
    keys = (arrays["bins"] * spec.subsample_count + arrays["subsamples"]).astype(np.float64)
    cells = len(np.unique(keys))
    if keys.shape != (cells,) or arrays["origins"].shape != (cells, channels.origins):
        raise ValueError(_MISMATCH)
    lacks_baselines = header["version"] < released_sums.FIRST_VERSION_WITH_BASELINES
    saved = released_sums.saved_channels(channels) if lacks_baselines else channels
    if any(header.get(key, expected) != expected for key, expected in _columns(saved).items()):
        raise ValueError(_MISMATCH)
    blocks = term_blocks("sums", (cells, len(saved.in_use)))
    if lacks_baselines:
        blocks = released_sums.with_empty_channels(blocks, channels)
    tally = Tally.from_terms(channels, spec.subsample_count, keys, blocks, arrays["origins"])
    matches = key_matches.from_json(header.get("key_matches", ()))  # formats 1 and 2 have none
    counts = distributions.from_arrays(arrays, spec)
    counters, coverage, diagnostics = input_from_json(header)
    if lacks_baselines:
        released_sums.mark_missing_excess(counters)
    return Totals(
        spec,
        tally,
        counters,
        coverage,
        diagnostics,
        matches,
        counts,
        header.get("closure"),
        _excess(tally, header, arrays, term_blocks) if "excess" in header else None,
    )


def _excess(
    tally: Tally, header: dict[str, Any], arrays: dict[str, NDArray[Any]], term_blocks: _TermBlocks
) -> Tally:
    """Put together the tally of `ChannelSet.excess`. Its cells must be among those of `tally`."""
    channels, (bins, subsamples) = tally.channels.excess, arrays["excess_cells"].T
    keys = (bins * tally.subsample_count + subsamples).astype(np.float64)
    if header["excess"] != _columns(channels) or len(np.intersect1d(keys, tally.keys)) != len(keys):
        raise ValueError(_MISMATCH)
    blocks = term_blocks("excess_sums", (len(keys), len(channels.in_use)))
    return Tally.from_terms(channels, tally.subsample_count, keys, blocks, np.zeros((len(keys), 0)))
