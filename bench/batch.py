"""Many files, and many outputs. None of this needs ROOT."""

import shutil
from dataclasses import replace
from pathlib import Path

from work import (
    analysis_keys,
    best_times,
    copies,
    in_own_process,
    random_events,
    show,
    variations,
    write_analysis,
    write_with_uproot,
)

import effcorr
from effcorr.tallies.coverage import Coverage, CoveredFile


def _copies(folder: Path, count: int, events: int) -> list[Path]:
    return copies(
        write_with_uproot(folder.with_name("model"), random_events(events, 30)), folder, count
    )


def batch(folder: Path) -> None:
    """Prints the costs of many small files, of merging many outputs, and of many variations."""
    many = folder / "many"
    shutil.rmtree(many, ignore_errors=True)
    _many_files(many, _copies(many, 2000, 100), write_analysis(folder / "analysis.toml"))
    _many_outputs(many)
    shutil.rmtree(many)
    _full_analysis(_copies(many, 4, 250_000))
    shutil.rmtree(many)


def _many_files(folder: Path, files: list[Path], analysis: Path) -> None:
    rows = []
    for count in (200, 600, 2000):
        (listed := folder / "list.txt").write_text("\n".join(map(str, files[:count])))
        seconds, peak = min(
            in_own_process(
                f"effcorr.Analysis.from_toml({str(analysis)!r})"
                f".run(effcorr.read_file_list({str(listed)!r}), "
                f"threads=1, output={str(folder / 'out')!r}, overwrite=True)"
            )
            for _ in range(2)
        )
        rows.append((count, seconds, 1000 * seconds / count, peak))
    header = ["files", "time (s)", "for each file (ms)", "peak memory (MB)"]
    show("Files of 100 events, on one thread, with checkpoints", header, rows)


def _many_outputs(folder: Path) -> None:
    """Prints the cost of merging. The outputs differ, so that their origins have to be moved."""
    analysis, rows = effcorr.Analysis(**analysis_keys()), []
    for k in range(1000):
        file = CoveredFile(f"/data/{k}.root", f"{k:032x}", ("events",), 4000)
        sums = analysis.fill(random_events(file.events, 5, seed=k))
        effcorr.Sums(replace(sums.totals, coverage=Coverage({file.fingerprint: (file,)}))).save(
            folder / f"{k:03}.effcorr"
        )
    for count, pattern in ((100, "0??"), (1000, "???")):
        rows.append((count, *in_own_process(f"effcorr.merge({f'{folder}/{pattern}.effcorr'!r})")))
    show("Merging outputs of 400 bins", ["outputs", "time (s)", "peak memory (MB)"], rows)


def _full_analysis(files: list[Path]) -> None:
    analysis = effcorr.Analysis(**analysis_keys(), variations=variations())
    parts = [files[0].with_name(f"part{k}") for k in range(2)]
    for file, part in zip(files, parts, strict=False):
        analysis.run(file, output=part, progress=False)
    times = best_times(
        {
            "10^6 events in 4 files": lambda: analysis.run(files, threads=1, progress=False),
            "loading and adding two outputs": lambda: effcorr.merge(parts),
        },
        3,
    )
    size = parts[0].stat().st_size / 1e6
    show(
        f"20 variations, on one thread (an output has {size:.1f} MB)",
        ["what", "time (s)"],
        times.items(),
    )
