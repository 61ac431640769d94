"""Which files a set of sums covers, and which it was meant to cover but does not."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from effcorr.errors import SumsError

_OF_SKIMS = "skim of "


class CoveredFile(NamedTuple):
    """A file that was read in full."""

    name: str  # as in a file list, but with an absolute path
    fingerprint: str  # of its content, so the same for a copy under another name
    trees: tuple[str, ...]
    events: int


class Split(NamedTuple):
    """One division of a file list into shards."""

    list_digest: str
    shards: int

    @property
    def is_of_skims(self) -> bool:
        """Whether the shards are skims, of which the sums hold some."""
        return self.list_digest.startswith(_OF_SKIMS)


@dataclass(frozen=True)
class Coverage:
    """The files that were read, skipped or not reached, and the shards that are here."""

    # By fingerprint. A file has several entries if different trees of it were named.
    by_content: Mapping[str, tuple[CoveredFile, ...]] = field(default_factory=dict)
    skipped: Mapping[str, str] = field(default_factory=dict)  # name: why
    pending: frozenset[str] = frozenset()
    shards: Mapping[Split, frozenset[int]] = field(default_factory=dict)
    # The files that the skims among `by_content` were made from, also by fingerprint.
    skimmed: Mapping[str, tuple[CoveredFile, ...]] = field(default_factory=dict)

    @property
    def files(self) -> Iterator[CoveredFile]:
        return (file for entries in self.by_content.values() for file in entries)

    @property
    def skimmed_files(self) -> Iterator[CoveredFile]:
        return (file for entries in self.skimmed.values() for file in entries)

    def through_skim(self, skim: str) -> "Coverage":
        """Return what sums cover by reading the named skim, if this is what the skim covers."""
        skimmed = {
            content: tuple(f._replace(name=f"{f.name} in the skim {skim}") for f in entries)
            for content, entries in self.by_content.items()
        }
        shards = {
            Split(_OF_SKIMS + split.list_digest, split.shards): present
            for split, present in self.shards.items()
        }
        return Coverage(skipped=self.skipped, shards=shards, skimmed=skimmed)

    def twin(self, fingerprint: str, trees: tuple[str, ...]) -> CoveredFile | None:
        """Return the covered file that has this content and one of these trees, if any."""
        entries = (*self.by_content.get(fingerprint, ()), *self.skimmed.get(fingerprint, ()))
        return next((file for file in entries if set(file.trees) & set(trees)), None)

    def missing_shards(self) -> Iterator[tuple[list[int], int]]:
        """Yield, for each incomplete split, its absent shards and its total number of shards."""
        for split, present in self.shards.items():
            if absent := sorted(set(range(split.shards)) - present):
                yield absent, split.shards

    def __add__(self, other: "Coverage") -> "Coverage":
        by_content = dict(self.by_content)
        for file in (*other.files, *other.skimmed_files):
            if twin := self.twin(file.fingerprint, file.trees):
                alias = "" if twin.name == file.name else f" (it is the same file as {twin.name})"
                raise SumsError(f"The inputs overlap: {file.name} would be counted twice{alias}.")
        for file in other.files:
            by_content[file.fingerprint] = (*by_content.get(file.fingerprint, ()), file)
        skimmed = dict(self.skimmed)
        for file in other.skimmed_files:
            skimmed[file.fingerprint] = (*skimmed.get(file.fingerprint, ()), file)
        skipped, pending = {**self.skipped, **other.skipped}, self.pending | other.pending
        # A skip stays even if the other side read that name, which may have been a scratch path.
        if pending:
            read = {file.name for side in (self, other) for file in side.files}
            pending = pending - read - skipped.keys()
        shards = {
            split: self.shards.get(split, frozenset()) | other.shards.get(split, frozenset())
            for split in (*self.shards, *other.shards)
        }
        return Coverage(by_content, skipped, pending, shards, skimmed)
