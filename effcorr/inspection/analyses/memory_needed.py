"""The part of `effcorr check` that says how much memory a run will need."""

import itertools
from collections.abc import Sequence

from effcorr.basics.memory import size_in_words, tightest_limit
from effcorr.basics.plurals import counted
from effcorr.batch.cores import usable_threads
from effcorr.inspection.analyses.findings import Findings
from effcorr.tallies import size_limits
from effcorr.tallies.channels import ChannelSet

# More events fill the gaps in the tail of a multiplicity, but not those between run numbers.
_WIDEST_FILLED_GAP = 50


def memory_lines(channels: ChannelSet, findings: Sequence[Findings]) -> list[str]:
    """Write the size of the sums and the memory of a run, with advice if that is too much."""
    spec = findings[0].spec
    bins = _expected_fine_bins(findings)
    cells, threads = bins * spec.subsample_count, usable_threads(None)
    size = size_limits.bytes_of(channels, cells)
    needed = size_limits.memory_of_run(channels, cells, threads)
    factors = size_limits.describe_size(channels, bins, spec.subsample_count)
    lines = [
        "Memory",
        f"  The sums will take about {size_in_words(size)} ({factors}).",
        f"  A run on {counted(threads, 'thread')} will need about {size_in_words(needed)}.",
    ]
    if spec.centrality and not spec.centrality.edges:
        lines.append("  That is for the range of centrality in these events. More may widen it.")
    advice = size_limits.how_to_reduce(channels, spec.subsample_count)
    limit = tightest_limit()
    if size_limits.passes_fixed_limit(channels, cells):
        lines += [f"  Sums may take at most {size_limits.MAX_BYTES >> 30} GiB.", f"  {advice}"]
    elif limit is not None and needed > limit.total:
        lines += [f"  That is more than the limit here, which is {limit}.", f"  {advice}"]
    return lines


def _expected_fine_bins(findings: Sequence[Findings]) -> int:
    """Count all bins between the edges, or else all whole numbers in the range that was met."""
    centrality = findings[0].spec.centrality
    if centrality and centrality.edges:
        return len(centrality.edges) - 1
    met = sorted({number for found in findings for number in found.fine_bins})
    gaps = (int(high - low) for low, high in itertools.pairwise(met))
    return 1 + sum(gap if gap <= _WIDEST_FILLED_GAP else 1 for gap in gaps)
