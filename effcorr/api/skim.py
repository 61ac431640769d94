"""Makes a skim, and says what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.batch import running
from effcorr.batch.cores import usable_threads
from effcorr.batch.inputs import Input
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.engine.engine import Engine
from effcorr.pickles import Portable
from effcorr.reading.credentials import without_credentials
from effcorr.schema.analysis import NOMINAL
from effcorr.skims.pieces import contents_of
from effcorr.skims.skim_pass import SkimPass
from effcorr.skims.spool import Spool
from effcorr.skims.writing import SkimStore
from effcorr.statistics.checks.coverage import about_coverage


@dataclass(frozen=True)
class Skim(Portable):
    """A description of the file that `Analysis.skim` wrote.

    Print it for a summary, or give it to `Analysis.run` in place of a path. It has these
    attributes:

    path: the ROOT file.
    files: the original files that it holds.
    events: the number of its events, which are all those of the original files.
    tracks_read, tracks_kept: the number of tracks in the original events, and in the skim.
    cut: the terms that the tracks of a later analysis must meet.
    branches: what each of its branches holds, by the branch's name.
    diagnostics: the warnings of the skimming pass. Every report from the skim repeats them.

    >>> skim = effcorr.Analysis.from_toml("analysis.toml").skim("events.root", "skim.root")
    >>> skim.events, skim.tracks_kept < skim.tracks_read
    (400000, True)
    """

    path: Path
    files: list[str]
    events: int
    tracks_read: int
    tracks_kept: int
    cut: list[str]
    branches: dict[str, str]
    diagnostics: list[Diagnostic]

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        share = f" ({self.tracks_kept / self.tracks_read:.1%})" if self.tracks_read else ""
        events = f"{counted(self.events, 'event')} from {counted(len(self.files), 'file')}"
        tracks = f"{self.tracks_kept:,} of {counted(self.tracks_read, 'track')}{share}"
        lines = [f"{self.path}: {events}, with {tracks}"]
        if self.cut:
            lines += ["It has the tracks with", *(f"  {term}" for term in self.cut)]
        else:
            lines.append("No track could be dropped. The manual's page on skims lists the reasons.")
        plain = [branch for branch, text in self.branches.items() if branch == text]
        lines.append("Its branches")
        if plain:
            lines.append(f"  {', '.join(plain)}")
        lines += [f"  {name} = {text}" for name, text in self.branches.items() if name != text]
        return "\n".join(map(printable, lines))


def write_skim(
    engine: Engine,
    inputs: Sequence[Input],
    output: Path,
    *,
    keep: Sequence[str],
    threads: int | None,
    skip_bad_files: bool,
    overwrite: bool,
    shard: tuple[int, int] | None,
    client: Any,
    progress: bool | None,
) -> Skim:
    """Skim the inputs for an analysis. `Analysis.skim` describes the arguments."""
    locations = {str(item): without_credentials(item.location) for item in inputs}
    skimmed = running.run(
        SkimPass(engine, keep, Spool(output.absolute().parent)),
        inputs,
        threads=usable_threads(threads),
        skip_bad_files=skip_bad_files,
        store=SkimStore(output, overwrite, engine.spec, locations),
        shard=shard,
        client=client,
        progress=progress,
    )
    contents, counts = contents_of(skimmed.pieces), skimmed.counters[NOMINAL]
    # A shard lacks the other shards by design, so only a run that does without them warns.
    skipped = [d for d in about_coverage(skimmed.coverage) if d.code == "skipped-file"]
    return Skim(
        path=output,
        files=skimmed.files,
        events=counts["events_read"],
        tracks_read=counts["tracks_read"],
        tracks_kept=counts["tracks_kept"],
        cut=[term.text for term in contents.cut],
        branches={value.branch: value.text for value in contents.values},
        diagnostics=[*skipped, *skimmed.diagnostics.summarised()],
    )
