"""The paper's literal form: raw power sums of the q_(r,s), and cumulants by its route."""

import math
from dataclasses import dataclass

import numpy as np

from effcorr.algebra import estimators
from effcorr.diagnostics.diagnostic import warn
from effcorr.errors import EffcorrError, chosen
from effcorr.pickles import Portable
from effcorr.schema.analysis import Point
from effcorr.statistics.centrality.binning import make_binning
from effcorr.statistics.centrality.pooling import Pool, Ranges
from effcorr.statistics.checks.run import about_run
from effcorr.statistics.options import checked_options
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals


@dataclass(frozen=True)
class PowerSums(Portable):
    """The raw sums of one quantity and the cumulants from them, for comparison with other code.

    It prints as lines of a name and a number, unrounded.
    """

    events: int
    # Σ over events of each monomial, under names such as "q(1,1)^2*q(2,1)": 95 at sixth order.
    sums: dict[str, float]
    # "C1", "C2", ..., from the mixed cumulants of the q_(r,s).
    cumulants: dict[str, float]

    def __str__(self) -> str:
        numbers = {"events": self.events, **self.sums, **self.cumulants}
        width = max(map(len, numbers))
        return "\n".join(f"{name:<{width}}  {value!r}" for name, value in numbers.items())


def power_sums(
    sums: Totals, quantity: str | None, point: Point, within: tuple[float, float] | None
) -> PowerSums:
    """The literal sums of the events in a range of the centrality variable, or of all."""
    spec = sums.spec
    if not spec.power_sums:
        raise EffcorrError(
            "These sums lack the literal form. Run the analysis with power_sums = true."
        )
    quantity = chosen("quantity", quantity, spec.varied(point).quantities)
    for diagnostic in about_run(sums):
        warn(diagnostic, stacklevel=3)
    channel = Channel(point.name, (quantity,), "literal", spec.order)
    cells = sums.tally.only(channel)
    if within is None and spec.centrality:
        within = (-math.inf, math.inf)
    elif within is not None and not spec.centrality:
        raise EffcorrError("A range of centrality needs sums made with [centrality].")
    classes = None if within is None else {"within": within}
    # Taken cell by cell, the "bins" of the binning are the rows of `cells`.
    options = checked_options(spec, section={}, classes=classes)
    rows = Ranges(make_binning(sums, cells.bins, options).ranges)
    pool = Pool(cells, channel, rows, np.ones(len(cells.keys)))
    raw = cells.about(np.zeros_like(cells.origins))[rows.members].sum(axis=0)
    if not raw[0]:
        where = "" if within is None else f" in the range [{within[0]:g}, {within[1]:g})"
        raise EffcorrError(f"No events passed the cuts{where}, so there are no power sums.")
    (cumulants,) = estimators.literal(pool.sums, pool.origins, spec.order).tolist()
    layout = channel.layout
    monomials = (
        (name, float(total))
        for name, term, total in zip(layout.names, layout.terms, raw, strict=True)
        if 0 < sum(layout.variables[v].r[0] for v in term) <= spec.order
    )
    return PowerSums(int(raw[0]), dict(monomials), {f"C{n}": c for n, c in enumerate(cumulants, 1)})
