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
from against_root import against_root
from batch import batch
from estimator_study import estimators

import effcorr
from effcorr.batch.cores import usable_threads

WITHOUT_ROOT: dict[str, Callable[[Path], None]] = {
    "throughput": engine.throughput,
    "tables": engine.tables,
    "factorial": engine.factorial_method,
    "start": engine.start,
    "vectors": engine.vector_instructions,
    "report": engine.report,
    "batch": batch,
    "estimators": estimators,
}


def install_root(folder: Path) -> Path:
    """ROOT's package is an alpha, so it gets an environment of its own."""
    python = folder / "root-environment" / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--pre", "root"], check=True)
    return python


def main() -> None:
    names = [*WITHOUT_ROOT, "root"]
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
            if part == "root":
                against_root(folder, options.root_python or install_root(folder))
            else:
                WITHOUT_ROOT[part](folder)


if __name__ == "__main__":
    main()
