"""The benchmark's analysis, and how things are timed and printed."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import awkward as ak
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Key = TypeVar("Key")

REPEATS = 5
BINS = 400
PT_RANGE = 0.4, 2.0


def efficiencies(pt_bins: int = 16, phi_bins: int = 12) -> Floats:
    return np.random.default_rng(1).uniform(0.5, 0.9, (pt_bins, phi_bins, 2))


def analysis_keys(pt_bins: int = 16, phi_bins: int = 12, *, uniform: bool = True) -> dict[str, Any]:
    """The toy analysis: net charge, with a map in pT, φ and charge."""
    pt = (np.linspace if uniform else np.geomspace)(*PT_RANGE, pt_bins + 1).round(12)
    turn = np.linspace(-1, 1, phi_bins + 1)
    phi = np.pi * (turn if uniform else np.sin(turn) / np.sin(1))
    table = {
        "edges": [pt.tolist(), phi.tolist(), [-2, 0, 2]],
        "values": efficiencies(pt_bins, phi_bins).tolist(),
    }
    return {
        "track_cut": f"{PT_RANGE[0]} <= pt < {PT_RANGE[1]}",
        "efficiency": "eff(pt, phi, charge)",
        "quantities": {"net": "charge"},
        "tables": {"eff": table},
        "centrality": {"by": "refmult"},
    }


def variations(count: int = 20) -> dict[str, dict[str, Any]]:
    """Variations that all have different sums. Half change the cut, and half the table."""
    cuts = [{"track_cut": f"{0.41 + k / 100:.2f} <= pt < 2"} for k in range(count // 2)]
    scales = np.linspace(0.95, 1.05, count - len(cuts))
    tables = [{"tables": {"eff": {"values": (efficiencies() * s).tolist()}}} for s in scales]
    both: list[dict[str, Any]] = [*cuts, *tables]
    return {f"v{k}": overrides for k, overrides in enumerate(both)}


def write_analysis(path: Path) -> Path:
    """Write the toy analysis as a TOML file."""

    def toml(value: object) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        return json.dumps(value)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in analysis_keys().items()))
    return path


def random_events(events: int, tracks: float, *, bins: int = BINS, seed: int = 1) -> ak.Array:
    """Draw events with the same distributions as those in the files that ROOT writes."""
    rng = np.random.default_rng(seed)
    lengths = rng.poisson(tracks, events)
    size = lengths.sum()
    of_tracks = {
        "pt": rng.standard_gamma(2, size, dtype=np.float32) * np.float32(0.35),
        "phi": rng.uniform(-np.pi, np.pi, size).astype(np.float32),
        "charge": np.where(rng.random(size, dtype=np.float32) < 0.55, np.int8(1), np.int8(-1)),
    }
    fields = {name: ak.unflatten(values, lengths) for name, values in of_tracks.items()}
    return ak.Array({"refmult": rng.integers(0, bins, events, dtype=np.int32), **fields})


def write_with_uproot(path: Path, events: ak.Array) -> Path:
    """Write the events as a TTree, without needing ROOT."""
    import uproot

    with uproot.recreate(path) as file:
        tree = file.mktree("events", {name: events[name].type.content for name in events.fields})
        for start in range(0, len(events), 25_000):
            tree.extend({name: events[name][start : start + 25_000] for name in events.fields})
    return path


def copies(file: Path, folder: Path, count: int) -> list[Path]:
    """Write copies of a ROOT file. A few bytes after its end make each count as another file."""
    folder.mkdir(exist_ok=True)
    content, paths = file.read_bytes(), [folder / f"{k:04}.root" for k in range(count)]
    for k, path in enumerate(paths):
        path.write_bytes(content + k.to_bytes(4, "little"))
    return paths


def best_times(
    jobs: Mapping[Key, Callable[[], object]], repeats: int = REPEATS
) -> dict[Key, float]:
    """The shortest time of each job. They take turns, so that a slow spell meets them all."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(repeats):
        for key, job in jobs.items():
            start = time.perf_counter()
            job()
            best[key] = min(best[key], time.perf_counter() - start)
    return best


def with_quartiles(ratios: Floats) -> str:
    """The median, and the range of the middle half."""
    return "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.percentile(ratios, [25, 50, 75]))


def in_own_process(statement: str) -> tuple[float, float]:
    """The seconds that `statement` takes once effcorr is warm, and the process's peak in MB."""
    script = (
        "import re, time, warnings, effcorr, pathlib\n"
        "warnings.simplefilter('ignore', effcorr.LowStatisticsWarning)\n"
        "effcorr.compile_kernels(), effcorr.Analysis\n"
        f"start = time.perf_counter()\n{statement}\n"
        # Not getrusage: a child's peak there starts at its parent's.
        "peak = re.search(r'VmHWM:\\s*(\\d+)', pathlib.Path('/proc/self/status').read_text())[1]\n"
        "print(time.perf_counter() - start, int(peak) / 1024)"
    )
    seconds, peak = subprocess.check_output([sys.executable, "-c", script]).split()
    return float(seconds), float(peak)


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, which the docs can take as it is."""
    lines = [header, ["---"] * len(header), *rows]
    cells = (
        [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines
    )
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in cells), sep="\n", flush=True)
