"""The keys of an analysis file."""

import math
import numbers
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from effcorr.errors import suggestion
from effcorr.expressions.axis import checked_edges

NOMINAL = "nominal"
MAX_ORDER = 8
MAX_JOINT_ORDER = 6
MAX_JOINT_SIZE = 3
MAX_SUBSAMPLES = 1000
MAX_FINE_BINS = 100_000
MAX_NAMES = 1000  # of quantities, of joint groups and of variations
_SUBSAMPLES_FOR_AVERAGED = 30
_CUTS = ("event_cut", "track_cut")


def _as_text(value: object) -> object:
    if isinstance(value, numbers.Real):
        return str(value if isinstance(value, int) else float(value))
    if callable(value):
        raise ValueError('give a function as a table, and call it: tables={"f": f}, "f(pt)"')
    return value.strip() if isinstance(value, str) else value


def _whole_number(what: str, low: int, high: int) -> BeforeValidator:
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
Quantities = dict[Annotated[str, AfterValidator(_quantity_name)], Expression]
# Tables are checked as they are loaded: a variation may give just some keys of one.
Tables = dict[Annotated[str, AfterValidator(_table_name)], Any]
Classes = dict[str, tuple[float, float]]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, given: Any) -> Any:
        return with_known_keys(given, list(cls.model_fields)) if isinstance(given, dict) else given


def with_known_keys(given: dict[Any, Any], known: list[str]) -> dict[str, Any]:
    """`given` with its keys in lower case, if all are known."""
    folded = {str(key).lower(): value for key, value in given.items()}
    if len(folded) < len(given):
        raise ValueError("a key is given twice, in different letter case")
    for key in folded:
        if key not in known:
            hint = suggestion(key, known) or f" The keys here are {', '.join(known)}."
            raise ValueError(f"unknown key {key!r}.{hint}")
    return folded


class CentralitySpec(_Section):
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


class TrackTableSpec(_Section):
    trees: Annotated[list[str], Field(min_length=1)]
    index: str


class VariationSpec(_Section):
    event_cut: Expression | None = None
    track_cut: Expression | None = None
    efficiency: Expression | None = None
    define: dict[str, Expression] = {}
    quantities: Quantities = {}
    tables: Tables = {}
    source: str | None = None
    systematic: bool = True


class AnalysisSpec(_Section):
    """An analysis as its author wrote it."""

    tree: str | None = None
    order: Annotated[int, _whole_number("the order", 1, MAX_ORDER)] = 6
    event_cut: Expression | None = None
    track_cut: Expression | None = None
    efficiency: Expression | None = None
    bad_efficiency: Literal["error", "skip"] = "error"
    joint: Annotated[list[list[str]], Field(max_length=MAX_NAMES)] = []
    joint_order: Annotated[int, _whole_number("the joint order", 2, MAX_JOINT_ORDER)] = 4
    track_count: Expression | None = None
    track_copies: Expression | None = None
    subsamples: Annotated[int, _whole_number("the number of subsamples", 0, MAX_SUBSAMPLES)] = 0
    subsample_by: Expression | None = None
    power_sums: bool = False
    averaged: Literal["overall", "sign"] | None = None
    define: dict[str, Expression] = {}
    quantities: Annotated[Quantities, Field(max_length=MAX_NAMES)] = {}
    tables: Tables = {}
    centrality: CentralitySpec | None = None
    variations: Annotated[dict[str, VariationSpec], Field(max_length=MAX_NAMES)] = {}
    track_table: TrackTableSpec | None = None

    @property
    def groups(self) -> int:
        """The groups of events whose sums are kept apart. Averaged results need some for errors."""
        return self.subsamples or (_SUBSAMPLES_FOR_AVERAGED if self.averaged else 1)

    @property
    def variation_names(self) -> list[str]:
        return [NOMINAL, *self.variations]

    def varied(self, name: str) -> "AnalysisSpec":
        """The analysis with one variation's overrides in place."""
        overrides = self.variations.get(name, VariationSpec())
        changes: dict[str, Any] = {"variations": {}}
        for key in ("event_cut", "track_cut", "efficiency"):
            if (value := getattr(overrides, key)) is not None:
                changes[key] = value
        for key in ("define", "quantities", "tables"):
            changes[key] = getattr(self, key) | getattr(overrides, key)
        return self.model_copy(update=changes)

    def expressions(self) -> dict[str, str]:
        """The expressions that are evaluated, by key. Defines count only through these."""
        keys = (
            "event_cut",
            "track_cut",
            "efficiency",
            "track_count",
            "track_copies",
            "subsample_by",
        )
        texts = {key: getattr(self, key) for key in keys}
        texts |= {f"quantities.{name}": text for name, text in self.quantities.items()}
        texts["centrality.by"] = self.centrality and self.centrality.by
        # An empty cut is no cut, which lets a variation lift one. Anything else must parse.
        return {k: text for k, text in texts.items() if text or (text == "" and k not in _CUTS)}

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        self._check_misplaced_keys()
        if not self.quantities:
            raise ValueError('name what to measure under [quantities], as in net = "charge"')
        if self.tables and self.efficiency is None:
            raise ValueError('there are tables but no efficiency; for none, write efficiency = "1"')
        if NOMINAL in self.variations:
            raise ValueError(
                f"a variation cannot be called {NOMINAL!r}: that is the analysis itself"
            )
        if self.subsamples == 1:
            raise ValueError("one subsample has no scatter: use 0, or at least 2 (30 is usual)")
        for group in self.joint:
            self._check_joint(group)
        return self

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

    def _check_misplaced_keys(self) -> None:
        """TOML puts a key under the last [section] above it, where a cut would be lost."""
        texts = " ".join((*self.expressions().values(), *self.define.values()))
        unused = self.define.keys() - set(re.findall(r"\w+", texts))
        for section, names in (("define", unused), ("quantities", self.quantities)):
            for name in names:
                if name in type(self).model_fields and name not in self.model_fields_set:
                    raise ValueError(
                        f"{name} stands under [{section}]. Move it above the first [section]"
                    )
