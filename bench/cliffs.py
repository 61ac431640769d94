"""Ways of writing an analysis that could be slow, each against a plain twin that does as much."""

import functools
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
from work import best_times, show

import effcorr

Keys = dict[str, Any]

_EVENTS, _TRACKS = 15_000, 300
_PROTONS = "abs(nsigma) < 2 and 0.4 < pt < 2"  # about 6% of the tracks
_PT = {"pt": "hypot(px, py)"}


def _events() -> dict[str, Any]:
    rng, widths = np.random.default_rng(0), {"px": 0.6, "py": 0.6, "pz": 1, "nsigma": 20}
    return {
        name: ak.unflatten(rng.normal(0, width, _EVENTS * _TRACKS).astype("f4"), _TRACKS)
        for name, width in widths.items()
    }


def _table_in_cut(
    arguments: str, *, interpolate: bool = True, has_gap: bool = False
) -> tuple[Keys, Keys]:
    values = np.ones((10, 10, 10))
    if has_gap:  # then each track's value must be checked, though few tracks come near the gap
        values[0, 0, 0] = np.nan
    table = {
        "edges": [np.linspace(-3, 3, 11).tolist()] * 3,
        "values": values.tolist(),
        "interpolate": interpolate,
        "outside": "clamp",
    }
    plain = {
        "tables": {"acceptance": table},
        "define": _PT | {"accepted": f"acceptance({arguments})"},
        "track_cut": _PROTONS,
        "efficiency": "0.9 * accepted",
    }
    return plain, plain | {"track_cut": f"{_PROTONS} and accepted > 0.1"}


def _function_of_constants() -> tuple[Keys, Keys]:
    cut = "abs(nsigma) < 2 and abs(pz) < hypot(px, py) * "
    return {"track_cut": cut + "0.5210953054937474"}, {"track_cut": cut + "sinh(0.5)"}


def _redefined(*definitions: str) -> tuple[Keys, Keys]:
    """Return twenty variations of a limit, and the same with variations that redefine `pid`."""
    limits = {f"limit{k}": {"define": {"low": str(0.1 + k / 100)}} for k in range(20)}
    others = {f"pid{k}": {"define": {"pid": text}} for k, text in enumerate(definitions)}
    plain = {
        "define": _PT | {"pid": "nsigma", "low": "0.2"},
        "track_cut": "abs(pid) < 2 and pt > low",
        "variations": limits,
    }
    return plain, plain | {"variations": limits | others}


def pairs() -> dict[str, tuple[Keys, Keys]]:
    """Return the keys of each plain analysis, and those of its twin."""
    angles = "log(pt), asinh(pz / pt), atan2(py, px)"
    return {
        "an interpolated table of angles in the cut": _table_in_cut(angles),
        "the same with an empty bin": _table_in_cut(angles, has_gap=True),
        "an interpolated table of branches in the cut": _table_in_cut("px, py, pz"),
        "a binned table in the cut": _table_in_cut("px, py, pz", interpolate=False),
        "`sinh(0.5)` in place of its value": _function_of_constants(),
        "a variation that shifts a variable": _redefined("nsigma - 0.1"),
        "four that shift, scale or bend it": _redefined(
            "nsigma - 0.1", "nsigma + 0.1", "1.05 * nsigma", "nsigma - 0.1 * pt"
        ),
    }


def cliffs(_: Path) -> None:
    """Prints the time of each analysis beside that of its plain twin."""
    events, rows = _events(), []
    for name, pair in pairs().items():
        analyses = (effcorr.Analysis(quantities={"n": "sign(px)"}, **keys) for keys in pair)
        jobs = [functools.partial(analysis.fill, events, threads=1) for analysis in analyses]
        plain, written = best_times(dict(enumerate(jobs)), 7).values()
        rows.append((name, plain, written, written / plain))
    header = ["analysis", "plain twin (s)", "time (s)", "ratio"]
    show("Cliffs: `fill` from memory on one thread", header, rows)
