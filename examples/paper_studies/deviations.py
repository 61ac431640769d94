"""How far the toys' corrected cumulants lie from the truth, by each kind of efficiency."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import effcorr

Floats = NDArray[np.float64]

ORDER = 4
GAUSSIAN, EFFICIENCIES = [20, 25, 0, 0], [0.3, 0.7]
# The paper's ΔK_1..4 in the two-distribution model: separate, averaged, analytic.
PAPER = [
    ["0 ± 0.0007", "0 ± 0.0006", "0"],
    ["0 ± 0.01", "1.63 ± 0.01", "1.60"],
    ["0 ± 0.3", "-28.9 ± 0.2", "-28.8"],
    ["-0.7 ± 4.8", "111.1 ± 3.4", "115.1"],
]


@dataclass(frozen=True)
class Deviations:
    """The true cumulants of a toy, and how far two kinds of correction are from them."""

    truth: Floats
    separate: Floats  # rows: ΔK_m, and its error
    averaged: Floats
    cpu_seconds: float


def measure(toy: effcorr.Toy, events: int, seed: int) -> Deviations:
    """Generate a toy's events, and correct them with separate and with averaged efficiencies."""
    start = time.process_time()
    # With one sign of charge, as in the first toy, this is the overall average.
    analysis = toy.analysis(order=ORDER, averaged="sign", subsamples=100)
    parts = map(analysis.fill, toy.chunks(events, seed=seed))
    sums = sum(parts, start=next(parts))
    rows, truth = sums.report().rows()[:ORDER], np.array(toy.true_cumulants(ORDER))

    def deviation(value: str, error: str) -> Floats:
        return np.array([np.array([row[value] for row in rows]) - truth, [r[error] for r in rows]])

    separate, averaged = deviation("value", "error"), deviation("averaged", "averaged_error")
    return Deviations(truth, separate, averaged, time.process_time() - start)


def with_error(value: float, error: float) -> str:
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def measured_cells(found: Deviations, m: int) -> list[str]:
    return [with_error(*found.separate[:, m]), with_error(*found.averaged[:, m])]


def two_distribution_table(found: Deviations) -> Iterator[list[str]]:
    """The rows of a table that sets the deviations beside the paper's."""
    ours = ["separate", "averaged", "analytic, Gaussian", "analytic, integers"]
    yield ["m", *ours, "paper: separate", "paper: averaged", "paper: analytic"]
    gaussian = effcorr.averaging_bias(GAUSSIAN, EFFICIENCIES)
    integers = effcorr.averaging_bias(list(found.truth / 2), EFFICIENCIES)
    for m in range(ORDER):
        analytic = [f"{gaussian[m]:.2f}", f"{integers[m]:.2f}"]
        yield [str(m + 1), *measured_cells(found, m), *analytic, *PAPER[m]]


def deviation_table(found: Deviations) -> Iterator[list[str]]:
    """The rows of a table of the true cumulants and the deviations from them."""
    yield ["m", "true K_m", "ΔK_m, separate", "ΔK_m, averaged"]
    yield from (
        [str(m + 1), f"{found.truth[m]:.3f}", *measured_cells(found, m)] for m in range(ORDER)
    )
