"""The commands that turn sums into results."""

import sys
from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.flags import file_flag
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.reference_flags import with_keys_from_flags, with_keys_of_named_references
from effcorr.cli.report_flags import (
    one_scan,
    one_value,
    one_variation,
    reports_of,
    with_option_files,
)


@click.command(cls=CommandWithOptions, methods=["report", "to_text"])
@click.argument("paths", metavar="SUMS...", nargs=-1, required=True)
@click.option(
    "--format",
    type=click.Choice(["table", "json", "csv", "root", "hepdata", "latex"]),
    help="Choose the format. By default it is a table, or follows from the name of the output:"
    " .txt, .json, .csv, .root, .yaml (HEPData) or .tex.",
)
@file_flag
@with_option_files
def report(
    paths: tuple[str, ...],
    format: str | None,
    output: Path | None,
    options_from: tuple[Path, ...],
    classes_from: Path | None,
    options: GivenOptions,
) -> None:
    """Print the cumulants of saved sums, or write them to a file.

    A report does not read the events again, so you can quickly try other classes, estimators and
    corrections. Options that you do not give are taken from the [report] section of the analysis. A
    terminal gets a summary, and a pipe or a file gets all tables.

    SUMS is a file that `effcorr run` or `effcorr merge` wrote. Several files give tables against
    their beam energies.

    \b
    Examples:
      effcorr report sums.effcorr
      effcorr report sums.effcorr --systematics -o results.csv
      effcorr report sums.effcorr --by-source --observable C4/C2 -o table.tex
    """
    first, *others = reports_of(paths, options, options_from, classes_from)
    shown = options.arguments_of("to_text")
    if others:
        text = effcorr.tabulate_energies([first, *others], output, format, **shown)
        click.echo(text, nl=False)
    elif output is None:
        text = first.to_text(format or "table", for_terminal=sys.stdout.isatty(), **shown)
        click.echo(text, nl=False)
    else:
        first.save(output, format, **shown)


_title = click.option(
    "--title",
    metavar="TEXT",
    help="Write this description in the figure. Put mathematics between dollar signs.",
)
_picture = click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    type=Path,
    help="Save the figure to this .png, .pdf or .svg file.",
)


@click.command(cls=CommandWithOptions, methods=["report", "plot"])
@click.argument("paths", metavar="SUMS...", nargs=-1, required=True)
@_picture
@click.option(
    "--quantity",
    metavar="NAME",
    multiple=True,
    help="Draw this quantity. Repeat the flag for more curves. By default, the first quantity "
    "is drawn.",
)
@click.option(
    "--observable",
    "observables",
    metavar="NAME",
    multiple=True,
    help="Draw this observable, such as C4/C2. Repeat the flag for more panels. By default, "
    "the cumulants and the usual ratios are drawn.",
)
@click.option(
    "--variation",
    metavar="NAME",
    multiple=True,
    help="Draw this variation. Repeat the flag for more curves. By default, the nominal "
    "analysis is drawn.",
)
@one_scan
@one_value
@click.option(
    "--centrality",
    metavar="CLASS",
    multiple=True,
    help="Draw this centrality class against a scan or the energy, or with --distribution. "
    "Repeat the flag for more curves.",
)
@_title
@click.option(
    "--distribution",
    is_flag=True,
    help="Draw the measured distribution of the quantity in place of its cumulants, on a "
    "logarithmic scale. The analysis needs distributions = true.",
)
@click.option(
    "--multiplicities",
    is_flag=True,
    help="Draw the multiplicity distributions of single collisions and of pile-up, in place of"
    " the cumulants. This needs the pile-up correction.",
)
@with_keys_of_named_references
@with_option_files
def plot(
    paths: tuple[str, ...],
    output: Path,
    title: str | None,
    distribution: bool,
    multiplicities: bool,
    options_from: tuple[Path, ...],
    classes_from: Path | None,
    options: GivenOptions,
    **drawing: Any,
) -> None:
    """Draw the cumulants of saved sums.

    SUMS is a file that `effcorr run` or `effcorr merge` wrote. One file is drawn against
    centrality. With --scan but without --at, it is drawn against that scan. Several files are drawn
    against their beam energies. Options that you do not give are taken from the [report] section of
    the analysis.

    To draw an efficiency map, use `effcorr plot-table`.

    \b
    Examples:
      effcorr plot sums.effcorr --observable C4/C2 -o figure.pdf
      effcorr plot sums.effcorr --reference UrQMD model.effcorr --significances -o figure.pdf
    """
    if any(path.lower().endswith(".toml") for path in paths):
        raise click.UsageError("This plots saved sums. For an analysis's maps, use plot-table.")
    look = _with_title(options.arguments_of("plot"), title)
    drawing["references"] = with_keys_from_flags(look.pop("references", None), drawing)
    drawing["significances"] = look.pop("significances", None)
    if (distribution or multiplicities) and (drawing["references"] or drawing["significances"]):
        raise click.UsageError("References go with cumulants, and not with a distribution.")
    first, *others = reports_of(paths, options, options_from, classes_from)
    if distribution:
        _check_distribution_flags(drawing, len(paths), multiplicities=multiplicities)
        names = {key: drawing[key] for key in ("quantity", "centrality")}
        first.plot_distribution(output, **names, **look)
    elif multiplicities:
        variation, *more = drawing["variation"] or ["nominal"]
        if others or more:
            raise click.UsageError("--multiplicities draws one variation of one file of sums.")
        place = {key: drawing[key] for key in ("scan", "at")}
        first.plot_multiplicities(output, variation=variation, **place, **look)
    elif others:
        effcorr.plot_energies([first, *others], output, **drawing, **look)
    else:
        first.plot(output, **drawing, **look)


def _check_distribution_flags(drawing: dict[str, Any], files: int, *, multiplicities: bool) -> None:
    conflicts = {
        "several files of sums": files > 1,
        "--multiplicities": multiplicities,
        "--observable": drawing["observables"],
        "--variation": set(drawing["variation"]) - {"nominal"},
        "--scan": drawing["scan"],
        "--at": drawing["at"] is not None,
    }
    for name, is_given in conflicts.items():
        if is_given:
            raise click.UsageError(
                "--distribution draws the nominal selection of one file of sums, so it cannot be "
                f"combined with {name}."
            )


def _with_title(options: dict[str, Any], title: str | None) -> dict[str, Any]:
    """Add the text of --title to the labels among the options."""
    if title is None:
        return options
    return options | {"labels": options.get("labels", {}) | {"title": title}}


@click.command(name="plot-table", cls=CommandWithOptions, keys=["labels", "width"])
@click.argument("analysis", metavar="ANALYSIS.toml")
@_picture
@click.option(
    "--table",
    metavar="NAME",
    help="Draw this table. You need the flag only if the analysis has several.",
)
@one_variation
@click.option(
    "--range",
    "ranges",
    metavar="ARGUMENT LOW HIGH",
    type=(str, float, float),
    multiple=True,
    help="Draw only this range of one of the table's arguments. To hold the argument at one "
    "value, give that value twice. Repeat the flag for more.",
)
@click.option(
    "--value-range",
    metavar="LOW HIGH",
    type=(float, float),
    help="Fix the range of the vertical axis, or of the colours. By default, it fits the values.",
)
@_title
def plot_table(
    analysis: str,
    output: Path,
    table: str | None,
    variation: str,
    ranges: tuple[tuple[str, float, float], ...],
    value_range: tuple[float, float] | None,
    title: str | None,
    options: GivenOptions,
) -> None:
    """Draw an efficiency table of an analysis.

    Use this to see that effcorr reads your efficiency map as you intend. ANALYSIS.toml is the
    analysis file that names the table.

    \b
    Examples:
      effcorr plot-table analysis.toml -o efficiency.png
      effcorr plot-table analysis.toml --range charge 1 1 --value-range 0 1 -o protons.png
    """
    by_argument = {argument: (low, high) for argument, low, high in ranges}
    read_analysis(analysis).plot_table(
        output,
        table=table,
        variation=variation,
        ranges=by_argument,
        value_range=value_range,
        **_with_title(options.values, title),
    )


@click.command()
@click.argument("folder", metavar="[DIR]", type=Path, default="effcorr-demo")
def demo(folder: Path) -> None:
    """Make toy events, analyse them, and compare with the truth.

    Start here. The command writes events, an efficiency map, a simulation and commented analysis
    files to DIR, by default effcorr-demo. It prints the corrected cumulants beside the true
    ones. The examples of most other commands use the files in that folder.

    \b
    Example:
      effcorr demo
    """
    from effcorr.studies.demo import run_demo

    for paragraph in run_demo(folder):
        click.echo(paragraph + "\n")


COMMANDS: list[click.Command] = [demo, report, plot, plot_table]
