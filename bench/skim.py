"""Skims: their size, the cost of writing them, and runs on them beside hand-written C++."""

import functools
import pickle
import shutil
from pathlib import Path

import numpy as np
from make_data import SOURCES, compile_with_root
from peers import LIBRARIES
from real import ANALYSES, ROUNDS, collisions, peer_command, time_of_peer
from work import best_times, copies, in_own_process, show, with_quartiles

import effcorr

_SKIMMED_FOR = "20 selections"


def skims(folder: Path, root_python: Path) -> None:
    """Prints what it takes to write the skim of the net-proton analysis, and the races on it."""
    compile_with_root(SOURCES / "analyses.cpp", folder / "analyses", root_python, LIBRARIES)
    measure_skims(folder, collisions(folder, root_python, "detector"))


def measure_skims(folder: Path, original: Path, rounds: int = ROUNDS) -> None:
    """Does the work of `skims`, once the peer is compiled and the file is written."""
    skim = folder / "skim.root"
    show(
        f"Writing the skim for {_SKIMMED_FOR}",
        ["threads", "skim (s)", "run (s)", "ratio", "size (MB)", "of the original"],
        [_writing(original, skim, threads) for threads in (1, 2)],
    )
    show(
        "Runs on that skim, warm",
        [
            *("analysis", "threads", "effcorr on the skim (s)", "C++ on the original (s)"),
            *("times as fast", "C++ on the skim (s)", "times as fast"),
        ],
        [
            [name, threads, *_race(folder, name, original, skim, threads, rounds)]
            for name in ("net protons", _SKIMMED_FOR)
            for threads in (1, 2)
        ],
    )
    show(
        "Peak memory of skimming, on 2 threads",
        ["files", "peak (MB)"],
        [[count, _peak_memory(folder, original, count)] for count in (1, 4, 8)],
    )


def _writing(original: Path, skim: Path, threads: int) -> list[object]:
    analysis = effcorr.Analysis(**ANALYSES[_SKIMMED_FOR])
    options = {"threads": threads, "progress": False}
    jobs = {
        "skim": functools.partial(analysis.skim, original, skim, overwrite=True, **options),
        "run": functools.partial(analysis.run, original, **options),
    }
    times, size = best_times(jobs), skim.stat().st_size
    share = f"{size / original.stat().st_size:.1%}"
    return [threads, *times.values(), times["skim"] / times["run"], size / 1e6, share]


def _race(
    folder: Path, name: str, original: Path, skim: Path, threads: int, rounds: int
) -> list[object]:
    """The median times, and the quartiles of the ratios. Of two passes, the second counts."""
    run = functools.partial(
        effcorr.Analysis(**ANALYSES[name]).run, skim, threads=threads, progress=False
    )
    best_times({0: run}, 4)  # a skim is so small that its loops are fused only after some runs
    rows = run().report(cbwc=False, systematics=False).rows()
    expected = [row["value"] for row in rows if row["observable"] in ("C1", "C2")]
    peers = [
        peer_command(folder, name, original, threads, 2),
        [*peer_command(folder, name, skim, threads, 2), "skim"],
    ]
    effcorr_seconds, peer_seconds = [], [[], []]
    for _ in range(rounds):
        for peer, times in zip(peers, peer_seconds, strict=True):
            times.append(time_of_peer(peer, expected, f"{name}, from the skim"))
        run()
        effcorr_seconds.append(best_times({0: run}, 1)[0])
    cells: list[object] = [np.median(effcorr_seconds)]
    for times in peer_seconds:
        cells += [np.median(times), with_quartiles(np.divide(times, effcorr_seconds))]
    return cells


def _peak_memory(folder: Path, original: Path, count: int) -> int:
    listed, kept = folder / "to-skim", folder / "analysis.pickle"
    kept.write_bytes(pickle.dumps(effcorr.Analysis(**ANALYSES[_SKIMMED_FOR])))
    analysis = f"__import__('pickle').loads(pathlib.Path({str(kept)!r}).read_bytes())"
    try:
        files = [str(path) for path in copies(original, listed, count)]
        _, peak = in_own_process(f"{analysis}.skim({files}, {str(listed / 'skim')!r}, threads=2)")
    finally:
        shutil.rmtree(listed, ignore_errors=True)
    return round(peak)
