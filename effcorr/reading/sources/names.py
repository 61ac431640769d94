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
class NamedTree:
    """A tree whose branches can be named, also after any of `prefixes` and a dot."""

    loaded: LoadedTree
    prefixes: tuple[str, ...] = ()
    refusal: str = ""  # why none of them can be used

    def fields(self, name: str | None) -> list[Field]:
        """Return the fields that `name` may mean, or all."""
        fields = self.loaded.tree.fields(name)
        return list(map(self._qualified, fields)) if self.prefixes else fields

    def _qualified(self, plain: Field) -> Field:
        qualified = {
            f"{prefix}.{name}": rank
            for prefix in self.prefixes
            for name, rank in plain.spellings.items()
        }
        return Field(plain.spellings | qualified, self.refusal or plain.reader)

    def alias(self, name: str) -> str | None:
        """Return the text of the alias `name`, if the tree has one."""
        bare = (name.removeprefix(f"{prefix}.") for prefix in ("", *self.prefixes))
        return next(filter(None, map(self.loaded.aliases.get, bare)), None)


@dataclass
class WantedBranches:
    """The readers for some names, and the aliases that were met on the way to them."""

    of_events: dict[str, Reader] = field(default_factory=dict)
    of_tracks: dict[str, Reader] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)


class Names:
    """The names of some trees. As in ROOT, a tree's own branch hides a friend's, and any alias."""

    def __init__(
        self, tree: LoadedTree, friends: Sequence[LoadedTree], tracks: Sequence[LoadedTree]
    ) -> None:
        self._main = NamedTree(tree, (tree.key.name,) if tracks else ())
        self._friends = [NamedTree(friend, _prefixes(friend.key)) for friend in friends]
        self._tracks = [NamedTree(each, (each.key.name,)) for each in tracks]
        self._named = [self._main, *self._friends, *self._tracks]

    def wanted(self, names: Collection[str], names_in: NamesIn) -> WantedBranches:
        """Return what to read for `names`.

        For an alias, that is what `names_in` finds in its text.
        """
        found = WantedBranches()
        for name in names:
            self._add(found, name, names_in, ())
        return found

    def _add(
        self, found: WantedBranches, name: str, names_in: NamesIn, within: tuple[str, ...]
    ) -> None:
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
        """Return the reader of one branch."""
        return self._resolve(name, self._holders(name))[0]

    def has(self, name: str) -> bool:
        """Tell whether any of the trees has such a branch."""
        return bool(self._holders(name))

    def event_branch(self, name: str) -> Reader:
        """Return the reader of one branch that has a row for each event."""
        reader, holder = self._resolve(name, self._holders(name))
        if holder in self._tracks:
            raise UnsupportedLayout(f"{name!r} is a branch of the tracks, and not of the events.")
        return reader

    def track_branch(self, name: str) -> Reader:
        """Return the reader of one branch of the track trees."""
        return resolve(name, _fields_of(self._tracks), _paths(self._tracks))

    def recorded_friends(self) -> list[tuple[str, str]]:
        """Return the path of each recorded friend, with the reason why it is of no use or ""."""
        named_trees, absent = self._recorded
        found = [(named.loaded.key.path, named.refusal) for named in named_trees]
        return found + [(friend.path, _why_absent(friend)) for friend in absent]

    def _holders(self, name: str) -> dict[NamedTree, list[Field]]:
        """Return the trees that `name` is taken from, each with its fields that it may mean."""

        def among(named_trees: Sequence[NamedTree]) -> dict[NamedTree, list[Field]]:
            candidates = ((named, named.fields(name)) for named in named_trees)
            return {tree: fields for tree, fields in candidates if fields and matches(name, fields)}

        return (
            (among([self._main]) or among(self._friends)) | among(self._tracks)
            or among(self._recorded[0])
            or among([NamedTree(self._main.loaded, _prefixes(self._main.loaded.key))])
        )

    def _alias(self, name: str) -> str | None:
        named_trees = [*self._named, *self._recorded[0]]
        return next(filter(None, (named.alias(name) for named in named_trees)), None)

    def _resolve(
        self, name: str, holders: dict[NamedTree, list[Field]]
    ) -> tuple[Reader, NamedTree]:
        if not holders:
            try:
                return resolve(name, _fields_of(self._named), _paths(self._named)), self._main
            except UnsupportedLayout as error:
                error.args = (f"{error}{self._hint(name)}",)
                raise
        owners = {id(each): named for named, fields in holders.items() for each in fields}
        candidates = [each for fields in holders.values() for each in fields]
        reader = resolve(name, lambda _: candidates, _paths(list(holders)))
        return reader, owners[id(matches(name, candidates)[0])]

    @cached_property
    def _recorded(self) -> tuple[list[NamedTree], list[RecordedFriend]]:
        """The friends that the trees record, and theirs in turn; and those not in this file.

        They are looked at only for a name that the named trees lack, so no other can fail on them.
        """
        named_trees: list[NamedTree] = []
        absent: list[RecordedFriend] = []
        trees = {named.loaded.key.path: named.loaded for named in (self._main, *self._friends)}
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
        for path, added_as in nicknames.items():
            prefixes = tuple(dict.fromkeys([*added_as, *_prefixes(trees[path].key)]))
            refusal = "" if path in declared else _why_not_aligned(trees[path], self._main.loaded)
            named_trees.append(NamedTree(trees[path], prefixes, refusal))
        return named_trees, absent

    def _hint(self, name: str) -> str:
        """Return a sentence on where else a missing name might be found."""
        main_tree = self._main.loaded
        if near := suggestion(name, [a for named in self._named for a in named.loaded.aliases]):
            return f" The tree has aliases too.{near}"
        for other in self._others_that_hold(name):
            if other.tree.entries == main_tree.tree.entries:
                return (
                    f" The tree {other.key.path!r} has one, and as many rows. If they belong "
                    f'together, write friends = ["{other.key.seen_from(main_tree.key)}"].'
                )
            if other.key.folder_path == main_tree.key.folder_path:
                return (
                    f" The tree {other.key.name!r} beside it has one. "
                    "If its rows are the tracks, name it in [track_table]."
                )
        for friend in self._recorded[1]:
            return f" The tree records a friend {friend.path!r}, but {_why_absent(friend)}."
        return ""

    def _others_that_hold(self, name: str) -> Iterator[LoadedTree]:
        named = {named.loaded.key.path for named in self._named}
        for key in self._main.loaded.key.others(_MOST_TREES_SEARCHED):
            try:
                if key.path not in named and matches(name, (other := key.open()).tree.fields(name)):
                    yield other
            except (UnsupportedLayout, Damage):
                continue


def _prefixes(key: TreeKey) -> tuple[str, ...]:
    """Return what may stand before a friend's branches.

    Friends in two folders often share a name.
    """
    return tuple(dict.fromkeys([key.name, key.path.replace("/", "."), key.path]))


def _fields_of(named_trees: Sequence[NamedTree]) -> Callable[[str | None], list[Field]]:
    return lambda name: [each for named in named_trees for each in named.fields(name)]


def _paths(named_trees: Sequence[NamedTree]) -> str:
    paths = " or ".join(repr(named.loaded.key.path) for named in named_trees)
    return f"the tree {paths}" if len(named_trees) == 1 and not named_trees[0].prefixes else paths


def _recorded_key(owner: TreeKey, friend: RecordedFriend) -> TreeKey | None:
    """Find the tree of a recorded friend, if it is in this file. The file may have been renamed."""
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
