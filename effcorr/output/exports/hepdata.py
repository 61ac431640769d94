"""A report as a HEPData submission in a single YAML file."""

import math
import re
from collections.abc import Iterator
from typing import Any

from effcorr.basics.extras import require
from effcorr.output.contents import Contents, Series, finite, source_keys
from effcorr.schema.analysis import Point
from effcorr.statistics.report_data import Row
from effcorr.version import __version__

Document = dict[str, Any]

_MISSING = "-"
_MOST_WARNINGS_IN_A_TABLE = 20
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_RANGE = re.compile(rf"^({_NUMBER}\s*)-(\s*{_NUMBER})$")
# Texts that some reader of YAML 1.1 or 1.2 takes for a number, a date or a truth value. The pattern
# is wider than any of their rules, since needless quotes do no harm. PyYAML itself quotes words
# such as "no" and "null", but not "y", "n", "08", "0o7" or "1e3".
_NEEDS_QUOTES = re.compile(r"[-+]?[0-9._][0-9a-fox._:+-]*|[yn]", re.IGNORECASE)


def hepdata_text(contents: Contents) -> str:
    """A comment on the whole, and a table for each variation and quantity, and for each scan."""
    yaml = require("yaml", extra="hepdata")
    contents.require_results()  # HEPData refuses a submission without a table
    origin = f"Efficiency-corrected cumulants from effcorr {__version__}."
    tables = [
        *_result_tables(contents),
        *_covariance_tables(contents),
        *_multiplicity_tables(contents),
    ]
    documents = [
        {"comment": " ".join([origin, *contents.notes(), *contents.all_warnings()])},
        # Users' labels cannot be names, which are short, unique, and become file names.
        *({"name": f"Table {number}", **table} for number, table in enumerate(tables, 1)),
    ]
    return _as_yaml(yaml, documents)


def _as_yaml(yaml: Any, documents: list[Document]) -> str:
    """The documents as YAML in which every text reads back as text, under YAML 1.1 and 1.2."""

    def represent_text(dumper: Any, text: str) -> Any:
        quotes = "'" if _NEEDS_QUOTES.fullmatch(text) else None
        return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=quotes)

    # A subclass, so that the rule does not reach the user's own calls of PyYAML.
    dumper: Any = type("TextDumper", (getattr(yaml, "CSafeDumper", yaml.SafeDumper),), {})
    dumper.add_representer(str, represent_text)
    return str(yaml.dump_all(documents, Dumper=dumper, sort_keys=False, default_flow_style=None))


def _result_tables(contents: Contents) -> Iterator[Document]:
    """The tables of the results. In that of a scan, the classes repeat for each scan value."""
    tables: dict[tuple[Point, str], Series] = {}
    for point in contents.points:
        for quantity, series in contents.series(point).items():
            table = tables.setdefault((point._replace(at=None), quantity), {})
            for observable, rows in series.items():
                table.setdefault(observable, []).extend(rows)
    for ((variation, scan, _), quantity), series in tables.items():
        qualifiers = _qualifiers(contents, {"quantity": quantity, "variation": variation})
        rows = series[next(iter(series))]
        columns = [
            _variable(name, [_measurement(row) for row in column], qualifiers)
            for name, column in series.items()
            # Factorial cumulants may exist at only some values of a scan.
            if len(column) == len(rows)
        ]
        independent = [_variable(scan, [{"value": row["at"]} for row in rows])] if scan else []
        description = f"Efficiency-corrected cumulants of {quantity}, variation {variation}"
        description += f", against {scan}." if scan else "."
        yield _table(contents, description, independent + _centrality(contents, rows), columns)


def _covariance_tables(contents: Contents) -> Iterator[Document]:
    for group, (names, matrix) in contents.matrices():
        pairs = [
            _variable("observable", [_label(name) for name in names for _ in names]),
            _variable("other observable", [_label(name) for _ in names for name in names]),
        ]
        values = [{"value": _MISSING if finite(x) is None else x} for x in matrix.ravel().tolist()]
        description = (
            f"Statistical covariance of the cumulants of {group.quantity}, "
            f"centrality {group.centrality}, variation {group.point.name}."
        )
        qualifiers = _qualifiers(contents, contents.labels_of(group))
        yield _table(contents, description, pairs, [_variable("covariance", values, qualifiers)])


def _multiplicity_tables(contents: Contents) -> Iterator[Document]:
    for point in contents.points if contents.multiplicities else ():
        found = contents.report.distributions(point)
        qualifiers = _qualifiers(contents, contents.report.labels_of(point))
        by = _variable(contents.by, [{"value": m} for m in found.multiplicity.tolist()])
        columns = [
            _variable(name, [{"value": x} for x in events.tolist()], qualifiers)
            for name, events in found.by_kind().items()
        ]
        yield _table(contents, f"Events by multiplicity, variation {point.name}.", [by], columns)


def _table(
    contents: Contents, description: str, independent: list[Document], dependent: list[Document]
) -> Document:
    keywords: list[Document] = [
        {"name": "phrases", "values": ["Cumulants", "Event-by-event fluctuations"]}
    ]
    if energy := contents.report.options.energy:
        keywords.append({"name": "cmenergies", "values": [energy]})
    if contents.corrections:
        description += f" Corrections: {', '.join(contents.corrections)}."
    return {
        # A table is also downloaded alone.
        "description": " ".join(
            [description, *contents.all_warnings()[:_MOST_WARNINGS_IN_A_TABLE]]
        ),
        "keywords": keywords,
        "independent_variables": independent,
        "dependent_variables": dependent,
    }


def _qualifiers(contents: Contents, labels: Row) -> list[Document]:
    qualifiers = [{"name": k, "value": v} for k, v in labels.items() if v is not None]
    if energy := contents.report.options.energy:
        qualifiers.append({"name": "SQRT(S)/NUCLEON", "value": energy, "units": "GeV"})
    return qualifiers


def _centrality(contents: Contents, rows: list[Row]) -> list[Document]:
    """The independent variables that tell each row's class. HEPData plots against the first."""
    report = contents.report
    points = [Point(row["variation"], row.get("scan"), row.get("at")) for row in rows]
    ends = [
        report.binnings[point.name].classes[row["centrality"]]
        for point, row in zip(points, rows, strict=True)
    ]
    if report.options.fine_bins and (-math.inf, math.inf) not in ends:
        return [_variable(contents.by, [{"low": low, "high": high} for low, high in ends])]
    variables = []
    if axis := report.options.axis:
        variables.append(_variable(axis.label, [{"value": row["axis"]} for row in rows]))
    variables.append(_variable("centrality", [_label(row["centrality"]) for row in rows]))
    if contents.by:
        ranges = [{"value": f"[{low:.15g}, {high:.15g})"} for low, high in ends]
        variables.append(_variable(contents.by, ranges))
    if report.shares:
        reached = [{"low": row["percentile_low"], "high": row["percentile_high"]} for row in rows]
        variables.append(_variable("percentiles reached", reached))
    return variables


def _label(name: str) -> Document:
    """A name as a value. HEPData refuses one such as 0-5, but takes it with a dash."""
    return {"value": _RANGE.sub("\\1\N{EN DASH}\\2", name)}


def _variable(
    name: str, values: list[Document], qualifiers: list[Document] | None = None
) -> Document:
    variable: Document = {"header": {"name": name}}
    if qualifiers:  # as copies, or YAML would write references
        variable["qualifiers"] = [dict(qualifier) for qualifier in qualifiers]
    return variable | {"values": values}


def _measurement(row: Row) -> Document:
    if row["value"] is None:
        return {"value": _MISSING}
    # HEPData adds all errors in quadrature, so the sources take the place of their total.
    by_source = {f"sys,{source}": row[key] for source, key in source_keys(row).items()}
    total = row.get("systematic")  # without it, some of the sources would pass for all
    sizes = {"stat": row["error"]} | ({} if total is None else by_source or {"sys": total})
    errors = [{"symerror": x, "label": label} for label, x in sizes.items() if x is not None]
    # HEPData refuses errors that are all 0.
    return {"value": row["value"]} | ({"errors": errors} if any(sizes.values()) else {})
