"""What a skim records about itself, and the strict JSON that holds it. See docs/format.md."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.reading.columns import Shape
from effcorr.reading.faults import Damage, UnsupportedLayout, first_line
from effcorr.schema.analysis import AnalysisSpec
from effcorr.skims import conditions
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text
from effcorr.tallies.pass_result import PassResult
from effcorr.version import __version__

FORMAT_VERSION = 1
TREE = "events"
# The branches that a skim adds. `reading.sources.skim_marks` names one more, the original entry.
SOURCE = "effcorr_source"  # the number of the event's tree among the record's sources
TRACKS_KEPT = "effcorr_tracks"  # the counter of all branches from which tracks were dropped
TRACKS_READ = "effcorr_tracks_read"  # how many tracks the event had
POSITION = "effcorr_position"  # which of those a track was


class StoredValue(NamedTuple):
    """A branch of a skim, and the digest and text of the value that it holds."""

    branch: str
    digest: str
    text: str
    counter: str | None  # the branch with the length of its list; None for a value of the event

    @property
    def lacks_tracks(self) -> bool:
        return self.counter == TRACKS_KEPT


class RecordedTerm(NamedTuple):
    """A term of a skim's cut."""

    text: str
    condition: conditions.Condition


@dataclass(frozen=True)
class SkimContents:
    """What a skim holds of each event, and what an analysis needs to know of the original trees."""

    shapes: tuple[tuple[str, Shape], ...] = ()  # of the original branches
    aliases: tuple[tuple[str, str], ...] = ()
    cut: tuple[RecordedTerm, ...] = ()  # empty if no track was dropped
    values: tuple[StoredValue, ...] = ()
    track_lists: frozenset[str] = frozenset()  # as `NodeDigests` takes them
    lookups: frozenset[str] = frozenset()  # those whose missing values made the skim keep a track


class SourceTree(NamedTuple):
    """An original tree. The skim has all its events, in their order."""

    origin: str  # the file and the tree
    events: int
    salt: int


@dataclass(frozen=True)
class SkimRecord:
    """All that a run needs to know about a skim."""

    tree_keys: Mapping[str, Any]
    contents: SkimContents
    sources: tuple[SourceTree, ...]
    counters: Mapping[str, Counter[str]]
    coverage: Coverage
    diagnostics: DiagnosticCounts


def tree_keys_of(spec: AnalysisSpec) -> dict[str, Any]:
    """Return the keys of an analysis that say which rows make an event, as plain data."""
    keys = spec.model_dump(mode="json", include={"tree", "event_id", "track_table"})
    return keys | {"friends": sorted(spec.friends)}


def record_text(
    spec: AnalysisSpec, contents: SkimContents, sources: list[SourceTree], result: PassResult
) -> str:
    """Return the record of a skim as JSON."""
    analysis = spec.model_dump(exclude={"report"}, exclude_defaults=True)
    record = {
        "version": FORMAT_VERSION,
        "written_by": f"effcorr {__version__}",
        "analysis": analysis,
        "tree_keys": tree_keys_of(spec),
        "cut": [
            {"text": term.text, "condition": conditions.as_json(term.condition)}
            for term in contents.cut
        ],
        "values": [value._asdict() for value in contents.values],
        "shapes": {name: shape._asdict() for name, shape in contents.shapes},
        "aliases": dict(contents.aliases),
        "track_lists": sorted(contents.track_lists),
        "lookups": sorted(contents.lookups),
        # A salt has more digits than the numbers of most JSON readers.
        "sources": [source._asdict() | {"salt": f"{source.salt:x}"} for source in sources],
        **input_as_json(result),
    }
    return json.dumps(with_infinity_as_text(record), allow_nan=False)


def parse_record(text: str) -> SkimRecord:
    """Read the record of a skim."""
    try:
        record = json.loads(text)
        if record["version"] > FORMAT_VERSION:
            raise UnsupportedLayout(
                f"this skim has format {record['version']}, and effcorr {__version__} reads up to "
                f"format {FORMAT_VERSION}. Upgrade effcorr."
            )
        sources = tuple(
            SourceTree(source["origin"], int(source["events"]), int(source["salt"], 16))
            for source in record["sources"]
        )
        contents = _contents_from_json(record)
        return SkimRecord(dict(record["tree_keys"]), contents, sources, *input_from_json(record))
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise Damage(f"its record as a skim cannot be decoded ({first_line(error)})") from error


def _contents_from_json(record: dict[str, Any]) -> SkimContents:
    return SkimContents(
        shapes=tuple(
            (name, Shape(**shape | {"dimensions": tuple(shape["dimensions"])}))
            for name, shape in record["shapes"].items()
        ),
        aliases=tuple(record["aliases"].items()),
        cut=tuple(
            RecordedTerm(term["text"], conditions.from_json(term["condition"]))
            for term in record["cut"]
        ),
        values=tuple(StoredValue(**value) for value in record["values"]),
        track_lists=frozenset(record["track_lists"]),
        lookups=frozenset(record["lookups"]),
    )
