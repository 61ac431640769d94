"""A report as small titled tables of text, which a terminal and a notebook lay out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from effcorr.output.contents import Contents, Group, finite
from effcorr.output.text.rounding import UNDEFINED, rounded_by, with_error
from effcorr.statistics.report_data import Row

# heading: the keys of the value and of its error
_COLUMNS = {
    "corrected": ("value", "error"),
    "systematic": ("systematic", None),
    "uncorrected": ("uncorrected", "uncorrected_error"),
    "minus nominal": ("difference", "difference_error"),
    "averaged": ("averaged", "averaged_error"),
    "averaged minus corrected": ("averaged_difference", "averaged_difference_error"),
}
_COUNTS_SHOWN_AT_ZERO = ("read", "cut", "skipped", "used")


class Block(NamedTuple):
    """The first column holds names, and the others numbers."""

    title: str
    header: Sequence[str]
    lines: Sequence[Sequence[str]]


def result_block(contents: Contents, group: Group) -> Block:
    rows = contents.groups[group]
    columns = {heading: keys for heading, keys in _COLUMNS.items() if keys[0] in rows[0]}
    lines = [[row["observable"], *(_cell(row, *keys) for keys in columns.values())] for row in rows]
    events = rows[0]["events"]
    title = f"{_title(contents, group)}: {events:,} event{'s' * (events != 1)}"
    return Block(title, ["", *columns], lines if events else [])


def covariance_blocks(contents: Contents) -> Iterator[Block]:
    for group, (names, matrix) in contents.matrices():
        lines = [
            [name, *(UNDEFINED if finite(x) is None else f"{x:.5e}" for x in numbers)]
            for name, numbers in zip(names, matrix.tolist(), strict=True)
        ]
        yield Block(f"{_title(contents, group)}: covariance", ["", *names], lines)


def count_blocks(contents: Contents) -> Iterator[Block]:
    """A line for each variation, and a column for each fate that some event or track met."""
    counts = contents.counts
    for kind in ("events", "tracks"):
        fates = [
            key.removeprefix(f"{kind}_")
            for key in next(iter(counts.values()))
            if key.startswith(kind)
            and (key.endswith(_COUNTS_SHOWN_AT_ZERO) or any(c[key] for c in counts.values()))
        ]
        lines = [[name, *(f"{c[f'{kind}_{f}']:,}" for f in fates)] for name, c in counts.items()]
        yield Block("", [kind, *(fate.replace("_", " ") for fate in fates)], lines)


def _title(contents: Contents, group: Group) -> str:
    spec = contents.report.totals.spec
    parts = [group.quantity]
    parts += [f"centrality {group.centrality}"] * bool(spec.centrality)
    parts += [f"variation {group.variation}"] * bool(spec.variations)
    return ", ".join(parts)


def _cell(row: Row, key: str, error_key: str | None) -> str:
    if error_key in row:
        return with_error(row[key], row[error_key])
    # A small shift must not vanish in the rounding of the value that it belongs to.
    scales = [abs(scale) for scale in (row[key], row["error"]) if scale]
    return rounded_by(row[key], min(scales, default=None))
