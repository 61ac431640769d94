"""A report with all its digits, for programs: JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Iterator

from effcorr.basics.escaping import printable
from effcorr.output.contents import Contents, Group, finite
from effcorr.statistics.report_data import Row

# A spreadsheet runs these as formulas, also after blanks.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
# And it reads these as dates or times: the class 5-10 would become the 10th of May.
_DATE = re.compile(r"\s*\d+\s*([-/:]\s*\d+\s*){1,2}$")


def json_text(contents: Contents) -> str:
    document = {"results": contents.rows, **contents.about()}
    if contents.covariance:
        document["covariances"] = [
            {
                **group._asdict(),
                "observables": names,
                "matrix": [list(map(finite, line)) for line in matrix.tolist()],
            }
            for group, (names, matrix) in contents.matrices()
        ]
    return json.dumps(document, allow_nan=False) + "\n"


def csv_text(contents: Contents) -> str:
    """CSV has no place for a note, so every line tells whether the sums are complete."""
    sums = contents.report.totals
    state = {"finished": str(sums.finished).lower(), "skipped_files": len(sums.skipped_files)}
    keys, rows = contents.keys, iter(contents.rows)
    if contents.covariance:
        keys = [*Group._fields, "observable", "other_observable", "covariance"]
        rows = _matrix_elements(contents)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*keys, *state])
    writer.writerows([*(_cell(row.get(key)) for key in keys), *state.values()] for row in rows)
    return text.getvalue()


def _matrix_elements(contents: Contents) -> Iterator[Row]:
    for group, (names, matrix) in contents.matrices():
        for name, line in zip(names, matrix.tolist(), strict=True):
            for other, number in zip(names, line, strict=True):
                element = {"observable": name, "other_observable": other}
                yield {**group._asdict(), **element, "covariance": finite(number)}


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    label = printable(value)  # CSV too is printed on terminals
    return f"'{label}" if _FORMULA.match(label) or _DATE.match(label) else label
