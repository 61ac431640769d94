"""The bias of each estimator, and the coverage of each kind of error, against events in a bin."""

from pathlib import Path

import numpy as np
from work import show

import effcorr

BINS, TOYS, SUBSAMPLES = 50, 400, 30
MEANS, CHARGES = np.array([10, 8, 4, 3]), np.array([1, 1, -1, -1])
EFFICIENCIES = np.array([0.8, 0.6, 0.7, 0.5])
ORDERS = (2, 4, 6)


def estimators(_: Path) -> None:
    """A toy is one class of Poisson particles, whose even cumulants all equal their mean number."""
    rng, rows = np.random.default_rng(1), []
    analysis = effcorr.Analysis(
        quantities={"net": str(CHARGES.tolist())},
        efficiency=str(EFFICIENCIES.tolist()),
        track_copies="detected",
        centrality={"by": "bin"},
        subsamples=SUBSAMPLES,
    )
    methods = [(e, k) for e in ("plain", "unbiased") for k in ("delta", "subsample")]
    for events in (10, 30, 100, 300, 1000, 10_000):
        found: dict[tuple[str, str], list[list[tuple[float, float]]]] = {m: [] for m in methods}
        for _toy in range(TOYS):
            detected = rng.poisson(MEANS * EFFICIENCIES, (BINS * events, len(MEANS)))
            sums = analysis.fill({"detected": detected, "bin": np.arange(BINS * events) % BINS})
            for (estimator, errors), results in found.items():
                toy = sums.report(estimator=estimator, errors=errors).rows()  # type: ignore[arg-type]
                results.append([(toy[n - 1]["value"], toy[n - 1]["error"]) for n in ORDERS])
        for estimator in ("plain", "unbiased"):
            cells = []
            values = np.array(found[estimator, "delta"])[..., 0]
            deviations, scatter = values - MEANS.sum(), values.std(axis=0, ddof=1)
            cells.append(" / ".join(f"{bias:+.2f}" for bias in deviations.mean(axis=0) / scatter))
            for method in ("delta", "subsample"):
                quoted = np.array(found[estimator, method])[..., 1]
                cells.append(
                    " / ".join(f"{x:.2f}" for x in np.sqrt((quoted**2).mean(axis=0)) / scatter)
                )
                cells.append(
                    " / ".join(f"{x:.0%}" for x in (np.abs(deviations) <= quoted).mean(axis=0))
                )
            rows.append((f"{events:,}", estimator, *cells))
    header = [
        "events a bin",
        "estimator",
        "bias",
        "delta: size",
        "delta: coverage",
        "subsample: size",
        "subsample: coverage",
    ]
    show(
        f"C2 / C4 / C6 in {TOYS} toys of {BINS} bins. Bias and size are in units of the scatter",
        header,
        rows,
    )
