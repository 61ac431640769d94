"""Words what a figure of reports shows: its description, its warnings and its metadata."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.output.contents import Contents
from effcorr.output.plots.figures import literal
from effcorr.output.plots.labels import Labels
from effcorr.output.shown_warnings import under_figure, warning_lines
from effcorr.statistics.checks.coverage import about_coverage
from effcorr.statistics.report_data import Row


class Texts(NamedTuple):
    """The texts of a figure, besides its labels and its legend."""

    description: list[str]  # lines inside a panel, as matplotlib reads them
    warnings: list[str]  # plain text under the picture
    metadata: str  # plain text in the file


def texts_of(
    shown: Mapping[str, Contents],
    rows: Collection[Row],
    labels: Labels,
    quantity: str,
    details: list[str],
) -> Texts:
    """The texts for a figure of these rows.

    `shown` holds the reports, each under the prefix for sentences about it, such as "At 200 GeV: ".
    `quantity` is the label of the quantity if all curves show the same, and else empty. `details`
    are what else they have in common, such as the class and the energy.
    """
    lines = title_lines(labels, quantity, details)
    if not labels.has("title"):
        lines.append(_corrections(shown))
    warnings = [
        prefix + text
        for prefix, contents in shown.items()
        for text in under_figure(contents.report, rows)
    ]
    metadata = [
        prefix + text
        for prefix, contents in shown.items()
        for text in (*contents.notes(), *contents.all_warnings())
    ]
    return Texts([*filter(None, lines), *incomplete_sums(shown)], warnings, " ".join(metadata))


def with_warnings(texts: Texts, diagnostics: Collection[Diagnostic]) -> Texts:
    """Add the warnings on references to the metadata, and the open ones under the figure.

    Rows of a reference that have no place in the figure do not put in doubt what it shows.
    """
    about_drawn = [d for d in diagnostics if d.code != "reference-rows-unmatched"]
    return texts._replace(
        warnings=[*texts.warnings, *(d.message for d in about_drawn if not d.acknowledged)],
        metadata=" ".join([texts.metadata, *warning_lines(diagnostics)]),
    )


def title_lines(labels: Labels, quantity: str, details: list[str]) -> list[str]:
    """The user's title or else the quantity, and then the details. An empty title hides both."""
    if labels.has("title") and not labels.of("title"):
        return []
    # A title under [report] cannot know which class, variation or scan value a call chose.
    return [labels.of("title", quantity), ", ".join(filter(None, details))]


def _corrections(shown: Mapping[str, Contents]) -> str:
    by_prefix = {prefix: ", ".join(contents.corrections) for prefix, contents in shown.items()}
    if len(set(by_prefix.values())) == 1:
        by_prefix = {"": next(iter(by_prefix.values()))}
    parts = (f"{prefix}corrections: {text}" for prefix, text in by_prefix.items() if text)
    return literal("; ".join(parts))


def incomplete_sums(shown: Mapping[str, Contents]) -> list[str]:
    """A line for each report whose sums lack data, unless that is acknowledged."""
    lines = []
    for prefix, contents in shown.items():
        sums = contents.report.totals
        gaps = {diagnostic.code for diagnostic in about_coverage(sums.coverage)}
        if gaps.difference(contents.report.options.acknowledge):
            lines.append(literal(f"{prefix}INCOMPLETE SUMS: {sums.summary()}"))
    return lines
