"""Corrected cumulants of arrays, without an analysis file."""

from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import ArrayLike

from effcorr.api.analysis import Analysis
from effcorr.api.report import Report
from effcorr.errors import AnalysisError
from effcorr.reading.sources.memory import as_array, missing_values


def cumulants(
    charge: Any, efficiency: Any, order: int = 6, *, counts: ArrayLike | None = None, **keys: Any
) -> Report:
    """Compute corrected cumulants from arrays, without an analysis file.

    The quantity is the sum of `charge` over the tracks of each event, and is called "net".

    charge: a list of tracks for each event, with what each track adds to the quantity. To measure
        several quantities, give a dict of such arrays by name.
    efficiency: the efficiency of each track. Either `charge` or `efficiency` may instead be a
        single number, or have one value for each event.
    order: the highest order of the cumulants.
    counts: the numbers of tracks detected in M efficiency bins, as an array of the shape (events,
        M). `charge` and `efficiency` then have one value for each bin, as in the paper.
    keys: further keys of an analysis, such as `joint`.

    Returns a `Report`. Its attribute `sums` can be saved, or merged with others.

    Here are three events whose tracks all have an efficiency of 0.5:

    >>> report = effcorr.cumulants([[1, 1], [], [1, -1, 1]], 0.5, order=2)
    >>> report.rows(observable="C1")[0]["value"]
    2.0

    Here are three events as counts of protons and antiprotons, which differ in efficiency:

    >>> report = effcorr.cumulants([1, -1], [0.5, 0.8], order=2, counts=[[2, 0], [0, 0], [2, 4]])
    >>> report.rows(observable="C1")[0]["value"]
    1.0
    """
    if "quantities" in keys:
        raise AnalysisError("Give several quantities as a dict in place of the charge.")
    charges = charge if isinstance(charge, Mapping) else {"net": charge}
    given = {"efficiency": efficiency}
    names = {name: f"charge of {name}" if charges is charge else "charge" for name in charges}
    given |= {names[name]: values for name, values in charges.items()}
    if counts is not None:
        given = _for_each_bin(given, _regular("counts", counts))
        keys = {**keys, "track_copies": "counts"}
    arrays = {name: as_array(name, x) for name, x in given.items() if not _is_number(x)}
    texts = {name: f"`{name}`" if name in arrays else float(given[name]) for name in given}
    quantities = {quantity: texts[name] for quantity, name in names.items()}
    if "track_copies" not in keys and not any(x.ndim > 1 or not len(x) for x in arrays.values()):
        raise AnalysisError(
            "Give the charge or the efficiency as a list of tracks for each event. "
            "For the number of tracks in each event, use counts, of the shape (events, 1)."
        )
    analysis = Analysis(quantities=quantities, efficiency=texts["efficiency"], order=order, **keys)
    return analysis.fill(arrays).report()


def _is_number(value: Any) -> bool:
    is_single = np.isscalar(value) or getattr(value, "shape", None) == ()
    return bool(is_single) and np.asarray(value).dtype.kind in "biuf"


def _regular(name: str, values: Any) -> np.ndarray:
    try:
        array = ak.to_numpy(values) if isinstance(values, ak.Array) else np.asanyarray(values)
    except ValueError:
        raise AnalysisError(
            f"The lists in {name} differ in length. With counts, each needs one value for each bin."
        ) from None
    if np.ma.is_masked(array):  # the numbers under a mask would be counted
        raise missing_values(name)
    return np.asarray(array)


def _for_each_bin(given: Mapping[str, Any], counts: np.ndarray) -> dict[str, Any]:
    if counts.ndim != 2:
        raise AnalysisError(f"counts must have the shape (events, M), not {counts.shape}.")
    for name, values in given.items():
        if _regular(name, values).shape not in ((), counts.shape[1:], counts.shape):
            raise AnalysisError(
                f"counts has {counts.shape[1]} efficiency bins, "
                f"but {name} has the shape {np.shape(values)}."
            )
    return {"counts": counts} | {
        n: np.broadcast_to(values, counts.shape) for n, values in given.items()
    }
