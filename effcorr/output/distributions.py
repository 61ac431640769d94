"""The measured distributions that a format shows."""

from effcorr.errors import EffcorrError
from effcorr.output.contents import Contents
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.distributions import (
    ClassDistribution,
    class_distribution,
    has_weights,
    require_distributions,
)
from effcorr.statistics.report_data import ReportData, Row


def shown_quantities(contents: Contents, *, by_default: bool = False) -> list[str]:
    """Return the quantities whose distributions are shown.

    A format that has them `by_default` shows them whenever the sums hold them, unless the option
    `distribution` is false. Any other shows them only if that option is true.
    """
    spec, wanted = contents.report.totals.spec, contents.options.distribution
    if not (by_default and spec.distributions if wanted is None else wanted):
        return []
    require_distributions(spec)
    if wanted and Point(NOMINAL) not in contents.points:
        raise EffcorrError(
            "The distributions are those of the nominal analysis, outside any scan. Choose no "
            "other variation or scan value, or give --no-distribution."
        )
    named = contents.options.quantity
    return [quantity for quantity in spec.quantities if not named or quantity in named]


def shown_distributions(contents: Contents, *, by_default: bool = False) -> list[ClassDistribution]:
    """Return the distribution of each of the `shown_quantities` in each class that is shown."""
    return [
        class_distribution(contents.report, quantity, centrality)
        for quantity in shown_quantities(contents, by_default=by_default)
        for centrality in contents.classes
    ]


def as_columns(report: ReportData, distribution: ClassDistribution) -> dict[str, list[float]]:
    """Return the values, events and errors as lists. Whole numbers are integers."""
    if distribution.bin_width == 1:
        values = distribution.steps.tolist()
    else:  # 3 * 0.1 is not 0.3
        values = [float(f"{value:.15g}") for value in distribution.values]
    events = distribution.events if has_weights(report) else distribution.events.astype(int)
    return {"values": values, "events": events.tolist(), "errors": distribution.errors.tolist()}


def distribution_rows(contents: Contents) -> list[Row]:
    """Return a row for each quantity, class and value."""
    return [
        {"centrality": each.centrality, "quantity": each.quantity}
        | {"value": value, "events": events, "error": error}
        for each in shown_distributions(contents)
        for value, events, error in zip(*as_columns(contents.report, each).values(), strict=True)
    ]
