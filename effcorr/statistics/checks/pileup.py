"""Notes and warnings on the pile-up correction: what it leaves out, and what does not fit it."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.binning import Binning
from effcorr.statistics.multiplicities import Flags, Multiplicities

_SIGNIFICANT = 5  # errors
_NOTABLE_LOSS = 0.05  # of a class's single collisions
_MOST_NAMED = 20


def left_out(known: Multiplicities, binning: Binning, *, cbwc: bool) -> Flags:
    """The fine bins of the classes that have events, but are not used."""
    in_a_class = np.zeros(len(binning.bins), dtype=bool)
    for begin, end in binning.ranges:
        in_a_class[begin:end] = True
    flags: Flags = in_a_class & (known.events > 0) & ~known.usable(cbwc=cbwc)
    return flags


def note_on(known: Multiplicities, flags: Flags) -> str:
    """The sentence that counts and names the bins that are left out."""
    if not (count := int(flags.sum())):
        return "The pile-up correction recovers every bin of the classes."
    # Empty bins do not end a run.
    among_filled = np.flatnonzero(flags[known.events > 0])
    low = np.ceil(known.bins.low[known.events > 0])
    runs = np.split(low[among_filled], np.flatnonzero(np.diff(among_filled) > 1) + 1)
    names = [f"{run[0]:.0f}" + f" to {run[-1]:.0f}" * (len(run) > 1) for run in runs]
    events = int(known.events[flags].sum())
    return (
        f"The pile-up correction cannot recover {count:,} bin{'s' * (count != 1)} with {events:,} "
        f"event{'s' * (events != 1)}. Left out: multiplicity "
        f"{some_of(names, _MOST_NAMED)}."
    )


def about_pileup(
    points: Mapping[str, Multiplicities], binning: Binning, *, cbwc: bool, fine_bins: bool
) -> Iterator[Diagnostic]:
    """Warns of a share that the data refute, of unknown ends, and of classes that lose much."""
    if refuted := [n for n, known in points.items() if known.excess() > _SIGNIFICANT]:
        yield Diagnostic(
            "pileup-share-too-large",
            f"The pile-up share {points[NOMINAL].alpha:g} is too large{_where(refuted)}: it "
            "predicts more events at some multiplicities than there are, by "
            f"{points[refuted[0]].excess():.0f} errors.",
        )
    if abrupt := [name for name, known in points.items() if known.starts_abruptly]:
        yield Diagnostic(
            "pileup-lacks-empty-events",
            f"There are many events of multiplicity 1 but none of 0{_where(abrupt)}. The pile-up "
            "correction needs all low multiplicities. If such collisions were lost, it holds only "
            "if they have no particles, and the share is that of two collisions with tracks.",
        )
    if outside := [name for name, known in points.items() if known.overflow]:
        yield Diagnostic(
            "pileup-events-outside-edges",
            f"The pile-up correction takes the {points[outside[0]].overflow:,} events outside "
            f"centrality.edges{_where(outside)} to lie above them. To be sure, end them with inf.",
        )
    if not fine_bins and (thinned := _thinned(points[NOMINAL], binning, cbwc=cbwc)):
        yield Diagnostic(
            "pileup-bins-lost",
            f"The classes {some_of(thinned)} lose all, or over {_NOTABLE_LOSS:.0%}, of their "
            "single collisions in bins that the pile-up correction cannot recover.",
            classes=tuple(thinned),
        )


def _thinned(known: Multiplicities, binning: Binning, *, cbwc: bool) -> list[str]:
    names, usable = [], known.usable(cbwc=cbwc)
    for name, (begin, end) in zip(binning.classes, binning.ranges, strict=True):
        own = np.zeros_like(usable)
        own[begin:end] = known.events[begin:end] > 0
        (lost, error), (kept, _) = (known.singles_in(own & x) for x in (~usable, usable))
        is_empty = own.any() and not (own & known.recovered).any()
        if is_empty or lost - error > _NOTABLE_LOSS * (lost + kept):
            names.append(name)
    return names


def _where(points: list[str]) -> str:
    return "" if NOMINAL in points else f" (in {some_of(points, 3)})"
