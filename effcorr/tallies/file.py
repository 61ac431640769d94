"""The file of saved sums: a zip archive of a JSON header and NumPy arrays (docs/format.md)."""

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.atomic import atomic_write, check_writable
from effcorr.errors import SumsError
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.channels import ChannelSet, channels_of
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals
from effcorr.version import __version__

FORMAT_NAME = "effcorr sums"
FORMAT_VERSION = 2
_HEADER = "header.json"
_ARRAYS = {"bins": "<i8", "subsamples": "<i8", "sums": "<f8", "origins": "<f8"}


class Parts(NamedTuple):
    """Saved sums as plain data: the header, and the arrays by name."""

    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def check_target(path: Path, *, overwrite: bool) -> None:
    """Find out before the work, not after it, that the sums cannot be saved."""
    start = check_writable(path)
    if path.exists() and not overwrite:
        raise SumsError(
            f"{path} exists. Choose another name, or ask to --resume or --overwrite it."
        )
    if start.startswith(b"root\0"):  # as `-o data/*.root` would have it
        raise SumsError(f"The output {path} is a ROOT file, which is never replaced.")


def as_parts(sums: Totals) -> Parts:
    """What a file or a pickle holds of the sums."""
    tally = sums.tally
    arrays = tally.bins, tally.subsamples, tally.terms, tally.origins
    return Parts(_header(sums), dict(zip(_ARRAYS, arrays, strict=True)))


def save(sums: Totals, path: Path) -> None:
    """Write the file, atomically."""
    header, arrays = as_parts(sums)
    text = json.dumps(header, allow_nan=False)
    with atomic_write(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED, compresslevel=1)
        for name, dtype in _ARRAYS.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, arrays[name].astype(dtype, copy=False), allow_pickle=False)


def _header(sums: Totals) -> dict[str, Any]:
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "written_by": f"effcorr {__version__}",
        "analysis": with_infinity_as_text(sums.spec.model_dump()),
        **_columns(sums.tally.channels),
        **input_as_json(sums),
    }


def _columns(channels: ChannelSet) -> dict[str, Any]:
    """What each column holds, for readers other than effcorr."""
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
                arrays = {name: _array(archive, name) for name in _ARRAYS}
                return from_parts(Parts(header, arrays), path)
        except SumsError:
            raise
        except _DAMAGE as error:
            if looks_like_ours or not start:
                raise SumsError(f"{path} is truncated or damaged: {_first_line(error)}.") from error
            raise _foreign(path, " It is a ROOT file." * start.startswith(b"root")) from error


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


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """One array of the archive, which may be a view of its bytes that cannot be written to."""
    # Read in full first: that checks the CRC before the array's header is trusted.
    data = archive.read(f"{name}.npy")
    stream, npy = io.BytesIO(data), np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0(stream) if is_first else npy.read_array_header_2_0(stream)
    shape, is_fortran, dtype = header
    array = np.frombuffer(data, dtype, offset=stream.tell())
    return np.ascontiguousarray(
        array.reshape(shape, order="F" if is_fortran else "C"), _ARRAYS[name][1:]
    )


def from_parts(parts: Parts, source: object) -> Totals:
    """The sums that `as_parts` of this or an earlier release gave. `source` is for messages."""
    header, arrays = parts
    _check_format(header, source)
    spec = AnalysisSpec.model_validate(header["analysis"])
    channels = channels_of(spec)
    keys = (arrays["bins"] * spec.subsample_count + arrays["subsamples"]).astype(np.float64)
    shapes = [keys.shape, arrays["sums"].shape, arrays["origins"].shape]
    cells = len(np.unique(keys))
    if shapes != [(cells,), (cells, len(channels.in_use)), (cells, channels.origins)] or any(
        header.get(key, described) != described for key, described in _columns(channels).items()
    ):
        raise ValueError("its arrays do not fit its analysis")
    tally = Tally.of_terms(
        channels, spec.subsample_count, keys, arrays["sums"], arrays["origins"].copy()
    )
    return Totals(spec, tally, *input_from_json(header))
