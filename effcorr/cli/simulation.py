"""The command that measures efficiency maps."""

from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.basics.atomic import check_writable
from effcorr.basics.escaping import printable_lines
from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.running import listed, shard_flag, with_input_flags


def check_plot_path(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a picture that cannot be drawn, before any event is read."""
    if path is not None:
        from effcorr.output.plots.figures import FORMATS

        if path.suffix[1:].lower() not in FORMATS:
            raise click.BadParameter(f"{path.name} must end in .png, .pdf or .svg.")
        check_writable(path)
    return path


@click.command(cls=CommandWithOptions, keys=["acknowledge"])
@with_input_flags
@click.option(
    "--table",
    "tables",
    metavar="NAME",
    multiple=True,
    help="Measure only this table. Repeat the flag for more. By default, the tables that need "
    "generated particles are measured or, if there are none, all tables that have "
    "`measure`.",
)
@click.option(
    "-o",
    "--output",
    metavar="MAPS.root",
    type=Path,
    help="Write the maps to this file, in place of the files that the tables name. With "
    "--shard, each job needs its own.",
)
@click.option(
    "--resume",
    is_flag=True,
    help="Continue an interrupted measurement: read only the files that the maps lack.",
)
@shard_flag
@click.option(
    "--plot",
    metavar="FILE",
    type=Path,
    callback=check_plot_path,
    help="Draw the nominal map to this .png, .pdf or .svg file. With several tables, each gets"
    " a file with its name added.",
)
def measure(
    analysis: str,
    files: tuple[str, ...],
    file_lists: tuple[str, ...],
    tables: tuple[str, ...],
    plot: Path | None,
    options: GivenOptions,
    **arguments: Any,
) -> None:
    """Measure efficiency maps from a simulation.

    The command makes each table of the analysis that has the key `measure`, and writes it to that
    table's `file`, where a run finds it. It uses the cuts of the analysis, so each variation and
    each value of a scan gets the map that fits its cuts. Test the maps with `effcorr closure`.

    ANALYSIS.toml is the analysis file. Each FILE is the path or URL of a ROOT file with simulated
    events, or a pattern in quotes.

    \b
    Examples:
      effcorr measure measured.toml simulation.root --plot map.png
      effcorr measure measured.toml 'mc/*.root' --shard 7/100 -o maps7.root
    """
    from effcorr.api.analysis import engines_of
    from effcorr.diagnostics.diagnostic import silencing
    from effcorr.simulation.measuring.map_warnings import BIN_CODES

    loaded = read_analysis(analysis)
    with silencing(BIN_CODES):  # the text below ends with these warnings
        maps = loaded.measure([*files, *listed(file_lists)], tables=tables, **arguments)
    click.echo(maps)
    measured = {row["table"] for row in maps.rows()}
    for name, file in loaded.measured_tables.items():
        if name in measured:
            line = f"{name} is in {arguments['output'] or file}."
        else:
            line = f"{name} was left as it is. To measure it, give --table {name}."
        click.echo(printable_lines(line))
    if plot is not None:
        # The engine of a run would refuse the other tables, if they are not measured yet.
        _draw_maps(maps, plot, engines_of(loaded).blank.spec.report)


def _draw_maps(maps: "effcorr.Maps", plot: Path, report_section: dict[str, Any]) -> None:
    """Draw the first map of each table. If there are several tables, each adds its name."""
    from effcorr.output.plots.map_panels import labels_for

    first_variation: dict[str, str] = {}
    for row in maps.rows():
        first_variation.setdefault(row["table"], row["points"][0])
    for table, variation in first_variation.items():
        path = plot if len(first_variation) == 1 else plot.with_stem(f"{plot.stem}_{table}")
        names = [table, *maps.arrays(table=table, variation=variation).edges]
        maps.plot(path, table=table, variation=variation, labels=labels_for(names, report_section))


COMMANDS = [measure]
