"""The commands that show the paper's formulas and literal sums."""

from typing import Any

import click

import effcorr
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.report_flags import once, one_scan, one_value, one_variation


@click.command()
@click.argument("orders", metavar="ORDER...", nargs=-1, required=True, type=int)
@click.option("--latex", is_flag=True, help="Print LaTeX instead of text.")
def formula(orders: tuple[int, ...], latex: bool) -> None:
    """Print the correction formula of a cumulant.

    One ORDER gives the cumulant of a quantity, in terms of q(r,s) = sum of a^r / p^s. Two or three
    give a mixed cumulant: `effcorr formula 2 1` is C2,1.
    """
    click.echo(effcorr.formula(*orders, latex=latex))


@click.command(name="power-sums", cls=CommandWithOptions, keys=["acknowledge"])
@click.argument("path", metavar="OUT")
@once("--quantity", metavar="NAME", help="Needed where there are several.")
@one_variation
@one_scan
@one_value
@click.option(
    "--within",
    metavar="LOW HIGH",
    type=(float, float),
    help="Pool the events in this range of the centrality variable. By default, all.",
)
def power_sums(path: str, options: GivenOptions, **choice: Any) -> None:
    """Print the raw power sums of the q(r,s), and the cumulants from them.

    The analysis needs power_sums = true. Each line holds a name and a number with all its digits.
    """
    click.echo(effcorr.load(path).power_sums(**choice))


COMMANDS: list[click.Command] = [formula, power_sums]
