"""A report as a ROOT file: a tree of all rows, and histograms to draw."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot
from uproot.writing import identify

from effcorr.basics.arrays import Floats
from effcorr.output.contents import Contents, Series, notes_on_missing_data
from effcorr.output.distributions import shown_quantities
from effcorr.output.exports.histograms import Histogram, histogram, numbers
from effcorr.output.exports.root_distributions import distribution_th1, distribution_th2
from effcorr.output.overwriting import ROOT_MARK
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.report_data import Covariance

_TREE = "results"
_MULTIPLICITIES = "multiplicities"
_LONGEST_TITLE = 2000  # it stands in the tree's key, whose size ROOT limits
# folder: the keys of a bin's content and of its error
_HISTOGRAMS = {
    "corrected": ("value", "error"),
    "uncorrected": ("uncorrected", "uncorrected_error"),
    "systematic": ("value", "systematic"),
}


def write_root(contents: Contents, path: Path) -> None:
    """Write the tree, the histograms, and the warnings and all else as JSON."""
    # Given a stream, uproot does not take a colon in the name for the start of an object's path.
    with path.open("w+b") as stream, uproot.recreate(stream) as file:
        file[ROOT_MARK] = json.dumps(contents.about(), allow_nan=False)
        _write_tree(file, contents)
        file.update(dict(_histograms(contents)))


def _write_tree(file: Any, contents: Contents) -> None:
    rows, branches = contents.rows, _object_names(contents.keys, forbidden=r"\W")
    types = dict.fromkeys(contents.keys, "string") | {"events": "int64"}
    types |= dict.fromkeys(contents.float_keys, "float64")
    title = " ".join([*contents.notes(), *contents.all_warnings()])[:_LONGEST_TITLE]
    tree = file.mktree(_TREE, {branches[key]: kind for key, kind in types.items()}, title=title)
    if rows:
        columns = {key: numbers(rows, key) for key in contents.float_keys}
        for key in types.keys() - columns:
            columns[key] = ak.Array(["" if row[key] is None else row[key] for row in rows])
        tree.extend({branches[key]: column for key, column in columns.items()})


def _histograms(contents: Contents) -> Iterator[tuple[str, Any]]:
    """The histograms, with their paths."""
    report = contents.report
    variations = _object_names((p.variation for p in report.points.values()), (_TREE, ROOT_MARK))
    names = (name for results in report.results.values() for name in results)
    quantities = _object_names(names, taken=[_MULTIPLICITIES] if report.pileup else [])
    scan_folders = _object_names(map(_scan_folder, contents.points))
    classes = _object_names(report.classes)
    remarks = _remarks_for_titles(contents)

    def folder(point: Point, quantity: str) -> str:
        path = f"{variations[point.variation]}/{quantities[quantity]}"
        return f"{path}/{scan_folders[_scan_folder(point)]}" if point.scan else path

    for point in contents.points:
        for quantity, series in contents.series(point).items():
            for path, th1 in _of_series(contents, series, f"{quantity}, {point.name}", remarks):
                yield f"{folder(point, quantity)}/{path}", th1
    for point in contents.points if contents.multiplicities or report.pileup else ():
        found = report.distributions(point)
        edges, scan_folder = (
            np.arange(-0.5, len(found.events), dtype=float),
            scan_folders[_scan_folder(point)],
        )
        path = f"{variations[point.variation]}/{_MULTIPLICITIES}"
        if point.scan:
            path += f"/{scan_folder}"
        for kind, events in found.by_kind().items():
            counts = Histogram(None, edges, events, np.zeros_like(events))
            yield f"{path}/{kind}", _th1(f"{kind}, {point.name}{remarks}", counts, contents.by)
    for (point, centrality, quantity), covariance in contents.matrices():
        title = f"{point.name}, {centrality}, {quantity}{remarks}"
        yield f"{folder(point, quantity)}/covariance/{classes[centrality]}", _th2(title, covariance)
    for quantity in shown_quantities(contents, by_default=True):
        path = f"{folder(Point(NOMINAL), quantity)}/distribution"
        title = f"measured {quantity}{remarks}"
        if contents.by:
            yield f"{path}_by_multiplicity", distribution_th2(report, quantity, title)
        for centrality in contents.classes:
            th1 = distribution_th1(report, quantity, centrality, f"{centrality}, {title}")
            yield f"{path}/{classes[centrality]}", th1


def _remarks_for_titles(contents: Contents) -> str:
    """The end of every histogram's title, since a histogram may be drawn without the rest."""
    remarks = []
    if contents.corrections:
        remarks.append(", ".join(contents.corrections))
    if notes_on_missing_data(contents.report.totals):
        remarks.append("incomplete sums")
    if contents.report.warnings:
        remarks.append(f"warnings in {ROOT_MARK}")
    return "".join(f" ({remark})" for remark in remarks)


def _scan_folder(point: Point) -> str:
    """The name of the folder for one value of a scan, such as at_y_max_0p3."""
    return f"at_{point.scan}_{point.at!r}".replace(".", "p")


def _of_series(
    contents: Contents, series: Series, subject: str, remarks: str
) -> Iterator[tuple[str, Any]]:
    for observable, name in _object_names(series).items():
        rows = series[observable]
        for kind, keys in _HISTOGRAMS.items():
            if keys[1] in rows[0]:
                found = histogram(contents, *(numbers(rows, key) for key in keys))
                title = f"{observable} of {subject}, {kind}{remarks}"
                yield f"{kind}/{name}", _th1(title, found, contents.by)
        if "canonical" in rows[0]:
            found = histogram(contents, numbers(rows, "canonical"), np.zeros(len(rows)))
            title = f"{observable} of {subject}, canonical baseline{remarks}"
            yield f"canonical/{name}", _th1(title, found, contents.by)


def _object_names(
    labels: Iterable[str], taken: Iterable[str] = (), forbidden: str = r"[^\w+-]"
) -> dict[str, str]:
    """A different name for each label, without the characters that mean something to ROOT."""
    names, used = {}, set(taken)
    for label in dict.fromkeys(labels):
        name = re.sub(forbidden, "_", label.replace("/", "_over_"), flags=re.ASCII)[:100] or "_"
        while name in used:
            name += "_"
        names[label] = name
        used.add(name)
    return names


def _th1(title: str, found: Histogram, by: str) -> Any:
    axis = _axis("xaxis", found.edges, found.labels, by if found.labels is None else "centrality")
    values, variances = np.pad(found.values, 1), np.pad(found.errors**2, 1)
    # With sums of weights of 0, ROOT works its statistics out from the bins.
    return identify.to_TH1x(None, title, values, len(found.values), 0, 0, 0, 0, variances, axis)


def _th2(title: str, covariance: Covariance) -> Any:
    names, matrix = covariance
    axes = [_axis(name, np.arange(len(names) + 1.0), names, "") for name in ("xaxis", "yaxis")]
    values = np.pad(matrix, 1).T.ravel()
    return identify.to_TH2x(
        None, title, values, matrix.size, *[0] * 7, np.zeros_like(values), *axes
    )


def _axis(name: str, edges: Floats, labels: Iterable[str] | None, title: str) -> Any:
    texts = [identify.to_TObjString(label) for label in labels or ()]
    for number, text in enumerate(texts, 1):
        text.bases[0].members["@fUniqueID"] = number  # how ROOT ties a label to its bin
    return identify.to_TAxis(
        name,
        title,
        len(edges) - 1,
        edges[0],
        edges[-1],
        fXbins=None if texts else edges,
        fLabels=identify.to_THashList(texts) if texts else None,
    )
