"""Loads the tables of an analysis and of its variations."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from effcorr.errors import error_in
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.extending import MEASURE_KEYS, with_one_source
from effcorr.schema.keys import with_known_keys
from effcorr.schema.measuring import MeasureSpec
from effcorr.schema.tables import TableSpec
from effcorr.schema.validation import validated, with_advice_on_place
from effcorr.tables.loading import load_table


def load_tables(spec: AnalysisSpec, base: Path) -> dict[str, dict[str, Table]]:
    """For each variation, load the tables that it defines or overrides, except measured ones."""
    tables: dict[str, dict[str, Table]] = {variation: {} for variation in spec.variation_names}
    for variation, name, key, section in _sections(spec):
        if "measure" not in section:
            label = name if variation == NOMINAL else f"{name} (variation {variation})"
            tables[variation][name] = load_table(label, validated(TableSpec, section, key), base)
    return tables


def measured_tables(spec: AnalysisSpec) -> dict[str, dict[str, MeasureSpec]]:
    """For each variation, the keys of all measured tables that hold in it."""
    defined: dict[str, dict[str, MeasureSpec | None]] = {v: {} for v in spec.variation_names}
    for variation, name, key, section in _sections(spec):
        is_measured = "measure" in section
        defined[variation][name] = validated(MeasureSpec, section, key) if is_measured else None
    return {
        variation: {name: keys for name, keys in (defined[NOMINAL] | overrides).items() if keys}
        for variation, overrides in defined.items()
    }


def _sections(spec: AnalysisSpec) -> Iterator[tuple[str, str, str, dict[str, object]]]:
    """The variation, the name, the place in the analysis and all the keys of each table."""
    nominal: dict[str, dict[str, object]] = {}
    for variation, tables in spec.tables_by_variation.items():
        for name, given in tables.items():
            key = f"tables.{name}"
            if variation != NOMINAL:
                key = f"variations.{variation}.{key}"
            changes = _section(key, given)
            section = with_one_source(nominal.get(name, {}), changes) | changes
            _check_kind(key, section)
            if variation == NOMINAL:
                nominal[name] = section
            yield variation, name, key, section


def _section(key: str, given: object) -> dict[str, object]:
    if not isinstance(given, Mapping):  # a histogram, arrays or a function
        return {"values": given, "edges": None}
    try:
        return with_known_keys(dict(given), [*TableSpec.model_fields, *sorted(MEASURE_KEYS)])
    except ValueError as error:
        raise error_in(key, with_advice_on_place(error)) from None


def _check_kind(key: str, section: Mapping[str, object]) -> None:
    if "measure" not in section and (misplaced := section.keys() & MEASURE_KEYS):
        raise error_in(key, f"'{min(misplaced)}' is for a table with 'measure'.")
    if "measure" in section and (misplaced := section.keys() - MeasureSpec.model_fields):
        raise error_in(
            key, f"'{min(misplaced)}' does not go with 'measure', which makes the map itself."
        )
