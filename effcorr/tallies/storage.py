"""Keeps the rows of a large table of sums without ever holding two copies of it in memory."""

import contextlib
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.kernels.program import aligned_rows

_BLOCK_BYTES = 4 << 20
_MAPPED_FROM_BYTES = 16 << 20  # smaller tables are copied when they grow, which is quicker
_CAN_REMAP = os.uname().sysname == "Linux"


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Split the rows of a table into ranges that are small enough to copy."""
    step = max(_BLOCK_BYTES // (8 * columns), 1)
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))


class RowsInMemory:
    """A table of floats that can gain rows. `array` is the table."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self._with_spare_rows = array
        self._mapping: mmap.mmap | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return RowsInMemory, (self.array,)

    def read(self, block: slice) -> Floats:
        """Return a view of some rows."""
        return self.array[block]

    def grow_to(self, rows: int) -> None:
        """Add rows of zeros, until there are `rows` in all."""
        columns = self.array.shape[1]
        if rows > len(self._with_spare_rows) and not self._grow_in_place(rows):
            self._move_to_larger_array(rows, columns)
        self.array = self._with_spare_rows[:rows]

    @property
    def grows_in_place(self) -> bool:
        """Whether more rows can be added without a copy of those that are here."""
        return self._mapping is not None and _CAN_REMAP

    def _grow_in_place(self, rows: int) -> bool:
        """Try to lengthen the mapping. Linux then moves its pages, and copies nothing."""
        if self._mapping is None or not _CAN_REMAP:
            return False
        old_rows, columns = self.array.shape
        # A mapping cannot be resized while any array shows it.
        self.array = self._with_spare_rows = np.empty((0, columns))
        try:
            self._mapping.resize(8 * rows * columns)
        except (BufferError, OSError):
            return False
        finally:
            self._with_spare_rows = np.frombuffer(self._mapping).reshape(-1, columns)
            self.array = self._with_spare_rows[:old_rows]
        return True

    def _move_to_larger_array(self, rows: int, columns: int) -> None:
        if 8 * rows * columns < _MAPPED_FROM_BYTES:
            mapping, larger = None, aligned_rows(rows + rows // 4, columns)
        else:
            mapping = _zeroed_mapping(8 * rows * columns)
            larger = np.frombuffer(mapping).reshape(rows, columns)
        larger[: len(self.array)] = self.array
        self._mapping, self._with_spare_rows = mapping, larger


def _zeroed_mapping(size: int) -> mmap.mmap:
    try:
        mapping = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(error.strerror) from error
    with contextlib.suppress(AttributeError, OSError):  # as NumPy does for its large arrays
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping


class RowsOnDisk:
    """A table of floats in a temporary file. The file has no name, so a killed job leaves none."""

    def __init__(self, columns: int, blocks: Iterable[Floats]) -> None:
        """Write the blocks of rows one after another. An OSError means that there is no room."""
        self._rows, self._columns = 0, columns
        self._file = tempfile.TemporaryFile(dir=_folder_on_disk(), buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for block in blocks:
            self._rows += len(block)
            unwritten = block.data.cast("B")
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]

    def read(self, block: slice) -> Floats:
        """Return a copy of some rows. Like any slice, the block may reach beyond the end."""
        rows = np.empty((len(range(self._rows)[block]), self._columns))
        unread, position = rows.reshape(-1).data.cast("B"), 8 * self._columns * block.start
        while unread:
            count = os.preadv(self._file.fileno(), [unread], position)
            if count == 0:
                raise EOFError("The temporary file of the sums has been cut short.")
            unread, position = unread[count:], position + count
        return rows


def _folder_on_disk() -> str:
    """Return a folder for temporary files. A tmpfs is of no use: its files count as memory."""
    for folder in (tempfile.gettempdir(), "/var/tmp"):
        if not _is_in_memory(folder):
            return folder
    raise OSError("No temporary folder is on a disk.")


def _is_in_memory(folder: str) -> bool:
    try:
        mounts = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return False
    device = Path(folder).stat().st_dev
    number = f"{os.major(device)}:{os.minor(device)}"
    for mount in mounts:
        _mount_id, _parent_id, mounted_device, *_ = mount.split()
        if mounted_device == number and " - tmpfs " in mount:
            return True
    return False
