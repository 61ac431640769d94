"""Drops the keys that name variations, scans or classes which have been taken out of an analysis.

The keys have not been checked yet. So whatever has the wrong type is left for that check.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from effcorr.schema.keys import key_like
from effcorr.schema.report import SystematicOptions

Keys = dict[str, Any]

_VARIES_A_CORRECTION = "vary_"  # starts the options, such as vary_pileup, that add a source
_OPTIONS_WITH_NAMES = (
    "variations", "quantity", "centrality", "observables", "named_observables", "labels",
)  # fmt: skip


def without_unused_options(keys: Keys, earlier: Sequence[Mapping[str, Any]]) -> Keys:
    """Return the keys without the options that are about what only the `earlier` keys have.

    If no source of systematic uncertainty is left, the options that ask for one go too.
    """
    gone = set[str]().union(*map(_names_in, earlier)) - _names_in(keys)
    report = dict(_section(keys, "report"))
    for option in _OPTIONS_WITH_NAMES:
        _drop(report, option, gone)
    if _is_axis_outdated(earlier):
        report.pop(key_like("axis", report), None)
    if canonical := dict(_section(report, "canonical")):
        given = [part for part in ("quantities", "yields") if _value(canonical, part)]
        for part in given:
            _drop(canonical, part, gone)
        is_emptied = not all(_value(canonical, part) for part in given)
        report[key_like("canonical", report)] = {} if is_emptied else canonical
    had_scans = bool(_value(report, "scan"))
    _drop(report, "scan", gone)
    if not _section(keys, "scans") or (had_scans and not _value(report, "scan")):
        report.pop(key_like("at", report), None)
    if not _has_sources(keys):
        for option in SystematicOptions.model_fields:
            report.pop(key_like(option, report), None)
    generated = dict(_section(keys, "generated"))
    _drop(generated, "quantities", gone)
    fitted = dict(keys)
    for name, section in (("report", report), ("generated", generated)):
        if _section(keys, name):
            fitted[key_like(name, keys)] = section
    return fitted


def without_varied_corrections(report: Mapping[str, Any]) -> Keys:
    """Return the options of a report without those that vary a correction."""
    return {key: value for key, value in report.items() if not _varies_a_correction(key)}


def _is_axis_outdated(layers: Sequence[Mapping[str, Any]]) -> bool:
    """Whether a file removes classes after `axis` has given them numbers by their position."""
    for layer in layers:  # from the file that extends to the one that is extended
        if _value(_section(layer, "report"), "axis"):
            return False
        classes = _value(_section(layer, "centrality"), "classes")
        removed = classes.values() if isinstance(classes, Mapping) else [classes]
        if any(each is False for each in removed):
            return True
    return False


def _varies_a_correction(option: object) -> bool:
    return str(option).lower().startswith(_VARIES_A_CORRECTION)


def _names_in(keys: Mapping[str, Any]) -> set[str]:
    """Return the names of the quantities, scans, classes, variations and sources."""
    names = {*_section(keys, "quantities"), *_section(keys, "scans")}
    for section in ("centrality", "report"):
        names.update(_section(_section(keys, section), "classes"))
    for name, variation in _section(keys, "variations").items():
        names.update([name, *_section(variation, "quantities")])
        if isinstance(source := _value(variation, "source"), str):
            names.add(source)
    return names


def _has_sources(keys: Mapping[str, Any]) -> bool:
    variations, tables = _section(keys, "variations").values(), _section(keys, "tables").values()
    report = _section(keys, "report")
    return (
        any(_value(variation, "systematic") is not False for variation in variations)
        or any(_value(table, "replicas") for table in tables)
        or any(value for option, value in report.items() if _varies_a_correction(option))
    )


def _drop(section: Keys, option: str, names: Collection[str]) -> None:
    """Take these names out of an option, which is one name, a list of them, or a dict by name."""
    key = key_like(option, section)
    value = section.get(key)
    if isinstance(value, Mapping):
        section[key] = {name: entry for name, entry in value.items() if name not in names}
    elif isinstance(value, list | tuple):
        section[key] = [name for name in value if not (isinstance(name, str) and name in names)]
    elif isinstance(value, str) and value in names:
        del section[key]


def _value(section: object, key: str) -> Any:
    return section.get(key_like(key, section)) if isinstance(section, Mapping) else None


def _section(keys: object, key: str) -> Mapping[str, Any]:
    section = _value(keys, key)
    return section if isinstance(section, Mapping) else {}
