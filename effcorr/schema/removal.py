"""Removes variations, scans, classes, tables and their axes from the files that are extended.

A file removes one by giving it the value `false`, as in `variations.tight = false`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from effcorr.errors import AnalysisError, suggestion
from effcorr.schema.keys import key_like
from effcorr.schema.unused_options import without_unused_options

Keys = dict[str, Any]

_NAME = "*"  # stands for a name of the user's, in which letter case matters
_OF_TABLES = [
    ("tables", _NAME),
    ("tables", _NAME, "measure", _NAME),
    ("tables", _NAME, "family", _NAME),
]
_REMOVABLE = [
    *[("variations",), ("variations", _NAME), ("scans",), ("scans", _NAME)],
    *[("centrality", "classes"), ("centrality", "classes", _NAME)],
    *_OF_TABLES,
    *(("variations", _NAME, *place) for place in _OF_TABLES),
]


class _Step(NamedTuple):
    """One part of the path to a value, such as "tables" or "tpc"."""

    word: str
    is_name: bool

    def key_in(self, section: Mapping[str, Any]) -> str:
        return self.word if self.is_name else key_like(self.word, section)


class NothingToRemoveError(AnalysisError):
    """A file removes something that the files below it do not have. `layer` is its position."""

    layer = 0


def with_removals_done(layers: Sequence[Mapping[str, Any]]) -> list[Keys]:
    """Delete each `false` that removes something, and what it removes from the layers after it.

    The layers are the keys of an analysis file, then those of the file that it extends, and so on.
    """
    done: list[Keys] = []
    for position in reversed(range(len(layers))):
        layer = dict(layers[position])
        for path in [path for place in _REMOVABLE for path in _removals(layer, place)]:
            _require(path, done, position)
            layer, done = _without(layer, path), [_without(base, path) for base in done]
        done.insert(0, layer)
    return done


def with_options_fitted(merged: Keys, layers: Sequence[Mapping[str, Any]]) -> Keys:
    """Drop from the merged keys what only made sense with the parts that the layers remove."""
    if any(any(_removals(layer, place)) for layer in layers for place in _REMOVABLE):
        return without_unused_options(merged, layers)
    return merged


def _removals(value: object, place: tuple[str, ...]) -> Iterator[list[_Step]]:
    """Yield the path of each `false` at a place."""
    if not place:
        if value is False:
            yield []
    elif isinstance(value, Mapping):
        first, *rest = place
        steps = [_Step(name, True) for name in value] if first == _NAME else [_Step(first, False)]
        for step in steps:
            for path in _removals(value.get(step.key_in(value)), tuple(rest)):
                yield [step, *path]


def _require(path: list[_Step], bases: Sequence[Keys], position: int) -> None:
    """Refuse to remove what is not there, since a misspelt name would leave it in."""
    *outer, last = path
    sections = [section for base in bases if (section := _section_at(base, outer))]
    if not last.is_name or any(last.word in section for section in sections):
        return
    key = ".".join(str(step.word) for step in path)
    hint = suggestion(str(last.word), [str(name) for section in sections for name in section])
    error = NothingToRemoveError(
        f"In {key}: false removes this from a file that is extended, but none has it.{hint}",
        key=key,
    )
    error.layer = position
    raise error


def _section_at(keys: Mapping[str, Any], path: list[_Step]) -> Mapping[str, Any]:
    for step in path:
        inner = keys.get(step.key_in(keys))
        keys = inner if isinstance(inner, Mapping) else {}
    return keys


def _without(keys: Mapping[str, Any], path: list[_Step]) -> Keys:
    """Return a copy that lacks the value at a path. The given keys may be the user's own dict."""
    step, *rest = path
    key, copy = step.key_in(keys), dict(keys)
    if not rest:
        copy.pop(key, None)
    elif isinstance(copy.get(key), Mapping):
        copy[key] = _without(copy[key], rest)
    return copy
