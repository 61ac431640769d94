"""Corrections in correctionlib's JSON format, which that library evaluates."""

import gzip
import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.extras import require
from effcorr.basics.text import decode, read_bytes
from effcorr.errors import AnalysisError, EffcorrError, suggestion
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, call
from effcorr.schema.tables import OutsideRule
from effcorr.tables.kinds.argument_range import confine
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.grid import GridAxis
from effcorr.tables.kinds.lookup_settings import Lookup, binned_axis

Json = dict[str, Any]
Fixed = Mapping[str, str | int | float]

# The library fails a whole array for one value without a bin, though that track may not count.
_NAN = {"nodetype": "formula", "expression": "0/0", "parser": "TFormula", "variables": []}
_INT_LIMIT = 2**31


class Correction(BaseTable):
    """A correction as a table, whose arguments are those of its inputs that are not fixed."""

    arity: int
    axes: Sequence[Axis | None]
    digest: str
    # For each input, the ranges of its uniform bins. Pickles of the first release lack them.
    _uniform: Mapping[str, Sequence[tuple[float, float]]] = MappingProxyType({})

    def __init__(self, document: Json, name: str, fixed: Fixed, lookup: Lookup) -> None:
        """Prepare the correction `name` of a document that holds only it and its parts."""
        library = require("correctionlib", extra="correctionlib")
        nodes = list(_nodes(document))
        compounds = document["compound_corrections"]
        inputs = (compounds or document["corrections"])[0]["inputs"]
        self._types = {variable["name"]: variable["type"] for variable in inputs}
        self._fixed = _checked_inputs(fixed, self._types, nodes)
        self._free = [variable for variable in self._types if variable not in fixed]
        self.arity = len(self._free)
        if any(lookup.interpolated(self.arity)):
            raise AnalysisError("A correctionlib correction cannot be interpolated.")
        rewritten = compounds[0]["inputs_update"] if compounds else []
        rules = dict(zip(self._free, lookup.rules(self.arity), strict=True))
        self.axes = [
            None if variable in rewritten else _axis(variable, nodes, rule)
            for variable, rule in rules.items()
        ]
        self._uniform = {variable: _uniform_ranges(variable, nodes) for variable in self._free}
        closed = [node for node in nodes if node.get("flow") == "error"]
        for node in closed:
            node["flow"] = _NAN
        for node in nodes:
            if node["nodetype"] == "category" and node.get("default") is None:
                node["default"] = _NAN
        text = json.dumps(document, sort_keys=True)
        self.digest = digest_of("correction", text, repr(sorted(self._fixed.items())), *self.axes)
        for node in closed:  # its bins may end before those of others do
            if all(rules.get(variable) == "clamp" for variable in _edges(node)):
                node["flow"] = "clamp"
        corrections = library.CorrectionSet.from_string(json.dumps(document))
        self._evaluator = (corrections.compound if compounds else corrections)[name]

    @property
    def argument_names(self) -> Sequence[str]:
        return self._free

    def at(self, arguments: Sequence[Node]) -> Node:
        inside = [
            self._inside(*each) for each in zip(self._free, self.axes, arguments, strict=True)
        ]
        return call(self._evaluate, f"{self._evaluator.name} [{self.digest[:12]}]", inside)

    def _inside(self, name: str, axis: Axis | None, x: Node) -> Node:
        """Apply the rule `outside` to x, and move it below the top edge, which is in no bin."""
        x = confine(axis, x)
        ranges = list(self._uniform.get(name, ()))
        if axis is not None:
            low, high = axis.edges
            if self._types[name] == "int":
                first, last = max(np.ceil(low), -_INT_LIMIT + 1), min(np.ceil(high), _INT_LIMIT) - 1
                x = apply("where", apply("equal", x, high), last, x)
                if axis.outside == "clamp":
                    x = apply("where", apply("equal", x, low), first, x)
                return x
            x = apply("minimum", x, math.nextafter(high, low))
            if not self._uniform and math.isfinite(high - low):  # an old pickle: assume the worst
                ranges.append((low, high))
        # The library finds a uniform bin by a division, which just below the top edge rounds up
        # to a bin that is not there. It then reads another bin's value, or beyond its array.
        for low, high in ranges:
            safe = high - 16 * math.ulp(max(abs(low), abs(high)))
            x = apply("where", apply("less", x, high), apply("minimum", x, safe), x)
        return x

    def _evaluate(self, *arrays: Floats) -> Floats:
        """Call the library on the usable values. The others, such as NaN, give NaN."""
        columns = dict(zip(self._free, np.broadcast_arrays(*arrays), strict=True))
        usable = np.logical_and.reduce(
            [
                (np.abs(x) < _INT_LIMIT) & (x == np.floor(x))
                if self._types[name] == "int"
                else ~np.isnan(x)
                for name, x in columns.items()
            ]
        )
        inputs: dict[str, Any] = dict(self._fixed)
        for name, x in columns.items():
            inputs[name] = x[usable].astype(np.int32 if self._types[name] == "int" else np.float64)
        values = np.full(usable.shape, np.nan)
        if usable.any():
            values[usable] = self._evaluator.evaluate(*(inputs[name] for name in self._types))
        return values


def read_corrections(path: Path) -> Json:
    """The JSON document of a correctionlib file, which may be gzipped."""
    data = read_bytes(path, "file")
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        document = json.loads(decode(data, str(path)))
    except (OSError, EOFError, zlib.error, json.JSONDecodeError, RecursionError) as error:
        raise AnalysisError(f"{path} cannot be read as JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("schema_version") != 2:
        raise AnalysisError(f"{path} is not a correctionlib file of schema version 2.")
    return document


def correction_table(document: Json, name: str | None, fixed: Fixed, lookup: Lookup) -> Correction:
    """The table of the correction `name`, or of the only one that the document holds."""
    try:
        simple = {entry["name"]: entry for entry in document["corrections"]}
        compound = {entry["name"]: entry for entry in document.get("compound_corrections") or ()}
        names = [*simple, *compound]
        name = names[0] if name is None and len(names) == 1 else name
        if name is None or name not in names:
            hint = suggestion(name, names) if name else ""
            listed = f" The file has: {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}"
            raise AnalysisError(f"'object' must name a correction.{hint or listed}")
        parts = compound[name]["stack"] if name in compound else [name]
        alone = {
            "schema_version": 2,
            "corrections": [simple[part] for part in dict.fromkeys(parts)],
            "compound_corrections": [compound[name]] if name in compound else [],
        }
        return Correction(json.loads(json.dumps(alone)), name, fixed, lookup)
    except EffcorrError:
        raise
    except (LookupError, TypeError, AttributeError, RuntimeError, ValueError) as error:
        raise AnalysisError(f"The correction is not valid: {error!r}.") from error


def _nodes(part: Any) -> Iterator[Json]:
    if isinstance(part, dict) and "nodetype" in part:
        yield part
    for inner in part.values() if isinstance(part, dict) else part:
        if isinstance(inner, dict | list):
            yield from _nodes(inner)


def _checked_inputs(fixed: Fixed, types: Mapping[str, str], nodes: Sequence[Json]) -> Fixed:
    """Check the key `inputs` against the correction's inputs, their types and categories."""
    for name in fixed:
        if name not in types:
            raise AnalysisError(f"It has no input '{name}'.{suggestion(name, types)}")
    if len(fixed) == len(types):
        raise AnalysisError("'inputs' fixes every input, which leaves the table no argument.")
    for name, kind in types.items():
        categories = [n for n in nodes if n["nodetype"] == "category" and n["input"] == name]
        keys = list(dict.fromkeys(item["key"] for node in categories for item in node["content"]))
        known = f" It knows {', '.join(map(repr, keys[:12]))}." if keys else ""
        if name not in fixed:
            if kind == "string":
                raise AnalysisError(
                    f"The input '{name}' is text: set inputs = {{ {name} = \"...\" }}.{known}"
                )
            continue
        if not isinstance(fixed[name], {"string": str, "int": int, "real": int | float}[kind]):
            raise AnalysisError(
                f"The input '{name}' is of type {kind}, not {fixed[name]!r}.{known}"
            )
        if keys and fixed[name] not in keys and all(n.get("default") is None for n in categories):
            raise AnalysisError(f"The input '{name}' cannot be {fixed[name]!r}.{known}")
    return {name: float(x) if types[name] == "real" else x for name, x in fixed.items()}


def _axis(name: str, nodes: Sequence[Json], rule: OutsideRule | None) -> Axis | None:
    """The range of the bins in one input; None where the file itself says what lies beyond."""
    ends, closed = [], True
    for node in nodes:
        if node["nodetype"] == "transform" and node["input"] == name:
            return None
        if (edges := _edges(node).get(name)) is None:
            continue
        ends += [edges["low"], edges["high"]] if isinstance(edges, dict) else [edges[0], edges[-1]]
        closed &= node["flow"] == "error"
    if not ends or (rule is None and not closed):
        return None
    ends = [float(end) for end in ends]
    return binned_axis(GridAxis(np.array([min(ends), max(ends)]), name), rule)


def _edges(node: Json) -> dict[str, Any]:
    """The edges of each input that a node bins: a list, or a dict if they are uniform."""
    if node["nodetype"] == "multibinning":
        return dict(zip(node["inputs"], node["edges"], strict=True))
    return {node["input"]: node["edges"]} if node["nodetype"] == "binning" else {}


def _uniform_ranges(name: str, nodes: Sequence[Json]) -> list[tuple[float, float]]:
    """Each range in which a node has uniform bins of that input."""
    found = (_edges(node).get(name) for node in nodes)
    return sorted({(edges["low"], edges["high"]) for edges in found if isinstance(edges, dict)})
