"""The command that compares results with a model or with published data."""

import sys
from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.cli.flags import file_flag
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.reference_flags import reference_keys, with_keys_of_one_reference
from effcorr.cli.report_flags import reports_of, with_option_files

_SHOWN = ("variations", "quantity", "observable", "centrality", "scan", "at", "labels")


@click.command(cls=CommandWithOptions, methods=["report"], keys=_SHOWN)
@click.argument("paths", metavar="SUMS...", nargs=-1, required=True)
@click.argument("reference")
@click.option(
    "--format",
    type=click.Choice(["table", "json", "csv", "latex"]),
    help="Choose the format. By default it is a table, or follows from the name of the output:"
    " .txt, .json, .csv or .tex.",
)
@file_flag
@click.option("--name", metavar="TEXT", help="Call the reference by this name in the tables.")
@with_keys_of_one_reference
@with_option_files
def compare(
    paths: tuple[str, ...],
    reference: str,
    format: str | None,
    output: Path | None,
    name: str | None,
    options_from: tuple[Path, ...],
    classes_from: Path | None,
    options: GivenOptions,
    **keys: Any,
) -> None:
    """Compare results with a model or with published data.

    The command lists each result that has a partner in the reference, with their difference and its
    significance. It counts and names the rows that have no partner. Only the nominal variation is
    compared, unless you name others.

    SUMS is a file that `effcorr run` or `effcorr merge` wrote. Give several for several beam
    energies.

    REFERENCE is saved sums, a report in JSON or CSV, a download from HEPData, a CSV file of your
    own, or the name of a reference under [report]. A pattern in quotes names several files. Your
    own file has the columns observable and value, and any of quantity, centrality, energy, at,
    error and systematic.

    \b
    Examples:
      effcorr compare sums.effcorr model.effcorr --systematics --observable C4/C2
      effcorr compare 7.7GeV.effcorr 200GeV.effcorr Table23.csv --column C4/C2 1 -o table.tex
    """
    reports = reports_of(paths, options, options_from, classes_from)
    shown = {key: options.values[key] for key in _SHOWN if key in options.values}
    given = {"file": reference, **reference_keys(**keys)}
    comparison = effcorr.compare(reports, given, name=name, **shown)
    if output is None:
        text = comparison.to_text(format or "table", for_terminal=sys.stdout.isatty())
        click.echo(text, nl=False)
    else:
        comparison.save(output, format)


COMMANDS: list[click.Command] = [compare]
