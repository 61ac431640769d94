"""Analyses as experiments write them, beside hand-written C++."""

import functools
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from make_data import SOURCES, compile_with_root
from peers import LIBRARIES, decompression_alone
from work import best_times, copies, in_own_process, show, with_quartiles

import effcorr

EVENTS, ROUNDS = 60_000, 9
NOMINAL = {"min_hits": 20, "max_dca": 1, "max_sigma": 2, "min_mass2": 0.6, "scale": 1, "y_max": 0.5}
VARIED = {
    "min_hits": [16, 18, 22, 24],
    "max_dca": [0.8, 0.9, 1.1, 1.2],
    "max_sigma": [1.6, 1.8, 2.2, 2.4],
    "min_mass2": [0.5, 0.55, 0.65, 0.7],
    "scale": [0.99, 0.98, 0.97],
}
MODEL = {
    "track_cut": "0.2 <= pt < 2 and abs(rapidity(px, py, pz, pdg_mass(pdg))) < 0.5",
    "efficiency": "0.7 + 0.1 * pt",
    "define": {"pt": "hypot(px, py)", "is_meson": "pdg_baryon(pdg) == 0"},
    "quantities": {"B": "pdg_baryon(pdg)", "Q": "pdg_charge(pdg)", "S": "pdg_strangeness(pdg)"},
    "centrality": {"by": "count(pdg_charge(pdg) != 0 and is_meson and abs(asinh(pz / pt)) < 1)"},
}
_RACE = ["threads", "effcorr (s)", "C++ (s)", "times as fast"]


def net_protons(*, varied: bool, windows: list[float]) -> dict[str, Any]:
    """Protons by dE/dx, and by TOF above 0.8 GeV. About 6% of the tracks are candidates."""
    pt, y, is_positive = np.ogrid[:16, :10, :2]
    variations = {
        f"{name} {value}": {"define": {name: value}}
        for name, values in VARIED.items()
        for value in values
    }
    return {
        "event_cut": "abs(vz) < 50",
        "track_cut": "0.4 <= pt < 2 and y < y_max and abs(hits) > min_hits and dca < max_dca "
        "and abs(sigma) < max_sigma and (pt < 0.8 or min_mass2 < mass2 < 1.2)",
        "efficiency": "scale * tpc(pt, y, charge) * (1 if pt < 0.8 else 0.65)",
        "define": {
            "pt": "hypot(px, py)",
            "y": "abs(rapidity(px, py, pz, 0.93827208943))",
            "charge": "sign(hits)",
            "sigma": "nsigma / 1000",
            "mass2": "(pt**2 + pz**2) * (1 / (beta[tof] / 20000)**2 - 1)",
            **NOMINAL,
        },
        "quantities": {"net": "charge", "plus": "charge > 0", "minus": "charge < 0"},
        "centrality": {
            "by": "count(sigma < -3 and abs(hits) > 10 and dca < 3 and abs(asinh(pz / pt)) < 1)"
        },
        "tables": {
            "tpc": {
                "edges": [np.arange(4, 21) / 10, np.arange(11) / 20, [-2, 0, 2]],
                "values": 0.7 + 0.01 * pt + 0.001 * y + 0.02 * is_positive,
            }
        },
        "variations": variations if varied else {},
        "scans": {"y_max": windows} if windows else {},
    }


ANALYSES = {
    "net protons": net_protons(varied=False, windows=[]),
    "20 selections": net_protons(varied=True, windows=[]),
    "those in 5 rapidity windows": net_protons(varied=True, windows=[0.4, 0.3, 0.2, 0.1]),
    "B, Q and S from PDG codes": MODEL,
}


def collisions(folder: Path, root_python: Path, kind: str, events: int = EVENTS) -> Path:
    """The file of a "detector" or of a "model". It is written if it is not there yet."""
    path, writer = folder / f"collisions-{kind}-{events}.root", folder / "write_collisions"
    if not path.exists():
        compile_with_root(SOURCES / "write_collisions.cpp", writer, root_python, LIBRARIES)
        subprocess.run([writer, "partial.root", kind, str(events)], cwd=folder, check=True)
        (folder / "partial.root").rename(path)
    return path


def peer_command(
    folder: Path, name: str, files: Path, threads: int, passes: int
) -> list[str | Path]:
    """The command that prints its seconds, and then C1 and C2 of each selection and quantity."""
    spec = effcorr.Analysis(**ANALYSES[name]).engine.spec
    command: list[str | Path] = [folder / "analyses", files, str(threads), str(passes)]
    if "y_max" in spec.define:
        defines = (spec.varied(point).define for point in spec.points.values())
        lines = (" ".join(values[key] for key in NOMINAL) for values in defines)
        command.append(listed := folder / "selections.txt")
        listed.write_text("\n".join(lines))
    return command


def time_of_peer(command: list[str | Path], expected: list[float], name: str) -> float:
    """Run the peer and return its seconds. Stop if its cumulants are not effcorr's."""
    seconds, *cumulants = map(float, subprocess.check_output(command).split())
    if not np.allclose(cumulants, expected, rtol=1e-6):
        raise SystemExit(f"effcorr and its peer disagree on {name}.")
    return seconds


def _race(folder: Path, name: str, files: Path, rounds: int = ROUNDS) -> list[list[object]]:
    """For 1 and 2 threads: the median times of both, and the quartiles of their ratio.

    In a round each makes two passes, of which the second counts.
    """
    analysis, races = effcorr.Analysis(**ANALYSES[name]), []
    rows = analysis.run(files, progress=False).report(cbwc=False, systematics=False).rows()
    expected = [row["value"] for row in rows if row["observable"] in ("C1", "C2")]
    for threads in (1, 2):
        run = functools.partial(analysis.run, files, threads=threads, progress=False)
        peer, effcorr_seconds, peer_seconds = peer_command(folder, name, files, threads, 2), [], []
        for _ in range(rounds):
            peer_seconds.append(time_of_peer(peer, expected, name))
            run()
            effcorr_seconds.append(best_times({0: run}, 1)[0])
        ratios = with_quartiles(np.divide(peer_seconds, effcorr_seconds))
        races.append([threads, np.median(effcorr_seconds), np.median(peer_seconds), ratios])
    return races


def _fresh(folder: Path, name: str, file: Path) -> list[object]:
    """A first run in a new process, on 2 threads; and the memory of one on 8, with its report."""
    kept = folder / "analysis.pickle"
    kept.write_bytes(pickle.dumps(effcorr.Analysis(**ANALYSES[name])))
    analysis = f"__import__('pickle').loads(pathlib.Path({str(kept)!r}).read_bytes())"
    script = f"import pathlib; {analysis}.run({str(file)!r}, threads=2)"
    commands = [sys.executable, "-c", script], peer_command(folder, name, file, 2, 1)
    jobs = [functools.partial(subprocess.check_output, command) for command in commands]
    output = f"output={str(folder / 'real.effcorr')!r}, overwrite=True"
    _, peak = in_own_process(f"{analysis}.run({str(file)!r}, threads=8, {output}).report()")
    sums = effcorr.load(folder / "real.effcorr")
    times = best_times(dict(enumerate([*jobs, lambda: sums.report().rows()])))
    return [name, *times.values(), round(peak)]


def real_analyses(folder: Path, root_python: Path) -> None:
    """Prints the races, the floor, and what a fresh process takes."""
    compile_with_root(SOURCES / "analyses.cpp", folder / "analyses", root_python, LIBRARIES)
    kinds = {kind: collisions(folder, root_python, kind) for kind in ("detector", "model")}
    files = {
        name: kinds["model" if keys is MODEL else "detector"] for name, keys in ANALYSES.items()
    }
    show(
        f"File to sums, warm: {EVENTS:,} events of about 300 tracks",
        ["analysis", *_RACE],
        [[name, *row] for name, file in files.items() for row in _race(folder, name, file)],
    )
    branches = {"detector": "px py pz vz dca hits nsigma tof beta", "model": "px py pz pdg"}
    floors = {kind: decompression_alone(kinds[kind], b.split()) for kind, b in branches.items()}
    show("Decompression alone", ["file", "time (s)"], best_times(floors).items())
    show(
        "In a fresh process, on 2 threads",
        ["analysis", "effcorr (s)", "C++ (s)", "report (s)", "peak on 8 threads (MB)"],
        [_fresh(folder, name, file) for name, file in files.items()],
    )


def file_lists(folder: Path, root_python: Path) -> None:
    """Prints the races on a few large files, and on many small ones."""
    compile_with_root(SOURCES / "analyses.cpp", folder / "analyses", root_python, LIBRARIES)
    listed, rows = folder / "listed", []
    for count, events in ((4, EVENTS), (120, 500)):
        shutil.rmtree(listed, ignore_errors=True)
        copies(collisions(folder, root_python, "detector", events), listed, count)
        for name in ("net protons", "those in 5 rapidity windows"):
            races = _race(folder, name, listed / "*.root", rounds=5)
            rows += [[f"{count} of {events:,} events", name, *race] for race in races]
    shutil.rmtree(listed)
    show("Lists of files to sums, warm", ["files", "analysis", *_RACE], rows)


def measuring(folder: Path, root_python: Path) -> None:
    """Prints the time of `measure` beside that of `run`. Looser tracks stand in for particles."""
    file, rows = collisions(folder, root_python, "detector"), []
    for name, keys in list(ANALYSES.items())[:3]:
        axes = dict(zip(("pt", "y", "charge"), keys["tables"]["tpc"]["edges"], strict=True))
        table = {"file": folder / "maps.root", "measure": {k: list(v) for k, v in axes.items()}}
        generated = {"track_cut": "0.4 <= pt < 2 and y < y_max and abs(sigma) < 3.5"}
        measured = effcorr.Analysis(**keys | {"tables": {"tpc": table}, "generated": generated})
        jobs = effcorr.Analysis(**keys).run, measured.measure
        once = (functools.partial(job, file, threads=1, progress=False) for job in jobs)
        rows.append([name, *best_times(dict(enumerate(once)), 3).values()])
    show("Measuring maps of 320 bins, on one thread", ["analysis", "run (s)", "measure (s)"], rows)
