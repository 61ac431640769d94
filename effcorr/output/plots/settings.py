"""The settings of a figure: those under [report], those given, and the size that follows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents
from effcorr.output.plots.figures import inches
from effcorr.schema.report import FigureOptions
from effcorr.schema.validation import validated
from effcorr.statistics.observables.names import observable_names
from effcorr.statistics.options import names_to_label
from effcorr.statistics.report_data import ReportData

# Lengths in inches
_WIDE_FIGURE = 5.0  # between one column of a journal and two
_ROOM_FOR_X_LABELS, _ROOM_FOR_Y_LABELS = 0.45, 0.5
_LOWEST_PANEL, _TALLEST_PANEL = 1.5, 2.6
_TALLEST_FIGURE = 9.0  # a page, less a caption
_LOWER_PANEL = 0.6


class FigureShape(NamedTuple):
    """The size of a figure in inches, without its warnings, and the columns of its panels."""

    width: float
    height: float
    columns: int


def figure_options(reports: Sequence[ReportData], given: Mapping[str, Any]) -> FigureOptions:
    """Put the given options in place of those under [report]. None means not given.

    Of several reports, the first that sets an option counts. Labels and ranges add up by name.
    """
    known: list[str] = []
    observables: list[str] = []
    for report in reports:
        Contents(report).require_results()
        known += [*names_to_label(report.options, report.totals.spec), *report.classes]
        observables += observable_names(report.totals.spec, report.options)
    options = combined_options([report.options for report in reports], given)
    for name in given.get("labels") or ():
        chosen("name to label", name, known)
    for name in (*options.y_range, *options.log_y):
        chosen("observable", name, observables)
    return options


def combined_options(sections: Sequence[FigureOptions], given: Mapping[str, Any]) -> FigureOptions:
    """Check the given options, and fill in the rest from the sections, the first one first."""
    given = {key: value for key, value in given.items() if value is not None}
    checked = validated(FigureOptions, given)
    values: dict[str, Any] = {}
    for options in (*reversed(sections), checked):
        for key, declared in FigureOptions.model_fields.items():
            value = getattr(options, key)
            if isinstance(value, dict):
                values[key] = values.get(key, {}) | value
            elif value != declared.default or (options is checked and key in given):
                values[key] = value
    for key, other in (("rows", "columns"), ("columns", "rows")):
        if key in given and other not in given:
            values[other] = None  # it was meant for another arrangement
    return FigureOptions.model_construct(**values)


def shape_of(
    options: FigureOptions, count: int, *, is_narrow: bool = False, with_lower: bool = False
) -> FigureShape:
    """Choose the size and the columns for so many panels. A narrow panel has a single point."""
    columns = _asked_columns(options, count)
    is_one_column = (columns or count) == 1
    width = inches(options.width or ("single" if is_one_column else "double"))
    columns = columns or _usual_columns(count, width, is_narrow=is_narrow)
    if options.height is not None:
        return FigureShape(width, inches(options.height), columns)
    rows = math.ceil(count / columns)
    panel_width = width / columns - _ROOM_FOR_Y_LABELS
    # Stacked panels are flat, as journals print them. A single row has room to be taller.
    aspect = 0.52 if columns == 1 else 0.7 if columns == 2 else 1.1
    if rows == 1:
        aspect = 0.8 if columns <= 2 else 1.15
    panel_height = min(aspect * panel_width, _TALLEST_PANEL, _TALLEST_FIGURE / rows)
    panel_height = max(panel_height, _LOWEST_PANEL) + (_LOWER_PANEL if with_lower else 0)
    return FigureShape(width, rows * panel_height + _ROOM_FOR_X_LABELS, columns)


def _asked_columns(options: FigureOptions, count: int) -> int | None:
    if options.columns and options.rows and options.columns * options.rows < count:
        raise EffcorrError(
            f"The figure has {count} panels, which do not fit rows = {options.rows} and "
            f"columns = {options.columns}. Give only one of the two, or name fewer observables."
        )
    if options.columns:
        return min(options.columns, count)
    return math.ceil(count / options.rows) if options.rows else None


def _usual_columns(count: int, width: float, *, is_narrow: bool) -> int:
    """The number of columns that fills the rows as evenly as possible."""
    if width < _WIDE_FIGURE:
        most = 1 if count <= 5 and not is_narrow else 2
    else:
        most = 4 if is_narrow or count in (7, 8) or count > 9 else 3
    return math.ceil(count / math.ceil(count / most))
