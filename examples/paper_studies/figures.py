"""The paper's five figures."""

import numpy as np
from factorial_moments import number_of_moments
from matplotlib.figure import Figure

import effcorr
from paper_studies.deviations import Deviations

SIZE = (5.2, 3.8)
BLUE, RED, GREEN = "#0072b2", "#d55e00", "#009e73"


def terms_against_bins() -> Figure:
    figure = Figure(SIZE, layout="constrained")
    axes = figure.subplots()
    bins = np.arange(1, 201)
    for order, style in ((4, "--"), (6, "-")):
        moments = [number_of_moments(int(m), order) for m in bins]
        terms = effcorr.formula(order).count("<q")
        axes.loglog(bins, moments, style, color=RED, label=f"factorial moments, $m={order}$")
        label = f"cumulants of $q_{{(r,s)}}$, $m={order}$"
        axes.loglog(bins, np.full(len(bins), terms), style, color=BLUE, label=label)
    axes.set(xlabel="efficiency bins $M$", ylabel="terms", xlim=(1, 200))
    axes.legend(frameon=False)
    return figure


def analytic_deviations() -> Figure:
    figure = Figure((2 * SIZE[0] * 0.85, SIZE[1]), layout="constrained")
    cases = {
        "(a) Gaussian, $C_1=C_2=20$": [20, 20, 0, 0],
        "(b) $C_1=20$, $C_{m>1}=19$": [20, 19, 19, 19],
    }
    gaps = np.linspace(0, 0.6, 61)
    for axes, (title, cumulants) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        curves = np.array(
            [effcorr.averaging_bias(cumulants, [0.5 - g / 2, 0.5 + g / 2]) for g in gaps]
        )
        for m, color, style in ((2, GREEN, ":"), (3, BLUE, "--"), (4, RED, "-")):
            axes.plot(gaps, curves[:, m - 1], style, color=color, label=f"$m={m}$")
        axes.set(title=title, ylabel=r"$\Delta K_m$", xlim=(0, gaps[-1]))
        axes.set_xlabel(r"$\Delta\varepsilon$, at $\bar\varepsilon=0.5$")
        axes.legend(frameon=False)
    return figure


def toy_deviations(found: Deviations, title: str, *, relative: bool) -> Figure:
    figure = Figure(SIZE, layout="constrained")
    axes = figure.subplots()
    orders = np.arange(1, len(found.truth) + 1)
    scale = found.truth if relative else 1
    axes.axhline(0, color="grey", linewidth=0.8)
    for (values, errors), shift, marker, color, label in (
        (found.separate, -0.06, "o", BLUE, "separate efficiencies"),
        (found.averaged, 0.06, "s", RED, "averaged efficiency"),
    ):
        axes.errorbar(
            orders + shift,
            values / scale,
            np.abs(errors / scale),
            fmt=marker,
            color=color,
            label=label,
        )
    ylabel = r"$\Delta K_m\,/\,K_m$" if relative else r"$\Delta K_m$"
    axes.set(title=title, xlabel="order $m$", ylabel=ylabel, xticks=orders)
    axes.legend(frameon=False, loc="upper left")
    return figure
