"""The measurement of one table as plain data, for a file or a pickle."""

import math
import re
from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.kernels.sums.map_counts import SUMS
from effcorr.simulation.definition.map_definition import MapDefinition
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text

SUMS_OBJECT = "sums"  # the name of the histogram that holds all sums of a table
_LONGEST_FOLDER_NAME = 100


class _StoredAt(NamedTuple):
    """The folder of a map's histograms, and the place of its first sum among those of the table."""

    folder: str
    start: int


def as_parts(measured: Measurement) -> tuple[dict[str, Any], Floats]:
    """Return a record fit for JSON, and the sums of all maps in a row. Equal maps share theirs."""
    stored: dict[Hashable, _StoredAt] = {}
    entries, sums, size = [], [], 0
    for counted in measured.maps:
        checksum = counted.checksum
        content = checksum, *(axis.identity for axis in counted.definition.axes)
        if content not in stored:
            taken = [SUMS_OBJECT, *(place.folder for place in stored.values())]
            stored[content] = _StoredAt(_folder_name(counted.points[0], taken), size)
            sums.append(counted.stored_sums)
            size += sums[-1].size
        entry = {
            "points": counted.points,
            "folder": stored[content].folder,
            "start": stored[content].start,
            "checksum": checksum,
            "outside": counted.outside.tolist(),
            "capped": counted.is_capped,
        }
        entries.append(entry | counted.definition.as_json())
    return with_infinity_as_text({"maps": entries, **input_as_json(measured)}), np.concatenate(sums)


def _folder_name(point: str, taken: Collection[str]) -> str:
    """A name for a ROOT folder that resembles the name of a point, such as nominal_at_y_0p5."""
    name = re.sub(r"[^\w+-]+", "_", point.replace(".", "p"), flags=re.ASCII)
    name = name[:_LONGEST_FOLDER_NAME] or "_"
    while name in taken:
        name += "_"
    return name


def from_parts(table: str, record: dict[str, Any], sums: Floats) -> Measurement | None:
    """Rebuild what `as_parts` was given. Return None if the sums do not match the record."""
    maps = []
    for entry in record["maps"]:
        definition, start = MapDefinition.from_json(entry), entry["start"]
        shape = 2 if definition.matched else 1, SUMS, *definition.shape
        stored = sums[start : start + math.prod(shape)].reshape(shape)
        matched_sums = stored[1] if definition.matched else None
        points, outside = tuple(entry["points"]), np.array(entry["outside"])
        is_capped = entry.get("capped", False)  # format 1 does not tell
        counted = CountedMap(table, points, definition, stored[0], outside, matched_sums, is_capped)
        if counted.checksum != entry["checksum"]:
            return None
        maps.append(counted)
    return Measurement(maps, *input_from_json(record))
