"""effcorr beside its peers, on files that ROOT wrote."""

import functools
import math
import subprocess
import sys
from pathlib import Path

import awkward as ak
import peers
import uproot
from make_data import make_data
from work import (
    REPEATS,
    analysis_keys,
    best_times,
    in_own_process,
    show,
    variations,
    write_analysis,
)

import effcorr

EVENTS, TRACKS = 1_000_000, 30
_PROFILE_EVENTS = 20_000


def file_to_report(analysis: effcorr.Analysis, file: Path, threads: int) -> effcorr.Report:
    report = analysis.run(file, threads=threads, progress=False).report()
    report.rows()
    return report


def against_root(folder: Path, root_python: Path) -> None:
    """Prints effcorr's times on the toy beside those of RDataFrame and the other peers."""
    files = make_data(folder, root_python, events=EVENTS, tracks=TRACKS)
    compiled = peers.CompiledPeers(folder, root_python)
    zlib = files["zlib-arrays"]
    _against_dataframe(compiled, files, "10^6 events of 30 tracks")
    _against_the_rest(compiled, files)
    _whole_processes(compiled, zlib, write_analysis(folder / "analysis.toml"))


def other_sizes(folder: Path, root_python: Path) -> None:
    """The toy with few or many tracks in an event, and with ten times the events."""
    compiled = peers.CompiledPeers(folder, root_python)
    zlib = make_data(folder, root_python, events=EVENTS, tracks=TRACKS)["zlib-arrays"]
    others = {
        f"{events:,} events of {tracks:,} tracks": make_data(
            folder, root_python, events=events, tracks=tracks, formats=["zlib-arrays"]
        )["zlib-arrays"]
        for events, tracks in ((10_000_000, 3), (30_000, 1000))
    }
    _against_dataframe(compiled, others, "other multiplicities, as zlib arrays")
    large = make_data(
        folder, root_python, events=10 * EVENTS, tracks=TRACKS, formats=["zlib-arrays"]
    )
    _scaling(write_analysis(folder / "analysis.toml"), zlib, large["zlib-arrays"])


def _against_dataframe(compiled: peers.CompiledPeers, files: dict[str, Path], title: str) -> None:
    """Prints the time from each file to a report, beside RDataFrame's on as many threads."""
    analysis, rows = effcorr.Analysis(**analysis_keys()), []
    effcorr_seconds: dict[tuple[str, int], float] = {}
    for name, file in files.items():
        report, peer_seconds = file_to_report(analysis, file, 2), {1: math.inf, 2: math.inf}
        for threads in [1, 2] * REPEATS:
            seconds, sums = compiled.dataframe(file, threads, 2)
            peers.check_folded_sums(sums, report)
            peer_seconds[threads] = min(peer_seconds[threads], seconds)
            job = functools.partial(file_to_report, analysis, file, threads)
            effcorr_seconds[name, threads] = min(
                effcorr_seconds.get((name, threads), math.inf), best_times({0: job}, 2)[0]
            )
        for n in (1, 2):
            rows.append(
                (
                    name,
                    n,
                    effcorr_seconds[name, n],
                    peer_seconds[n],
                    peer_seconds[n] / effcorr_seconds[name, n],
                    effcorr_seconds[name, 1] / effcorr_seconds[name, n],
                )
            )
    header = [
        "file",
        "threads",
        "effcorr (s)",
        "RDataFrame (s)",
        "times as fast",
        "against one thread",
    ]
    show(f"File to report, warm: {title}", header, rows)


def _against_the_rest(compiled: peers.CompiledPeers, files: dict[str, Path]) -> None:
    """Prints the times of uproot with awkward, of TProfiles, and of decompression alone."""
    zlib, analysis = files["zlib-arrays"], effcorr.Analysis(**analysis_keys())
    varied = effcorr.Analysis(**analysis_keys(), variations=variations())
    with uproot.open(zlib) as opened:
        in_memory = ak.to_packed(opened["events"].arrays(peers.BRANCHES))
    peers.check_folded_sums(peers.with_uproot_and_awkward(zlib), file_to_report(analysis, zlib, 1))
    each, profiles = min(compiled.profiles(zlib, _PROFILE_EVENTS) for _ in range(3))
    floors = {
        f"decompression alone, {name}": peers.decompression_alone(file)
        for name, file in files.items()
        if name != "rntuple"
    }
    times = best_times(
        {
            **floors,
            "effcorr, `fill` from memory": lambda: analysis.fill(in_memory, threads=1),
            "effcorr, file to report": lambda: file_to_report(analysis, zlib, 1),
            "effcorr with 20 variations": lambda: file_to_report(varied, zlib, 1),
            "uproot and awkward": lambda: peers.with_uproot_and_awkward(zlib),
        }
    )
    times[f"{profiles:,} TProfiles ({each * 1e6:.0f} µs an event, scaled)"] = each * EVENTS
    floor, effcorr_seconds = (
        times["decompression alone, zlib-arrays"],
        times["effcorr, file to report"],
    )
    header = ["what", "time (s)", "against libdeflate", "against effcorr"]
    show(
        "The zlib arrays on one thread",
        header,
        [(name, t, t / floor, t / effcorr_seconds) for name, t in times.items()],
    )


def _whole_processes(compiled: peers.CompiledPeers, file: Path, analysis: Path) -> None:
    """Prints the times of whole processes, which include their start."""

    def effcorr_run(threads: int) -> None:
        options: list[str | Path] = [
            "-o",
            analysis.with_suffix(".effcorr"),
            "--overwrite",
            "--threads",
            str(threads),
        ]
        subprocess.run(
            [sys.executable, "-m", "effcorr", "run", analysis, file, *options],
            check=True,
            capture_output=True,
        )

    rows = []
    for n in (1, 2):
        jobs = functools.partial(effcorr_run, n), functools.partial(compiled.dataframe, file, n, 1)
        rows.append((n, *best_times(dict(enumerate(jobs))).values()))
    show("Whole processes, zlib arrays", ["threads", "`effcorr run` (s)", "RDataFrame (s)"], rows)


def _scaling(analysis: Path, small: Path, large: Path) -> None:
    """Prints how the time and the memory grow with the number of events."""
    rows = []
    for events, file in ((EVENTS, small), (10 * EVENTS, large)):
        statement = (
            f"effcorr.Analysis.from_toml({str(analysis)!r}).run({str(file)!r}, threads=2).report()"
        )
        seconds, peaks = zip(*(in_own_process(statement) for _ in range(REPEATS)), strict=True)
        rows.append((f"{events:,}", min(seconds), max(peaks)))
    show("Ten times the events, on two threads", ["events", "time (s)", "peak memory (MB)"], rows)
