"""Merges the options of a report with those under [report], and checks them against the analysis.

The options themselves are declared in `schema/report.py`.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError, EffcorrError, about_key, chosen, error_in
from effcorr.schema.analysis import AnalysisSpec, CentralitySpec
from effcorr.schema.report import ClassAxis, ReportOptions
from effcorr.schema.validation import validated
from effcorr.statistics.baselines.canonical import (
    check_canonical_classes,
    check_canonical_quantities,
)
from effcorr.statistics.centrality.bin_weights import weights_at
from effcorr.statistics.centrality.binning import planned_class_names
from effcorr.statistics.corrections.combined import (
    CORRECTIONS,
    check_corrections,
    varies_a_correction,
    wanted_corrections,
    with_correction_files_read,
)
from effcorr.statistics.observables import names
from effcorr.statistics.observables.named import chosen_observable, with_named_formulas

_WAYS_TO_CLASSES = ("classes", "percentiles", "fine_bins")
_NEED_SYSTEMATICS = ("barlow", "combine", "by_source")


def checked_options(
    spec: AnalysisSpec, section: Mapping[str, Any] | None = None, **given: Any
) -> ReportOptions:
    """Override the options under [report] with the given ones, and check that they fit.

    `section` stands in for the [report] of the analysis. An option that is None is not given.
    """
    defaults = _options_of_section(spec, spec.report if section is None else section)
    given = {key: value for key, value in given.items() if value is not None}
    given = with_correction_files_read(given, Path(), place="")
    options = _fitted(_overridden(defaults, validated(ReportOptions, given), spec), spec)
    if "canonical" in given:  # yields under [report] may be meant for other classes
        check_canonical_classes(options, spec)
    for correction in wanted_corrections(options, spec):
        options = options.model_copy(update=correction.implied_options)
    return _with_named(options, spec)


def names_to_label(options: ReportOptions, spec: AnalysisSpec) -> list[str]:
    """All the names for which a user may give a figure a label."""
    formula_names = [name for formulas in options.observables.values() for name in formulas]
    classes = planned_class_names(options, spec)
    return [*names.labelled(spec), *formula_names, *classes, *names.names_in_maps(spec)]


def _with_named(options: ReportOptions, spec: AnalysisSpec) -> ReportOptions:
    taken = names_to_label(options, spec) if options.named_observables else []
    return with_named_formulas(options, spec, taken)


def _options_of_section(spec: AnalysisSpec, section: Mapping[str, Any]) -> ReportOptions:
    """The options of a [report] section, which must fit the analysis by themselves."""
    given = validated(ReportOptions, section, "report")
    try:
        json.dumps(section)
    except TypeError as error:
        raise error_in(
            "report",
            f"it is saved with the sums, so it takes only text, numbers, lists and dicts "
            f"({error}).",
        ) from None
    try:
        options = _fitted(_overridden(ReportOptions(), given, spec), spec)
        with_named = _with_named(options, spec)
        names.check_row_names(spec, with_named)
        if classes := planned_class_names(options, spec):
            with about_key("centrality"):
                for name in options.centrality:
                    chosen("centrality class", name, classes)
        check_canonical_classes(options, spec)
        _check_figure_names(with_named, spec)
    except EffcorrError as error:
        raise error_in("report", error) from None
    return options


def _check_figure_names(options: ReportOptions, spec: AnalysisSpec) -> None:
    known = names_to_label(options, spec) if options.labels else []
    for name in options.labels:
        with about_key(f"labels.{name}"):
            chosen("name to label", name, known)
    for key in ("panels", "y_range", "log_y"):
        with about_key(key):
            for name in getattr(options, key):
                chosen_observable(name, names.observable_names(spec, options))


def _overridden(defaults: ReportOptions, given: ReportOptions, spec: AnalysisSpec) -> ReportOptions:
    """Put the given options in place of the defaults, and drop the defaults that they rule out."""
    changes = {key: getattr(given, key) for key in given.model_fields_set}
    if any(changes.get(key) for key in _WAYS_TO_CLASSES):
        changes |= {key: getattr(given, key) for key in _WAYS_TO_CLASSES}
        changes.setdefault("centrality", [])  # that choice was one among other classes
    if not changes.get("percentiles", defaults.percentiles):
        changes.setdefault("percentiles_per_variation", False)
    for correction in CORRECTIONS:
        changes = correction.dropped_defaults(defaults, changes) | changes
    if given.barlow or given.by_source:
        changes["systematics"] = True
    elif "combine" in changes or varies_a_correction(given):
        changes.setdefault("systematics", True)
    elif _has_sources(defaults, spec) and not _has_sources(
        defaults.model_copy(update=changes), spec
    ):
        changes.setdefault("systematics", False)
    if changes.get("systematics") is False:
        changes |= {key: getattr(given, key) for key in _NEED_SYSTEMATICS}
    if given.observables:
        changes["observables"] = defaults.observables | {
            quantity: defaults.observables.get(quantity, {}) | formulas
            for quantity, formulas in given.observables.items()
        }
    if given.named_observables:
        changes["named_observables"] = defaults.named_observables | {
            quantity: [*defaults.named_observables.get(quantity, []), *wanted]
            for quantity, wanted in given.named_observables.items()
        }
    if given.acknowledge:
        changes["acknowledge"] = list(dict.fromkeys([*defaults.acknowledge, *given.acknowledge]))
    options = defaults.model_copy(update=changes)
    if defaults.axis and "axis" not in changes:
        classes = planned_class_names(options, spec)
        if not classes or set(classes).difference(defaults.axis.values):
            return options.model_copy(update={"axis": None})  # it was meant for other classes
    return options


def _fitted(options: ReportOptions, spec: AnalysisSpec) -> ReportOptions:
    """Check the options against the analysis, and put the axis's numbers under the class names."""
    _check_estimator(options, spec)
    _check_classes(options, spec)
    if options.distribution and not spec.distributions:
        raise AnalysisError(
            "This needs distributions = true, above the first [section].", key="distribution"
        )
    check_corrections(options, spec)
    if options.systematics and not _has_sources(options, spec):
        given_keys = options.model_fields_set
        raise AnalysisError(
            "A systematic uncertainty needs [variations], and these sums have none for it.",
            key=next((key for key in _NEED_SYSTEMATICS if key in given_keys), "systematics"),
        )
    with about_key("variations"):
        for name in options.variations:
            chosen("variation", name, spec.variation_names)
    names.check_formulas(spec, options.observables)
    check_canonical_quantities(options, spec)
    if isinstance(options.weight, str):
        with about_key("weight"):
            weights_at(options.weight, [])
    if options.axis is None:
        return options
    with about_key("axis.values"):
        numbers = _numbers_by_class(options.axis, planned_class_names(options, spec))
    return options.model_copy(update={"axis": options.axis.model_copy(update={"values": numbers})})


def _check_estimator(options: ReportOptions, spec: AnalysisSpec) -> None:
    if options.errors == "subsample" and spec.subsample_count == 1:
        raise AnalysisError(
            "These sums have no subsamples. Run the analysis with subsamples = 30.", key="errors"
        )
    if options.estimator == "unbiased" and spec.has_event_weights:
        raise AnalysisError(
            "The unbiased estimator cannot honour event_weight. Use the plain one, in bins "
            "of many events. A weight that depends only on the multiplicity can be --weight.",
            key="estimator",
        )
    if options.estimator == "unbiased" and options.weight is not None and not options.cbwc:
        raise AnalysisError(
            "The unbiased estimator takes weights only with the bin width correction.",
            key="estimator",
        )
    if options.estimator == "unbiased" and (corrections := wanted_corrections(options, spec)):
        raise AnalysisError(
            "The unbiased estimator cannot be combined with "
            f"{corrections[0].key}: that correction multiplies estimates "
            "from the same events, which brings a bias back. Use the plain one.",
            key="estimator",
        )


def _check_classes(options: ReportOptions, spec: AnalysisSpec) -> None:
    if options.percentiles_per_variation and not options.percentiles:
        raise AnalysisError("percentiles_per_variation needs percentiles, such as 0, 5, 10.")
    asked = [key for key in _WAYS_TO_CLASSES[::-1] if getattr(options, key)]
    if len(asked) > 1:
        first, second = (key.replace("_", " ") for key in asked[:2])
        raise AnalysisError(f"Ask for {first} or for {second}, not for both.", key=asked[0])
    if spec.centrality:
        keys = spec.centrality.model_dump() | {"classes": options.classes}
        validated(CentralitySpec, keys, "classes")
    elif asked or options.classes is not None or options.weight is not None:
        raise AnalysisError(
            "Classes, fine bins and weights need sums made with [centrality]. So do percentiles.",
            key=asked[0] if asked else "weight",
        )


def _numbers_by_class(axis: ClassAxis, classes: list[str]) -> dict[str, float]:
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


def _has_sources(options: ReportOptions, spec: AnalysisSpec) -> bool:
    """Tell whether there is anything to make a systematic uncertainty from."""
    has_variations = any(variation.systematic for variation in spec.variations.values())
    return has_variations or varies_a_correction(options)
