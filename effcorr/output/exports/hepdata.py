"""A report as a HEPData submission in a single YAML file."""

import math
import re
from collections.abc import Iterator
from typing import Any

from effcorr.basics.extras import require
from effcorr.output.contents import Contents, finite
from effcorr.statistics.report_data import Row
from effcorr.version import __version__

Document = dict[str, Any]

_MISSING = "-"
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_RANGE = re.compile(rf"^({_NUMBER}\s*)-(\s*{_NUMBER})$")


def hepdata_text(contents: Contents) -> str:
    yaml = require("yaml", extra="hepdata")
    contents.require_results()  # HEPData refuses a submission without a table
    comment = [f"Efficiency-corrected cumulants from effcorr {__version__}.", contents.method()]
    tables = [*_result_tables(contents), *_covariance_tables(contents)]
    documents = [
        {"comment": " ".join([*comment, *contents.gaps()])},
        # Users' labels cannot be names, which are short, unique, and become file names.
        *({"name": f"Table {number}", **table} for number, table in enumerate(tables, 1)),
    ]
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.dump_all(documents, Dumper=dumper, sort_keys=False, default_flow_style=None))


def _result_tables(contents: Contents) -> Iterator[Document]:
    for (variation, quantity), by_observable in contents.series.items():
        qualifiers = {"quantity": quantity, "variation": variation}
        columns = [
            _variable(name, [_measurement(row) for row in rows], qualifiers)
            for name, rows in by_observable.items()
        ]
        description = f"Efficiency-corrected cumulants of {quantity}, variation {variation}."
        yield _table(contents, description, _centrality(contents), columns)


def _covariance_tables(contents: Contents) -> Iterator[Document]:
    for group, (names, matrix) in contents.matrices():
        pairs = [
            _variable("observable", [{"value": name} for name in names for _ in names]),
            _variable("other observable", [{"value": name} for _ in names for name in names]),
        ]
        values = [{"value": _MISSING if finite(x) is None else x} for x in matrix.ravel().tolist()]
        description = (
            f"Statistical covariance of the cumulants of {group.quantity}, "
            f"centrality {group.centrality}, variation {group.variation}."
        )
        yield _table(
            contents, description, pairs, [_variable("covariance", values, group._asdict())]
        )


def _table(
    contents: Contents, description: str, independent: list[Document], dependent: list[Document]
) -> Document:
    return {
        "description": " ".join([description, *contents.gaps()]),
        "keywords": [{"name": "phrases", "values": ["Cumulants", "Event-by-event fluctuations"]}],
        "independent_variables": independent,
        "dependent_variables": dependent,
    }


def _centrality(contents: Contents) -> list[Document]:
    classes = contents.report.classes
    if contents.report.options.fine_bins and (-math.inf, math.inf) not in classes.values():
        return [_variable(contents.by, [{"low": a, "high": b} for a, b in classes.values()])]
    # HEPData refuses a label such as 0-5, but takes it with a dash.
    labels = [{"value": _RANGE.sub("\\1\N{EN DASH}\\2", name)} for name in classes]
    ranges = [{"value": f"[{low:.15g}, {high:.15g})"} for low, high in classes.values()]
    return [_variable("centrality", labels), *[_variable(contents.by, ranges)] * bool(contents.by)]


def _variable(
    name: str, values: list[Document], qualifiers: dict[str, str] | None = None
) -> Document:
    variable: Document = {"header": {"name": name}}
    if qualifiers:
        variable["qualifiers"] = [{"name": k, "value": v} for k, v in qualifiers.items()]
    return variable | {"values": values}


def _measurement(row: Row) -> Document:
    if row["value"] is None:
        return {"value": _MISSING}
    sizes = {"stat": row["error"], "sys": row.get("systematic")}
    errors = [{"symerror": x, "label": label} for label, x in sizes.items() if x is not None]
    # HEPData refuses errors that are all 0.
    return {"value": row["value"]} | ({"errors": errors} if any(sizes.values()) else {})
