"""Warns where a few tracks with a tiny efficiency can dominate a result.

A track with the efficiency p has the weight w = 1/p. The variance of every corrected cumulant
grows with Σw² over the tracks, so a track matters if its w² is a sizeable share of that sum.

Two sources are combined. The run counted the tracks below a ladder of efficiencies, which tells
how heavy they are but not where they are. The sums tell where: a cell that holds a heavy track has
a large spread of weights, Σ(w − mean w)².
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from effcorr.algebra.layouts import Layout, Variable
from effcorr.basics.arrays import Floats, Ints
from effcorr.basics.plurals import counted, plural
from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import some_of
from effcorr.kernels.operations.tracks import TINY_COUNTERS, TINY_EFFICIENCIES
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

_FEW_TRACKS = 5
_DOMINATING_SHARE = 0.1  # the Σw² of those few tracks, over that of the rest of their class
_SHARE_OF_MANY = 0.5  # the Σw² of any number of such tracks, over that of their whole class
_TIMES_THE_USUAL_WEIGHT = 10  # a track must be this much heavier than the mean of its class


class _Finding(NamedTuple):
    """The heavy tracks of one quantity at one point, and the classes that they can dominate."""

    point: str
    tracks: int
    efficiency: float  # that they are all below
    classes: list[str]


class _CellWeights(NamedTuple):
    """Sums over the tracks in each cell, of the squared charge a² times a power of the weight."""

    plain: Floats  # Σa²
    weighted: Floats  # Σa²w
    squared: Floats  # Σa²w²


def about_tiny_efficiencies(
    sums: Totals, binnings: Iterable[tuple[str, Binning]]
) -> Iterator[Diagnostic]:
    """Yield a warning for each quantity concerned. `binnings` gives the classes of each point."""
    spec = sums.spec
    by_quantity: dict[str, list[_Finding]] = defaultdict(list)
    has_classes = False
    for point, binning in binnings:
        has_classes |= len(binning.classes) > 1
        for quantity in spec.varied(spec.points[point]).quantities:
            if finding := _find_heavy_tracks(sums, point, quantity, binning):
                by_quantity[quantity].append(finding)
    for quantity, findings in by_quantity.items():
        classes = unique(name for finding in findings for name in finding.classes)
        message = _message(quantity, findings, classes if has_classes else ())
        diagnostic = Diagnostic("tiny-efficiency", message, quantities=(quantity,), classes=classes)
        yield at_points(diagnostic, (spec.points[finding.point] for finding in findings))


def _message(quantity: str, findings: list[_Finding], classes: tuple[str, ...]) -> str:
    first = findings[0]
    places = [f"{plural(len(classes), 'class', 'classes')} {some_of(classes)}"] if classes else []
    points = [finding.point for finding in findings]
    if NOMINAL not in points:  # otherwise nearly all variations are concerned too
        places.append(some_of(points, 3))
    where = f" ({'; '.join(places)})" if places else ""
    return (
        f"{counted(first.tracks, 'track')} of {quantity} {plural(first.tracks, 'has', 'have')} an "
        f"efficiency below {first.efficiency:g}. Such a track counts as over "
        f"{math.floor(1 / first.efficiency):,} particles, and can dominate the values and errors"
        f"{where}. Check the efficiency where it is lowest, or cut that region."
    )


def _find_heavy_tracks(
    sums: Totals, point: str, quantity: str, binning: Binning
) -> _Finding | None:
    counts = sums.counters.get(point, Counter())
    below = [counts[f"{name}:{quantity}"] for name in TINY_COUNTERS]
    if not below[0]:
        return None
    spec = sums.spec
    channel = Channel(point, (quantity,), "corrected", spec.order, spec.has_event_weights)
    bins, cells = _weights_of_cells(sums, channel)
    squared_charge = 1.0
    if counts[f"not_unit:{quantity}"]:
        squared_charge = cells.plain.sum() / counts["tracks_used"]

    steps: dict[str, int] = {}  # for each class concerned, its step of the ladder
    ranges = np.searchsorted(np.searchsorted(binning.bins, bins), binning.ranges)
    for name, (begin, end) in zip(binning.classes, ranges.tolist(), strict=True):
        of_class = _CellWeights(*(values[begin:end] / squared_charge for values in cells))
        if (step := _dominating_step(below, of_class)) is not None:
            steps[name] = step
    if not steps:
        return None
    step = min(steps.values())
    return _Finding(point, below[step], TINY_EFFICIENCIES[step], list(steps))


def _dominating_step(below: list[int], cells: _CellWeights) -> int | None:
    """Return the deepest step of the ladder whose tracks can dominate a class, if there is one.

    `below` counts the tracks below each step, in all classes together.
    """
    if not cells.plain.sum() > 0:
        return None
    mean_weight = cells.weighted.sum() / cells.plain.sum()
    spreads = cells.squared - 2 * mean_weight * cells.weighted + mean_weight**2 * cells.plain
    largest_spreads = np.sort(spreads)[-_FEW_TRACKS:]
    for step in reversed(range(len(below))):
        is_last = step == len(below) - 1
        tracks = below[step] if is_last else below[step] - below[step + 1]
        if tracks == 0:
            continue
        weight = 1 / TINY_EFFICIENCIES[step]  # each of these tracks has at least this
        # A cell can hold such a track only if its spread is near w² or above.
        heavy = at_most = largest_spreads[largest_spreads >= weight**2 / 2].sum()
        of_all_heavy = spreads[spreads >= weight**2 / 2].sum()
        if is_last:  # only the sums tell how heavy these tracks are
            weight = max(weight, math.sqrt(heavy / tracks))
        else:
            few, next_weight = min(tracks, _FEW_TRACKS), 1 / TINY_EFFICIENCIES[step + 1]
            heavy = min(heavy, few * weight * next_weight)  # as if they lay midway in the step
            at_most = min(at_most, few * next_weight**2)
            of_all_heavy = min(of_all_heavy, tracks * weight * next_weight)
        is_unusual = weight >= _TIMES_THE_USUAL_WEIGHT * mean_weight
        of_other_tracks = cells.squared.sum() - at_most
        if is_unusual and heavy > 0 and heavy >= _DOMINATING_SHARE * of_other_tracks:
            return step
        if is_unusual and of_all_heavy >= _SHARE_OF_MANY * cells.squared.sum():
            return step
    return None


def _weights_of_cells(sums: Totals, channel: Channel) -> tuple[Ints, _CellWeights]:
    """Return the fine bin of each cell with events, in order, and the sums of its weights."""
    uncorrected = replace(channel, kind="uncorrected")
    m1, m2, q21 = Variable((1,)), Variable((2,)), Variable((2,), 1)
    bins, corrected_terms = _terms_of_cells(sums, channel)
    _, uncorrected_terms = _terms_of_cells(sums, uncorrected)
    weighted = corrected_terms[:, _column(channel.base_layout, q21)]
    plain = uncorrected_terms[:, _column(uncorrected.base_layout, Variable((2,), 0))]
    # In each event m2 = m1² + q(2,1) − q(2,2), about any origin.
    squared = corrected_terms[:, _column(channel.base_layout, m1, m1)] + weighted
    if channel.order > 1:
        squared -= corrected_terms[:, _column(channel.base_layout, m2)]
        if moments := sums.spec.varied(sums.spec.points[channel.variation]).shared_factor_moments:
            # The pairs of tracks in m2, q(1,1)² − q(2,2), were divided by ρ_2.
            rho = float(moments[0])
            squared = rho * squared + (1 - rho) * _squares_about_zero(sums, channel)
    else:  # without m2, the variance of the sum stands in for Σa²w²
        first = corrected_terms[:, _column(channel.base_layout, m1)]
        squared -= weighted + first**2 / corrected_terms[:, 0]
    return bins, _CellWeights(plain, weighted, squared)


def _squares_about_zero(sums: Totals, channel: Channel) -> Floats:
    """Return the sum of q(1,1)² in each cell, in which q(1,1) is m1 plus the cell's origin."""
    _, terms = _terms_of_cells(sums, channel)
    origins, m1 = sums.tally.only(channel).origins[:, 0], Variable((1,))
    first = terms[:, _column(channel.base_layout, m1)]
    second = terms[:, _column(channel.base_layout, m1, m1)]
    return second + 2 * origins * first + origins**2 * terms[:, 0]


def _terms_of_cells(sums: Totals, channel: Channel) -> tuple[Ints, Floats]:
    """Return the bins and the terms of a channel's cells, with the mean event weight made 1."""
    cells = sums.tally.only(channel)
    terms = cells.sums[:, weight_columns(channel)[0]]
    scale = np.where(terms[:, :1] > 0, cells.sums[:, :1] / terms[:, :1], 0)
    return cells.bins, terms * scale


def _column(layout: Layout, *factors: Variable) -> int:
    return layout.column[tuple(sorted(map(layout.variables.index, factors)))]
