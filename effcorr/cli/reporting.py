"""The commands that turn sums into results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import effcorr

Function = TypeVar("Function", bound=Callable[..., None])

_REPORT_OPTIONS = [
    click.option(
        "--estimator",
        type=click.Choice(["plain", "unbiased"]),
        default="plain",
        show_default=True,
        help="The paper's estimator, or the one without a bias in bins of few events.",
    ),
    click.option(
        "--errors",
        type=click.Choice(["delta", "subsample"]),
        default="delta",
        show_default=True,
        help="The delta theorem, or the scatter of the analysis's subsamples.",
    ),
    click.option(
        "--class",
        "classes",
        metavar="NAME LOW HIGH",
        type=(str, float, float),
        multiple=True,
        help="A centrality class [LOW, HIGH), in place of those of the analysis. Repeat for more.",
    ),
    click.option(
        "--classes-from",
        metavar="ANALYSIS.toml",
        type=Path,
        help="Take the classes under [centrality] in this file.",
    ),
    click.option("--fine-bins", is_flag=True, help="A result for each fine bin, not for classes."),
    click.option(
        "--cbwc/--no-cbwc",
        default=True,
        show_default=True,
        help="Average the cumulants of a class's fine bins, or pool its events.",
    ),
    click.option(
        "--average-ratios",
        is_flag=True,
        help="Average the bins' ratios, rather than divide their averages.",
    ),
    click.option(
        "--min-events",
        metavar="N",
        type=click.IntRange(min=0),
        default=1,
        help="Leave out, and count, bins with fewer events.",
    ),
    click.option(
        "--weight",
        metavar="EXPRESSION",
        help="The weight of a bin's events, in terms of `multiplicity`.",
    ),
    click.option("--systematics", is_flag=True, help="Add an uncertainty from the variations."),
    click.option(
        "--barlow",
        is_flag=True,
        help="The same, from only the part of each difference beyond its statistical error.",
    ),
]


def _with_report_options(command: Function) -> Function:
    for option in reversed(_REPORT_OPTIONS):
        command = option(command)
    return command


def _report(
    path: str,
    classes: tuple[tuple[str, float, float], ...],
    classes_from: Path | None,
    **options: Any,
) -> "effcorr.Report":
    from effcorr.schema.class_file import read_classes

    by_name = {name: (low, high) for name, low, high in classes}
    if len(by_name) < len(classes):
        raise click.UsageError("Two of the classes have the same name.")
    if classes and classes_from:
        raise click.UsageError("Give --class or --classes-from, not both.")
    sums = effcorr.load(path)
    if classes_from:
        by_name = read_classes(classes_from, sums.totals.spec)
    return sums.report(classes=by_name or None, **options)


@click.command()
@click.argument("path", metavar="OUT")
@click.option(
    "--format",
    type=click.Choice(["table", "json", "csv", "root", "hepdata"]),
    help="By default a table, or what the name of FILE says: .txt, .json, .csv, .root, .yaml.",
)
@click.option("-o", "--output", metavar="FILE", type=Path, help="Write a file instead of printing.")
@click.option(
    "--variation",
    "variations",
    metavar="NAME",
    multiple=True,
    help="Show only this variation, such as nominal. Repeat for more.",
)
@click.option(
    "--covariance",
    is_flag=True,
    help="Add the covariance matrices. In CSV, they take the place of the results.",
)
@_with_report_options
def report(
    path: str,
    format: str | None,
    output: Path | None,
    variations: tuple[str, ...],
    covariance: bool,
    **options: Any,
) -> None:
    """Print or write the cumulants of saved sums."""
    made = _report(path, **options)
    if output is None:
        text = made.to_text(format or "table", variations=variations, covariance=covariance)
        click.echo(text, nl=False)
    else:
        made.save(output, format, variations=variations, covariance=covariance)


_picture = click.option(
    "-o", "--output", metavar="FILE", required=True, type=Path, help="A .png, .pdf or .svg file."
)
_variation = click.option("--variation", metavar="NAME", default="nominal", show_default=True)


@click.command()
@click.argument("path", metavar="OUT")
@_picture
@click.option("--quantity", metavar="NAME", help="By default, the first.")
@click.option(
    "--observable",
    "observables",
    metavar="NAME",
    multiple=True,
    help="Such as C4/C2. Repeat for more. By default, the cumulants and usual ratios.",
)
@_variation
@_with_report_options
def plot(
    path: str,
    output: Path,
    quantity: str | None,
    observables: tuple[str, ...],
    variation: str,
    **options: Any,
) -> None:
    """Plot the cumulants of saved sums against centrality.

    For an efficiency map, see plot-table.
    """
    if path.lower().endswith(".toml"):
        raise click.UsageError("This plots saved sums. For an analysis's maps, use plot-table.")
    made = _report(path, **options)
    made.plot(output, quantity=quantity, observables=observables, variation=variation)


@click.command(name="plot-table")
@click.argument("analysis", metavar="ANALYSIS.toml")
@_picture
@click.option("--table", metavar="NAME", help="Needed where there are several.")
@_variation
@click.option(
    "--range",
    "ranges",
    metavar="ARGUMENT LOW HIGH",
    type=(str, float, float),
    multiple=True,
    help="Draw this range of an argument, or hold it at LOW = HIGH. Repeat for more.",
)
def plot_table(
    analysis: str,
    output: Path,
    table: str | None,
    variation: str,
    ranges: tuple[tuple[str, float, float], ...],
) -> None:
    """Plot an efficiency table of an analysis."""
    by_argument = {argument: (low, high) for argument, low, high in ranges}
    effcorr.Analysis.from_toml(analysis).plot_table(
        output, table=table, variation=variation, ranges=by_argument
    )


@click.command()
@click.argument("folder", metavar="[DIR]", type=Path, default="effcorr-demo")
def demo(folder: Path) -> None:
    """Write toy events and an analysis, and correct them.

    The files go to DIR, by default effcorr-demo. The result is printed beside the truth.
    """
    from effcorr.studies.demo import run_demo

    for paragraph in run_demo(folder):
        click.echo(paragraph + "\n")


COMMANDS: list[click.Command] = [demo, report, plot, plot_table]
