"""The measurement of one table as plain data, for a file or a pickle."""

import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.kernels.sums.map_counts import SUMS
from effcorr.simulation.definition.map_definition import Recipe
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.tallies.header import input_as_json, input_from_json, with_infinity_as_text


def as_parts(measured: Measurement) -> tuple[dict[str, Any], Floats]:
    """A record fit for JSON, and the sums of all maps in a row. Equal ones are there once."""
    places: dict[Hashable, tuple[str, int]] = {}
    entries, sums, size = [], [], 0
    for counted in measured.maps:
        content = counted.checksum, *(axis.identity for axis in counted.recipe.axes)
        if content not in places:
            name = re.sub(r"[^\w+-]+", "_", counted.points[0].replace(".", "p"), flags=re.ASCII)
            folder = name[:100] or "_"
            while folder == "sums" or any(folder == taken for taken, _ in places.values()):
                folder += "_"
            places[content] = folder, size
            sums.append(counted.sums.ravel())
            size += counted.sums.size
        folder, start = places[content]
        own = {"points": counted.points, "folder": folder, "start": start, "checksum": content[0]}
        entries.append(own | {"outside": counted.outside.tolist()} | counted.recipe.as_json())
    return with_infinity_as_text({"maps": entries, **input_as_json(measured)}), np.concatenate(sums)


def from_parts(table: str, record: dict[str, Any], sums: Floats) -> Measurement | None:
    """What `as_parts` was given; None if the sums are no longer those of the record."""
    maps = []
    for entry in record["maps"]:
        recipe, points = Recipe.from_json(entry), tuple(entry["points"])
        own = sums[entry["start"] :][: SUMS * math.prod(recipe.shape)].reshape(SUMS, *recipe.shape)
        maps.append(CountedMap(table, points, recipe, own, np.array(entry["outside"])))
        if maps[-1].checksum != entry["checksum"]:
            return None
    return Measurement(maps, *input_from_json(record))
