"""The choices that are made when sums become a report, and their defaults under [report]."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from effcorr.errors import AnalysisError, EffcorrError, chosen
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes, with_known_keys
from effcorr.schema.validation import validated
from effcorr.statistics import names
from effcorr.statistics.bin_weights import weights_at
from effcorr.statistics.percentiles import class_names

Combine = Literal["mean", "passing", "largest", "spread"]
_Finite = Annotated[float, Field(allow_inf_nan=False)]

_EVERYTHING: Classes = {"all": (-math.inf, math.inf)}
_WAYS_TO_CLASSES = ("classes", "percentiles", "fine_bins")
_NEED_SYSTEMATICS = ("barlow", "combine", "by_source")


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, given: Any) -> Any:
        return with_known_keys(given, list(cls.model_fields)) if isinstance(given, dict) else given


class ClassAxis(_Options):
    """A number for each centrality class, by name or in the order of the classes."""

    label: str
    values: dict[str, _Finite] | list[_Finite]

    def of(self, name: str) -> float:
        """The number of a class, once the options are checked."""
        assert isinstance(self.values, dict)
        return self.values[name]


class ReportOptions(_Options):
    """The options of a report. `Sums.report` describes them."""

    estimator: Literal["plain", "unbiased"] = "plain"
    errors: Literal["delta", "subsample"] = "delta"
    classes: Classes | None = None
    percentiles: list[_Finite] = []
    cbwc: bool = True
    fine_bins: bool = False
    average_ratios: bool = False
    min_events: Annotated[int, Field(ge=0, lt=2**63)] = 1
    weight: Callable[..., Any] | str | None = None
    systematics: bool = False
    barlow: bool = False
    combine: Combine = "mean"
    by_source: bool = False
    observables: dict[str, dict[str, str]] = {}
    axis: ClassAxis | None = None
    energy: Annotated[_Finite, Field(ge=0)] | None = None  # 0 is none
    # Defaults for the ways to show a report.
    variations: list[str] = []
    covariance: bool = False
    labels: dict[str, str] = {}

    @field_validator("weight", "axis", mode="before")
    @classmethod
    def _empty_is_none(cls, given: Any) -> Any:
        return None if isinstance(given, str | dict) and not given else given

    @field_validator("percentiles")
    @classmethod
    def _percentiles_rise(cls, given: list[float]) -> list[float]:
        rise = all(0 <= low < high <= 100 for low, high in itertools.pairwise(given))
        if len(given) == 1 or not rise:
            raise ValueError("give two or more rising numbers from 0 to 100, such as 0, 5, 10")
        return given

    @classmethod
    def checked(
        cls, spec: AnalysisSpec, section: Mapping[str, Any] | None = None, **given: Any
    ) -> Self:
        """The options under [report], overridden by those given, if they fit the analysis.

        `section` stands in for the analysis's own [report]. None means that one is not given.
        """
        defaults = cls._of_section(spec, spec.report if section is None else section)
        given = {key: value for key, value in given.items() if value is not None}
        return defaults._overridden(validated(cls, given), spec)._fitted(spec)

    @classmethod
    def _of_section(cls, spec: AnalysisSpec, section: Mapping[str, Any]) -> Self:
        given = validated(cls, section, "report")
        try:
            json.dumps(section)
        except TypeError as error:
            raise AnalysisError(
                f"In report: it is saved with the sums, so it takes only text, numbers, lists "
                f"and dicts ({error})."
            ) from None
        try:
            options = cls()._overridden(given, spec)._fitted(spec)
            for name in options.labels:
                chosen("name to label", name, options.names_to_label(spec))
        except EffcorrError as error:
            raise AnalysisError(f"In report: {error}") from None
        return options

    def fixed_classes(self, spec: AnalysisSpec) -> Classes:
        """The classes, where neither percentiles nor fine bins make them from the data."""
        return self.classes or (spec.centrality and spec.centrality.classes) or _EVERYTHING

    def names_to_label(self, spec: AnalysisSpec) -> list[str]:
        """All that a plot may call by a label of the user's."""
        own = (name for formulas in self.observables.values() for name in formulas)
        return [*names.labelled(spec), *own, *self._class_names(spec)]

    def _class_names(self, spec: AnalysisSpec) -> list[str]:
        if self.fine_bins:
            return []
        return class_names(self.percentiles) or list(self.fixed_classes(spec))

    def _overridden(self, given: Self, spec: AnalysisSpec) -> Self:
        """These options with the given ones in place, and without those that they rule out."""
        changes = {key: getattr(given, key) for key in given.model_fields_set}
        if any(changes.get(key) for key in _WAYS_TO_CLASSES):
            changes |= {key: getattr(given, key) for key in _WAYS_TO_CLASSES}
        if given.barlow or given.by_source:
            changes["systematics"] = True
        elif "combine" in changes:
            changes.setdefault("systematics", True)
        if changes.get("systematics") is False:
            changes |= {key: getattr(given, key) for key in _NEED_SYSTEMATICS}
        if given.observables:
            changes["observables"] = self.observables | {
                quantity: self.observables.get(quantity, {}) | formulas
                for quantity, formulas in given.observables.items()
            }
        options = self.model_copy(update=changes)
        if self.axis and "axis" not in changes:
            classes = options._class_names(spec)
            if not classes or set(classes).difference(self.axis.values):
                return options.model_copy(update={"axis": None})  # it was meant for other classes
        return options

    def _fitted(self, spec: AnalysisSpec) -> Self:
        """These options if they fit the analysis, with the numbers of the axis by class."""
        self._check_estimator(spec)
        self._check_classes(spec)
        if self.systematics and not any(v.systematic for v in spec.variations.values()):
            raise AnalysisError(
                "A systematic uncertainty needs [variations], and these sums have none for it."
            )
        for name in self.variations:
            chosen("variation", name, spec.variation_names)
        names.check_own_observables(spec, self.observables)
        if isinstance(self.weight, str):
            weights_at(self.weight, [])
        if self.axis is None:
            return self
        axis = self.axis.model_copy(update={"values": self._numbers_by_class(self.axis, spec)})
        return self.model_copy(update={"axis": axis})

    def _check_estimator(self, spec: AnalysisSpec) -> None:
        if self.errors == "subsample" and spec.groups == 1:
            raise AnalysisError(
                "These sums have no subsamples. Run the analysis with subsamples = 30."
            )
        if self.estimator == "unbiased" and spec.has_event_weights:
            raise AnalysisError(
                "The unbiased estimator cannot honour event_weight. Use the plain one, in bins "
                "of many events. A weight that depends only on the multiplicity can be --weight."
            )
        if self.estimator == "unbiased" and self.weight is not None and not self.cbwc:
            raise AnalysisError(
                "The unbiased estimator takes weights only with the bin width correction."
            )

    def _check_classes(self, spec: AnalysisSpec) -> None:
        asked = [key.replace("_", " ") for key in _WAYS_TO_CLASSES[::-1] if getattr(self, key)]
        if len(asked) > 1:
            raise AnalysisError(f"Ask for {asked[0]} or for {asked[1]}, not for both.")
        if spec.centrality:
            keys = spec.centrality.model_dump() | {"classes": self.classes}
            validated(CentralitySpec, keys, "classes")
        elif asked or self.classes is not None or self.weight is not None:
            raise AnalysisError(
                "Classes, fine bins and weights need sums made with [centrality]. "
                "So do percentiles."
            )

    def _numbers_by_class(self, axis: ClassAxis, spec: AnalysisSpec) -> dict[str, float]:
        classes = self._class_names(spec)
        if not classes:
            raise AnalysisError("An axis of one's own needs classes, not fine bins.")
        if isinstance(axis.values, dict):
            if missing := [name for name in classes if name not in axis.values]:
                raise AnalysisError(f"The axis has no number for the class {missing[0]!r}.")
            return {name: axis.values[name] for name in classes}
        if len(axis.values) != len(classes):
            raise AnalysisError(
                f"The axis needs a number for each of the {len(classes)} classes "
                f"({', '.join(classes)}), but has {len(axis.values)}."
            )
        return dict(zip(classes, axis.values, strict=True))
