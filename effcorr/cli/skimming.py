"""The command that reduces files to the tracks that an analysis could use."""

from pathlib import Path

import click

from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.running import listed, protect, shard_flag, with_input_flags


@click.command()
@with_input_flags
@click.option(
    "-o",
    "--output",
    metavar="SKIM.root",
    required=True,
    type=Path,
    help="Write the skim to this ROOT file.",
)
@click.option(
    "--keep",
    metavar="BRANCH",
    multiple=True,
    help="Also store this branch, or an expression such as 'count(pt > 1)', for later "
    "analyses. Repeat the flag for more.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output if it is an earlier skim.")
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
    """Reduce ROOT files to the tracks that an analysis could use.

    Use this if you will run on the same files many times. A run on the small file, the skim, gives
    the values, errors and counts of a run on the original files. You can also run another analysis
    on the skim if its cuts are no looser, such as one with new maps or classes. effcorr refuses an
    analysis that needs more than the skim has.

    ANALYSIS.toml is the analysis file. Each FILE is the path or URL of a ROOT file, or a pattern in
    quotes.

    \b
    Example:
      effcorr skim analysis.toml events.root -o skim.root
      effcorr run analysis.toml skim.root -o from_skim.effcorr
    """
    protect((analysis, *file_lists), output)
    written = read_analysis(analysis).skim(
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
