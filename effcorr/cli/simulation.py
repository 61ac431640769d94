"""The commands that read simulation: they measure maps, and test closure."""

from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.basics.atomic import check_writable
from effcorr.basics.escaping import printable_lines
from effcorr.cli.flags import file_flag
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.report_flags import report_keywords, with_option_files
from effcorr.cli.running import listed, protect, shard_flag, with_input_flags
from effcorr.errors import EffcorrError, chosen


def _check_plot_path(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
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
    help="Measure only this table. By default, all that need generated particles, or else all.",
)
@click.option(
    "-o", "--output", metavar="MAPS.root", type=Path, help="Write here, not to the tables' files."
)
@click.option("--resume", is_flag=True, help="Add to the maps the files that they lack.")
@shard_flag
@click.option(
    "--plot",
    metavar="FILE",
    type=Path,
    callback=_check_plot_path,
    help="Draw the nominal map to a .png, .pdf or .svg file. Several tables add their names to it.",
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
    """Measure the efficiency maps of all variations and scans.

    Each table with the key `measure` is written to its `file`, from where a run takes it.
    """
    from effcorr.diagnostics.diagnostic import silencing
    from effcorr.simulation.measuring.map_warnings import BIN_CODES

    loaded = effcorr.Analysis.from_toml(analysis)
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
        _draw_maps(maps, plot)


def _draw_maps(maps: "effcorr.Maps", plot: Path) -> None:
    """Draw the first map of each table. If there are several tables, each adds its name."""
    first_variation: dict[str, str] = {}
    for row in maps.rows():
        first_variation.setdefault(row["table"], row["points"][0])
    for table, variation in first_variation.items():
        path = plot if len(first_variation) == 1 else plot.with_stem(f"{plot.stem}_{table}")
        maps.plot(path, table=table, variation=variation)


@click.command(cls=CommandWithOptions, methods=["report"], keys=["variations"])
@with_input_flags
@click.option(
    "--format",
    type=click.Choice(["table", "json", "csv"]),
    help="By default a table, or what the name of FILE says: .txt, .json, .csv.",
)
@file_flag
@click.option(
    "--plot",
    metavar="FILE",
    type=Path,
    callback=_check_plot_path,
    help="Draw values and pulls to a .png, .pdf or .svg file. Several quantities are numbered.",
)
@click.option("--strict", is_flag=True, help="End with the status 1 unless closure holds.")
@with_option_files
def closure(
    analysis: str,
    files: tuple[str, ...],
    file_lists: tuple[str, ...],
    format: str | None,
    output: Path | None,
    plot: Path | None,
    strict: bool,
    threads: int | None,
    skip_bad_files: bool,
    client: str | None,
    options_from: tuple[Path, ...],
    classes_from: Path | None,
    options: GivenOptions,
) -> None:
    """Test on simulation that the corrected cumulants are the generated ones.

    It takes the options of `effcorr report`, and applies them to both kinds of cumulants.
    The verdict is on all variations, whichever are shown, and --plot draws the first --variation.
    """
    from effcorr.output.closure import format_of
    from effcorr.schema.class_file import read_classes

    (keywords,) = report_keywords([analysis], options, options_from, classes_from)
    variations = options.values.get("variations")
    loaded = effcorr.Analysis.from_toml(analysis)
    if classes_from:
        keywords["classes"] = read_classes(classes_from, loaded.engine.spec)
    if output is not None:  # before the work
        format = format or format_of(output)
        protect((analysis, *file_lists), output)
        check_writable(output)
    for name in variations or ():
        chosen("variation", name, loaded.engine.spec.variation_names)
    test = loaded.closure(
        [*files, *listed(file_lists)],
        threads=threads,
        skip_bad_files=skip_bad_files,
        client=client,
        **keywords,
    )
    if output is None:
        click.echo(test.to_text(format or "table", variations=variations), nl=False)
    else:
        test.save(output, format, variations=variations)
    if output is not None or format not in (None, "table"):
        click.echo(printable_lines("\n- ".join([test.summary, *test.advice])), err=True)
    if plot is not None:
        _draw_closure(test, plot, variations[0] if variations else "nominal")
    if strict and not test.holds:
        raise EffcorrError("Closure does not hold.")


def _draw_closure(test: "effcorr.Closure", plot: Path, variation: str) -> None:
    """Draw a figure for each quantity. All but the first add their number to the name."""
    rows = (row for row in test.rows() if row["variation"] == variation)
    for number, quantity in enumerate(dict.fromkeys(row["quantity"] for row in rows), 1):
        path = plot if number == 1 else plot.with_stem(f"{plot.stem}_{number}")
        test.plot(path, quantity=quantity, variation=variation)


COMMANDS = [measure, closure]
