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
from effcorr.output.contents import Contents
from effcorr.output.exports.histograms import Histogram, histogram, numbers
from effcorr.output.targets import ROOT_MARK
from effcorr.statistics.report_data import Covariance

_TREE = "results"
# folder: the keys of a bin's content and of its error
_HISTOGRAMS = {
    "corrected": ("value", "error"),
    "uncorrected": ("uncorrected", "uncorrected_error"),
    "systematic": ("value", "systematic"),
}


def write_root(contents: Contents, path: Path) -> None:
    # Given a stream, uproot does not take a colon in the name for the start of an object's path.
    with path.open("w+b") as stream, uproot.recreate(stream) as file:
        file[ROOT_MARK] = json.dumps(contents.about(), allow_nan=False)
        _write_tree(file, contents)
        file.update(dict(_histograms(contents)))


def _write_tree(file: Any, contents: Contents) -> None:
    rows = contents.rows
    types = dict.fromkeys(contents.keys, "string") | {"events": "int64"}
    types |= dict.fromkeys(contents.float_keys, "float64")
    tree = file.mktree(_TREE, types, title=" ".join([contents.method(), *contents.gaps()]))
    if rows:
        floats = {key: numbers(rows, key) for key in contents.float_keys}
        others = {key: ak.Array([row[key] for row in rows]) for key in types.keys() - floats}
        tree.extend(floats | others)


def _histograms(contents: Contents) -> Iterator[tuple[str, Any]]:
    report = contents.report
    variations = _object_names(report.counts, taken=(_TREE, ROOT_MARK))
    quantities = _object_names(quantity for _, quantity in contents.series)
    classes = _object_names(report.classes)
    gaps = " (incomplete sums)" * bool(contents.gaps())
    for (variation, quantity), by_observable in contents.series.items():
        folder = f"{variations[variation]}/{quantities[quantity]}"
        for observable, name in _object_names(by_observable).items():
            rows = by_observable[observable]
            for kind, keys in _HISTOGRAMS.items():
                if keys[1] in rows[0]:
                    found = histogram(report, *(numbers(rows, key) for key in keys))
                    title = f"{observable} of {quantity}, {variation}, {kind}{gaps}"
                    yield f"{folder}/{kind}/{name}", _th1(title, found, contents.by)
    for group, covariance in contents.matrices():
        folder = f"{variations[group.variation]}/{quantities[group.quantity]}/covariance"
        yield f"{folder}/{classes[group.centrality]}", _th2(", ".join(group) + gaps, covariance)


def _object_names(labels: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A different name for each label, without the characters that mean something to ROOT."""
    names, used = {}, set(taken)
    for label in dict.fromkeys(labels):
        name = re.sub(r"[^\w+-]", "_", label.replace("/", "_over_"), flags=re.ASCII)[:100] or "_"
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
