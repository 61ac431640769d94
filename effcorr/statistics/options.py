"""The choices that are made when sums become a report."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes
from effcorr.schema.validation import validated

EVERYTHING: Classes = {"all": (-math.inf, math.inf)}


class ReportOptions(BaseModel):
    """`Sums.report` describes them."""

    model_config = ConfigDict(frozen=True)

    estimator: Literal["plain", "unbiased"] = "plain"
    errors: Literal["delta", "subsample"] = "delta"
    classes: Classes | None = None
    cbwc: bool = True
    fine_bins: bool = False
    average_ratios: bool = False
    min_events: Annotated[int, Field(ge=0, lt=2**63)] = 1
    weight: Callable[..., Any] | str | None = None
    systematics: bool = False
    barlow: bool = False

    @classmethod
    def checked(cls, spec: AnalysisSpec, **given: Any) -> Self:
        options = validated(cls, given)
        if options.errors == "subsample" and spec.groups == 1:
            raise AnalysisError(
                "These sums have no subsamples. Run the analysis with subsamples = 30."
            )
        if options.systematics and not any(v.systematic for v in spec.variations.values()):
            raise AnalysisError(
                "A systematic uncertainty needs [variations], and these sums have none for it."
            )
        if options.fine_bins and options.classes is not None:
            raise AnalysisError("Ask for fine bins or for classes, not for both.")
        if options.weight is not None and not options.cbwc and options.estimator == "unbiased":
            raise AnalysisError(
                "The unbiased estimator takes weights only with the bin width correction."
            )
        if spec.centrality is None:
            if options.fine_bins or options.classes is not None or options.weight is not None:
                raise AnalysisError(
                    "Classes, fine bins and weights need sums made with [centrality]."
                )
        else:
            validated(
                CentralitySpec,
                spec.centrality.model_dump() | {"classes": options.classes},
                "classes",
            )
        return options
