"""Converts the files of a model to one ROOT file."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import uproot

from effcorr.basics.atomic import atomic_write, check_writable, is_one_of, reserved
from effcorr.basics.plurals import counted, plural
from effcorr.batch.inputs import Name, expand
from effcorr.batch.progress import Progress, progress_display
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import BadFileError, EffcorrError, some_of
from effcorr.models.events import ModelEvent, ModelReader, ParticleLines
from effcorr.models.first_events import (
    FileStart,
    about_branches_left_out,
    about_repeated_events,
    file_start,
    output_uuid,
    shared_branches,
)
from effcorr.models.formats.ampt import AmptReader
from effcorr.models.formats.hepmc import HepmcReader
from effcorr.models.formats.oscar import OscarReader
from effcorr.models.formats.urqmd import UrqmdReader
from effcorr.models.record import RECORD, Conversion, ConvertedFile, recorded_conversion
from effcorr.models.root_tree import TreeWriter
from effcorr.models.text_file import TextFile, TruncatedFileError
from effcorr.reading.container.remote.protocols import is_url
from effcorr.reading.faults import naming_file
from effcorr.reading.model_formats import BYTES_TO_RECOGNISE, model_format_of

# A batch is converted and written at once. It ends when it has so many particles or events.
BATCH_PARTICLES = 100_000
BATCH_EVENTS = 10_000

_READERS: dict[str, Callable[[TextFile], ModelReader]] = {
    "OSCAR2013": OscarReader,
    "UrQMD": UrqmdReader,
    "AMPT": AmptReader,
    "HepMC": HepmcReader,
}
_OFFER = (
    "If the job that wrote it was killed, keep its complete events with --keep-complete "
    "(in Python, keep_complete=True)."
)


def to_root(
    files: Name | Iterable[Name],
    output: Name,
    *,
    keep_complete: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Conversion:
    """Convert the text output of a model to a ROOT file, which an analysis can then read.

    The formats are OSCAR2013 (SMASH), UrQMD's f13 and f14, AMPT's ampt.dat, and HepMC 2 and 3.
    They are recognised by their content, also when gzipped. The tree `events` gets an entry for
    each event, with the lists `pdg`, `charge`, `baryon_number`, `strangeness`, `px`, `py`, `pz`,
    `energy` and `mass`, in GeV. It also gets `spectator`, `impact_parameter`, `participants`,
    `weight` and `interacted`, if the format has them.

    files: one or several local paths, or patterns such as `"jobs/*/test.f14"`.
    output: the ROOT file to write.
    keep_complete: keep the complete events of a file that ends too early, with a warning.
    overwrite: replace `output` if an earlier conversion wrote it. No other file is replaced.
    progress: whether to show a progress bar. By default, only a terminal or a notebook has one.

    Returns a `Conversion`, which counts the events and holds the warnings. If a file is truncated
    or garbled, a `BadFileError` names its line, and nothing is written.

    >>> with open("particle_lists.oscar", "w") as file:
    ...     print("#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge", file=file)
    ...     print("# event 0 out 1", file=file)
    ...     print("200 0 0 0 0.938 1.063 0.3 0.4 0 2212 0 1", file=file)
    ...     print("# event 0 end 0 impact 2.5", file=file)
    >>> print(effcorr.to_root("particle_lists.oscar", "model.root"))
    1 event with 1 particle from 1 file (OSCAR2013)
    """
    paths, target = _local_paths(files), Path(output)
    with reserved(target):
        _check_output(target, paths, overwrite=overwrite)
        starts = _file_starts(paths, keep_complete=keep_complete)
        findings = _ConvertedSoFar(
            [*about_branches_left_out(starts), *about_repeated_events(starts)]
        )
        options = {"compression": uproot.ZSTD(1), "uuid_function": lambda: output_uuid(starts)}
        # uproot gets a stream, since it would take a colon in a name for the start of a path.
        with (
            atomic_write(target) as partial,
            partial.open("w+b") as stream,
            uproot.recreate(stream, **options) as file,
            progress_display(len(paths), wanted=progress) as bar,
        ):
            tree = TreeWriter(file, shared_branches(starts))
            for path in paths:
                _convert_file(path, tree, findings, bar, keep_complete=keep_complete)
            conversion = findings.conversion()
            file[RECORD] = conversion.to_json()
    for diagnostic in conversion.diagnostics:
        warn(diagnostic, stacklevel=2)
    return conversion


@dataclass
class _ConvertedSoFar:
    """What the files that have been converted so far have shown."""

    diagnostics: list[Diagnostic]
    files: list[ConvertedFile] = field(default_factory=list)
    particles: int = 0
    unknown_species: Counter[str] = field(default_factory=Counter)

    def conversion(self) -> Conversion:
        diagnostics = list(self.diagnostics)
        if total := self.unknown_species.total():
            kinds = [f"{count:,} × {name}" for name, count in self.unknown_species.most_common()]
            message = (
                f"{counted(total, 'particle')} {plural(total, 'has', 'have')} no valid PDG code: "
                f"{some_of(kinds, 20)}. The tree keeps such particles, but the pdg functions "
                "give NaN for them. Use the branches charge, baryon_number, strangeness and mass."
            )
            diagnostics.append(Diagnostic("no-pdg-code", message))
        unknown = dict(self.unknown_species.most_common())
        return Conversion(tuple(self.files), self.particles, unknown, tuple(diagnostics))


def _local_paths(files: Name | Iterable[Name]) -> list[Path]:
    paths: dict[str, Path] = {}
    for item in expand(files):
        if is_url(item.location) or item.tree:
            raise EffcorrError(f"Only plain local files can be converted, and {item} is not one.")
        real_path = os.path.realpath(item.location)
        if real_path in paths:
            raise EffcorrError(f"{item} is named twice, which would double its events.")
        paths[real_path] = Path(item.location)
    return list(paths.values())


def _check_output(output: Path, inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse an output that would replace anything but, on request, an earlier attempt."""
    start = check_writable(output)
    if not start:
        return
    if is_one_of(output, inputs):
        raise EffcorrError(f"The output {output} is also an input. Name another.")
    if not start.startswith(b"root\0") or recorded_conversion(str(output)) is None:
        raise EffcorrError(f"{output} was not written by to-root, so it is kept. Name another.")
    if not overwrite:
        raise EffcorrError(f"{output} exists. Name another output, or replace it with --overwrite.")


@contextlib.contextmanager
def opened_model(path: Path, *, keep_complete: bool) -> Iterator[tuple[TextFile, ModelReader]]:
    """Open a file with the reader of its format. A truncation's error gains the way out."""
    with naming_file(str(path)):
        if path.is_fifo():
            raise BadFileError(f"{path} is a pipe. Name the file itself, which may be gzipped.")
        file = path.open("rb")
    with file:
        with naming_file(str(path)):
            start = file.read(BYTES_TO_RECOGNISE)
            file.seek(0)
        try:
            text = TextFile(str(path), file)
            yield text, _reader_of(text, start)
        except TruncatedFileError as error:
            if keep_complete:
                raise
            raise BadFileError(f"{error} {_OFFER}") from None


def _reader_of(text: TextFile, start: bytes) -> ModelReader:
    # A gzip stream that is damaged near its start can still give its first line.
    if name := model_format_of(start) or model_format_of(text.peek_line() + b"\n"):
        return _READERS[name](text)
    if start.startswith(b"root\0"):
        raise BadFileError(f"{text.name} is a ROOT file already. effcorr run reads it as it is.")
    if (line := text.next_line()) is None:
        raise text.truncated("it is empty")
    start_of_line = line[:40].decode(errors="replace")
    raise text.error_at(
        text.line_number,
        f"no format that effcorr converts starts with {start_of_line!r}. The formats are "
        "OSCAR2013, UrQMD's f13 and f14, AMPT's ampt.dat, and HepMC 2 and 3",
    )


def _file_starts(paths: Sequence[Path], *, keep_complete: bool) -> list[FileStart]:
    """Read the first events of each file that has any."""
    starts = []
    truncation = ""
    for path in paths:
        try:
            with opened_model(path, keep_complete=keep_complete) as (_, reader):
                if start := file_start(path, reader):
                    starts.append(start)
        except TruncatedFileError as error:
            truncation = f" {error}"
    if not starts:
        raise BadFileError(f"There is no complete event in {some_of(paths)}.{truncation}")
    return starts


def _convert_file(
    path: Path, tree: TreeWriter, findings: _ConvertedSoFar, bar: Progress, *, keep_complete: bool
) -> None:
    """Append the events of one file to the tree."""
    events = bytes_done = 0
    reader, is_truncated = None, False
    try:
        with opened_model(path, keep_complete=keep_complete) as (text, reader):
            size = path.stat().st_size
            for lines in particle_batches(text, reader):
                tree.extend(lines.events, reader.particles(lines))
                events += len(lines.events)
                findings.particles += len(lines.rows)
                findings.unknown_species += lines.unknown_species
                bar.events_done(len(lines.events), (text.bytes_read - bytes_done) / size)
                bytes_done = text.bytes_read
    except TruncatedFileError as error:
        is_truncated = True
        kept = f"{counted(events, 'complete event')} {plural(events, 'is', 'are')} kept"
        message = f"{error} Its {kept}, and the rest is left out."
        findings.diagnostics.append(Diagnostic("truncated-model-file", message))
    format_name = reader.format_name if reader else "empty"
    findings.files.append(ConvertedFile(path.name, format_name, events, is_truncated))
    bar.open_file_done()


def particle_batches(text: TextFile, reader: ModelReader) -> Iterator[ParticleLines]:
    """Group a file's events. If it is truncated, the error follows the last complete ones."""
    batch: list[ModelEvent] = []
    particles = 0
    try:
        for event in reader.events():
            batch.append(event)
            particles += len(event.rows)
            if particles >= BATCH_PARTICLES or len(batch) >= BATCH_EVENTS:
                yield ParticleLines(text, batch)
                batch, particles = [], 0
    except TruncatedFileError:
        if batch:
            yield ParticleLines(text, batch)
        raise
    if batch:
        yield ParticleLines(text, batch)
