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
    """Print the formula that corrects a cumulant.

    Use it to check other code. The formula is written in q(r,s), the sum of a^r / p^s over an
    event's tracks, where a is a track's charge and p its efficiency.

    One ORDER gives a cumulant of one quantity. Two or three give a mixed cumulant, so 2 1 stands
    for C2,1.

    \b
    Examples:
      effcorr formula 4
      effcorr formula 2 1 --latex
    """
    click.echo(effcorr.formula(*orders, latex=latex))


@click.command(name="power-sums", cls=CommandWithOptions, keys=["acknowledge"])
@click.argument("path", metavar="SUMS")
@once(
    "--quantity",
    metavar="NAME",
    help="Print this quantity. You need the flag only if the analysis has several.",
)
@one_variation
@one_scan
@one_value
@click.option(
    "--within",
    metavar="LOW HIGH",
    type=(float, float),
    help="Pool the events in this range [LOW, HIGH) of the centrality variable. By default, "
    "all events are pooled.",
)
def power_sums(path: str, options: GivenOptions, **choice: Any) -> None:
    """Print raw sums, to check another program digit by digit.

    The command prints the sums over events of all products of the q(r,s) that `effcorr formula`
    uses, and then the cumulants that follow from them. Each line holds a name and a number with all
    its digits.

    SUMS is a file that `effcorr run` wrote, for an analysis with power_sums = true.

    \b
    Example:
      effcorr power-sums literal.effcorr --quantity net-proton --within 18 100
    """
    click.echo(effcorr.load(path).power_sums(**choice))


COMMANDS: list[click.Command] = [formula, power_sums]
