"""The demo's folder, in which it replaces only files that it wrote and that nobody has changed."""

import contextlib
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

from effcorr.basics.atomic import reserved
from effcorr.errors import EffcorrError

_RECORD = ".effcorr-demo"  # the digest of each file that the demo ever wrote here, one a line
_STAGE = ".effcorr-demo.partial"  # the folder in which a file is written before it is moved


class DemoFolder:
    """A folder in which only the files that the demo wrote, unchanged, are ever replaced."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """Make the folder. Refuse it if it holds one of these files, changed or foreign."""
        self.path, self._record = path, path / _RECORD
        with self._naming_folder():
            path.mkdir(parents=True, exist_ok=True)
            written_by_demo = self._record.read_bytes().split() if self._record.exists() else []
            for file in (path / name for name in names):
                is_unchanged = file.is_file() and _digest(file) in written_by_demo
                if file.is_symlink() or (file.exists() and not is_unchanged):
                    raise EffcorrError(
                        f"{file} has been changed, or is not the demo's, so it is kept. "
                        "Move it away, or name another folder: effcorr demo DIR"
                    )

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Give a temporary path to write to, and then move the file into the folder as `name`.

        The file's digest is recorded before the move. A demo that is killed in between thus leaves
        no file that the next demo would take for the user's.
        """
        stage = self.path / _STAGE
        with self._naming_folder(), reserved(self._record, is_brief=True):
            stage.mkdir(exist_ok=True)  # a killed demo may have left it
            try:
                yield (staged := stage / name)
                with self._record.open("ab") as record:
                    record.write(_digest(staged) + b"\n")
                staged.replace(self.path / name)
            finally:
                shutil.rmtree(stage)

    @contextlib.contextmanager
    def _naming_folder(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise EffcorrError(f"Cannot write to {self.path}: {error.strerror}.") from error


def _digest(path: Path) -> bytes:
    return xxhash.xxh3_128_hexdigest(path.read_bytes()).encode()
