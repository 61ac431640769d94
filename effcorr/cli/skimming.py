"""The command that reduces files to the tracks that an analysis could use."""

from pathlib import Path

import click

import effcorr
from effcorr.cli.running import listed, protect, shard_flag, with_input_flags


@click.command()
@with_input_flags
@click.option(
    "-o", "--output", metavar="SKIM.root", required=True, type=Path, help="The file to write."
)
@click.option(
    "--keep",
    metavar="BRANCH",
    multiple=True,
    help="Also store this branch, or an expression such as 'count(pt > 1)', for later analyses.",
)
@click.option("--overwrite", is_flag=True, help="Replace SKIM.root if it is a skim.")
@shard_flag
def skim(
    analysis: str,
    files: tuple[str, ...],
    file_lists: tuple[str, ...],
    output: Path,
    keep: tuple[str, ...],
    threads: int | None,
    skip_bad_files: bool,
    overwrite: bool,
    shard: tuple[int, int] | None,
    client: str | None,
) -> None:
    """Write a small ROOT file with only the tracks that an analysis could use.

    A run on the skim gives the values, errors and counts of a run on the original files. That also
    holds for another analysis whose cuts are no looser, such as one with new maps or classes. An
    analysis that needs more than the skim has is refused.

    \b
    Example:
      effcorr skim analysis.toml 'data/*.root' -o skim.root --keep eta
      effcorr run analysis.toml skim.root -o out.effcorr
    """
    protect((analysis, *file_lists), output)
    written = effcorr.Analysis.from_toml(analysis).skim(
        [*files, *listed(file_lists)],
        output,
        keep=keep,
        threads=threads,
        skip_bad_files=skip_bad_files,
        overwrite=overwrite,
        shard=shard,
        client=client,
    )
    click.echo(written)


COMMANDS: list[click.Command] = [skim]
