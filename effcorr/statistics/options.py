"""The choices that are made when sums become a report, and their defaults under [report]."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from effcorr.errors import AnalysisError, EffcorrError, chosen, some_of
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec, Classes, with_known_keys
from effcorr.schema.validation import validated
from effcorr.statistics import additivity
from effcorr.statistics.centrality.bin_weights import weights_at
from effcorr.statistics.centrality.percentiles import class_names
from effcorr.statistics.observables import names
from effcorr.statistics.volume import as_cumulants

Combine = Literal["mean", "passing", "largest", "spread"]
_Finite = Annotated[float, Field(allow_inf_nan=False)]
_Share = Annotated[_Finite, Field(ge=0, lt=1)]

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
    pileup: _Share = 0
    vary_pileup: list[_Share] = []
    volume: dict[str, list[_Finite]] = {}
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
    multiplicities: bool = False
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
        if "volume" in given:
            given["volume"] = as_cumulants(given["volume"], Path(), "volume")
        options = defaults._overridden(validated(cls, given), spec)._fitted(spec)
        return options.model_copy(update={"cbwc": False}) if options.volume else options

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
        if changes.get("pileup", self.pileup) != self.pileup:  # those were for the other share
            changes.setdefault("vary_pileup", [])
        if changes.get("pileup") == 0:
            changes.setdefault("multiplicities", False)
        if given.barlow or given.by_source:
            changes["systematics"] = True
        elif "combine" in changes or given.vary_pileup:
            changes.setdefault("systematics", True)
        elif changes.get("vary_pileup") == [] and self.vary_pileup and not _has_sources(spec):
            changes.setdefault("systematics", False)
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
        self._check_pileup(spec)
        self._check_volume(spec)
        if self.systematics and not (_has_sources(spec) or self.vary_pileup):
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
        if self.errors == "subsample" and spec.subsample_count == 1:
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
        if self.estimator == "unbiased" and (self.pileup or self.volume):
            raise AnalysisError(
                "The unbiased estimator cannot be combined with "
                f"{'pileup' if self.pileup else 'volume'}: that correction multiplies estimates "
                "from the same events, which brings a bias back. Use the plain one."
            )

    def _check_pileup(self, spec: AnalysisSpec) -> None:
        if self.pileup:
            additivity.check_analysis(spec)
        elif self.vary_pileup or self.multiplicities:
            key = "vary_pileup" if self.vary_pileup else "multiplicities"
            raise AnalysisError(f"{key} needs pileup, the share of events that are two collisions.")

    def _check_volume(self, spec: AnalysisSpec) -> None:
        if not self.volume:
            return
        if self.fine_bins or (self.cbwc and "cbwc" in self.model_fields_set):
            raise AnalysisError(
                "The volume correction cannot be combined with "
                f"{'fine bins' if self.fine_bins else 'the bin width correction (cbwc)'}: the "
                "cumulants of the sources describe a whole class, and narrower bins would remove "
                "the same fluctuations twice. Switch one of them off, as with --no-volume."
            )
        order = max(spec.order, spec.joint_order if spec.joint else 0)
        for name in self._class_names(spec):
            if (cumulants := self.volume.get(name)) is None:
                raise AnalysisError(
                    f"The volume correction has no sources for the class {name!r}, only for "
                    f"{some_of(list(map(repr, self.volume)))}. Give them for each class, or use "
                    "--no-volume."
                )
            if len(cumulants) < order:
                raise AnalysisError(
                    f"The volume correction of the class {name!r} needs {order} cumulants of the "
                    f"number of sources, but has {len(cumulants)}. Write 0 to neglect one."
                )
            if cumulants[0] <= 0 or min(cumulants[:2]) < 0:
                raise AnalysisError(
                    f"In the volume correction of the class {name!r}, the mean number of sources "
                    "must be above 0, and its variance 0 or more."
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


def _has_sources(spec: AnalysisSpec) -> bool:
    return any(variation.systematic for variation in spec.variations.values())
