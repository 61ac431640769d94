"""Prints every benchmark, or those that are named, as Markdown. Run it on an idle machine."""

import argparse
import contextlib
import platform
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import engine
from against_root import against_root, other_sizes
from alice import alice
from approximations import approximations
from batch import batch
from cliffs import cliffs
from estimator_study import estimators
from models import models
from real import file_lists, measuring, real_analyses
from remote import remote_files
from skim import skims
from tables import loading_tables

import effcorr
from effcorr.batch.cores import usable_threads

WITHOUT_ROOT: dict[str, Callable[[Path], None]] = {
    "throughput": engine.throughput,
    "tables": engine.tables,
    "cliffs": cliffs,
    "factorial": engine.factorial_method,
    "start": engine.start,
    "alice": alice,
    "approximations": approximations,
    "report": engine.report,
    "batch": batch,
    "models": models,
    "estimators": estimators,
}
WITH_ROOT: dict[str, Callable[[Path, Path], None]] = {
    "real": real_analyses,
    "lists": file_lists,
    "skim": skims,
    "remote": remote_files,
    "toy": against_root,
    "sizes": other_sizes,
    "measure": measuring,
    "functions": loading_tables,
}


def install_root(folder: Path) -> Path:
    """ROOT's package is an alpha, so it gets an environment of its own."""
    python = folder / "root-environment" / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--pre", "root"], check=True)
    return python


def main() -> None:
    names = [*WITH_ROOT, *WITHOUT_ROOT]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(names)}")
    parser.add_argument("--folder", type=Path, help="keep the data (5 GB) here, for the next run")
    parser.add_argument("--root-python", type=Path, help="a Python with ROOT; else pip installs it")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"there is no part {unknown.pop()!r}")
    warnings.simplefilter("ignore", effcorr.LowStatisticsWarning)
    effcorr.compile_kernels()
    processor = platform.machine()
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    print(f"{processor}, {usable_threads(None)} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(options.folder or temporary).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        for part in options.parts or names:
            if part in WITH_ROOT:
                options.root_python = options.root_python or install_root(folder)
                WITH_ROOT[part](folder, options.root_python)
            else:
                WITHOUT_ROOT[part](folder)


if __name__ == "__main__":
    main()
