"""The CPU time of C1..C6 against the number of efficiency bins, by both methods."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import awkward as ak
import numpy as np
from factorial_moments import corrected_cumulants, number_of_moments

import effcorr

ORDER = 6
PARTICLES = 40  # detected in an event, on average; the paper does not give its own
REPEATS = 5
MOST_MOMENTS = 10**6
# The paper's seconds for 100,000 events: factorial moments, and its own method.
PAPER = {4: ("64.7", "30.8"), 8: ("1,730", "31.3"), 12: ("14,100", "32.3"), 200: ("–", "62.7")}


def least_cpu_time(work: Callable[[], list[float]]) -> tuple[float, list[float]]:
    """The first call may compile, and is never the quickest."""
    times = []
    for _ in range(REPEATS + 1):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def with_effcorr(arrays: dict[str, Any], **keys: str) -> Callable[[], list[float]]:
    analysis = effcorr.Analysis(quantities={"Q": "a"}, efficiency="p", order=ORDER, **keys)
    return lambda: [r["value"] for r in analysis.fill(arrays, threads=1).report().rows()[:ORDER]]


def cost_row(bins: int, events: int, seed: int) -> list[str]:
    counts = np.random.default_rng(seed).poisson(PARTICLES / bins, (events, bins))
    charge, efficiency = np.resize([1.0, -1.0], bins), np.linspace(0.5, 0.9, bins)
    of_bins = {"a": np.tile(charge, (events, 1)), "p": np.tile(efficiency, (events, 1))}
    of_tracks = {
        name: ak.unflatten(np.repeat(values, counts.ravel()), counts.sum(axis=1))
        for name, values in of_bins.items()
    }
    methods = [with_effcorr({**of_bins, "n": counts}, track_copies="n"), with_effcorr(of_tracks)]
    moments = number_of_moments(bins, ORDER)
    if moments <= MOST_MOMENTS:
        methods.insert(0, lambda: corrected_cumulants(counts, charge, efficiency, ORDER))
    times, results = zip(*map(least_cpu_time, methods), strict=True)
    if not np.allclose(results, results[-1], rtol=1e-6):
        raise SystemExit(f"The methods disagree at M = {bins}: {results}.")
    cells = ["–", *(f"{seconds:.2g}" for seconds in times)][-3:]
    return [str(bins), f"{moments:,}", *cells, *PAPER[bins]]


def cost_table(events: int, seed: int) -> Iterator[list[str]]:
    ours = ["factorial moments", "effcorr, counts", "effcorr, tracks"]
    yield ["M", "moments", *ours, "paper: factorial moments", "paper: its method"]
    yield from (cost_row(bins, events, seed) for bins in PAPER)
