"""The names that a tree offers beside its own branches: aliases, and its recorded friends."""

from dataclasses import dataclass

from effcorr.expressions.language.scope import Scope
from effcorr.expressions.language.tokens import from_draw
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import UnsupportedLayout, naming_file
from effcorr.reading.sources.contents import TreeContents, UnusableBranch
from effcorr.reading.sources.links import may_record_more
from effcorr.reading.sources.names import Names
from effcorr.reading.sources.trees import find_trees


@dataclass(frozen=True)
class AliasesAndFriends:
    """A tree's usable aliases with their texts, its other aliases, and the friends it records."""

    aliases: list[tuple[str, str]]
    unusable: list[UnusableBranch]
    friends: list[tuple[str, str]]  # the path of each, and why it cannot be used or else ""
    has_index: bool = False  # then its rows may be in another order than those of other trees


def aliases_and_friends_of(location: str, tree: TreeContents) -> AliasesAndFriends:
    """Read the aliases and the friends that `tree` records.

    An alias is usable if effcorr understands its text and can read the branches that it names.
    """
    if tree.kind != "TTree":
        return AliasesAndFriends([], [], [])
    with naming_file(location), open_root_file(location) as file:
        (key,) = find_trees(file, tree.path)
        if not may_record_more(key.stored):
            return AliasesAndFriends([], [], [])
        names = Names(loaded := key.open(), (), ())
        recorded = AliasesAndFriends([], [], names.recorded_friends(), loaded.links.has_index)
        for name, text in loaded.aliases.items():
            try:
                is_alias = name in names.wanted([name], _names_in).aliases
            except UnsupportedLayout as error:
                recorded.unusable.append(UnusableBranch(name, str(error).rstrip(".")))
            else:
                if is_alias:  # else a branch of its name hides it
                    recorded.aliases.append((name, text))
    return recorded


def _names_in(text: str) -> set[str]:
    """The names in the text of an alias, which is written for TTree::Draw."""
    text, scope = from_draw(text), Scope()
    scope.check_expression(text)
    return scope.branches(text)
