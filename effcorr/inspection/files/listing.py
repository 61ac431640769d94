"""The text of `effcorr inspect`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from effcorr.basics.escaping import printable
from effcorr.batch.inputs import Input
from effcorr.expressions.axis import Axis
from effcorr.inspection.files.tree_groups import TreeGroup, tree_groups
from effcorr.inspection.spelling import aligned, counted, in_expression
from effcorr.reading.container.storage import is_url
from effcorr.reading.sources.contents import UsableBranch
from effcorr.tables.root.maps import MapInfo, list_maps

_NAMES_WIDTH = 84  # a NanoAOD has a thousand branches, so several share a line


def listing(item: Input) -> str:
    """The file's trees and maps, or only the trees that `item` names."""
    groups = tree_groups(item)
    lines = [printable(str(Input(item.location)))]
    for group in groups:
        has_siblings = any(other is not group and other.folder == group.folder for other in groups)
        lines += ["", *_tree_lines(group, has_siblings)]
    if not groups:
        lines += ["", "No trees."]
    if item.tree is None:
        lines += ["", *_map_lines(item.location)]
    return "\n".join(lines)


def _tree_lines(group: TreeGroup, has_siblings: bool) -> Iterator[str]:
    tree = group.sample
    size = counted(tree.entries, "entry", "entries")
    if group.pattern != tree.path:
        where = f"{tree.path} has {size}" if tree.entries else "all are empty"
        size = f"in {counted(group.size, 'folder')}; {where}"
    yield printable(f"Tree {group.pattern} ({tree.kind}, {size})")
    lists = [b for b in tree.branches if b.shape.is_list]
    arrays = [b for b in tree.branches if not b.shape.is_list and b.shape.dimensions]
    numbers = [b for b in tree.branches if not b.shape.is_list and not b.shape.dimensions]
    may_hold_tracks = has_siblings and not lists
    sections = {
        "Branches with one value a row (events, or tracks under [track_table])"
        if may_hold_tracks
        else "Event branches": numbers,
        "Fixed-size arrays (x[0] is a component; track_count makes tracks of them)": arrays,
        "Track branches (a list in each event)": lists,
    }
    for title, branches in sections.items():
        if branches:
            yield f"  {title}"
            yield from aligned(list(_branch_rows(branches)), "<<", indent=4)
    if tree.unusable:
        yield "  Not usable"
        yield from aligned(tree.unusable, "<<", indent=4)


def _branch_rows(branches: Sequence[UsableBranch]) -> Iterator[tuple[str, str]]:
    """A line holds names of one type, and lists of one collection."""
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
    if is_url(location):
        return ["Maps are read from local files only."]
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
    span = f"{axis.name} [{axis.edges[0]:.7g}, {axis.edges[-1]:.7g}".lstrip()
    text = f"{span}) in {counted(axis.bins, 'bin')}" if found.binned else f"{span}]"
    return text + ", wraps" * (axis.outside == "wrap")
