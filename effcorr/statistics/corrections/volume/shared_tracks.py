"""Warns where the count that measures the sources shares tracks with a result or the centrality.

The sums do not record which tracks two quantities have in common. So these checks go by the
expressions of the analysis and by the numbers of tracks, and they cannot find every case.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.expressions.language.exclusion import exclude_each_other
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.language.syntax import parse, walk_with_defines
from effcorr.schema.analysis import AnalysisSpec, Point, as_section
from effcorr.statistics.corrections.wording import in_points
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

_SUMS_OVER_TRACKS = ("count", "sum", "Sum$", "Length$")
_KEYS_OF_TRACKS = ("track_cut", "track_weight", "track_copies", "efficiency", "quantities")


def about_shared_tracks(sums: Totals, count: str, points: Sequence[Point]) -> Iterator[Diagnostic]:
    """Yield the warnings about the quantity `count`, at these points."""
    sharing: dict[str, list[Point]] = {}  # by quantity
    in_centrality: list[Point] = []
    for point in points:
        spec = sums.spec.varied(point)
        for other in spec.quantities:
            if other != count and (
                _one_selects_from_the_other(spec, count, other)
                or _have_too_many_tracks(sums, point, count, other)
            ):
                sharing.setdefault(other, []).append(point)
        if _may_enter_centrality(spec, count):
            in_centrality.append(point)

    for quantity, concerned in sharing.items():
        where = in_points(point.name for point in concerned)
        message = (
            f"{count}, which measures the volume, shares tracks with {quantity}"
            f"{where}. The volume correction of {quantity} is only right if the two "
            "have no track in common. Count another species, or tracks in another region."
        )
        diagnostic = Diagnostic("volume-count-shares-tracks", message, quantities=(quantity,))
        yield at_points(diagnostic, concerned)
    if in_centrality:
        where = in_points(point.name for point in in_centrality)
        message = (
            f"{count}, which measures the volume, may share tracks with the centrality"
            f"{where}: no cut keeps them out of centrality.by. A class then limits "
            f"how far {count} fluctuates, and the volume correction is wrong. Count tracks that "
            "centrality.by leaves out."
        )
        yield at_points(Diagnostic("volume-count-in-centrality", message), in_centrality)


def _charge(spec: AnalysisSpec, quantity: str) -> str:
    return as_section(spec.quantities[quantity]).charge or ""


def _one_selects_from_the_other(spec: AnalysisSpec, first: str, second: str) -> bool:
    """Tell whether a track must meet all conditions of one quantity to count in the other."""
    meanings = Meanings(spec.define)
    of_first, of_second = (meanings.where_nonzero(_charge(spec, x)) for x in (first, second))
    return of_first <= of_second or of_second <= of_first


def _have_too_many_tracks(sums: Totals, point: Point, first: str, second: str) -> bool:
    """Tell whether two quantities have more tracks together than all quantities have used."""
    used = sums.counters.get(point.name, Counter())["tracks_used"]
    return _fewest_tracks(sums, point, first) + _fewest_tracks(sums, point, second) > used


def _fewest_tracks(sums: Totals, point: Point, quantity: str) -> int:
    """Return a lower limit on the tracks that count in a quantity, which is exact for a count."""
    counts = sums.counters.get(point.name, Counter())
    not_binary = counts[f"not_binary:{quantity}"]
    if counts[f"not_unit:{quantity}"]:
        return not_binary
    spec = sums.spec
    channel = Channel(point.name, (quantity,), "uncorrected", spec.order, spec.has_event_weights)
    cells = sums.tally.only(channel)
    events, about_origins = cells.sums[:, 0], cells.sums[:, 1]
    net_charge = float((about_origins + events * cells.origins[:, 0]).sum())
    return round(net_charge) + 2 * not_binary  # those tracks have the charge −1


def _may_enter_centrality(spec: AnalysisSpec, count: str) -> bool:
    """Tell whether the centrality variable adds up tracks, and no cut keeps the count's out."""
    if spec.centrality is None:
        return False
    meanings = Meanings(spec.define)
    if meanings.branches(spec.centrality.by) & _branches_of_copies(spec, count, meanings):
        return True
    of_tracks = {
        branch
        for key, text in spec.expressions().items()
        if key.partition(".")[0] in _KEYS_OF_TRACKS
        for branch in meanings.branches(text)
    }
    selection = [parse(text) for text in (_charge(spec, count), spec.track_cut) if text]
    for syntax in walk_with_defines([spec.centrality.by], spec.define):
        if syntax.kind != "call" or syntax.name not in _SUMS_OVER_TRACKS or not syntax.children:
            continue
        summand = syntax.children[0]
        # Other branches may be the lists of another detector. `count(1)` has none.
        branches = meanings.branches(summand.text)
        is_over_tracks = not branches or branches & of_tracks
        conditions = selection if syntax.name == "Length$" else [*selection, summand]
        if is_over_tracks and not exclude_each_other(conditions, spec.define):
            return True
    return False


def _branches_of_copies(spec: AnalysisSpec, count: str, meanings: Meanings) -> set[str]:
    """Return the branches that hold the count, where `track_copies` lists numbers of tracks."""
    if not spec.track_copies:
        return set()
    copies = meanings.resolved(parse(spec.track_copies))
    charges = meanings.resolved(parse(_charge(spec, count)))
    if copies.kind != "list" or charges.kind != "list":
        return set()
    return {
        branch
        for number, charge in zip(copies.children, charges.children, strict=False)
        if charge.number != 0
        for branch in meanings.branches(number.text)
    }
