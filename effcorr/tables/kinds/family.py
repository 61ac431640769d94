"""Many objects whose names follow a template, as one table with more axes."""

import itertools
import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.axis import Axis, checked_edges
from effcorr.expressions.graph import Granularity, Node, constant, in_order, take
from effcorr.schema.tables import FamilyAxis, OutsideRule, TableSpec
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.binned import Binned, cell
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.family_graph import select
from effcorr.tables.kinds.grid import GridAxis, check_size
from effcorr.tables.kinds.interpolated import Interpolated
from effcorr.tables.kinds.lookup_settings import Lookup, binned_axis

MAX_MEMBERS = 100_000

_FIELD = re.compile(r"\{(?P<name>\w+)(?::(?P<format>0?\d{0,2}d))?\}")

# Gives the table of one `file`, `object` and `total`.
Reader = Callable[[Lookup, str, str | None, str | None], BaseTable]


@dataclass(frozen=True, eq=False)
class Family(BaseTable):
    """Several tables as one. The last arguments choose a member, which gets the other arguments."""

    members: Sequence[BaseTable]
    choosers: Sequence[Axis]

    @property
    def arity(self) -> int:
        return len(self.members[0].axes) + len(self.choosers)

    @cached_property
    def axes(self) -> list[Axis | None]:
        axes_by_argument = zip(*(member.axes for member in self.members), strict=True)
        return [*map(_common_axis, axes_by_argument), *self.choosers]

    @property
    def argument_names(self) -> Sequence[str]:
        return [*self.members[0].argument_names, *(axis.name for axis in self.choosers)]

    @property
    def stops_at_miss(self) -> bool:
        return any(member.stops_at_miss for member in self.members)

    @cached_property
    def digest(self) -> str:
        return digest_of("family", *self.choosers, *(member.digest for member in self.members))

    def at(self, arguments: Sequence[Node]) -> Node:
        made: dict[Node, Node] = {}
        for node in self._template:
            if node.operation == "argument":
                made[node] = arguments[node.payload]
            else:
                below = [made[argument] for argument in node.arguments]
                made[node] = Node(node.operation, below, node.payload, identity=node.identity)
        return made[self._template[-1]]

    @cached_property
    def _template(self) -> list[Node]:
        """The graph with stand-ins for the arguments, in order. Each variation only copies it."""
        arguments = [
            Node("argument", payload=n, granularity=Granularity.TRACK) for n in range(self.arity)
        ]
        member_arguments = arguments[: -len(self.choosers)]
        member = cell(self.choosers, arguments[len(member_arguments) :])
        forms: dict[Hashable, list[int]] = {}
        for number, table in enumerate(self.members):
            forms.setdefault(table.form, []).append(number)
        graphs, form_of = [], np.empty(len(self.members))
        for form, numbers in enumerate(forms.values()):
            alike = [self.members[number] for number in numbers]
            graphs.append(
                alike[0].one_of(alike, member_arguments, partial(self._of_member, member, numbers))
            )
            form_of[numbers] = form
        chosen = member if len(forms) == len(self.members) else take(form_of, member)
        return list(in_order([select(chosen, graphs, [*member_arguments, member])]))

    def _of_member(self, member: Node, numbers: list[int], values: Sequence[float]) -> Node:
        """The value of `member`, given those of the members with these numbers."""
        if len(set(values)) == 1:
            return constant(values[0])
        spread = np.zeros(len(self.members))
        spread[numbers] = values
        return take(spread, member)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).copy().items() if name != "_template"}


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


def one_or_family(spec: TableSpec, read: Reader) -> BaseTable:
    """The object that `spec` names, or the family where its names are templates."""
    lookup = Lookup(spec.outside, spec.interpolate, spec.default)
    fields = _fields(spec)
    if not fields:
        return read(lookup, str(spec.file), spec.object, spec.total)
    labels = [_labels(field, axis) for field, axis in fields.items()]
    if (count := math.prod(map(len, labels))) > MAX_MEMBERS:
        raise AnalysisError(f"The family has {count:,} members; the limit is {MAX_MEMBERS:,}.")

    lookup = replace(lookup, family_axes=len(fields))
    read_once = cache(partial(read, lookup))
    members: list[BaseTable] = []
    diagnosed: dict[str, Sequence[Diagnostic]] = {}
    size = 0
    for combination in itertools.product(*labels):
        chosen = dict(zip(fields, combination, strict=True))
        name, total = (text and _filled(text, chosen) for text in (spec.object, spec.total))
        file = _filled(str(spec.file), chosen)
        members.append(member := read_once(file, name, total))
        if file == str(spec.file):
            label = f"'{name}'"
        elif name:
            label = f"'{name}' in {Path(file).name}"
        else:
            label = Path(file).name
        if member.diagnostics:
            diagnosed[label] = member.diagnostics
        if member.arity != members[0].arity:
            raise AnalysisError(
                f"{label} has {member.arity} axes, but the first of the family has "
                f"{members[0].arity}."
            )
        size += member.values.size if isinstance(member, Binned | Interpolated) else 1
        check_size([size])
    family = Family(members, _choosers(fields, lookup))
    if diagnosed:
        first, *others = diagnosed
        members_concerned = f"{first} and {len(others):,} more of its members" if others else first
        for diagnostic in diagnosed[first]:
            message = f"{diagnostic.message} This concerns {members_concerned}."
            family = family.with_diagnostic(replace(diagnostic, message=message))
    return family


def _fields(spec: TableSpec) -> dict[str, FamilyAxis]:
    """The axes of the family, in the order in which the template first names them."""
    declared = spec.family or {}
    # Other braces in the name of a file are just part of that name.
    in_file_name = [match["name"] for match in _FIELD.finditer(str(spec.file))]
    used = [field for field in in_file_name if field in declared]
    used += [match["name"] for match in _FIELD.finditer(f"{spec.object} {spec.total}")]
    for field in used:
        if field not in declared:
            raise AnalysisError(
                f"{{{field}}} needs its bins, as in: family.{field} = {{ edges = [0, 1, 2] }}."
                + suggestion(field, declared)
            )
    for field in declared:
        if field not in used:
            raise AnalysisError(
                f"'family' has '{field}', but 'object' has no {{{field}}}, nor has 'file'."
            )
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
    """Replace each field of a template by its label. Other text in braces stays."""

    def label(field: re.Match[str]) -> str:
        value = labels.get(field["name"], field.group())
        return value if isinstance(value, str) else format(value, field["format"] or "")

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
        binned_axis(GridAxis(checked_edges(axis.edges), field), rule)
        for (field, axis), rule in zip(fields.items(), rules, strict=True)
    ]
