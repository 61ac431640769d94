"""The command that converts the output of models."""

from pathlib import Path

import click

import effcorr
from effcorr.basics.escaping import printable
from effcorr.cli.running import file_list_flag, listed, protect


@click.command("to-root")
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option(
    "-o",
    "--output",
    metavar="MODEL.root",
    required=True,
    type=Path,
    help="Write the events to this ROOT file.",
)
@file_list_flag
@click.option(
    "--keep-complete",
    is_flag=True,
    help="Keep the complete events of a file that ends too early, as that of a killed job does.",
)
@click.option(
    "--overwrite", is_flag=True, help="Replace the output if an earlier conversion wrote it."
)
def to_root(
    files: tuple[str, ...],
    output: Path,
    file_lists: tuple[str, ...],
    keep_complete: bool,
    overwrite: bool,
) -> None:
    """Convert the text output of a model to a ROOT file.

    You can then analyse the model like data. The tree `events` gets the final particles of each
    event, with momenta in GeV.

    Each FILE is in one of the formats OSCAR2013 (SMASH), UrQMD's f13 or f14, AMPT's ampt.dat, and
    HepMC 2 or 3. It may be gzipped.

    \b
    Example:
      effcorr to-root particle_lists.oscar more.oscar.gz -o model.root
      effcorr inspect model.root -o model.toml
    """
    protect(file_lists, output)
    inputs = [*files, *listed(file_lists)]
    conversion = effcorr.to_root(inputs, output, keep_complete=keep_complete, overwrite=overwrite)
    click.echo(printable(f"Wrote {output}: {conversion}."), err=True)


COMMANDS: list[click.Command] = [to_root]
