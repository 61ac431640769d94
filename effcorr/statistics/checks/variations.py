"""Warnings about variations, and about the systematic uncertainty that is made from them."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic, unique
from effcorr.errors import some_of, suggestion
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.report import ReportOptions
from effcorr.statistics.checks.replicas import replica_sources
from effcorr.statistics.results import Result
from effcorr.statistics.systematics import sources_of

Results = Mapping[str, Mapping[str, Result]]  # by the name of the point, and then by quantity

_MOST_QUANTITIES_NAMED = 3


def about_variations(spec: AnalysisSpec, results: Results) -> Iterator[Diagnostic]:
    """Warn of variations that dilute the systematic uncertainty, or count in it wrongly."""
    for name in _variations_without_effect(spec, results):
        added = [new for new in spec.variations[name].quantities if new not in spec.quantities]
        why = "".join(
            f" It adds the quantity {new!r}.{suggestion(new, spec.quantities)}"
            for new in added[:_MOST_QUANTITIES_NAMED]
        )
        yield Diagnostic(
            "variation-without-effect",
            f"The variation {name} changes no nominal quantity, so it counts as 0 in the "
            f"systematic uncertainty.{why} If that is meant, give it systematic = false.",
            variations=(name,),
        )
    yield from _about_spellings(spec)


def about_barlow(
    spec: AnalysisSpec, counts: Mapping[str, Mapping[str, int]], options: ReportOptions
) -> Iterator[Diagnostic]:
    """Warn where Barlow's test is not applied, or wrongly takes one sample for part of another."""
    if not options.barlow:
        return
    if options.combine == "spread":
        yield Diagnostic(
            "barlow-not-applied",
            "Barlow's test is not applied: it acts on each difference from the nominal value, "
            "and combine = spread takes the values themselves.",
        )
        return
    on_nominal_sample = tuple(
        name
        for name, variation in spec.variations.items()
        if variation.systematic and counts[name] == counts[NOMINAL]
    )
    if on_nominal_sample and spec.subsample_count <= 1:
        sources = replica_sources(spec)
        names = unique(sources.get(name, name) for name in on_nominal_sample)
        yield Diagnostic(
            "barlow-without-subsamples",
            f"Barlow's test may take too much off for {some_of(names)}, whose events "
            "and tracks are the nominal ones: without subsamples it assumes that one sample is "
            "part of the other. Run the analysis with subsamples = 30.",
            variations=on_nominal_sample,
        )


def _about_spellings(spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Warn of sources of uncertainty whose names differ only in letter case or spaces."""
    sources = sources_of(spec)
    spellings: dict[str, list[str]] = {}
    for source in sources:
        spellings.setdefault(source.strip().casefold(), []).append(source)
    for alike in spellings.values():
        if len(alike) > 1:
            yield Diagnostic(
                "sources-spelt-alike",
                f"The sources {' and '.join(map(repr, alike))} differ only in letter case or "
                "spaces, and each counts in the systematic uncertainty. Spell them alike to make "
                "them one.",
                variations=tuple(name for source in alike for name in sources[source]),
            )


def _variations_without_effect(spec: AnalysisSpec, results: Results) -> list[str]:
    """Return the systematic variations that give the nominal values at every point."""
    if not any(result.events.any() for result in results[NOMINAL].values()):
        return []
    unchanged = [name for name, variation in spec.variations.items() if variation.systematic]
    for name, point in spec.points.items():
        if point.variation in unchanged:
            nominal = results[point._replace(variation=NOMINAL).name]
            if any(_differ(result, results[name][key]) for key, result in nominal.items()):
                unchanged.remove(point.variation)
    return unchanged


def _differ(nominal: Result, varied: Result) -> bool:
    shifts = varied.aligned_to(nominal, varied.columns["value"]) - nominal.columns["value"]
    moved = np.abs(shifts) > nominal.rounding()
    return bool(moved.any() or (nominal.events != varied.events).any())
