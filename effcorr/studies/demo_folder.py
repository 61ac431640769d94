"""The demo's folder, in which it replaces only files that it wrote and that nobody has changed."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

from effcorr.errors import EffcorrError

_RECORD = ".effcorr-demo"  # the digest of each file that the demo ever wrote here, one a line


class DemoFolder:
    """A folder in which only the files that the demo wrote, unchanged, are ever replaced."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """Takes the folder, or refuses it if one of these files is not the demo's own."""
        self.path, self._record = path, path / _RECORD
        with self._naming_folder():
            path.mkdir(parents=True, exist_ok=True)
            own = self._record.read_bytes().split() if self._record.exists() else []
            for file in (path / name for name in names):
                if file.is_symlink() or (
                    file.exists() and not (file.is_file() and _digest(file) in own)
                ):
                    raise EffcorrError(
                        f"{file} has been changed, or is not the demo's, so it is kept. "
                        "Move it away, or name another folder: effcorr demo DIR"
                    )

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write a file to, which is recorded before it appears: a run may be cut off."""
        with self._naming_folder(), tempfile.TemporaryDirectory(prefix=".", dir=self.path) as stage:
            yield (staged := Path(stage, name))
            with self._record.open("ab") as record:
                record.write(_digest(staged) + b"\n")
            staged.replace(self.path / name)

    @contextlib.contextmanager
    def _naming_folder(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise EffcorrError(f"Cannot write to {self.path}: {error.strerror}.") from error


def _digest(path: Path) -> bytes:
    return xxhash.xxh3_128_hexdigest(path.read_bytes()).encode()
