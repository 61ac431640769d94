"""Redraw the five figures and two result tables of arXiv:1702.07106. Needs matplotlib.

python examples/reproduce_paper.py                        # 10^6 events for each toy
python examples/reproduce_paper.py --events 100_000_000   # the paper's sample size
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import click

# Idle BLAS threads would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "bench"))

import cost
from paper_studies import deviations, figures

import effcorr

TOYS = {
    "Two distributions": effcorr.Toy("two_distributions"),
    "Net charge of π, K and p": effcorr.Toy("net_charge"),
    "Two detectors, one source": effcorr.Toy("common_source"),
}


def print_table(title: str, rows: Iterable[list[str]]) -> None:
    header, *body = rows
    lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))
    click.echo("\n".join([f"{title}\n", *lines, ""]))


@click.command(help=__doc__.splitlines()[0], context_settings={"show_default": True})
@click.option("--events", default=10**6, type=click.IntRange(min=1000), help="For each toy.")
@click.option("--cost-events", default=10**5, type=click.IntRange(min=1000), help="For the timing.")
@click.option("--seed", default=1, type=click.IntRange(min=0))
@click.option(
    "--output",
    default="paper-figures",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the figures.",
)
def main(events: int, cost_events: int, seed: int, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    title = f"CPU seconds for C1..C6 of {cost_events:,} events, on one thread"
    print_table(title, cost.cost_table(cost_events, seed))
    drawn = {"terms": figures.terms_against_bins(), "analytic": figures.analytic_deviations()}
    for name, toy in TOYS.items():
        found = deviations.measure(toy, events, seed)
        is_analytic = toy.name == "two_distributions"
        table = deviations.two_distribution_table if is_analytic else deviations.deviation_table
        title = f"{name}, {events:,} events"
        print_table(f"{title} ({found.cpu_seconds:.1f} s of CPU)", table(found))
        drawn[toy.name] = figures.toy_deviations(found, title, relative=not is_analytic)
    for name, figure in drawn.items():
        figure.savefig(output / f"paper-{name.replace('_', '-')}.png", dpi=110)
    click.echo(f"The figures are in {output}")


if __name__ == "__main__":
    main()
