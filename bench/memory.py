"""Measures the peak memory of an analysis with 1.2 GB of sums, through each command.

    python bench/memory.py [--threads N] [--ulimit GIB] [--variations N] [--events N]

The analysis has 1,000 fine bins, 3 quantities, 20 variations and 30 subsamples. Every command is a
process of its own, and its peak is the largest resident size that Linux saw.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

ANALYSIS = """
track_cut = "pt > low"
efficiency = "0.8"
subsamples = 30
define = { low = 0.2 }
quantities = { net = "charge", plus = "charge > 0", minus = "charge < 0" }

[centrality]
by = "refmult"
classes = { central = [500, 1000], peripheral = [0, 500] }
"""
EVENTS_PER_BASKET = 20_000

COMMANDS = {
    "check": "check a.toml 0.root",
    "run, one file": "run a.toml 0.root -o first.effcorr --threads {threads}",
    "resume, two more files": "run a.toml 0.root 1.root 2.root -o first.effcorr --resume "
    "--threads {threads}",
    "run, two files": "run a.toml 3.root 4.root -o second.effcorr --threads {threads}",
    "merge": "merge first.effcorr second.effcorr -o all.effcorr",
    "report": "report all.effcorr --systematics",
}


def write_events(path, seed, events):
    rng = np.random.default_rng(seed)
    with uproot.recreate(path, compression=None) as file:
        file.mktree("events", {"refmult": "int32", "pt": "var * float32", "charge": "var * int8"})
        for _ in range(events // EVENTS_PER_BASKET):
            lengths = rng.poisson(20, EVENTS_PER_BASKET)
            tracks = lengths.sum()
            basket = {
                "refmult": rng.integers(0, 1000, EVENTS_PER_BASKET, dtype=np.int32),
                "pt": ak.unflatten(rng.random(tracks, dtype=np.float32), lengths),
                "charge": ak.unflatten(rng.choice(np.int8([-1, 1]), tracks), lengths),
            }
            file["events"].extend(basket)


def measure(command, folder, ulimit):
    """Run one command, and return its peak memory in MB, its CPU time and its last error."""

    def set_limit():
        if ulimit:
            resource.setrlimit(resource.RLIMIT_AS, (int(ulimit * 2**30),) * 2)

    errors = folder / "errors.txt"
    with errors.open("w") as stderr:
        process = subprocess.Popen(
            [sys.executable, "-m", "effcorr", *command.split()],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            preexec_fn=set_limit,
        )
        _, status, usage = os.wait4(process.pid, 0)
    error = f"failed: {errors.read_text().splitlines()[-1:]}" if status else ""
    return usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime, error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--ulimit", type=float, help="a limit on the address space, in GiB")
    parser.add_argument("--variations", type=int, default=20)
    parser.add_argument("--events", type=int, default=200_000, help="in each of five files")
    parser.add_argument("--only", choices=COMMANDS, help="one command that needs no earlier one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        variations = "".join(
            f"[variations.v{k}]\ndefine.low = {0.21 + k / 100}\n" for k in range(options.variations)
        )
        (folder / "a.toml").write_text(ANALYSIS + variations)
        for number in range(5):
            write_events(folder / f"{number}.root", number, options.events)
        for label, command in COMMANDS.items():
            if options.only in (None, label):
                filled_in = command.format(threads=options.threads)
                peak, seconds, error = measure(filled_in, folder, options.ulimit)
                print(f"{label:24}{peak:7,.0f} MB{seconds:7.1f} CPU s  {error}", flush=True)


if __name__ == "__main__":
    main()
