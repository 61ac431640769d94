"""Reads a reference from its files, which are told apart by their content."""

import glob
import json
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from effcorr.basics.text import decode, read_bytes, read_text
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import EffcorrError, chosen, some_of
from effcorr.references import own_csv
from effcorr.references.archives import files_in_archive
from effcorr.references.hepdata.from_csv import is_hepdata_csv, tables_of_csv
from effcorr.references.hepdata.from_yaml import is_hepdata_yaml, tables_of_yaml
from effcorr.references.hepdata.tables import HepDataTable, rows_of_tables
from effcorr.references.names import KnownNames, Vocabulary, observable_key
from effcorr.references.reports import report_of_sums, rows_of_json, rows_of_report
from effcorr.references.rows import FileRows, Reference, ReferenceRow
from effcorr.schema.comparison import ReferenceSpec
from effcorr.statistics.report_data import ReportData
from effcorr.tallies import file as sums_file
from effcorr.tallies.totals import Totals

# The name of a file, a pattern of such names, or results that are already in memory
ReferenceSource = str | Totals | ReportData

_SUBMISSION = "submission.yaml"
_OLD_HEPDATA = re.compile(r"^\*dataset:", re.MULTILINE)


def read_reference(
    name: str,
    sources: Sequence[ReferenceSource],
    spec: ReferenceSpec,
    reports: Sequence[ReportData],
) -> Reference:
    """Read a reference, and translate its names into those of the reports that it is for."""
    vocabulary = Vocabulary(reports)
    rows: list[ReferenceRow] = []
    diagnostics: list[Diagnostic] = []
    files: list[Path] = []
    is_model = True
    for origin, source in _each_source(name, sources):
        try:
            content = _SourceReader(origin, spec, reports, vocabulary).read(source)
            found = [_translated(row, spec, vocabulary) for row in content.rows]
            found = _of_variation(found, spec.variation)
            if content.is_report and len(reports) > 1 and found[0].energy is None:
                raise EffcorrError(
                    "it does not tell its beam energy. Give `energy` under the [report] of its "
                    "analysis, or among the keys of the reference."
                )
        except EffcorrError as error:
            raise type(error)(f"In the reference {origin}: {error}") from None
        rows += found
        diagnostics += _diagnostics(content, origin)
        is_model = is_model and content.is_report
        if isinstance(source, Path):
            files.append(source.absolute())
    style = spec.style or ("band" if is_model else "points")
    return Reference(name, style, rows, diagnostics, tuple(files))


def _each_source(
    name: str, sources: Sequence[ReferenceSource]
) -> Iterator[tuple[str, Path | Totals | ReportData]]:
    """Yield each file or result, with what messages call it."""
    for number, source in enumerate(sources, 1):
        if not isinstance(source, str):
            yield (name if len(sources) == 1 else f"{name}, part {number}"), source
            continue
        path = Path(source).expanduser()
        if path.is_dir():
            raise EffcorrError(
                f"The reference {path} is a folder. For an unpacked record of HEPData, name its "
                f"{_SUBMISSION}, or its tables as '{path / '*.csv'}'."
            )
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        for each in map(Path, matches or [str(path)]):
            read_bytes(each, "reference", 1)  # says well why a file cannot be opened
            yield str(each), each


class _SourceReader:
    """Reads one file of a reference, or one result that is in memory."""

    def __init__(
        self, origin: str, spec: ReferenceSpec, reports: Sequence[ReportData], known: Vocabulary
    ) -> None:
        self._origin, self._spec, self._reports, self._vocabulary = origin, spec, reports, known

    def read(self, source: Path | Totals | ReportData) -> FileRows:
        """Return all the rows of the source, under its own names."""
        if isinstance(source, Path):
            if not _holds_sums(source):
                return self._read_file(source)
            source = sums_file.load(source)
        if isinstance(source, Totals):
            source = report_of_sums(source, self._reports)
        self._refuse_table()
        scans = self._vocabulary.scans.names
        return rows_of_report(source, self._origin, self._spec.variation, scans)

    def _read_file(self, path: Path) -> FileRows:
        if (files := files_in_archive(path)) is not None:
            return self._of_tables(_tables_of_archive(files))
        text = read_text(path, "file", any_code_page=True)
        if is_hepdata_csv(text):
            return self._of_tables(tables_of_csv(text))
        if is_hepdata_yaml(text):
            return self._of_tables(
                tables_of_yaml(text, path.stem, lambda name: read_text(path.parent / name, "table"))
            )
        if _OLD_HEPDATA.search(text):
            raise EffcorrError(
                "this is HEPData's old text format. Download the record as YAML or CSV."
            )
        self._refuse_table()
        if text.lstrip().startswith("{"):
            return rows_of_json(_json_report(text), self._origin)
        return own_csv.rows_of_csv(text, self._origin, self._spec.columns)

    def _of_tables(self, tables: Sequence[HepDataTable]) -> FileRows:
        return FileRows(rows_of_tables(tables, self._spec, self._vocabulary))

    def _refuse_table(self) -> None:
        if self._spec.table:
            raise EffcorrError("it is not from HEPData, so it has no tables to choose from.")


def _holds_sums(path: Path) -> bool:
    """Tell sums from other files. Damaged sums count too, since loading them names the fault."""
    if not read_bytes(path, "reference", 2).startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.json" in archive.namelist()
    except zipfile.BadZipFile:
        return True


def _json_report(text: str) -> dict[str, object]:
    try:
        document: dict[str, object] = json.loads(text)
    except ValueError as error:
        raise EffcorrError(f"it is not valid JSON: {error}.") from None
    if "results" not in document:
        raise EffcorrError(
            "this JSON is not a report of effcorr. From HEPData, download YAML or CSV."
        )
    return document


def _tables_of_archive(files: Mapping[str, bytes]) -> list[HepDataTable]:
    def text_of(name: str) -> str:
        if name not in files:
            raise EffcorrError(f"the archive lacks the table {name}.")
        return decode(files[name], name, any_code_page=True)

    if _SUBMISSION in files:
        return tables_of_yaml(text_of(_SUBMISSION), _SUBMISSION, text_of)
    tables = []
    for name in files:
        if is_hepdata_csv(text := text_of(name)):
            tables += tables_of_csv(text)
        elif is_hepdata_yaml(text):
            tables += tables_of_yaml(text, Path(name).stem, text_of)
    return tables


def _translated(row: ReferenceRow, spec: ReferenceSpec, vocabulary: Vocabulary) -> ReferenceRow:
    """Give a row the reports' names, and the labels that the user gives in place of the file."""

    def name_for(text: str | None, known: KnownNames) -> str | None:
        return None if text is None else known.translated(spec.rename.get(text, text))

    return replace(
        row,
        observable=name_for(_observable(row, spec), vocabulary.observables) or "",
        quantity=name_for(row.quantity or spec.quantity, vocabulary.quantities),
        centrality=name_for(row.centrality or spec.centrality, vocabulary.classes),
        scan=name_for(row.scan, vocabulary.scans),
        usual_values=tuple(
            (name_for(scan, vocabulary.scans) or "", value) for scan, value in row.usual_values
        ),
        variation=name_for(row.variation, vocabulary.variations),
        energy=row.energy or spec.energy,
        at=spec.at if row.at is None else row.at,
        is_outside_scans=row.is_outside_scans and spec.at is None,
    )


def _observable(row: ReferenceRow, spec: ReferenceSpec) -> str:
    """Return a row's observable. A file without a column for each may hold its heading instead."""
    if row.observable not in spec.columns:
        for name, headings in spec.columns.items():
            is_meant = observable_key(row.observable) in map(observable_key, headings)
            if is_meant and name not in own_csv.COLUMNS:
                return name
    return row.observable


def _of_variation(rows: Sequence[ReferenceRow], variation: str) -> list[ReferenceRow]:
    if not rows:
        raise EffcorrError("it holds no rows.")
    kept = [row for row in rows if row.variation in (None, variation)]
    if not kept:
        chosen("variation", variation, dict.fromkeys(row.variation or "" for row in rows))
    return kept


def _diagnostics(content: FileRows, origin: str) -> Iterator[Diagnostic]:
    for message in content.warnings:
        yield Diagnostic("reference-has-warnings", f"In the reference {origin}: {message}")
    if content.ignored_columns:
        yield Diagnostic(
            "reference-columns-ignored",
            f"These columns of {origin} are ignored: {some_of(content.ignored_columns, 10)}. "
            "The known ones are observable, value, error, systematic, quantity, centrality, "
            "energy and at.",
        )
