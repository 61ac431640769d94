"""What a conversion read and found. The ROOT file keeps it as JSON, beside the tree."""

import json
from dataclasses import asdict, dataclass

from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.pickles import Portable
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.container.stored_objects import top_folder
from effcorr.reading.faults import naming_file, parsing
from effcorr.version import __version__

RECORD = "effcorr_conversion"  # its name in the ROOT file


@dataclass(frozen=True)
class ConvertedFile(Portable):
    """One input of a conversion.

    name: its path, without the folders.
    format: its format, such as "UrQMD 3.4 f14".
    events: how many events it gave.
    is_truncated: whether it ended too early, so that only its complete events were kept.
    """

    name: str
    format: str
    events: int
    is_truncated: bool


@dataclass(frozen=True)
class Conversion(Portable):
    """A description of the ROOT file that `to_root` wrote.

    Print it for a summary, as the example of `to_root` does. It has these attributes:

    files: the inputs, in the order of their events in the tree. Each has its `name`, its `format`,
        the number of its `events`, and `is_truncated`, which tells whether it ended too early.
    particles: how many particles the tree holds.
    without_pdg_code: for each kind of particle that has no valid PDG code, how many there are.
    diagnostics: the warnings of the conversion, each as a `Diagnostic`.
    """

    files: tuple[ConvertedFile, ...]
    particles: int
    without_pdg_code: dict[str, int]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def events(self) -> int:
        """How many events the tree holds."""
        return sum(file.events for file in self.files)

    def __str__(self) -> str:
        formats = "; ".join(dict.fromkeys(file.format for file in self.files))
        return (
            f"{counted(self.events, 'event')} with {counted(self.particles, 'particle')} "
            f"from {counted(len(self.files), 'file')} ({formats})"
        )

    def to_json(self) -> str:
        """Return the text that the ROOT file keeps."""
        return json.dumps(
            {
                "effcorr": __version__,
                "files": [asdict(file) for file in self.files],
                "particles": self.particles,
                "without_pdg_code": self.without_pdg_code,
                "diagnostics": [{"code": d.code, "message": d.message} for d in self.diagnostics],
            }
        )


def recorded_conversion(location: str) -> Conversion | None:
    """Return the record in a ROOT file, or None if `to_root` did not write the file."""
    with naming_file(location), open_root_file(location) as file:
        stored = top_folder(file).objects.get(RECORD)
        if stored is None or stored.classname != "TObjString":
            return None
        with parsing(RECORD):
            data = bytes(stored.record().data)
            record = json.loads(data[data.index(b'{"effcorr"') :])  # after the string's header
            return Conversion(
                tuple(ConvertedFile(**entry) for entry in record["files"]),
                record["particles"],
                record["without_pdg_code"],
                tuple(Diagnostic(each["code"], each["message"]) for each in record["diagnostics"]),
            )
