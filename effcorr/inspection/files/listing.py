"""The text of `effcorr inspect`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.batch.inputs import Input
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.expressions.axis import Axis
from effcorr.inspection.event_numbers import RepeatedNumbers
from effcorr.inspection.files.aliases_and_friends import AliasesAndFriends, aliases_and_friends_of
from effcorr.inspection.files.skim_note import record_of_skim, skim_lines
from effcorr.inspection.files.tree_groups import TreeGroup
from effcorr.inspection.formatting import aligned, in_expression, toml_string, warning_text
from effcorr.models.record import recorded_conversion
from effcorr.reading.container.archives import split_member
from effcorr.reading.container.remote.protocols import is_url
from effcorr.reading.sources.contents import UsableBranch
from effcorr.tables.root.map_objects import MapInfo, list_maps

_FRIENDS_SHOWN = 4
_NAMES_WIDTH = 84  # a NanoAOD has a thousand branches, so several share a line


def listing(item: Input, groups: Sequence[TreeGroup], *, with_codes: bool = False) -> str:
    """The text for the `groups` of `item`, and for the file's maps unless it names a tree.

    `with_codes` adds the code of each warning.
    """
    lines = [printable(str(Input(item.location)))]
    if conversion := recorded_conversion(item.location):
        lines.append(printable(f"Converted by effcorr to-root: {conversion}"))
        for diagnostic in conversion.diagnostics:
            lines.append(printable(f"  Warning: {warning_text(diagnostic, with_code=with_codes)}"))
    if skim := record_of_skim(item.location):
        lines += map(printable, skim_lines(skim))
    for group in groups:
        recorded = aliases_and_friends_of(item.location, group.sample)
        lines += ["", *_tree_lines(group, groups, recorded, with_codes=with_codes)]
    if not groups:
        lines += ["", "No trees."]
    if item.tree is None:
        lines += ["", *_map_lines(item.location)]
    return "\n".join(lines)


def _tree_lines(
    group: TreeGroup, groups: Sequence[TreeGroup], recorded: AliasesAndFriends, *, with_codes: bool
) -> Iterator[str]:
    """The heading of a tree, the notes on it, and its branches by their shape."""
    tree = group.sample
    size = counted(tree.entries, "entry", "entries")
    if group.pattern != tree.path:
        where = f"{tree.path} has {size}" if tree.entries else "all are empty"
        size = f"in {counted(group.size, 'folder')}; {where}"
    yield printable(f"Tree {group.pattern} ({tree.kind}, {size})")
    for note in _notes(group, groups, recorded, with_codes=with_codes):
        yield printable(f"  {note}")
    lists = [b for b in tree.branches if b.shape.is_list and not b.shape.is_nested]
    nested = [b for b in tree.branches if b.shape.is_nested]
    arrays = [b for b in tree.branches if not b.shape.is_list and b.shape.dimensions]
    numbers = [b for b in tree.branches if not b.shape.is_list and not b.shape.dimensions]
    sections = {
        _title_of_numbers(group, groups): numbers,
        "Fixed-size arrays (x[0] is a component; track_count makes tracks of them)": arrays,
        "Track branches (a list in each event)": lists,
        "Lists of lists (x[0] is the first list, and x[][0] the first number of each)": nested,
    }
    for title, branches in sections.items():
        if branches:
            yield f"  {title}"
            yield from aligned(list(_branch_rows(branches)), "<<", indent=4)
    if recorded.aliases:
        yield "  Aliases"
        yield from aligned(
            [(in_expression(a), text) for a, text in recorded.aliases], "<<", indent=4
        )
    if unusable := [*tree.unusable, *recorded.unusable]:
        yield "  Not usable"
        yield from aligned(unusable, "<<", indent=4)


def _title_of_numbers(group: TreeGroup, groups: Sequence[TreeGroup]) -> str:
    if not group.holds_lists:
        if group.repeats and group.repeats.consecutive:
            return "Branches with one value a row (lists under event_id; x[0] is the event's first)"
        if any(other is not group and other.folder == group.folder for other in groups):
            return "Branches with one value a row (events, or tracks under [track_table])"
    return "Event branches"


def _notes(
    group: TreeGroup, groups: Sequence[TreeGroup], recorded: AliasesAndFriends, *, with_codes: bool
) -> Iterator[str]:
    """Notes on event numbers that repeat, and on the friends that a tree has or could have."""
    if repeats := group.repeats:
        yield warning_text(_repeat_warning(group, repeats), with_code=with_codes)
        yield f"  {_advice_on_repeats(repeats, group.holds_lists)}"
    for path, refusal in recorded.friends:
        if refusal:
            yield f"Records the friend {path}, which cannot be used: {refusal}"
        else:
            yield f"Records the friend {path}, whose branches can be named"
    if others := group.with_as_many_rows(groups):
        names = [other.name_as_friend_of(group) for other in others]
        more = f" and {len(names) - _FRIENDS_SHOWN} more" if len(names) > _FRIENDS_SHOWN else ""
        yield f"As many rows as (possible friends): {', '.join(names[:_FRIENDS_SHOWN])}{more}"


def _repeat_warning(group: TreeGroup, repeats: RepeatedNumbers) -> Diagnostic:
    first = "the first " if repeats.rows < group.sample.entries else ""
    return Diagnostic("event-numbers-repeat", f"Event numbers repeat: {first}{repeats}")


def _advice_on_repeats(repeats: RepeatedNumbers, holds_lists: bool) -> str:
    event_id = f"event_id = {toml_string(repeats.number)}"
    if not repeats.consecutive:
        return "Never in neighbouring entries: merged files, or copies of events?"
    if not holds_lists:
        return f"If each row is a particle, write {event_id}. Empty events cannot be seen then."
    if repeats.clock:
        cut = repeats.last_step or f"a cut on {repeats.clock}"
        return f"They differ in {repeats.clock}. If they are time steps, keep one with {cut}."
    return f"If neighbouring entries are parts of one event, write {event_id}."


def _branch_rows(branches: Sequence[UsableBranch]) -> Iterator[tuple[str, str]]:
    """Pack the branches into lines, and yield the type and the names of each line.

    The branches on one line have the same type. Lists share a line only if their names also start
    alike, as Muon_pt and Muon_eta do.
    """
    collections: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, shape, kind in branches:
        prefix = re.match(r".+?[._]", name) if shape.is_list else None
        sizes = "".join(f"[{size}]" for size in shape.dimensions)
        collections[prefix[0] if prefix else ""][kind + sizes].append(in_expression(name))
    for by_type in collections.values():
        for kind, (line, *names) in by_type.items():
            for name in names:
                if len(line) + len(name) + 2 > _NAMES_WIDTH:
                    yield kind, line
                    line = name
                else:
                    line += f"  {name}"
            yield kind, line


def _map_lines(location: str) -> list[str]:
    """A line for each object of the file that can serve as a table."""
    if is_url(location) or split_member(location)[1] is not None:
        return ["Maps are read from plain local files only."]
    rows = [
        (found.object, found.classname, " × ".join(_axis_text(axis, found) for axis in found.axes))
        for found in list_maps(Path(location))
    ]
    if not rows:
        return ["No maps."]
    return [
        "Maps (object, class, and the axes in the order of the arguments)",
        *aligned(rows, "<<<"),
    ]


def _axis_text(axis: Axis, found: MapInfo) -> str:
    limits = f"{axis.name} [{axis.edges[0]:.7g}, {axis.edges[-1]:.7g}".lstrip()
    text = f"{limits}) in {counted(axis.bins, 'bin')}" if found.binned else f"{limits}]"
    return f"{text}, wraps" if axis.outside == "wrap" else text
