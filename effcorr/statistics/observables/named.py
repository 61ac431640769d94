"""Observables that papers know by name. Each is a formula, and is treated as a user's own is."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from effcorr.errors import AnalysisError, EffcorrError, about_key, chosen, error_in
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.report import ReportOptions

ALL_REDUCED = "reduced_factorial"  # stands for the reduced factorial cumulants of every order
_HIGHEST_ORDER = 8


class NamedObservable(NamedTuple):
    """A formula in the cumulants of one quantity, or of a joint group of two."""

    formula: str
    label: str
    needs_counts: bool
    members: int = 2
    order: int = 2


def _reduced_factorial(n: int) -> NamedObservable:
    label = f"$FC_{{{n}}}/FC_{{1}}^{{{n}}}$"
    return NamedObservable(f"FC{n} / FC1**{n}", label, needs_counts=True, members=1, order=n)


NAMED = {
    "nu_dyn": NamedObservable(
        "(C2_0 - C1_0) / C1_0**2 + (C0_2 - C0_1) / C0_1**2 - 2 * C1_1 / (C1_0 * C0_1)",
        r"$\nu_\mathrm{dyn}$",
        needs_counts=True,
    ),
    "pearson": NamedObservable(
        "C1_1 / sqrt(C2_0 * C0_2)", r"$\rho_\mathrm{Pearson}$", needs_counts=False
    ),
    "Sigma": NamedObservable(
        "(C0_1 * C2_0 / C1_0 + C1_0 * C0_2 / C0_1 - 2 * C1_1) / (C1_0 + C0_1)",
        r"$\Sigma$",
        needs_counts=True,
    ),
    "Delta": NamedObservable(
        "(C0_1 * C2_0 / C1_0 - C1_0 * C0_2 / C0_1) / (C0_1 - C1_0)", r"$\Delta$", needs_counts=True
    ),
    "C_BS": NamedObservable("-3 * C1_1 / C0_2", r"$C_\mathrm{BS}$", needs_counts=False),
    **{f"FC{n}/FC1^{n}": _reduced_factorial(n) for n in range(2, _HIGHEST_ORDER + 1)},
}


def with_named_formulas(
    options: ReportOptions, spec: AnalysisSpec, taken: Collection[str]
) -> ReportOptions:
    """Add the formulas and labels of the named observables that the options ask for.

    A user's formula of the same name stays, and so does a user's label. Labels go by name alone,
    so none is added for a name in `taken`, which the user has given to something else.
    """
    if not options.named_observables:
        return options
    formulas, added = dict(options.observables), {}
    for quantity, wanted in options.named_observables.items():
        of_user = options.observables.get(quantity, {})
        names = [name for name in _spelt_out(wanted, spec.order) if name not in of_user]
        with about_key(f"named_observables.{quantity}"):
            _check_fit(quantity, names, spec)
        added[quantity] = names
        formulas[quantity] = of_user | {name: NAMED[name].formula for name in names}
    labels = {n: NAMED[n].label for names in added.values() for n in names if n not in taken}
    return options.model_copy(
        update={
            "named_observables": added,
            "observables": formulas,
            "labels": labels | options.labels,
        }
    )


def _spelt_out(wanted: list[str], order: int) -> list[str]:
    # At the first order there is none. The lowest then stands for them, and is refused.
    reduced = [n for n, each in NAMED.items() if each.members == 1 and each.order <= max(order, 2)]
    names = (each for name in wanted for each in (reduced if name == ALL_REDUCED else [name]))
    return list(dict.fromkeys(names))


def _check_fit(quantity: str, names: list[str], spec: AnalysisSpec) -> None:
    """Refuse the observables that the analysis has no cumulants for."""
    pairs = [",".join(group) for group in spec.joint if len(group) == 2]
    members = dict.fromkeys(spec.quantity_names, 1)
    members |= {",".join(group): len(group) for group in spec.joint}
    chosen("quantity or joint group", quantity, members)
    for name in names:
        observable = NAMED[chosen("named observable", name, [ALL_REDUCED, *NAMED])]
        if observable.members == 1 and members[quantity] > 1:
            raise AnalysisError(f"{name} is of a single count, but {quantity} is a joint group.")
        if observable.members != members[quantity]:
            advice = 'Add one to the analysis, as in joint = [["a", "b"]], and run it again.'
            raise AnalysisError(
                f"{name} is of a joint group of two quantities, which {quantity} is not. "
                + (f"These are: {'; '.join(pairs)}." if pairs else advice)
            )
        if observable.members == 1 and observable.order > spec.order:
            raise AnalysisError(
                f"{name} needs order = {observable.order}, but the analysis has {spec.order}."
            )


def check_counts(options: ReportOptions, counters: Mapping[str, Counter[str]]) -> None:
    """Refuse an observable of counts for quantities that turned out to have other charges."""
    for quantity, names in options.named_observables.items():
        of_counts = [name for name in names if NAMED[name].needs_counts]
        others = [
            (member, point)
            for point, counts in counters.items()
            for member in quantity.split(",")
            if counts[f"not_binary:{member}"]
        ]
        if of_counts and others:
            member, point = others[0]
            where = "" if point == NOMINAL else f" in the variation {point}"
            raise error_in(
                f"named_observables.{quantity}",
                f"{of_counts[0]} is only for counts, to which each track adds 0 or 1. But {member} "
                f"has other charges{where}. Use a quantity such as charge > 0, or leave "
                f"{of_counts[0]} out (--no-named).",
            )


def chosen_observable(name: str, known: Collection[str]) -> str:
    """Return a name that is known. If it is only there on request, say how to ask for it."""
    if name in NAMED and name not in known:
        raise EffcorrError(
            f"{name} is only computed on request. Add --named QUANTITY {name}, where a joint group "
            "is written as a,b. In Python and under [report], the option is named_observables."
        )
    return chosen("observable", name, known)
