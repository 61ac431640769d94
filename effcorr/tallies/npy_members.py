"""Reads and writes the NumPy arrays of a zip archive, the large ones a few rows at a time."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from effcorr.basics.arrays import Floats
from effcorr.tallies.storage import row_blocks


def write_array(
    archive: zipfile.ZipFile,
    name: str,
    dtype: str,
    shape: tuple[int, ...],
    blocks: Iterable[NDArray[Any]],
) -> None:
    """Write the member `name`.npy. Its rows are those of the blocks, one after another."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": shape})
        for block in blocks:
            member.write(np.ascontiguousarray(block, dtype).reshape(-1).data.cast("B"))


def read_array(archive: zipfile.ZipFile, name: str, dtype: DTypeLike) -> NDArray[Any]:
    """Read the whole member `name`.npy. The result may be read-only."""
    # Reading all bytes first checks their CRC before the array's header is trusted.
    data = archive.read(f"{name}.npy")
    stream = io.BytesIO(data)
    shape, is_fortran, stored_dtype = _read_header(stream)
    array = np.frombuffer(data, stored_dtype, offset=stream.tell())
    return np.ascontiguousarray(array.reshape(shape, order="F" if is_fortran else "C"), dtype)


def read_rows(archive: zipfile.ZipFile, name: str, shape: tuple[int, int]) -> Iterator[Floats]:
    """Yield the table in the member `name`.npy in blocks of rows. It must have the given shape.

    The CRC is checked after the last block, so use none of the blocks until all are read.
    """
    rows, columns = shape
    with archive.open(f"{name}.npy") as member:
        if member.read(len(header := _usual_header(shape))) == header:
            for block in row_blocks(rows, columns):
                count = block.stop - block.start
                yield np.frombuffer(member.read(8 * count * columns), "<f8").reshape(count, columns)
            if member.read(1):
                raise ValueError(f"{name}.npy is longer than its header says")
            return
    # The table is stored in another way, such as column by column, or its header is damaged.
    table = read_array(archive, name, np.float64)
    if table.shape != shape:
        raise ValueError("its arrays do not fit its analysis")
    yield table


def _usual_header(shape: tuple[int, int]) -> bytes:
    stream = io.BytesIO()
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if npy.read_magic(stream) == (1, 0):
        return npy.read_array_header_1_0(stream)
    return npy.read_array_header_2_0(stream)
