"""Warnings on what went into a report: its input, its counts and its variations."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.errors import EffcorrWarning, LowStatisticsWarning, some_of, suggestion
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.statistics.checks.levels import about_levels
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.results import Result
from effcorr.statistics.systematics import sources_of
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.totals import Totals

_MOST_NAMED = 20


def about_coverage(coverage: Coverage) -> Iterator[EffcorrWarning]:
    """Warns of input that the sums lack."""
    if coverage.pending:
        yield EffcorrWarning(
            f"These sums are unfinished: {len(coverage.pending):,} of their files were not read "
            f"({some_of(sorted(coverage.pending))}). Run again with --resume."
        )
    for absent, shards in coverage.missing_shards():
        yield EffcorrWarning(
            f"These sums are unfinished: of {shards} shards, they lack {some_of(absent, 20)}."
        )
    for name, reason in sorted(coverage.skipped.items()):
        yield EffcorrWarning(f"Skipped {name}: {reason}")


def about_counts(counts: Mapping[str, Mapping[str, int]]) -> Iterator[EffcorrWarning]:
    """Warns of points at which no events or tracks are left."""
    points: dict[tuple[str, str], list[str]] = {}
    for name, count in counts.items():
        if (read := count["events_read"]) == 0:
            yield LowStatisticsWarning("No events were read, so there are no results.")
            return
        if count["events_cut"] == read:
            words = "No events passed the cuts", f", of {read:,} read."
        elif count["events_used"] == 0:
            words = "No events that passed the cuts", " are in a bin that is used."
        elif count["tracks_used"] == 0:
            words = "No tracks are left after the cuts", f", of {count['tracks_read']:,} read."
        else:
            continue
        points.setdefault(words, []).append(name)
    for (start, end), names in points.items():
        where = f" in the variation{'s' * (len(names) > 1)} {some_of(names)}" * (names != [NOMINAL])
        yield LowStatisticsWarning(start + where + end)


def about_run(sums: Totals) -> Iterator[EffcorrWarning]:
    """All warnings that hold for the sums, whatever is made of them."""
    yield from about_coverage(sums.coverage)
    yield from map(EffcorrWarning, sums.doubts.sentences(sums.spec.points))
    yield from _about_efficiencies(sums)
    yield from about_levels(sums)


def about_averaged(spec: AnalysisSpec, options: ReportOptions) -> Iterator[EffcorrWarning]:
    """Warns that the results for an averaged efficiency are not given."""
    if spec.averaged and (options.pileup or options.volume):
        yield EffcorrWarning(
            f"averaged cannot be combined with {'pileup' if options.pileup else 'volume'}, so "
            "the results for an averaged efficiency are left out."
        )


def _about_efficiencies(sums: Totals) -> Iterator[EffcorrWarning]:
    """Warns of tracks that were skipped for an efficiency above 1."""
    dropped: dict[str, str] = {}
    for name, point in sums.spec.points.items():
        count = sums.counters.get(name)
        if count and (above := count["tracks_above_one"]):
            tracks = count["tracks_used"] + count["tracks_skipped"]
            dropped.setdefault(point.variation, f"{name} ({above:,} of {tracks:,})")
    if dropped:
        yield EffcorrWarning(
            "Tracks were dropped for an efficiency above 1 in "
            f"{some_of(list(dropped.values()), _MOST_NAMED)}. That changes the acceptance, and so "
            "the values and any systematic uncertainty from them. To keep these tracks, write the "
            "efficiency as min(1, ...)."
        )


def about_barlow(
    spec: AnalysisSpec, counts: Mapping[str, Mapping[str, int]], options: ReportOptions
) -> Iterator[EffcorrWarning]:
    """Warns of variations on the nominal sample, to which the rule for a subset is applied."""
    if not options.barlow or options.combine == "spread" or spec.subsample_count > 1:
        return
    alike = [n for n, v in spec.variations.items() if v.systematic and counts[n] == counts[NOMINAL]]
    if alike:
        yield EffcorrWarning(
            f"Barlow's test may take too much off for {some_of(alike)}, whose events and tracks "
            "are the nominal ones: without subsamples it assumes that one sample is part of the "
            "other. Run the analysis with subsamples = 30."
        )


def about_variations(
    spec: AnalysisSpec, results: Mapping[str, Mapping[str, Result]], options: ReportOptions
) -> Iterator[EffcorrWarning]:
    """Warns of variations that dilute the systematic uncertainty, or count in it twice."""
    if options.barlow and options.combine == "spread":
        yield EffcorrWarning(
            "Barlow's test is not applied: it acts on each difference from the nominal value, "
            "and combine = spread takes the values themselves."
        )
    for name in _idle_variations(spec, results):
        added = [new for new in spec.variations[name].quantities if new not in spec.quantities]
        why = "".join(
            f" It adds the quantity {new!r}.{suggestion(new, spec.quantities)}" for new in added[:3]
        )
        yield EffcorrWarning(
            f"The variation {name} changes no nominal quantity, so it counts as 0 in the "
            f"systematic uncertainty.{why} If that is meant, give it systematic = false."
        )
    spellings: dict[str, list[str]] = {}
    for source in sources_of(spec):
        spellings.setdefault(source.strip().casefold(), []).append(repr(source))
    for alike in spellings.values():
        if len(alike) > 1:
            yield EffcorrWarning(
                f"The sources {' and '.join(alike)} differ only in letter case or spaces, and each "
                "counts in the systematic uncertainty. Spell them alike to make them one."
            )


def _idle_variations(spec: AnalysisSpec, results: Mapping[str, Mapping[str, Result]]) -> list[str]:
    """The systematic variations that give the nominal values at every point."""
    if not any(result.events.any() for result in results[NOMINAL].values()):
        return []
    idle = [name for name, variation in spec.variations.items() if variation.systematic]
    for name, point in spec.points.items():
        if point.variation in idle:
            nominal = results[point._replace(variation=NOMINAL).name]
            if any(_differ(result, results[name][key]) for key, result in nominal.items()):
                idle.remove(point.variation)
    return idle


def _differ(nominal: Result, varied: Result) -> bool:
    values = nominal.columns["value"], varied.aligned_to(nominal, varied.columns["value"])
    moved = np.abs(values[1] - values[0]) > nominal.rounding()
    return bool(moved.any() or (nominal.events != varied.events).any())
