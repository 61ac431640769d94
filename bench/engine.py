"""The engine alone. None of this needs ROOT."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import awkward as ak
from cost import cost_table
from work import (
    analysis_keys,
    best_times,
    random_events,
    show,
    variations,
    write_analysis,
    write_with_uproot,
)

import effcorr


def throughput(folder: Path) -> None:
    """Prints the tracks a second, from memory and from a file, on one and two threads."""
    sample, analysis = random_events(1_000_000, 30), effcorr.Analysis(**analysis_keys())
    file = write_with_uproot(folder / "uproot-zlib.root", sample)
    jobs = {("memory", n): functools.partial(analysis.fill, sample, threads=n) for n in (1, 2)}
    jobs |= {
        ("a zlib file", n): functools.partial(analysis.run, file, threads=n, progress=False)
        for n in (1, 2)
    }
    size = ak.count(sample.pt)
    rows = [(*key, seconds, size / seconds / 1e6) for key, seconds in best_times(jobs).items()]
    show("Throughput", ["from", "threads", "time (s)", "million tracks/s"], rows)


def tables(_: Path) -> None:
    """Prints how the time depends on the number and the spacing of the map's bins."""
    sample = random_events(1_000_000, 30)
    analyses = {
        "M = 4": analysis_keys(2, 1),
        "M = 200": analysis_keys(10, 10),
        "M = 20,000": analysis_keys(100, 100),
        "16×12×2, uniform": analysis_keys(),
        "16×12×2, variable": analysis_keys(uniform=False),
    }
    jobs = {
        name: functools.partial(effcorr.Analysis(**keys).fill, sample, threads=1)
        for name, keys in analyses.items()
    }
    times = best_times(jobs, 15)
    rows = [
        (name, t, t / times["M = 4" if "M" in name else "16×12×2, uniform"])
        for name, t in times.items()
    ]
    show("`fill` from memory on one thread, by table", ["table", "time (s)", "ratio"], rows)


def factorial_method(_: Path) -> None:
    """Prints effcorr's time beside that of the method of factorial moments."""
    header, *rows = cost_table(100_000, seed=1)
    show("CPU seconds for 10^5 events, against the number of efficiency bins", header, rows)


def report(_: Path) -> None:
    """Prints the time that the report of a large analysis takes."""
    keys = analysis_keys() | {"variations": variations()}
    keys["quantities"] = {"net": "charge", "plus": "charge > 0", "minus": "charge < 0"}
    keys["centrality"]["classes"] = {f"class {k}": [100 * k, 100 * k + 100] for k in range(10)}
    sample, rows = random_events(500_000, 10, bins=1000), []
    for subsamples, options in [
        (0, {}),
        (0, {"estimator": "unbiased"}),
        (10, {"errors": "subsample"}),
    ]:
        sums = effcorr.Analysis(**keys, subsamples=subsamples).fill(sample)
        (seconds,) = best_times({0: functools.partial(_rows_of, sums, options)}, 3).values()
        rows.append((subsamples, ", ".join(options.values()) or "default", seconds))
    show(
        "A report on 1,000 bins × 3 quantities × 20 variations",
        ["subsamples", "options", "time (s)"],
        rows,
    )


def _rows_of(sums: effcorr.Sums, options: dict[str, Any]) -> object:
    return sums.report(systematics=True, **options).rows()


def start(folder: Path) -> None:
    """Prints the time that a fresh process takes, with and without compiled kernels."""
    tiny = write_with_uproot(folder / "tiny.root", random_events(100, 30))
    run: list[str | Path] = [
        "-m",
        "effcorr",
        "run",
        write_analysis(folder / "analysis.toml"),
        tiny,
        "-o",
        folder / "tiny.effcorr",
        "--overwrite",
    ]

    def python(*arguments: str | Path, **variables: str) -> None:
        subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | variables,
            check=True,
            capture_output=True,
        )

    def cold() -> None:
        with tempfile.TemporaryDirectory() as cache:
            python(*run, NUMBA_CACHE_DIR=cache)

    times = best_times(
        {
            "`import uproot, awkward, numba`": lambda: python(
                "-c", "import uproot, awkward, numba"
            ),
            "`effcorr run` on a tiny file": lambda: python(*run),
            "`effcorr --help`": lambda: python("-m", "effcorr", "--help"),
        }
    )
    times |= best_times({"the same run with an empty cache": cold}, 1)
    show("Start", ["command", "time (s)"], times.items())
