"""Many objects whose names follow a template, as one table with more axes."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.axis import Axis, checked_edges
from effcorr.expressions.graph import Node
from effcorr.expressions.table import Table
from effcorr.pickles import Portable
from effcorr.schema.tables import FamilyAxis, OutsideRule, TableSpec
from effcorr.tables.kinds.binned import Binned, cell
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.grid import Span, check_size
from effcorr.tables.kinds.interpolated import Interpolated
from effcorr.tables.kinds.lookup import Lookup, binned_axis
from effcorr.tables.kinds.overlay import select

MAX_MEMBERS = 100_000

_FIELD = re.compile(r"\{(\w+)(?::(0?\d{0,2}d))?\}")

# Gives the table of one `object` and `total` of an open file.
Reader = Callable[[Lookup, str | None, str | None], Table]


@dataclass(frozen=True, eq=False)
class Family(Portable):
    """Its arguments are those of a member, and then those that choose the member."""

    members: Sequence[Table]
    choosers: Sequence[Axis]

    @property
    def arity(self) -> int:
        return len(self.members[0].axes) + len(self.choosers)

    @property
    def axes(self) -> list[Axis | None]:
        own = zip(*(member.axes for member in self.members), strict=True)
        return [*map(_common_axis, own), *self.choosers]

    @property
    def digest(self) -> str:
        return digest_of("family", *self.choosers, *(member.digest for member in self.members))

    def at(self, arguments: Sequence[Node]) -> Node:
        own, choosing = arguments[: -len(self.choosers)], arguments[-len(self.choosers) :]
        graphs = [member.at(own) for member in self.members]
        return select(cell(self.choosers, choosing), graphs, own)


def _common_axis(axes: Sequence[Axis | None]) -> Axis | None:
    """The members' axis, or the range that they cover between them."""
    known = [axis for axis in axes if axis is not None]
    if len(known) < len(axes):
        return None
    if len({axis.identity for axis in known}) == 1:
        return known[0]
    if any(axis.outside != "error" for axis in known):
        return None
    low, high = min(axis.edges[0] for axis in known), max(axis.edges[-1] for axis in known)
    return Axis([low, high], "error", known[0].name)


def one_or_family(spec: TableSpec, read: Reader) -> Table:
    """The object that `spec` names, or the family where that name is a template."""
    lookup = Lookup(spec.outside, spec.interpolate)
    fields = _fields(spec)
    if not fields:
        return read(lookup, spec.object, spec.total)
    labels = [_labels(field, axis) for field, axis in fields.items()]
    if (count := math.prod(map(len, labels))) > MAX_MEMBERS:
        raise AnalysisError(f"The family has {count:,} members; the limit is {MAX_MEMBERS:,}.")

    lookup = replace(lookup, family_axes=len(fields))
    read_once = cache(partial(read, lookup))
    members: list[Table] = []
    size = 0
    for combination in itertools.product(*labels):
        chosen = dict(zip(fields, combination, strict=True))
        name, total = (text and _filled(text, chosen) for text in (spec.object, spec.total))
        members.append(member := read_once(name, total))
        if member.arity != members[0].arity:
            raise AnalysisError(
                f"'{name}' has {member.arity} axes, but the first of the family has "
                f"{members[0].arity}."
            )
        size += member.values.size if isinstance(member, Binned | Interpolated) else 1
        check_size([size])
    return Family(members, _choosers(fields, lookup))


def _fields(spec: TableSpec) -> dict[str, FamilyAxis]:
    """The axes of the family, in the order in which the template first names them."""
    declared = spec.family or {}
    used = [match[1] for match in _FIELD.finditer(f"{spec.object} {spec.total}")]
    for field in used:
        if field not in declared:
            raise AnalysisError(
                f"{{{field}}} needs its bins, as in: family.{field} = {{ edges = [0, 1, 2] }}."
                + suggestion(field, declared)
            )
    for field in declared:
        if field not in used:
            raise AnalysisError(f"'family' has '{field}', but 'object' has no {{{field}}}.")
    return {field: declared[field] for field in used}


def _labels(field: str, axis: FamilyAxis) -> Sequence[int | str]:
    try:
        bins = len(checked_edges(axis.edges)) - 1
    except AnalysisError as error:
        raise AnalysisError(f"family.{field}: {error}") from None
    if axis.names is not None and len(axis.names) != bins:
        raise AnalysisError(f"family.{field} has {bins} bins, but {len(axis.names)} names.")
    return axis.names or range(bins)


def _filled(template: str, labels: Mapping[str, int | str]) -> str:
    def label(field: re.Match[str]) -> str:
        value = labels[field[1]]
        return value if isinstance(value, str) else format(value, field[2] or "")

    return _FIELD.sub(label, template)


def _choosers(fields: Mapping[str, FamilyAxis], lookup: Lookup) -> list[Axis]:
    if isinstance(lookup.interpolate, list) and any(lookup.interpolate[-len(fields) :]):
        raise AnalysisError("'interpolate' must be false for the axes that choose a member.")
    rules: Sequence[OutsideRule | None]
    if isinstance(lookup.outside, list):
        rules = lookup.outside[-len(fields) :]
    else:
        rules = [None if lookup.outside == "extrapolate" else lookup.outside] * len(fields)
    return [
        binned_axis(Span(checked_edges(axis.edges), field), rule)
        for (field, axis), rule in zip(fields.items(), rules, strict=True)
    ]
