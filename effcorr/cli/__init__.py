"""The command line. Commands import the engine only when they run, so that --help is quick."""

import contextlib
import errno
import gc
import io
import os
import signal
import sys
import threading
import warnings
from types import FrameType
from typing import NoReturn

import click

from effcorr.basics.escaping import printable_lines
from effcorr.basics.memory import tightest_limit
from effcorr.cli import (
    closure,
    comparing,
    formulas,
    inspecting,
    models,
    reporting,
    running,
    simulation,
    skimming,
)
from effcorr.cli.overview import CommandsByStep
from effcorr.diagnostics.diagnostic import diagnostic_of
from effcorr.errors import EffcorrError, EffcorrWarning
from effcorr.version import __version__

_MODULES = (
    running,
    skimming,
    simulation,
    closure,
    reporting,
    comparing,
    inspecting,
    models,
    formulas,
)


class _Terminated(KeyboardInterrupt):
    """A batch system's SIGTERM, which is met like Ctrl-C."""


def _signal_behind(stop: KeyboardInterrupt) -> int:
    return signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT


def _out_of_memory() -> str:
    limit = tightest_limit()
    of_limit = f" Its limit is {limit}." if limit else ""
    return (
        f"effcorr ran out of memory.{of_limit} Ask for more memory, or use fewer threads. "
        "`effcorr check` tells how much a run needs. A run keeps the files that it finished, for "
        "--resume."
    )


class _Commands(CommandsByStep):
    def invoke(self, ctx: click.Context) -> object:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", EffcorrWarning)
                warnings.showwarning = _WarningPrinter()
                return super().invoke(ctx)
        except EffcorrError as error:
            raise click.ClickException(printable_lines(str(error))) from error
        except MemoryError as error:
            raise click.ClickException(_out_of_memory()) from error
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise click.ClickException(f"Cannot write the results: {error.strerror}.") from error
        except KeyboardInterrupt as stop:
            click.echo(
                "Interrupted. A run keeps the files that it finished, for --resume.", err=True
            )
            ctx.exit(128 + _signal_behind(stop))


class _WarningPrinter:
    """Prints each warning once, with its code, and without the source line that raised it."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            diagnostic = diagnostic_of(message)
            code = f" [{diagnostic.code}]" if diagnostic else ""
            click.echo(printable_lines(f"Warning: {message}{code}"), err=True)


@click.group(
    cls=_Commands,
    commands=[command for module in _MODULES for command in module.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="effcorr")
def effcorr() -> None:
    """Compute efficiency-corrected cumulants, such as those of net protons, from ROOT files.

    An analysis file (TOML) holds your cuts, efficiencies and centrality classes. A run reads the
    events once, and saves their sums in a small file. All tables and figures are made from these
    sums.

    \b
    Start with `effcorr demo`. With your own files, the usual order is:
      effcorr inspect events.root -o analysis.toml    # then edit that draft
      effcorr check analysis.toml events.root
      effcorr run analysis.toml 'data/*.root' -o sums.effcorr
      effcorr report sums.effcorr
      effcorr plot sums.effcorr -o cumulants.pdf

    If your efficiency maps are to come from a simulation, use measure and closure before the run.
    `effcorr COMMAND --help` explains a command, with examples.
    """


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise _Terminated


def _repeat_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that strikes in a destructor, or in a callback of the compiler."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        again = threading.Timer(0.01, os.kill, [os.getpid(), _signal_behind(lost.exc_value)])
        again.daemon = True
        again.start()
    else:
        sys.__unraisablehook__(lost)


def _exit_without_waiting(status: int) -> NoReturn:
    """End an interrupted process. Python would wait for threads that compile or have stalled."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):  # it may be a closed pipe, or None
            stream.flush()
    os._exit(status)


def main() -> None:
    """Run the command line as a process of its own."""
    signal.signal(signal.SIGTERM, _terminate)
    sys.unraisablehook = _repeat_lost_signal
    # Our matrices are tiny, and an idle BLAS thread for each core slows the start of a job.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal in the C locale cannot show ±
        sys.stdout.reconfigure(errors="backslashreplace")
    # Collecting garbage among the libraries' many objects slows the start, and more so the exit.
    gc.set_threshold(10_000)
    try:
        effcorr(prog_name="effcorr")
    except SystemExit as ending:
        if ending.code in (128 + signal.SIGINT, 128 + signal.SIGTERM):
            _exit_without_waiting(int(ending.code))
        raise
    finally:
        gc.freeze()
