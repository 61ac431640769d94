"""Draw the truth, and the result without and with each of four corrections. Needs matplotlib.

python examples/beyond_binomial.py --output figures
"""

import warnings
from pathlib import Path

import click
import numpy as np
from correction_toys import TOYS, Toy
from matplotlib.figure import Figure

import effcorr

BLUE, RED = "#0072b2", "#d55e00"


def figure_of(toy: Toy, events: int, seed: int) -> Figure:
    """Draw one toy's true cumulants, and its results without and with the correction."""
    data = toy.generate(np.random.default_rng(seed), events)
    results = {
        toy.without: (toy.numbers(toy.naive().fill(data).report()), RED, "s"),
        toy.correction: (toy.numbers(toy.analysis().fill(data).report(**toy.options)), BLUE, "o"),
    }
    figure = Figure((9, 3.2), layout="constrained")
    for n, axes in enumerate(figure.subplots(1, len(toy.observables))):
        axes.plot(toy.places, toy.truth()[:, n], color="black", linewidth=1, label="truth")
        for label, ((values, errors), color, marker) in results.items():
            style = {"color": color, "markersize": 4, "label": label}
            axes.errorbar(toy.places, values[:, n], errors[:, n], fmt=marker, **style)
        axes.set(xlabel=toy.axis, ylabel=f"$C_{{{toy.observables[n][1:]}}}$")
    figure.suptitle(toy.title)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@click.command(help=__doc__.splitlines()[0], context_settings={"show_default": True})
@click.option("--events", default=4 * 10**6, type=click.IntRange(min=1000), help="For each figure.")
@click.option("--seed", default=1, type=click.IntRange(min=0))
@click.option(
    "--output",
    default="correction-figures",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the figures.",
)
def main(events: int, seed: int, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    for name, toy in TOYS.items():
        with warnings.catch_warnings():
            # One of the analyses is wrong on purpose, and effcorr says so.
            warnings.filterwarnings("ignore", ".* share an efficiency", effcorr.EffcorrWarning)
            figure_of(toy, events, seed).savefig(output / f"correction-{name}.png", dpi=90)
    click.echo(f"The figures are in {output}")


if __name__ == "__main__":
    main()
