"""The keys of an analysis file."""
# ruff: noqa: RUF012

import math
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    model_validator,
)

from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.axis import checked_edges
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.schema.keys import Section
from effcorr.schema.keys import with_known_keys as with_known_keys
from effcorr.schema.lists import Lists
from effcorr.schema.report import Classes as Classes
from effcorr.schema.scans import MAX_POINTS, Scans
from effcorr.schema.scans import Point as Point

NOMINAL = "nominal"
MAX_ORDER = 8
MAX_JOINT_ORDER = 6
MAX_JOINT_SIZE = 3
MAX_SUBSAMPLES = 1000
MAX_FINE_BINS = 100_000
MAX_NAMES = 1000  # of quantities, of joint groups and of variations
_SUBSAMPLES_FOR_AVERAGED = 30
# The keys of the first release. A later one may be the name of a released define or quantity.
_FIRST_KEYS = {
    "tree", "order", "event_cut", "track_cut", "efficiency", "bad_efficiency", "joint",
    "joint_order", "track_count", "track_copies", "subsamples", "subsample_by", "power_sums",
    "averaged", "define", "quantities", "tables", "centrality", "variations", "track_table",
}  # fmt: skip
_LATER_KEYS = {"event_weight", "track_weight", "event_id", "extends"}
_LIFTED = ("event_cut", "track_cut", "event_weight", "track_weight")
_EXPRESSION_KEYS = (*_LIFTED, "efficiency", "track_count", "track_copies", "subsample_by")


def _as_text(value: object) -> object:
    if isinstance(value, numbers.Real):
        return str(value if isinstance(value, int) else float(value))
    if callable(value):
        raise ValueError('give a function as a table, and call it: tables={"f": f}, "f(pt)"')
    return value.strip() if isinstance(value, str) else value


def whole_number(what: str, low: int, high: int) -> BeforeValidator:
    """A check that a value is a whole number within limits. Messages call it `what`."""

    def check(value: object) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise ValueError(f"{what} must be a whole number, not {value!r}")
        if not low <= int(value) <= high:
            raise ValueError(f"{what} is {value}, but the limits are {low} and {high}")
        return int(value)

    return BeforeValidator(check)


def _quantity_name(name: str) -> str:
    if "," in name or not name.strip():
        raise ValueError("a quantity's name cannot be blank, or hold the comma of joint groups")
    return name


def _table_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise ValueError("a table is called as a function: name it with letters, digits and _")
    return name


Expression = Annotated[str, BeforeValidator(_as_text)]
# Tables are checked as they are loaded: a variation may give just some keys of one.
Tables = dict[Annotated[str, AfterValidator(_table_name)], Any]


class QuantitySpec(Section):
    """A quantity with an efficiency of its own. A variation may give just one of the keys."""

    charge: Expression | None = None
    efficiency: Expression | None = None


def _quantity(given: object) -> str | QuantitySpec:
    if isinstance(given, dict | QuantitySpec):
        return QuantitySpec.model_validate(given)
    return _EXPRESSION.validate_python(given)


_EXPRESSION: TypeAdapter[str] = TypeAdapter(Expression)
Quantities = dict[
    Annotated[str, AfterValidator(_quantity_name)],
    Annotated[str | QuantitySpec, BeforeValidator(_quantity)],
]


class CentralitySpec(Section):
    """The variable that bins events, and the classes of its bins."""

    by: Expression
    edges: list[float] | None = None
    classes: Classes | None = None

    @model_validator(mode="after")
    def _bins_fit_classes(self) -> Self:
        if self.edges is not None:
            if (bins := len(self.edges) - 1) > MAX_FINE_BINS:
                raise ValueError(f"there are {bins:,} fine bins; the limit is {MAX_FINE_BINS:,}")
            checked_edges(self.edges)
        if self.classes == {}:
            raise ValueError("classes is empty")
        for name, (low, high) in (self.classes or {}).items():
            if not low < high:
                raise ValueError(f"the class {name!r} is [{low:g}, {high:g}); write [low, high]")
            for bound in (low, high):
                if split := self._bin_split_by(bound):
                    raise ValueError(
                        f"the class {name!r} splits the fine bin [{split[0]:g}, {split[1]:g}) at "
                        f"{bound!r}. A class must end where a fine bin ends"
                    )
        return self

    def _bin_split_by(self, bound: float) -> tuple[float, float] | None:
        if self.edges is None:
            whole = math.isinf(bound) or bound.is_integer()
            return None if whole else (math.floor(bound), math.ceil(bound))
        above = int(np.searchsorted(self.edges, bound))
        inside = 0 < above < len(self.edges) and self.edges[above] != bound
        return (self.edges[above - 1], self.edges[above]) if inside else None


class TrackTableSpec(Section):
    """Trees whose rows are the tracks, and the branch that gives each its event."""

    trees: Annotated[list[str], Field(min_length=1)]
    index: str


class VariationSpec(Section):
    """What one variation overrides."""

    event_cut: Expression | None = None
    track_cut: Expression | None = None
    efficiency: Expression | None = None
    event_weight: Expression | None = None
    track_weight: Expression | None = None
    define: dict[str, Expression] = {}
    quantities: Quantities = {}
    tables: Tables = {}
    source: str | None = None
    systematic: bool = True


class GeneratedTableSpec(TrackTableSpec):
    """Trees whose rows are generated particles, and the branches that give each its event."""

    event_index: str | None = None  # what `index` equals; by default the event's entry


class GeneratedSpec(Section):
    """The overrides that turn a selection of tracks into that of the true particles."""

    event_cut: Expression | None = None
    track_cut: Expression | None = None
    efficiency: Expression | None = None
    event_weight: Expression | None = None
    track_weight: Expression | None = None
    track_count: Expression | None = None
    track_copies: Expression | None = None
    define: dict[str, Expression] = {}
    quantities: Quantities = {}
    friends: list[str] = []
    track_table: GeneratedTableSpec | None = None

    @model_validator(mode="after")
    def _has_no_losses(self) -> Self:
        own = (as_section(given).efficiency for given in self.quantities.values())
        if {self.efficiency, *own} - {None, "1", "1.0"}:
            raise ValueError("generated particles have the efficiency 1, so leave that key out")
        return self


class AnalysisSpec(Section):
    """An analysis as its author wrote it."""

    tree: str | None = None
    friends: list[str] = []
    event_id: str | None = None
    order: Annotated[int, whole_number("the order", 1, MAX_ORDER)] = 6
    event_cut: Expression | None = None
    track_cut: Expression | None = None
    efficiency: Expression | None = None
    event_weight: Expression | None = None
    track_weight: Expression | None = None
    bad_efficiency: Literal["error", "skip"] = "error"
    joint: Annotated[list[list[str]], Field(max_length=MAX_NAMES)] = []
    joint_order: Annotated[int, whole_number("the joint order", 2, MAX_JOINT_ORDER)] = 4
    track_count: Expression | None = None
    track_copies: Expression | None = None
    subsamples: Annotated[int, whole_number("the number of subsamples", 0, MAX_SUBSAMPLES)] = 0
    subsample_by: Expression | None = None
    power_sums: bool = False
    averaged: Literal["overall", "sign"] | None = None
    define: dict[str, Expression] = {}
    quantities: Annotated[Quantities, Field(max_length=MAX_NAMES)] = {}
    tables: Tables = {}
    lists: Lists = {}
    centrality: CentralitySpec | None = None
    variations: Annotated[dict[str, VariationSpec], Field(max_length=MAX_NAMES)] = {}
    track_table: TrackTableSpec | None = None
    scans: Scans = {}
    generated: GeneratedSpec | None = None  # no part of a run, or of its sums
    report: dict[str, Any] = {}  # checked as options of a report, and no part of the sums' identity

    @property
    def subsample_count(self) -> int:
        """The groups of events whose sums are kept apart. Averaged results need some for errors."""
        return self.subsamples or (_SUBSAMPLES_FOR_AVERAGED if self.averaged else 1)

    @property
    def variation_names(self) -> list[str]:
        return [NOMINAL, *self.variations]

    @property
    def points(self) -> dict[str, Point]:
        """Every selection that is run, by name: the variations, then those at each scan value."""
        places = [(None, None), *((s, at) for s, values in self.scans.items() for at in values)]
        points = (Point(name, *place) for place in places for name in self.variation_names)
        return {point.name: point for point in points}

    @property
    def has_event_weights(self) -> bool:
        """Whether any variation weights its events. Then the sums of all are laid out for that."""
        return bool(self.event_weight) or any(v.event_weight for v in self.variations.values())

    def varied(self, point: Point | str) -> "AnalysisSpec":
        """The analysis with the overrides of a point, or of the named variation, in place."""
        name, scan, at = Point(point) if isinstance(point, str) else point
        overrides = self.variations.get(name, VariationSpec())
        changes: dict[str, Any] = {"variations": {}, "scans": {}}
        for key in ("event_cut", "track_cut", "efficiency", "event_weight", "track_weight"):
            if (value := getattr(overrides, key)) is not None:
                changes[key] = value
        changes["tables"] = self.tables | overrides.tables
        changes["define"] = self.define | overrides.define | ({scan: repr(at)} if scan else {})
        changes["quantities"] = self.quantities | {
            name: _overridden(self.quantities.get(name), given)
            for name, given in overrides.quantities.items()
        }
        return self.model_copy(update=changes)

    @property
    def tables_by_variation(self) -> dict[str, Tables]:
        """The [tables] that the nominal analysis and each variation give themselves."""
        return {NOMINAL: self.tables} | {name: v.tables for name, v in self.variations.items()}

    def with_tables(self, tables: Mapping[str, Tables]) -> "AnalysisSpec":
        """The analysis with other contents for the [tables] of each variation."""
        variations = {
            name: own.model_copy(update={"tables": tables[name]})
            for name, own in self.variations.items()
        }
        return self.model_copy(update={"tables": tables[NOMINAL], "variations": variations})

    def expressions(self) -> dict[str, str]:
        """The expressions that are evaluated, by key. Defines count only through these."""
        texts = {key: getattr(self, key) for key in _EXPRESSION_KEYS}
        for name, given in self.quantities.items():
            own = as_section(given)
            texts[f"quantities.{name}"] = own.charge
            texts[f"quantities.{name}.efficiency"] = own.efficiency
        texts["centrality.by"] = self.centrality and self.centrality.by
        # An empty cut or weight is none, which lets a variation lift one. All else must parse.
        return {k: text for k, text in texts.items() if text or (text == "" and k not in _LIFTED)}

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        for advice in self._misplaced(_FIRST_KEYS):
            raise ValueError(advice)
        if not self.quantities:
            raise ValueError('name what to measure under [quantities], as in net = "charge"')
        has_efficiency = any(key.endswith("efficiency") for key in self.expressions())
        if self.tables and not has_efficiency:
            raise ValueError('there are tables but no efficiency; for none, write efficiency = "1"')
        if NOMINAL in self.variations:
            raise ValueError(
                f"a variation cannot be called {NOMINAL!r}: that is the analysis itself"
            )
        if self.subsamples == 1:
            raise ValueError("one subsample has no scatter: use 0, or at least 2 (30 is usual)")
        for name in self.variation_names:
            for quantity, given in self.varied(name).quantities.items():
                if as_section(given).charge is None:
                    raise ValueError(f'the quantity {quantity!r} needs its charge = "..."')
        for group in self.joint:
            self._check_joint(group)
        self._check_weights()
        self._check_generated()
        if self.scans:
            self._check_points()
        for define in self.scans:
            self._check_scan(define)
        return self

    def _check_weights(self) -> None:
        """Refuses the options whose sums cannot take a weight into account."""
        for name in self.variation_names if self.averaged or self.power_sums else ():
            where = "" if name == NOMINAL else f" (in the variation {name!r})"
            varied = self.varied(name)
            weights = {f"quantities.{quantity}.efficiency" for quantity in varied.quantities}
            weights |= {"event_weight", "track_weight"}
            for key in varied.expressions():
                if self.averaged and key in weights:
                    raise ValueError(f"In averaged: it cannot be combined with {key}{where}")
                if self.power_sums and key == "event_weight":
                    raise ValueError(f"In power_sums: it cannot be combined with {key}{where}")

    def _check_generated(self) -> None:
        known = set(self.quantities).union(*(v.quantities for v in self.variations.values()))
        for name in self.generated.quantities if self.generated else ():
            if name not in known:
                near = suggestion(name, known)
                raise ValueError(
                    f"In generated.quantities.{name}: there is no such quantity.{near}"
                )

    def _check_points(self) -> None:
        values, each = sum(map(len, self.scans.values())), len(self.variation_names)
        if (points := (values + 1) * each) > MAX_POINTS:
            raise ValueError(
                f"In scans: {values:,} values and {each - 1:,} variations make {points:,} "
                f"selections; the limit is {MAX_POINTS:,}"
            )
        seen = set(self.variation_names)
        for scan, at in ((scan, at) for scan, own in self.scans.items() for at in own):
            for name in (Point(variation, scan, at).name for variation in self.variation_names):
                if name in seen:
                    raise ValueError(
                        f"In scans.{scan}: its point {name!r} has the name of a variation, or of "
                        "another point. Rename the variation"
                    )
                seen.add(name)

    def _check_scan(self, define: str) -> None:
        if define not in self.define:
            hint = suggestion(define, self.define) or " Give its usual value under [define]."
            raise ValueError(f"In scans.{define}: there is no define {define!r} to scan.{hint}")
        for name, overrides in self.variations.items():
            if define in overrides.define:
                raise ValueError(
                    f"In variations.{name}.define.{define}: this define is scanned, so the "
                    "variation would equal the nominal analysis at each value. Vary another "
                    f'define, as in "{define} + shift"'
                )
        if not any(self.varied(name)._uses(define) for name in self.variation_names):
            raise ValueError(
                f"In scans.{define}: no expression uses {define!r}, so all values would give "
                "the same result"
            )

    def _uses(self, define: str) -> bool:
        used = walk_with_defines(self.expressions().values(), self.define)
        try:
            return any(syntax.kind == "name" and syntax.name == define for syntax in used)
        except AnalysisError:  # the check of that expression says what is wrong with it
            return True

    def _check_joint(self, group: list[str]) -> None:
        if not 2 <= len(group) <= MAX_JOINT_SIZE:
            raise ValueError(
                f"the joint group {group} has {len(group)} members; "
                f"the limits are 2 and {MAX_JOINT_SIZE}"
            )
        if len(set(group)) < len(group) or self.joint.count(group) > 1:
            raise ValueError(f"the joint group {group} repeats a quantity, or is itself repeated")
        for name in group:
            if name not in self.quantities:
                near = suggestion(name, self.quantities)
                raise ValueError(f"joint names {name!r}, which is not a quantity.{near}")

    def doubtful_keys(self) -> list[str]:
        """Advice on each define or quantity that may be a key under the wrong [section]."""
        return list(self._misplaced(_LATER_KEYS))

    def _misplaced(self, keys: set[str]) -> Iterator[str]:
        """Advice on those of `keys` that TOML put under the [section] above them, to be lost."""
        specs = [self.varied(name) for name in self.variation_names]
        texts = {t for spec in specs for t in (*spec.expressions().values(), *spec.define.values())}
        unused = self.define.keys() - set(re.findall(r"\w+", " ".join(texts)))
        for section, names in (("define", unused), ("quantities", self.quantities)):
            for name in names:
                if name in keys and name not in self.model_fields_set:
                    yield f"{name} stands under [{section}]. Move it above the first [section]"


def as_section(quantity: str | QuantitySpec) -> QuantitySpec:
    """A quantity in its long form."""
    return QuantitySpec.model_construct(charge=quantity) if isinstance(quantity, str) else quantity


def _overridden(
    nominal: str | QuantitySpec | None, given: str | QuantitySpec
) -> str | QuantitySpec:
    """A quantity whose keys stay, unless a variation gives them."""
    if nominal is None or (isinstance(nominal, str) and isinstance(given, str)):
        return given
    return as_section(nominal).model_copy(update=as_section(given).model_dump(exclude_none=True))
