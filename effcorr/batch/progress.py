"""Shows a progress bar, on a terminal or in a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from effcorr.schema.analysis import NOMINAL
from effcorr.tallies.pass_result import PassResult

Draw = Callable[[float, str], None]  # the share that is done, and a caption

_REDRAW_SECONDS = 0.1


class Progress:
    """Counts the events and files that are done, and has them drawn now and then."""

    def __init__(self, files: int, draw: Draw | None) -> None:
        self._files, self._draw = files, draw
        self._done = self._events = self._events_of_open_file = 0
        self._share_of_open_file = self._drawn = 0.0

    def events_done(self, events: int, share: float) -> None:
        self._events_of_open_file += events
        self._share_of_open_file = min(self._share_of_open_file + share, self._files - self._done)
        self._show()

    def files_done(self, piece: PassResult) -> None:
        self._done += len(piece.files) + len(piece.skipped_files)
        self._events += piece.counters[NOMINAL]["events_read"] if piece.counters else 0
        self._events_of_open_file, self._share_of_open_file = 0, 0.0
        self._show()

    def open_file_done(self) -> None:
        """Count one more file, whose events have all been told to `events_done`."""
        self._done += 1
        self._events += self._events_of_open_file
        self._events_of_open_file, self._share_of_open_file = 0, 0.0
        self._show()

    def _show(self) -> None:
        now = time.monotonic()
        if self._draw and (now - self._drawn > _REDRAW_SECONDS or self._done == self._files):
            self._drawn, events = now, self._events + self._events_of_open_file
            share = (self._done + self._share_of_open_file) / self._files
            self._draw(share, f"{self._done:,}/{self._files:,} files, {events:,} events")


@contextlib.contextmanager
def progress_display(files: int, *, wanted: bool | None) -> Iterator[Progress]:
    """Show a progress bar. If `wanted` is None, it shows only on a terminal or in a notebook."""
    in_notebook = "ipykernel" in sys.modules and hasattr(
        sys.modules["IPython"].get_ipython(), "kernel"
    )
    if wanted is False or not (wanted or in_notebook or sys.stderr.isatty()):
        yield Progress(files, None)
    elif in_notebook:
        yield Progress(files, _notebook_bar())
    else:
        with _terminal_bar() as draw:
            yield Progress(files, draw)


def _notebook_bar() -> Draw:
    """A bar in plain HTML, so that it needs no widget extension."""

    def bar(share: float, caption: str) -> dict[str, str]:
        return {
            "text/html": f'<progress value="{share:.3f}"></progress> {caption}',
            "text/plain": caption,
        }

    handle = sys.modules["IPython"].display.display(bar(0, "starting"), raw=True, display_id=True)
    return lambda share, caption: handle.update(bar(share, caption), raw=True)


@contextlib.contextmanager
def _terminal_bar() -> Iterator[Draw]:
    from rich import console, progress

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        "{task.description}",
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), redirect_stdout=False
    ) as bars:
        task = bars.add_task("starting (the first run compiles the kernels)", total=1)
        yield lambda share, caption: bars.update(task, completed=share, description=caption)
