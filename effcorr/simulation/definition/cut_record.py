"""The record of the cuts that a map was measured with, and what has changed since."""

import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from effcorr.expressions.language.meanings import Conditions, Meanings, digest_of_numbers
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.expressions.table import Table
from effcorr.schema.analysis import AnalysisSpec

_CUT_KEYS = ("event_cut", "track_cut", "passing", "matched_only")
# A run may differ from the measurement in these keys, with no change in what the map counts.
_KEYS_THAT_MAY_DIFFER = ("event_weight", "track_count", "track_copies", "matched")
_QUANTITY_PREFIX = "quantities."
_LONGEST_TEXT = 200


@dataclass(frozen=True, eq=False)
class CutRecord:
    """Some expressions of an analysis, with all that is needed to tell what they mean.

    The fields are saved in the file of maps under these names.

    texts: each expression, by its key in the analysis.
    define: the defines that the expressions use.
    lists, tables: a digest of the content of each list and table that they use.
    """

    texts: dict[str, str]
    define: dict[str, str]
    lists: dict[str, str]
    tables: dict[str, str]

    @classmethod
    def of(cls, texts: dict[str, str], spec: AnalysisSpec, tables: Mapping[str, Table]) -> Self:
        """Record expressions whose defines and lists are those of `spec`."""
        used = _names_in(texts.values(), spec.define)
        return cls(
            texts,
            {name: spec.define[name] for name in used.values if name in spec.define},
            {name: digest_of_numbers(spec.lists[name]) for name in used.lists},
            {name: tables[name].digest for name in used.calls if name in tables},
        )

    @functools.cached_property
    def meanings(self) -> dict[str, Hashable]:
        """What each key means, in a form that is equal for equivalent spellings.

        A cut that always holds is left out. For a quantity, it matters only where it is not 0.
        """
        meanings = Meanings(self.define, self.lists, self.tables)
        by_key: dict[str, Hashable] = {}
        for key, text in self.texts.items():
            if _is_quantity(key):
                by_key[key] = meanings.where_nonzero(text)
            elif key not in _CUT_KEYS:
                by_key[key] = meanings.of_value(text)
            elif conditions := meanings.of_cut(text):
                by_key[key] = conditions
        return by_key

    @property
    def identity(self) -> Hashable:
        """A value that is equal for records that give the same counts."""
        others = frozenset(item for item in self.meanings.items() if not _is_quantity(item[0]))
        return others, self._counted_tracks()

    def changes_since(self, old: "CutRecord", prefix: str = "") -> list[str]:
        """Return a clause for each change to what is selected. Each starts with `prefix`."""
        keys = [key for key in {**old.texts, **self.texts} if key not in _KEYS_THAT_MAY_DIFFER]
        if self._counted_tracks() == old._counted_tracks() or self.has_other_quantities_than(old):
            keys = [key for key in keys if not _is_quantity(key)]
        changed = [key for key in keys if self.meanings.get(key) != old.meanings.get(key)]
        clauses = [prefix + cause for key in changed for cause in self._causes(old, key)]
        return list(dict.fromkeys(clauses))

    def has_other_quantities_than(self, old: "CutRecord") -> bool:
        """Tell whether other tracks count only because quantities were added, or only removed."""
        now, before = self._tracks_by_quantity(), old._tracks_by_quantity()
        return self._counted_tracks() != old._counted_tracks() and (now < before or before < now)

    def _tracks_by_quantity(self) -> set[Conditions]:
        """For each quantity, the conditions under which it is not 0 for a track."""
        meanings = (meaning for key, meaning in self.meanings.items() if _is_quantity(key))
        return {conditions for conditions in meanings if isinstance(conditions, frozenset)}

    def _counted_tracks(self) -> frozenset[Conditions]:
        """The conditions of the quantities, without those whose tracks another quantity covers."""
        by_quantity = self._tracks_by_quantity()
        return frozenset(
            conditions
            for conditions in by_quantity
            if not any(looser < conditions for looser in by_quantity)
        )

    def _causes(self, old: "CutRecord", key: str) -> list[str]:
        """What makes a key differ: its text, or the defines, lists and tables that it uses."""
        causes = list(_rewritten(key, old.texts.get(key), self.texts.get(key)))
        if key not in old.texts or key not in self.texts:
            return causes
        before = _names_in([old.texts[key]], old.define)
        now = _names_in([self.texts[key]], self.define)
        for name in before.values:
            if name in now.values:
                causes += _rewritten(f"define.{name}", old.define.get(name), self.define.get(name))
        for name in before.lists:
            if name in now.lists and old.lists[name] != self.lists[name]:
                causes.append(f"lists.{name} holds other numbers")
        for name in before.calls:
            if name in now.calls and old.tables.get(name) != self.tables.get(name):
                causes.append(f"tables.{name} has other values")
        return causes or [f"{key} has another meaning"]


class _UsedNames(NamedTuple):
    """The names in some expressions, each kind in alphabetical order."""

    values: list[str]  # defines and branches
    lists: list[str]
    calls: list[str]  # functions and tables


def _names_in(texts: Iterable[str], defines: Mapping[str, str]) -> _UsedNames:
    parts = list(walk_with_defines(texts, defines))

    def of_kind(kind: str) -> list[str]:
        return sorted({part.name for part in parts if part.kind == kind})

    return _UsedNames(of_kind("name"), of_kind("in list"), of_kind("call"))


def _is_quantity(key: str) -> bool:
    return key.startswith(_QUANTITY_PREFIX)


def _rewritten(key: str, old: str | None, new: str | None) -> Iterator[str]:
    """Yield a clause on a changed text, unless the change is only one of spelling."""
    meanings = Meanings(defines={})
    if (old and meanings.of_value(old)) != (new and meanings.of_value(new)):
        yield f"{key} was {_quoted(old)} and is now {_quoted(new)}"


def _quoted(text: str | None) -> str:
    if text is None:
        return "absent"
    line = " ".join(text.split())
    if len(line) > _LONGEST_TEXT:
        line = line[:_LONGEST_TEXT] + "..."
    return f'"{line}"'
