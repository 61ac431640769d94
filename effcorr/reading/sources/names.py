"""Finds what each name means in an event tree, its friends and its track trees."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath

from effcorr.errors import AnalysisError, suggestion
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.fields import Field, Reader, matches, resolve
from effcorr.reading.sources.links import RecordedFriend
from effcorr.reading.sources.trees import LoadedTree, TreeKey

NamesIn = Callable[[str], Collection[str]]

_MOST_TREES_SEARCHED = 100  # for a hint where a missing branch is


@dataclass(frozen=True, eq=False)
class Member:
    """A tree whose branches can be named, also after any of `prefixes` and a dot."""

    loaded: LoadedTree
    prefixes: tuple[str, ...] = ()
    refusal: str = ""  # why none of them can be used

    def fields(self, name: str | None) -> list[Field]:
        """The fields that `name` may mean, or all."""
        fields = self.loaded.tree.fields(name)
        return list(map(self._qualified, fields)) if self.prefixes else fields

    def _qualified(self, own: Field) -> Field:
        qualified = {
            f"{prefix}.{name}": rank
            for prefix in self.prefixes
            for name, rank in own.spellings.items()
        }
        return Field(own.spellings | qualified, self.refusal or own.reader)

    def alias(self, name: str) -> str | None:
        """The text of the alias `name`, if the tree has one."""
        bare = (name.removeprefix(f"{prefix}.") for prefix in ("", *self.prefixes))
        return next(filter(None, map(self.loaded.aliases.get, bare)), None)


@dataclass
class Wanted:
    """The readers for some names, and the aliases that were met on the way to them."""

    of_events: dict[str, Reader] = field(default_factory=dict)
    of_tracks: dict[str, Reader] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)


class Names:
    """The names of some trees. As in ROOT, a tree's own branch hides a friend's, and any alias."""

    def __init__(
        self, tree: LoadedTree, friends: Sequence[LoadedTree], tracks: Sequence[LoadedTree]
    ) -> None:
        self._own = Member(tree, (tree.key.name,) if tracks else ())
        self._friends = [Member(friend, _prefixes(friend.key)) for friend in friends]
        self._tracks = [Member(each, (each.key.name,)) for each in tracks]
        self._named = [self._own, *self._friends, *self._tracks]

    def wanted(self, names: Collection[str], names_in: NamesIn) -> Wanted:
        """What to read for `names`. For an alias, that is what `names_in` finds in its text."""
        found = Wanted()
        for name in names:
            self._add(found, name, names_in, ())
        return found

    def _add(self, found: Wanted, name: str, names_in: NamesIn, within: tuple[str, ...]) -> None:
        if name in within:
            circle = " -> ".join((*within[within.index(name) :], name))
            raise UnsupportedLayout(f"the aliases form a circle: {circle}.")
        if name in found.of_events or name in found.of_tracks or name in found.aliases:
            return
        holders = self._holders(name)
        if not holders and (text := self._alias(name)):
            try:
                for needed in sorted(names_in(text)):
                    self._add(found, needed, names_in, (*within, name))
            except (UnsupportedLayout, AnalysisError) as error:
                raise UnsupportedLayout(f"in the alias {name} = {text!r}, {error}") from None
            found.aliases[name] = text
            return
        reader, holder = self._resolve(name, holders)
        (found.of_tracks if holder in self._tracks else found.of_events)[name] = reader

    def branch(self, name: str) -> Reader:
        """The reader of one branch."""
        return self._resolve(name, self._holders(name))[0]

    def has(self, name: str) -> bool:
        """Whether any of the trees has such a branch."""
        return bool(self._holders(name))

    def event_branch(self, name: str) -> Reader:
        """The reader of one branch that has a row for each event."""
        reader, holder = self._resolve(name, self._holders(name))
        if holder in self._tracks:
            raise UnsupportedLayout(f"{name!r} is a branch of the tracks, and not of the events.")
        return reader

    def track_branch(self, name: str) -> Reader:
        """The reader of one branch of the track trees."""
        return resolve(name, _fields_of(self._tracks), _paths(self._tracks))

    def recorded_friends(self) -> list[tuple[str, str]]:
        """The paths of the friends that the tree records, each with why it is of no use, or ""."""
        members, absent = self._recorded
        found = [(member.loaded.key.path, member.refusal) for member in members]
        return found + [(friend.path, _why_absent(friend)) for friend in absent]

    def _holders(self, name: str) -> dict[Member, list[Field]]:
        """The trees that `name` is taken from, each with its fields that it may mean."""

        def among(members: Sequence[Member]) -> dict[Member, list[Field]]:
            candidates = ((member, member.fields(name)) for member in members)
            return {member: own for member, own in candidates if own and matches(name, own)}

        return (
            (among([self._own]) or among(self._friends)) | among(self._tracks)
            or among(self._recorded[0])
            or among([Member(self._own.loaded, _prefixes(self._own.loaded.key))])
        )

    def _alias(self, name: str) -> str | None:
        members = [*self._named, *self._recorded[0]]
        return next(filter(None, (member.alias(name) for member in members)), None)

    def _resolve(self, name: str, holders: dict[Member, list[Field]]) -> tuple[Reader, Member]:
        if not holders:
            try:
                return resolve(name, _fields_of(self._named), _paths(self._named)), self._own
            except UnsupportedLayout as error:
                error.args = (f"{error}{self._hint(name)}",)
                raise
        owners = {id(own): member for member, fields in holders.items() for own in fields}
        candidates = [own for fields in holders.values() for own in fields]
        reader = resolve(name, lambda _: candidates, _paths(list(holders)))
        return reader, owners[id(matches(name, candidates)[0])]

    @cached_property
    def _recorded(self) -> tuple[list[Member], list[RecordedFriend]]:
        """The friends that the trees record, and theirs in turn; and those not in this file.

        They are looked at only for a name that the named trees lack, so no other can fail on them.
        """
        members: list[Member] = []
        absent: list[RecordedFriend] = []
        trees = {member.loaded.key.path: member.loaded for member in (self._own, *self._friends)}
        declared, pending = set(trees), list(trees.values())
        nicknames: dict[str, list[str]] = {}
        while pending:
            owner = pending.pop(0)
            for friend in owner.links.friends:
                if (key := _recorded_key(owner.key, friend)) is None:
                    absent.append(friend)
                    continue
                nicknames.setdefault(key.path, []).append(friend.nickname)
                if key.path not in trees:
                    trees[key.path] = key.open()
                    pending.append(trees[key.path])
        for path, own in nicknames.items():
            prefixes = tuple(dict.fromkeys([*own, *_prefixes(trees[path].key)]))
            refusal = "" if path in declared else _why_not_aligned(trees[path], self._own.loaded)
            members.append(Member(trees[path], prefixes, refusal))
        return members, absent

    def _hint(self, name: str) -> str:
        """Where else a missing name might be found."""
        own = self._own.loaded
        if near := suggestion(name, [a for member in self._named for a in member.loaded.aliases]):
            return f" The tree has aliases too.{near}"
        for other in self._others_that_hold(name):
            if other.tree.entries == own.tree.entries:
                return (
                    f" The tree {other.key.path!r} has one, and as many rows. If they belong "
                    f'together, write friends = ["{other.key.seen_from(own.key)}"].'
                )
            if other.key.folder_path == own.key.folder_path:
                return (
                    f" The tree {other.key.name!r} beside it has one. "
                    "If its rows are the tracks, name it in [track_table]."
                )
        for friend in self._recorded[1]:
            return f" The tree records a friend {friend.path!r}, but {_why_absent(friend)}."
        return ""

    def _others_that_hold(self, name: str) -> Iterator[LoadedTree]:
        named = {member.loaded.key.path for member in self._named}
        for key in self._own.loaded.key.others(_MOST_TREES_SEARCHED):
            try:
                if key.path not in named and matches(name, (other := key.open()).tree.fields(name)):
                    yield other
            except (UnsupportedLayout, Damage):
                continue


def _prefixes(key: TreeKey) -> tuple[str, ...]:
    """What may stand before a friend's branches. Friends in two folders often share a name."""
    return tuple(dict.fromkeys([key.name, key.path.replace("/", "."), key.path]))


def _fields_of(members: Sequence[Member]) -> Callable[[str | None], list[Field]]:
    return lambda name: [own for member in members for own in member.fields(name)]


def _paths(members: Sequence[Member]) -> str:
    paths = " or ".join(repr(member.loaded.key.path) for member in members)
    return f"the tree {paths}" if len(members) == 1 and not members[0].prefixes else paths


def _recorded_key(owner: TreeKey, friend: RecordedFriend) -> TreeKey | None:
    """The tree of a recorded friend, if it is in the same file, whatever that is called today."""
    if friend.file and PurePosixPath(friend.file).name != PurePosixPath(owner.written_as).name:
        return None
    found = owner.near(friend.path.partition(";")[0], from_top_first=True)
    return found[0] if len(found) == 1 else None


def _why_absent(friend: RecordedFriend) -> str:
    if friend.file:
        return (
            f"it is in the file {friend.file}. Join the two files with hadd, and name it in friends"
        )
    return "there is no such tree. If it is in another folder, name it in friends"


def _why_not_aligned(friend: LoadedTree, tree: LoadedTree) -> str:
    if friend.tree.entries != tree.tree.entries:
        return (
            f"that friend has {friend.tree.entries} rows, "
            f"and {tree.key.path} has {tree.tree.entries}"
        )
    if friend.links.has_index:
        return (
            "ROOT finds the rows of that friend by an index (BuildIndex), and effcorr does not. "
            "If they are in the order of the events, name it in friends"
        )
    return ""
