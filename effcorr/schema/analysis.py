"""An analysis whose keys fit together. `analysis_keys.py` and `sections.py` declare the keys."""

import re
from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from effcorr.basics.plurals import counted
from effcorr.errors import AnalysisError, dotted, suggestion
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.schema.analysis_keys import MAX_ORDER, NOMINAL, AnalysisKeys
from effcorr.schema.report import Classes
from effcorr.schema.scans import MAX_POINTS, Point
from effcorr.schema.sections import (
    MAX_FINE_BINS,
    CentralitySpec,
    GeneratedSpec,
    VariationSpec,
    as_section,
)
from effcorr.schema.shared_factor import SHARED_FACTOR_KEYS

# What the layers above need of an analysis, so that they need not know how the schema is divided.
__all__ = [
    "MAX_FINE_BINS",
    "MAX_JOINT_SIZE",
    "MAX_ORDER",
    "NOMINAL",
    "AnalysisSpec",
    "CentralitySpec",
    "Classes",
    "GeneratedSpec",
    "Point",
    "VariationSpec",
    "as_section",
]

MAX_JOINT_SIZE = 3
# The keys of the first release. A later one may be the name of a released define or quantity.
_FIRST_KEYS = {
    "tree", "order", "event_cut", "track_cut", "efficiency", "bad_efficiency", "joint",
    "joint_order", "track_count", "track_copies", "subsamples", "subsample_by", "power_sums",
    "averaged", "define", "quantities", "tables", "centrality", "variations", "track_table",
}  # fmt: skip
_LATER_KEYS = {
    "event_weight",
    "track_weight",
    "event_id",
    "extends",
    "distributions",
    *SHARED_FACTOR_KEYS,
}


class AnalysisSpec(AnalysisKeys):
    """An analysis as its author wrote it, checked as far as that needs no data."""

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        for advice in _misplaced_keys(self, _FIRST_KEYS):
            raise AnalysisError(advice)
        _check_required_parts(self)
        for group in self.joint:
            _check_joint_group(self, group)
        _check_weights(self)
        _check_bin_widths(self)
        for name in self.variation_names:
            _check_shared_factor(self, name)
        _check_generated(self)
        if self.scans:
            _check_points(self)
        for define in self.scans:
            _check_scan(self, define)
        return self

    def misplaced_keys(self) -> list[str]:
        """Give advice on each define or quantity that may be a key under the wrong [section]."""
        return list(_misplaced_keys(self, _LATER_KEYS))


def _misplaced_keys(spec: AnalysisKeys, keys: set[str]) -> Iterator[str]:
    """Give advice on those of `keys` that TOML put under the [section] above them."""
    words: set[str] = set()
    for varied in map(spec.varied, spec.variation_names):
        for text in (*varied.expressions().values(), *varied.define.values()):
            words.update(re.findall(r"\w+", text))
    unused_defines = spec.define.keys() - words
    for section, names in (("define", unused_defines), ("quantities", spec.quantities)):
        for name in names:
            if name in keys and name not in spec.model_fields_set:
                yield f"{name} stands under [{section}]. Move it above the first [section]"


def _check_required_parts(spec: AnalysisKeys) -> None:
    if not spec.quantities:
        raise AnalysisError('name what to measure under [quantities], as in net = "charge"')
    has_efficiency = any(key.endswith("efficiency") for key in spec.expressions())
    if spec.tables and not has_efficiency:
        raise AnalysisError('there are tables but no efficiency; for none, write efficiency = "1"')
    if NOMINAL in spec.variations:
        raise AnalysisError(
            f"a variation cannot be called {NOMINAL!r}: that is the analysis itself",
            key=f"variations.{NOMINAL}",
        )
    if spec.subsamples == 1:
        raise AnalysisError(
            "one subsample has no scatter: use 0, or at least 2 (30 is usual)", key="subsamples"
        )
    for name in spec.variation_names:
        section = "quantities" if name == NOMINAL else f"variations.{name}.quantities"
        for quantity, given in spec.varied(name).quantities.items():
            if as_section(given).charge is None:
                raise AnalysisError(
                    f'the quantity {quantity!r} needs its charge = "..."',
                    key=f"{section}.{quantity}",
                )


def _check_joint_group(spec: AnalysisKeys, group: list[str]) -> None:
    if not 2 <= len(group) <= MAX_JOINT_SIZE:
        raise AnalysisError(
            f"the joint group {group} has {len(group)} members; "
            f"the limits are 2 and {MAX_JOINT_SIZE}",
            key="joint",
        )
    if len(set(group)) < len(group) or spec.joint.count(group) > 1:
        raise AnalysisError(
            f"the joint group {group} repeats a quantity, or is itself repeated", key="joint"
        )
    for name in group:
        if name not in spec.quantities:
            near = suggestion(name, spec.quantities)
            raise AnalysisError(
                f"joint names {name!r}, which is not a quantity.{near}", key="joint"
            )


def _check_weights(spec: AnalysisKeys) -> None:
    """Refuse the keys whose sums cannot take a weight into account."""
    if not (spec.averaged or spec.power_sums):
        return
    for name in spec.variation_names:
        where = "" if name == NOMINAL else f" (in the variation {name!r})"
        varied = spec.varied(name)
        weights = {f"quantities.{quantity}.efficiency" for quantity in varied.quantities}
        weights |= {"event_weight", "track_weight"}
        for key in varied.expressions():
            if spec.averaged and key in weights:
                raise AnalysisError(f"it cannot be combined with {key}{where}", key="averaged")
            if spec.power_sums and key == "event_weight":
                raise AnalysisError(f"it cannot be combined with {key}{where}", key="power_sums")


def _check_bin_widths(spec: AnalysisKeys) -> None:
    if spec.distribution_bin_width and not spec.distributions:
        raise AnalysisError("it needs distributions = true", key="distribution_bin_width")
    for name in spec.distribution_bin_width:
        if name not in spec.quantities:
            raise AnalysisError(
                f"there is no such quantity.{suggestion(name, spec.quantities)}",
                key=f"distribution_bin_width.{name}",
            )


def _check_shared_factor(spec: AnalysisKeys, variation: str) -> None:
    """Refuse what one variation says of the factor that efficiencies share, if it does not fit."""
    section = "" if variation == NOMINAL else f"variations.{variation}"
    written = spec if variation == NOMINAL else spec.variations[variation]
    scatter, moments = written.efficiency_scatter, written.efficiency_moments
    if scatter is None and moments is None:
        return
    key = dotted(section, "efficiency_scatter" if moments is None else "efficiency_moments")
    if scatter is not None and moments is not None:
        raise AnalysisError(
            "it cannot be combined with efficiency_scatter, which describes the same factor. "
            "Give one of the two",
            key=key,
        )
    order = spec.highest_order
    if moments is not None and len(moments) < order - 1:
        raise AnalysisError(
            f"cumulants of the order {order} need {counted(order - 1, 'moment')}, from <x^2> up to "
            f"<x^{order}>, but the list has {len(moments)}",
            key=key,
        )
    for other in ("averaged", "power_sums"):
        if getattr(spec, other) and spec.varied(variation).shared_factor_moments:
            raise AnalysisError(
                f"it cannot be combined with {other}, whose results use the paper's formulas for "
                "independent losses",
                key=key,
            )


def _check_generated(spec: AnalysisKeys) -> None:
    if spec.generated is None:
        return
    known = set(spec.quantities).union(*(v.quantities for v in spec.variations.values()))
    for name in spec.generated.quantities:
        if name not in known:
            raise AnalysisError(
                f"there is no such quantity.{suggestion(name, known)}",
                key=f"generated.quantities.{name}",
            )


def _check_points(spec: AnalysisKeys) -> None:
    """Refuse scans that make too many selections, or two selections of the same name."""
    values, variations = sum(map(len, spec.scans.values())), len(spec.variations)
    if (points := (values + 1) * (variations + 1)) > MAX_POINTS:
        raise AnalysisError(
            f"{values:,} values and {variations:,} variations make {points:,} "
            f"selections; the limit is {MAX_POINTS:,}",
            key="scans",
        )
    seen = set(spec.variation_names)
    for scan, scan_values in spec.scans.items():
        names = (Point(v, scan, at).name for at in scan_values for v in spec.variation_names)
        for name in names:
            if name in seen:
                raise AnalysisError(
                    f"its point {name!r} has the name of a variation, or of another point. "
                    "Rename the variation",
                    key=f"scans.{scan}",
                )
            seen.add(name)


def _check_scan(spec: AnalysisKeys, define: str) -> None:
    if define not in spec.define:
        hint = suggestion(define, spec.define) or " Give its usual value under [define]."
        raise AnalysisError(f"there is no define {define!r} to scan.{hint}", key=f"scans.{define}")
    for name, overrides in spec.variations.items():
        if define in overrides.define:
            raise AnalysisError(
                "this define is scanned, so the variation would equal the nominal analysis at "
                f'each value. Vary another define, as in "{define} + shift"',
                key=f"variations.{name}.define.{define}",
            )
    if not any(_uses(spec.varied(name), define) for name in spec.variation_names):
        raise AnalysisError(
            f"no expression uses {define!r}, so all values would give the same result",
            key=f"scans.{define}",
        )


def _uses(spec: AnalysisKeys, define: str) -> bool:
    used = walk_with_defines(spec.expressions().values(), spec.define)
    try:
        return any(syntax.kind == "name" and syntax.name == define for syntax in used)
    except AnalysisError:  # the check of that expression says what is wrong with it
        return True
