"""Reads an analysis file together with those that it extends."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from effcorr.basics.text import read_text
from effcorr.errors import AnalysisError
from effcorr.schema.comparison import with_reference_files_in
from effcorr.schema.keys import key_like as key_like
from effcorr.schema.lines import TomlFile
from effcorr.schema.removal import NothingToRemoveError, with_options_fitted, with_removals_done
from effcorr.schema.shared_factor import SHARED_FACTOR_KEYS
from effcorr.schema.tables import FILE_KEYS, INLINE_KEYS

MAX_FILES = 32
MEASURE_KEYS = frozenset(
    {"measure", "selected", "passing", "weight", "matched_only", "measured_on", "replicas"}
)

# Places in an analysis, with "*" for a name of the user's. Only in names does letter case matter.
Place = tuple[str, ...]
_OF_NAMES = {"define", "quantities", "tables", "lists", "scans", "variations"}
_OF_NAMES |= {"classes", "family", "inputs", "measure", "observables", "volume", "values"}
_OF_NAMES |= {"references", "rename"}
_OF_INNER_NAMES = (("observables", "*"), ("*", "columns"))


class Written(NamedTuple):
    """The merged keys of an analysis, and the files that wrote them, the extending one first."""

    keys: dict[str, Any]
    files: tuple[TomlFile, ...] = ()


def read_file(path: Path) -> Written:
    """The keys of one file alone."""
    text = read_text(path, "analysis file")
    try:
        return Written(tomllib.loads(text), (TomlFile(path, text),))
    except RecursionError:
        raise AnalysisError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise AnalysisError(f"{path} is not valid TOML: {error}.{_toml_advice(text)}") from None


def _toml_advice(text: str) -> str:
    if any(quote in text for quote in "“”‘’"):
        return ' It holds typographic quotes; write them as ".'
    return " Expressions go in quotes, and a title or comment starts with #."


def extended(written: Written, folder: Path) -> Written:
    """Merge keys over those of all the files that they extend. Relative paths start at `folder`."""
    keys, files = dict(written.keys), written.files
    layers = [keys]  # the keys of each file, the extending one first
    writer = Path()  # the folder of the last file, from `folder`
    while (key := key_like("extends", keys)) in keys:
        if (name := keys.pop(key)) is None:
            break
        try:
            if not isinstance(name, str | os.PathLike) or not str(name).strip():
                raise AnalysisError(f"give the name of one analysis file, not {repr(name)[:60]}.")
            relative = writer / os.path.expanduser(name)  # noqa: PTH111
            _refuse_circle(folder / relative, files)
            base = read_file(folder / relative)
        except AnalysisError as error:
            place = files[-1].place_of("extends") if files else ""
            raise AnalysisError(f"{place}In extends: {error}") from None
        writer, files = relative.parent, files + base.files
        keys = _with_paths_from(writer, base.keys, ())
        layers.append(keys)
    try:
        merged, *bases = with_removals_done(layers)
    except NothingToRemoveError as error:
        # Keys that come from Python are a first layer without a file.
        position = error.layer - (len(layers) - len(files))
        place = files[position].place_of(error.key) if position >= 0 else ""
        raise AnalysisError(f"{place}{error}") from None
    for base_keys in bases:
        merged = _merged(base_keys, merged, ())
    return Written(with_options_fitted(merged, layers), files)


def with_one_source(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a table that outlast `changes`: all but those of another kind of source."""
    changed = {str(key).lower() for key in changes}
    dropped: frozenset[str] = frozenset()
    if "measure" in changed:
        dropped = INLINE_KEYS | FILE_KEYS - {"file"}
    elif changed & INLINE_KEYS:
        dropped = FILE_KEYS | MEASURE_KEYS
    elif changed & FILE_KEYS:
        dropped = INLINE_KEYS if changed & FILE_KEYS == {"file"} else INLINE_KEYS | MEASURE_KEYS
    return {key: value for key, value in table.items() if key.lower() not in dropped}


def with_one_shared_factor(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drop both keys for the efficiencies' shared factor, if `changes` give either of them."""
    if not any(key_like(key, changes) in changes for key in SHARED_FACTOR_KEYS):
        return dict(keys)
    return {key: value for key, value in keys.items() if str(key).lower() not in SHARED_FACTOR_KEYS}


def _refuse_circle(path: Path, files: tuple[TomlFile, ...]) -> None:
    paths = [*(file.path for file in files), path]
    first = [os.path.realpath(each) for each in paths].index(os.path.realpath(path))
    if first < len(files):
        raise AnalysisError(f"the files form a circle: {' -> '.join(map(str, paths[first:]))}.")
    if len(paths) > MAX_FILES:
        raise AnalysisError(f"the limit is a chain of {MAX_FILES} files.")


def _holds_names(place: Place) -> bool:
    return bool(place) and (place[-1] in _OF_NAMES or place[-2:] in _OF_INNER_NAMES)


def _within(place: Place, key: str) -> Place:
    return (*place, "*" if _holds_names(place) else str(key).lower())


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any], place: Place) -> dict[str, Any]:
    merged = with_one_source(base, changes) if place[-2:] == ("tables", "*") else dict(base)
    if place in ((), ("variations", "*")):
        merged = with_one_shared_factor(merged, changes)
    taken = set()
    for key, value in changes.items():
        match = key if _holds_names(place) else key_like(str(key).lower(), merged)
        if match in taken:
            raise AnalysisError(f"The key {key!r} is given twice, in different letter case.")
        taken.add(match)
        if isinstance(value, Mapping) and isinstance(merged.get(match), Mapping):
            merged[match] = _merged(merged[match], value, _within(place, key))
        else:
            merged[match] = value
    return merged


def _with_paths_from(folder: Path, value: Any, place: Place) -> Any:
    if place == ("report",):
        value = with_reference_files_in(folder, value)
    if isinstance(value, dict) and len(place) < len(("variations", "*", "tables", "*", "file")):
        return {k: _with_paths_from(folder, v, _within(place, k)) for k, v in value.items()}
    if isinstance(value, str) and (
        place == ("lists", "*")
        or place[-3:] == ("tables", "*", "file")
        or place == ("report", "volume", "*", "file")
    ):
        return str(folder / os.path.expanduser(value))  # noqa: PTH111
    return value
