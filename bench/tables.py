"""The time to load a family of functions, beside ROOT's; and the cost of many keys."""

import functools
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from work import REPEATS, show

import effcorr
from effcorr.expressions.evaluation.chunk import evaluate_table

MEMBERS, PT = 2160, 0.7
_WRITE = f"""
import random, ROOT
random.seed(1)
with ROOT.TFile("family.root", "RECREATE") as file:
    function = ROOT.TF1("fit", "[0]*exp(-pow([1]/x,[2]))+[3]*x", 0.2, 2)
    for number in range({MEMBERS}):
        function.SetParameters(*(random.uniform(0.8, 1) * top for top in (0.8, 0.2, 3, 0.01)))
        function.SetName(f"eff{{number}}")
        function.Write()
"""
# In C++, so that Python's bindings cost ROOT nothing. Its start is not counted.
_READ = f"""
import time, ROOT
ROOT.gInterpreter.Declare('''double read_all() {{
    TFile file("family.root");
    double sum = 0;
    for (int n = 0; n < {MEMBERS}; ++n) sum += file.Get<TF1>(Form("eff%d", n))->Eval({PT});
    return sum;
}}''')
read_all, start = ROOT.read_all, time.process_time()
print(read_all(), time.process_time() - start)
"""


def _least_cpu_time(job: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def _analysis(table: dict[str, object], variations: int = 0) -> effcorr.Analysis:
    return effcorr.Analysis(
        quantities={"net": "charge"},
        efficiency="eff(pt, cell)" if "file" in table else "eff(run)",
        tables={"eff": table},
        variations={f"v{n}": {"track_cut": f"pt > {0.2 + n / 100}"} for n in range(variations)},
    )


def family_of_functions(folder: Path, root_python: Path) -> None:
    """Prints the CPU time from a file of functions to an analysis that is ready to run."""

    def in_root(script: str) -> list[float]:
        printed = subprocess.check_output([root_python, "-W", "ignore", "-c", script], cwd=folder)
        return [float(word) for word in printed.split()]

    in_root(_WRITE)
    root_seconds, total = min(
        (seconds, total) for total, seconds in map(in_root, [_READ] * REPEATS)
    )
    family = {"cell": {"edges": list(range(MEMBERS + 1))}}
    table = {"file": folder / "family.root", "object": "eff{cell}", "family": family}
    loaded = _analysis(table).engine.tables["nominal"]["eff"]
    if not np.isclose(evaluate_table(loaded, PT, np.arange(MEMBERS)).sum(), total, rtol=1e-12):
        raise SystemExit("effcorr and ROOT disagree on the functions' values.")
    rows = [("ROOT, Get and one Eval of each", root_seconds)]
    for count in (0, 20):
        seconds = _least_cpu_time(functools.partial(_analysis, table, count))
        rows.append((f"effcorr, an analysis with {count} variations", seconds))
    show(f"Loading {MEMBERS:,} TF1s", ["program", "CPU time (s)"], rows)


def keyed_tables(events: int = 2_000_000) -> None:
    """Prints the CPU time of a look-up against the number of runs in the table."""
    rng, rows = np.random.default_rng(1), []
    for count in (10, 1000, 100_000):
        runs = 19_000_000 + rng.choice(2_000_000, count, replace=False)
        table = _analysis({"keys": runs, "values": rng.random(count)}).engine.tables["nominal"]
        job = functools.partial(evaluate_table, table["eff"], np.sort(rng.choice(runs, events)))
        rows.append((f"{count:,}", _least_cpu_time(job) / events * 1e9))
    show("Looking up a run, with events in the order of their runs", ["keys", "ns an event"], rows)


def loading_tables(folder: Path, root_python: Path) -> None:
    """Prints both measurements."""
    family_of_functions(folder, root_python)
    keyed_tables()
