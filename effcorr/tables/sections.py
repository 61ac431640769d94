"""Loads the tables of an analysis and of its variations."""

from collections.abc import Mapping
from pathlib import Path

from effcorr.errors import AnalysisError
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, with_known_keys
from effcorr.schema.extending import with_one_source
from effcorr.schema.tables import TableSpec
from effcorr.schema.validation import validated
from effcorr.tables.loading import load_table


def load_tables(spec: AnalysisSpec, base: Path) -> dict[str, dict[str, Table]]:
    """For each variation, the tables that it defines or overrides."""
    sections = {name: _section(f"tables.{name}", given) for name, given in spec.tables.items()}
    tables = {NOMINAL: {n: _load(n, f"tables.{n}", keys, base) for n, keys in sections.items()}}
    for variation, overrides in spec.variations.items():
        tables[variation] = {}
        for name, given in overrides.tables.items():
            key = f"variations.{variation}.tables.{name}"
            changes = _section(key, given)
            section = with_one_source(sections.get(name, {}), changes) | changes
            tables[variation][name] = _load(f"{name} (variation {variation})", key, section, base)
    return tables


def _section(key: str, given: object) -> dict[str, object]:
    if not isinstance(given, Mapping):  # a histogram, arrays or a function
        return {"values": given, "edges": None}
    try:
        return with_known_keys(dict(given), list(TableSpec.model_fields))
    except ValueError as error:
        raise AnalysisError(f"In {key}: {error}") from None


def _load(name: str, key: str, section: dict[str, object], base: Path) -> Table:
    return load_table(name, validated(TableSpec, section, key), base)
