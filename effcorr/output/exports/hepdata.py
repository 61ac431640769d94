"""Reports as a HEPData submission in a single YAML file."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from effcorr.output.contents import Contents, finite, notes_on_missing_data, source_keys
from effcorr.output.distributions import as_columns, shown_distributions
from effcorr.output.exports.yaml_text import RoundedNumber, as_yaml
from effcorr.output.naming import Naming, PaperNaming
from effcorr.output.result_tables import (
    ResultTable,
    TableLine,
    notes_and_warnings,
    result_tables,
    with_prefixes,
)
from effcorr.output.shown_warnings import about_rows, warning_lines
from effcorr.output.text.rounding import rounded_by
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import Row
from effcorr.version import __version__

Document = dict[str, Any]

_MISSING = "-"
_ENERGY = "SQRT(S)/NUCLEON"  # as HEPData's records of nuclear collisions call it
_USUAL_PHRASES = ("Cumulants", "Event-by-event fluctuations")
_MOST_WARNINGS_IN_A_TABLE = 20
_LONGEST_NAME = 58  # HEPData allows 64 characters, and a repeated name needs room for its number
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_RANGE = re.compile(rf"^({_NUMBER}\s*)-(\s*{_NUMBER})$")


def hepdata_text(shown: Sequence[Contents]) -> str:
    """Return a comment on the whole, and a table for each variation, quantity and scan.

    Several reports give a table against the beam energy for each class instead. A program may read
    the text, so it keeps its plain form unless the options show that it is meant for upload.
    """
    for contents in shown:
        contents.require_results()  # HEPData refuses a submission without a table
    options = shown[0].options
    for_upload = options.for_upload
    if for_upload is None:
        is_chosen = options.quantity or options.observable or options.centrality
        is_described = options.reaction or options.keywords
        is_of_scan = options.scan or options.at or len(shown) > 1
        for_upload = bool(is_chosen or is_described or is_of_scan)
    return as_yaml(_Submission(shown, for_upload).documents())


class _Submission:
    """The documents of a submission.

    One that is `for_upload` has the user's labels, meaningful names and rounded numbers.
    """

    def __init__(self, shown: Sequence[Contents], for_upload: bool) -> None:
        self.shown, self.for_upload, self.options = shown, for_upload, shown[0].options
        self.naming = PaperNaming(self.options.labels) if for_upload else Naming()

    def documents(self) -> list[Document]:
        """Return the comment and the tables."""
        tables = list(self._result_tables())
        for contents in self.shown:
            tables += [*self._covariance_tables(contents), *self._multiplicity_tables(contents)]
            tables += self._distribution_tables(contents)
        names: list[str] = []
        for number, table in enumerate(tables, 1):
            table["name"] = (
                _new_name(table["name"], names) if self.for_upload else f"Table {number}"
            )
            names.append(table["name"])
        origin = f"Efficiency-corrected cumulants from effcorr {__version__}."
        comment = " ".join([*self._title(), origin, *notes_and_warnings(self.shown)])
        return [{"comment": comment}, *tables]

    def _result_tables(self) -> Iterator[Document]:
        for table in result_tables(self.shown):
            parts = table.by_class().values() if table.is_against_energy else [table]
            yield from map(self._result_table, parts)

    def _result_table(self, table: ResultTable) -> Document:
        """Return one table of results. Along a scan, the classes repeat for each of its values."""
        naming, lines, first = self.naming, table.lines, table.lines[0]
        labels = {"quantity": table.quantity, "variation": table.variation}
        independent, axes, axis_labels = [], [], []
        if table.is_against_energy:
            energies = [{"value": line.contents.options.energy} for line in lines]
            independent.append({"header": {"name": _ENERGY, "units": "GeV"}, "values": energies})
            axes.append("energy")
            axis_labels.append("the beam energy")
        if table.scan:
            values = [{"value": line.point.at} for line in lines]
            independent.append(_variable(naming.of(table.scan), values))
            axes.append(table.scan)
            axis_labels.append(naming.of(table.scan))
        subject = [table.quantity]
        description = f"Efficiency-corrected cumulants of {naming.of(table.quantity)}"
        if not table.is_against_energy:
            independent += self._centrality(lines)
        elif first.contents.by:
            labels["centrality"] = first.centrality
            subject.append(first.centrality)
            description += f", centrality {naming.of(first.centrality)}"
        if table.variation != NOMINAL:
            subject.append(table.variation)
        description += f", variation {naming.of(table.variation)}"
        description += f", against {' and '.join(axis_labels)}." if axes else "."
        reports = list(dict.fromkeys(line.contents for line in lines))
        qualifiers = self._qualifiers(reports, labels)
        rows_by_observable = {
            name: [line.rows.get(name) for line in lines]
            for name in table.observables
            # Factorial cumulants may exist at only some values of a scan.
            if self.for_upload or all(name in line.rows for line in lines)
        }
        columns = [
            _variable(naming.of(name), list(map(self._measurement, of_lines)), qualifiers)
            for name, of_lines in rows_by_observable.items()
        ]
        if table.has_canonical:
            for name, of_lines in rows_by_observable.items():
                header = f"{naming.of(name)} ({naming.of('canonical', 'canonical baseline')})"
                columns.append(_variable(header, list(map(self._canonical, of_lines)), qualifiers))
        name = f"{', '.join(subject)} vs {' and '.join(axes) or 'centrality'}"
        if not (axes or first.contents.by):
            name = f"{', '.join(subject)} cumulants"
        rows: dict[Contents, list[Row]] = {contents: [] for contents in reports}
        for line in lines:
            rows[line.contents] += line.rows.values()
        return self._table(name, description, rows) | _variables(independent, columns)

    def _covariance_tables(self, contents: Contents) -> Iterator[Document]:
        for group, (names, matrix) in contents.matrices():
            texts = list(map(self.naming.of, names))
            pairs = [
                _variable("observable", [_label(text) for text in texts for _ in texts]),
                _variable("other observable", [_label(text) for _ in texts for text in texts]),
            ]
            values = [{"value": self._number(finite(x))} for x in matrix.ravel().tolist()]
            description = (
                f"Statistical covariance of the cumulants of {self.naming.of(group.quantity)}, "
                f"centrality {self.naming.of(group.centrality)}, variation {group.point.name}."
            )
            qualifiers = self._qualifiers([contents], contents.labels_of(group))
            name = self._name_at(contents, group.point.name, f"{group.quantity} covariance")
            name += f", {group.centrality}" if contents.by else ""
            table = self._table(name, description, {contents: contents.groups[group]})
            yield table | _variables(pairs, [_variable("covariance", values, qualifiers)])

    def _multiplicity_tables(self, contents: Contents) -> Iterator[Document]:
        for point in contents.points if contents.multiplicities else ():
            found = contents.report.distributions(point)
            qualifiers = self._qualifiers([contents], contents.report.labels_of(point))
            by = _variable(contents.by, [{"value": m} for m in found.multiplicity.tolist()])
            columns = [
                _variable(name, [{"value": self._number(x)} for x in events.tolist()], qualifiers)
                for name, events in found.by_kind().items()
            ]
            name = self._name_at(contents, point.name, "Events by multiplicity")
            description = f"Events by multiplicity, variation {point.name}."
            table = self._table(name, description, {contents: list(contents.rows_at(point))})
            yield table | _variables([by], columns)

    def _distribution_tables(self, contents: Contents) -> Iterator[Document]:
        for each in shown_distributions(contents):
            if not len(each.steps):
                continue  # HEPData refuses a table without values
            values, events, errors = as_columns(contents.report, each).values()
            counts = []
            for count, error in zip(events, errors, strict=True):
                cell = {"value": count if isinstance(count, int) else self._number(count, error)}
                if error:
                    cell["errors"] = [{"symerror": self._number(error, error), "label": "stat"}]
                counts.append(cell)
            labels = {"quantity": each.quantity, "centrality": each.centrality}
            quantity = self.naming.of(each.quantity)
            name = self._name_at(contents, NOMINAL, f"{each.quantity} distribution")
            name += f", {each.centrality}" if contents.by else ""
            description = f"Measured distribution of {quantity}, not corrected for efficiency."
            rows = [row for row in contents.rows if labels.items() <= row.items()]
            yield self._table(name, description, {contents: rows}) | _variables(
                [_variable(quantity, [{"value": value} for value in values])],
                [_variable("events", counts, self._qualifiers([contents], labels))],
            )

    def _name_at(self, contents: Contents, point: str, subject: str) -> str:
        parts = [subject]
        if len(self.shown) > 1:
            parts.append(f"{contents.options.energy:.15g} GeV")
        if point != NOMINAL:
            parts.append(point.removeprefix(f"{NOMINAL} at "))
        return ", ".join(parts)

    def _table(self, name: str, description: str, rows: dict[Contents, list[Row]]) -> Document:
        """Return what HEPData says about a table, which shows these rows of each report."""
        sentences = [*self._title(), description]
        corrections = dict.fromkeys(text for contents in rows for text in contents.corrections)
        if corrections:
            sentences.append(f"Corrections: {', '.join(corrections)}.")
        # A table is also downloaded alone.
        warnings = [
            prefix + warning
            for prefix, contents in with_prefixes(self.shown)
            if contents in rows
            for warning in self._warnings(contents, rows[contents])
        ]
        keywords = {
            "phrases": self.options.keywords.get("phrases", _USUAL_PHRASES),
            "cmenergies": [contents.options.energy for contents in rows if contents.options.energy],
            "reactions": self.options.reaction,
            "observables": self.options.keywords.get("observables", []),
        }
        return {
            "name": name,
            "description": " ".join([*sentences, *warnings[:_MOST_WARNINGS_IN_A_TABLE]]),
            "keywords": [
                {"name": kind, "values": list(values)}
                for kind, values in keywords.items()
                if values
            ],
        }

    def _warnings(self, contents: Contents, rows: list[Row]) -> list[str]:
        """Return the warnings for a table's description. The comment holds all of them."""
        if not self.for_upload:
            return contents.all_warnings()
        open_warnings = [d for d in about_rows(contents.report, rows) if not d.acknowledged]
        return [*notes_on_missing_data(contents.report.totals), *warning_lines(open_warnings)]

    def _title(self) -> list[str]:
        title = self.naming.of("title", "")
        return [f"{title.removesuffix('.')}."] if title else []

    def _qualifiers(self, reports: Sequence[Contents], labels: Row) -> list[Document]:
        qualifiers: list[Document] = [{"name": "RE", "value": r} for r in self.options.reaction]
        for key, value in labels.items():
            if value is not None:
                text = self.naming.of(value) if isinstance(value, str) else value
                qualifiers.append({"name": key, "value": text})
        if len(reports) == 1 and (energy := reports[0].options.energy):
            qualifiers.append({"name": _ENERGY, "value": energy, "units": "GeV"})
        return qualifiers

    def _centrality(self, lines: list[TableLine]) -> list[Document]:
        """Return the variables that tell each line's class. HEPData plots against the first."""
        contents, rows = lines[0].contents, [line.first_row for line in lines]
        report = contents.report
        ends = [report.binnings[line.point.name].classes[line.centrality] for line in lines]
        if report.options.fine_bins and (-math.inf, math.inf) not in ends:
            bins = [{"low": low, "high": high} for low, high in ends]
            return [_variable(self.naming.of("centrality", contents.by), bins)]
        variables = []
        if axis := report.options.axis:
            variables.append(_variable(axis.label, [{"value": row["axis"]} for row in rows]))
        classes = [_label(self.naming.of(line.centrality)) for line in lines]
        variables.append(_variable("centrality", classes))
        if contents.by:
            ranges = [{"value": f"[{low:.15g}, {high:.15g})"} for low, high in ends]
            variables.append(_variable(contents.by, ranges))
        if report.shares:
            reached = [{end: row[f"percentile_{end}"] for end in ("low", "high")} for row in rows]
            if self.for_upload:
                reached = [{end: round(x, 2) for end, x in each.items()} for each in reached]
            variables.append(_variable("percentiles reached", reached))
        return variables

    def _measurement(self, row: Row | None) -> Document:
        if row is None or row["value"] is None:
            return {"value": _MISSING}
        sizes = {"stat": row["error"]}
        if (total := row.get("systematic")) is not None:  # else some sources would pass for all
            # HEPData adds all errors in quadrature, so the sources take the place of their total.
            by_source = {f"sys,{self.naming.of(s)}": row[k] for s, k in source_keys(row).items()}
            sizes |= by_source or {"sys": total}
        measurement: Document = {"value": self._number(row["value"], _scale_of(row))}
        if any(sizes.values()):  # HEPData refuses errors that are all 0
            measurement["errors"] = [
                {"symerror": self._number(size, size), "label": label}
                for label, size in sizes.items()
                if size is not None
            ]
        return measurement

    def _canonical(self, row: Row | None) -> Document:
        if row is None:
            return {"value": _MISSING}
        return {"value": self._number(row.get("canonical"), _scale_of(row))}

    def _number(self, number: float | None, error: float | None = None) -> object:
        if number is None:
            return _MISSING
        return RoundedNumber(rounded_by(number, error)) if self.for_upload else number


def _scale_of(row: Row) -> float | None:
    """Return the error by which a row's value is rounded. It is the smaller of its two."""
    return min(filter(None, [row["error"], row.get("systematic")]), default=None)


def _new_name(text: str, taken: list[str]) -> str:
    """Make a table's name, which must be short and unique, and becomes the name of a file."""
    short = re.sub(r"[^\w ,.%=+-]", "_", text, flags=re.ASCII).strip()
    if len(short) > _LONGEST_NAME:  # the end, such as "vs centrality", tells the tables apart
        half = (_LONGEST_NAME - 3) // 2
        short = f"{short[:half]}...{short[-half:]}"
    name, number = short, 1
    while name in taken:
        number += 1
        name = f"{short} {number}"
    return name


def _label(name: str) -> Document:
    """A name as a value. HEPData refuses one such as 0-5, but takes it with a dash."""
    return {"value": _RANGE.sub("\\1\N{EN DASH}\\2", name)}


def _variables(independent: list[Document], dependent: list[Document]) -> Document:
    return {"independent_variables": independent, "dependent_variables": dependent}


def _variable(
    name: str, values: list[Document], qualifiers: list[Document] | None = None
) -> Document:
    variable: Document = {"header": {"name": name}}
    if qualifiers:  # as copies, or YAML would write references
        variable["qualifiers"] = [dict(qualifier) for qualifier in qualifiers]
    return variable | {"values": values}
