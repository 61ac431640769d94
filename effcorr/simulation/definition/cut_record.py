"""The record of the cuts that a map was measured with, and what has changed since."""

import functools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from effcorr.expressions.language.meanings import Conditions, Meanings, digest_of_numbers
from effcorr.expressions.language.syntax import Syntax, walk_with_defines
from effcorr.expressions.table import Table
from effcorr.schema.analysis import AnalysisSpec

_CUTS = ("event_cut", "track_cut", "passing")
# Simulation and data may differ in these, with no change in what is selected.
_NO_CUTS = ("event_weight", "track_count", "track_copies")
_QUANTITY = "quantities."
_LONGEST_TEXT = 200


@dataclass(frozen=True, eq=False)
class Cuts:
    """Expressions by key, with the defines that they use, and digests of their lists and tables."""

    texts: dict[str, str]
    define: dict[str, str]
    lists: dict[str, str]
    tables: dict[str, str]

    @classmethod
    def of(cls, texts: dict[str, str], spec: AnalysisSpec, tables: Mapping[str, Table]) -> Self:
        """The record of expressions, among the names of an analysis."""
        defines, lists, calls = _names(walk_with_defines(texts.values(), spec.define))
        return cls(
            texts,
            {name: spec.define[name] for name in defines if name in spec.define},
            {name: digest_of_numbers(spec.lists[name]) for name in lists},
            {name: tables[name].digest for name in calls if name in tables},
        )

    @functools.cached_property
    def meanings(self) -> dict[str, Hashable]:
        """What each key means. Of a quantity, it matters only where it is 0."""
        known = Meanings(self.define, self.lists, self.tables)
        found = {key: _meaning(known, key, text) for key, text in self.texts.items()}
        return {key: meaning for key, meaning in found.items() if bool(meaning) or key not in _CUTS}

    @property
    def identity(self) -> Hashable:
        """Equal for records that give the same counts."""
        plain = {key: x for key, x in self.meanings.items() if not key.startswith(_QUANTITY)}
        return frozenset(plain.items()), self._counted()

    def changes_since(self, old: "Cuts", prefix: str = "") -> list[str]:
        """Clauses on each change to what is selected. `prefix` comes before the keys."""
        keys = [key for key in {**old.texts, **self.texts} if key not in _NO_CUTS]
        if self._counted() == old._counted() or self.has_other_quantities_than(old):
            keys = [key for key in keys if not key.startswith(_QUANTITY)]
        changed = [key for key in keys if self.meanings.get(key) != old.meanings.get(key)]
        return list(dict.fromkeys(prefix + x for key in changed for x in self._causes(old, key)))

    def has_other_quantities_than(self, old: "Cuts") -> bool:
        """Whether other tracks count, only because quantities were added, or only removed."""
        ours, theirs = self._supports(), old._supports()
        return self._counted() != old._counted() and (ours < theirs or theirs < ours)

    def _supports(self) -> set[Conditions]:
        of_quantities = (x for key, x in self.meanings.items() if key.startswith(_QUANTITY))
        return {terms for terms in of_quantities if isinstance(terms, frozenset)}

    def _counted(self) -> frozenset[Conditions]:
        """Where any quantity is not 0, without the quantities that add nothing to that."""
        supports = self._supports()
        return frozenset(own for own in supports if not any(other < own for other in supports))

    def _causes(self, old: "Cuts", key: str) -> list[str]:
        """What makes a key differ: its own text, or the defines, lists and tables that it uses."""
        causes = list(_rewritten(key, old.texts.get(key), self.texts.get(key)))
        if key not in old.texts or key not in self.texts:
            return causes
        before, now = (_names(walk_with_defines([c.texts[key]], c.define)) for c in (old, self))
        defines, lists, calls = ([n for n in a if n in b] for a, b in zip(before, now, strict=True))
        for name in defines:
            causes += _rewritten(f"define.{name}", old.define.get(name), self.define.get(name))
        causes += [f"lists.{n} holds other numbers" for n in lists if old.lists[n] != self.lists[n]]
        others = [name for name in calls if old.tables.get(name) != self.tables.get(name)]
        return [*causes, *(f"tables.{name} has other values" for name in others)] or [
            f"{key} has another meaning"
        ]


def _names(parts: Iterator[Syntax]) -> list[list[str]]:
    """The names of the defines or branches, of the lists, and of the functions or tables."""
    used = {(syntax.kind, syntax.name) for syntax in parts}
    return [sorted(name for own, name in used if own == k) for k in ("name", "in list", "call")]


def _meaning(known: Meanings, key: str, text: str) -> Hashable:
    if key.startswith(_QUANTITY):
        return known.where_nonzero(text)
    return known.of_cut(text) if key in _CUTS else known.of_value(text)


def _rewritten(key: str, old: str | None, new: str | None) -> Iterator[str]:
    """A clause on a text, unless it differs only in its form."""
    alone = Meanings({})
    if (old and alone.of_value(old)) != (new and alone.of_value(new)):
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(text: str | None) -> str:
    if text is None:
        return "absent"
    line = " ".join(text.split())
    return f'"{line[:_LONGEST_TEXT]}{"..." * (len(line) > _LONGEST_TEXT)}"'
