"""Test the corrections beyond binomial losses on toys with a known truth. Needs matplotlib.

It draws a figure for each correction, and prints the two tables of docs/corrections.md.

python examples/beyond_binomial.py --output figures
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click
import numpy as np
import unshared_losses
from correction_toys import TOYS, Toy
from matplotlib.figure import Figure

import effcorr

BLUE, RED = "#0072b2", "#d55e00"
EVENTS_IN_A_SAMPLE = 50_000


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


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table as the manual writes it."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def coverage_rows(samples: int, seed: int) -> Iterator[list[str]]:
    """For each toy, yield how often the truth is within one error of the result."""
    for name, toy in TOYS.items():
        pulls = toy.pulls(np.random.default_rng(seed), samples, EVENTS_IN_A_SAMPLE)
        cells = {
            method: ", ".join(f"{share:.0%}" for share in np.mean(np.abs(found) < 1, axis=0))
            for method, found in pulls.items()
        }
        observables = "; ".join(toy.observables)
        yield [name, observables, cells.get("delta", "refused"), cells["subsample"]]


def unshared_rows() -> Iterator[list[str]]:
    """For each response and kind of data, yield the truth and the two corrected results."""
    for outcome in unshared_losses.outcomes():
        results = outcome.truth, outcome.binomial, outcome.with_moments
        cells = [f"{c2:.2f}, {third:.2f}, {fourth:.2f}" for c2, third, fourth in results]
        yield [outcome.response, outcome.data, *(cell.replace("-", "−") for cell in cells)]


@click.command(help=__doc__.splitlines()[0], context_settings={"show_default": True})
@click.option("--events", default=4 * 10**6, type=click.IntRange(min=1000), help="For each figure.")
@click.option(
    "--samples",
    default=200,
    type=click.IntRange(min=1),
    help=f"For the coverage of each toy's errors. A sample has {EVENTS_IN_A_SAMPLE:,} events.",
)
@click.option("--seed", default=1, type=click.IntRange(min=0))
@click.option(
    "--output",
    default="correction-figures",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the figures.",
)
def main(events: int, samples: int, seed: int, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    for name, toy in TOYS.items():
        with warnings.catch_warnings():
            # One of the analyses is wrong on purpose, and effcorr says so.
            warnings.filterwarnings("ignore", ".* share an efficiency", effcorr.EffcorrWarning)
            figure_of(toy, events, seed).savefig(output / f"correction-{name}.png", dpi=90)
    click.echo(f"The figures are in {output}")

    click.echo(f"\nHow often the truth is within one error, in {samples} samples:\n")
    header = ["toy", "cumulants", "delta theorem", "30 subsamples"]
    with warnings.catch_warnings():
        # Some of so many samples have sparse bins. They count like the others.
        warnings.simplefilter("ignore", effcorr.LowStatisticsWarning)
        click.echo(markdown_table(header, coverage_rows(samples, seed)))

    click.echo(f"\n{', '.join(unshared_losses.OBSERVABLES)} for three kinds of losses:\n")
    header = ["losses", "data", "truth", "efficiency alone", "with `efficiency_moments`"]
    click.echo(markdown_table(header, unshared_rows()))


if __name__ == "__main__":
    main()
