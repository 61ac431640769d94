"""The note and the warnings on pile-up: what the correction leaves out, and what does not fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.errors import some_of
from effcorr.schema.analysis import Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.corrections.pileup.multiplicities import Multiplicities
from effcorr.statistics.corrections.pileup.recovery import Flags
from effcorr.statistics.corrections.wording import in_points

_SIGNIFICANT_EXCESS = 5  # errors
_NOTABLE_LOSS = 0.05  # of a class's single collisions
_MOST_RANGES_NAMED = 20


def bins_left_out(
    multiplicities: Multiplicities, binning: Binning, options: ReportOptions
) -> Flags:
    """Tell which fine bins of the classes have events, but are not used."""
    in_a_class = np.zeros(len(binning.bins), dtype=bool)
    for begin, end in binning.ranges:
        in_a_class[begin:end] = True
    is_usable = multiplicities.usable_bins(cbwc=options.cbwc)
    flags: Flags = in_a_class & (multiplicities.counts.events > 0) & ~is_usable
    return flags


def note_on_bins_left_out(
    multiplicities: Multiplicities, binning: Binning, options: ReportOptions
) -> str:
    """Return the sentences that count and name the bins that are left out."""
    is_left_out, counts = bins_left_out(multiplicities, binning, options), multiplicities.counts
    if not is_left_out.any():
        return "The pile-up correction recovers every bin of the classes."
    # Bins are named as ranges, which an empty bin does not interrupt.
    positions = np.flatnonzero(is_left_out[counts.events > 0])
    gaps = np.flatnonzero(np.diff(positions) > 1) + 1
    ranges = [
        f"{run[0]:.0f} to {run[-1]:.0f}" if len(run) > 1 else f"{run[0]:.0f}"
        for run in np.split(counts.filled_multiplicities[positions], gaps)
    ]
    bins, events = int(is_left_out.sum()), int(counts.events[is_left_out].sum())
    return (
        f"The pile-up correction cannot recover {counted(bins, 'bin')} with "
        f"{counted(events, 'event')}. Left out: multiplicity {some_of(ranges, _MOST_RANGES_NAMED)}."
    )


def about_distributions(by_point: Mapping[Point, Multiplicities]) -> Iterator[Diagnostic]:
    """Warn of a share that the data refute, and of a distribution whose ends are not known."""
    excess = {point: _largest_excess(found) for point, found in by_point.items()}
    if refuted := [point for point in by_point if excess[point] > _SIGNIFICANT_EXCESS]:
        where = in_points(point.name for point in refuted)
        message = (
            f"The pile-up share {by_point[refuted[0]].alpha:g} is too large{where}: it "
            "predicts more events at some multiplicities than there are, by "
            f"{excess[refuted[0]]:.0f} errors. The true share does that too if the efficiency "
            "falls with the multiplicity: two collisions then give fewer tracks together than "
            "apart, and the correction does not hold."
        )
        yield at_points(Diagnostic("pileup-share-too-large", message), refuted)
    if abrupt := [point for point, found in by_point.items() if found.counts.starts_abruptly]:
        where = in_points(point.name for point in abrupt)
        message = (
            f"There are many events of multiplicity 1 but none of 0{where}. The pile-up "
            "correction needs all low multiplicities. If such collisions were lost, it holds only "
            "if they have no particles, and the share is that of two collisions with tracks."
        )
        yield at_points(Diagnostic("pileup-lacks-empty-events", message), abrupt)
    if outside := [point for point, found in by_point.items() if found.counts.events_above_edges]:
        where = in_points(point.name for point in outside)
        events = by_point[outside[0]].counts.events_above_edges
        message = (
            f"The pile-up correction takes the {events:,} events outside "
            f"centrality.edges{where} to lie above them. To be sure, end them with inf."
        )
        yield at_points(Diagnostic("pileup-events-outside-edges", message), outside)


def about_thinned_classes(
    multiplicities: Multiplicities, binning: Binning, options: ReportOptions
) -> Iterator[Diagnostic]:
    """Warn of the classes that lose many of their single collisions in bins that are left out."""
    is_usable, thinned = multiplicities.usable_bins(cbwc=options.cbwc), []
    for name, (begin, end) in zip(binning.classes, binning.ranges, strict=True):
        in_class = np.zeros_like(is_usable)
        in_class[begin:end] = multiplicities.counts.events[begin:end] > 0
        lost, error_of_lost = multiplicities.singles_in(in_class & ~is_usable)
        kept, _ = multiplicities.singles_in(in_class & is_usable)
        loses_all = in_class.any() and not (in_class & multiplicities.recovered).any()
        if loses_all or lost - error_of_lost > _NOTABLE_LOSS * (lost + kept):
            thinned.append(name)
    if thinned:
        yield Diagnostic(
            "pileup-bins-lost",
            f"The classes {some_of(thinned)} lose all, or over {_NOTABLE_LOSS:.0%}, of their "
            "single collisions in bins that the pile-up correction cannot recover.",
            classes=tuple(thinned),
        )


def _largest_excess(multiplicities: Multiplicities) -> float:
    """Return by how many errors the predicted pile-up exceeds the events, in a bin or a tail."""
    found, counts = multiplicities.distributions(), multiplicities.counts
    total = multiplicities.true.total
    predicted = _bins_and_tails(found.pileup, multiplicities.alpha * total)
    seen = _bins_and_tails(found.events, total)
    # The weight of one event may differ between bins. The largest gives the most cautious error.
    event_weights = counts.squared_weights / np.abs(counts.weights)
    largest_weight = event_weights[np.isfinite(event_weights)].max(initial=0)
    variance = np.maximum(predicted, seen) * largest_weight
    return float(((predicted - seen) / np.sqrt(variance))[variance > 0].max(initial=0))


def _bins_and_tails(events: Floats, total: float) -> Floats:
    """Return the events at each multiplicity, followed by those from each multiplicity upwards."""
    return np.append(events, total - np.append(0, np.cumsum(events)))
