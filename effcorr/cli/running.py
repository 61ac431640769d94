"""The commands that make sums."""

import contextlib
import re
import sys
from pathlib import Path

import click

import effcorr
from effcorr.basics.atomic import reserved
from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.flags import Function, with_flags
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.errors import EffcorrError

_output = click.option(
    "-o",
    "--output",
    metavar="SUMS",
    required=True,
    type=Path,
    help="Save the sums to this file, such as sums.effcorr.",
)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")


def _shard(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)):
        raise click.BadParameter(f"{text!r} is not of the form I/N, such as 3/100.")
    number, count = match.groups()
    return int(number), int(count)


def listed(file_lists: tuple[str, ...]) -> list[str]:
    """The inputs in some file lists."""
    return [entry for file_list in file_lists for entry in effcorr.read_file_list(file_list)]


def protect(sources: tuple[str, ...], output: Path) -> None:
    """Refuse an output that is one of the files that the command itself reads."""
    for source in map(Path, sources):
        with contextlib.suppress(OSError):
            if output.samefile(source):
                raise EffcorrError(f"The output {output} would replace {source}. Name another.")


file_list_flag = click.option(
    "--file-list",
    "file_lists",
    metavar="LIST",
    multiple=True,
    help="Take the input files from this text file, which names one on each line. Give - to "
    "read the list from standard input.",
)
_INPUT_FLAGS = [
    click.argument("analysis", metavar="ANALYSIS.toml"),
    click.argument("files", metavar="[FILE]...", nargs=-1),
    file_list_flag,
    click.option(
        "--threads",
        metavar="N",
        type=click.IntRange(min=1),
        help="Use this many threads. By default, effcorr uses all the cores that the job may use.",
    ),
    click.option(
        "--skip-bad-files",
        is_flag=True,
        help="Go on if a file is missing or damaged. The results list the files that were left "
        "out.",
    ),
    click.option(
        "--scheduler",
        "client",
        metavar="ADDRESS",
        help="Let the workers of the Dask cluster at this address read the files.",
    ),
]
shard_flag = click.option(
    "--shard",
    metavar="I/N",
    callback=_shard,
    help="Do job I of N: read only every N-th input file. You may count the jobs from 0 or from 1.",
)
nominal_only_flag = click.option(
    "--nominal-only",
    is_flag=True,
    help="Leave out all variations, scans and replicas, for a quick look.",
)


def with_input_flags(command: Function) -> Function:
    """A command that takes an analysis, its input files, and the ways to read them."""
    return with_flags(_INPUT_FLAGS, command)


@click.command(cls=CommandWithOptions, keys=["summary", "acknowledge"])
@with_input_flags
@_output
@click.option(
    "--resume",
    is_flag=True,
    help="Continue an interrupted run: read only the files that the output lacks.",
)
@_overwrite
@shard_flag
@nominal_only_flag
def run(
    analysis: str,
    files: tuple[str, ...],
    file_lists: tuple[str, ...],
    output: Path,
    threads: int | None,
    skip_bad_files: bool,
    resume: bool,
    overwrite: bool,
    shard: tuple[int, int] | None,
    client: str | None,
    nominal_only: bool,
    options: GivenOptions,
) -> None:
    """Read the events, save their sums, and print the cumulants.

    This is the slow step of an analysis. One pass over the files serves all variations and scans.
    Afterwards, `effcorr report` and `effcorr plot` need only the saved sums. A terminal gets a
    summary of the results, and a pipe or a file gets all tables.

    ANALYSIS.toml is the analysis file. Each FILE is the path or URL of a ROOT file, or a pattern in
    quotes. To name the tree, write file.root:tree.

    \b
    Examples:
      effcorr run analysis.toml events.root -o mine.effcorr
      effcorr run analysis.toml 'data/*.root' -o quick.effcorr --nominal-only
      effcorr run analysis.toml --file-list files.txt --shard 7/100 -o part7.effcorr --resume
    """
    protect((analysis, *file_lists), output)
    loaded = read_analysis(analysis)
    if nominal_only:
        loaded = loaded.nominal_only()
    sums = loaded.run(
        [*files, *listed(file_lists)],
        threads=threads,
        skip_bad_files=skip_bad_files,
        output=output,
        resume=resume,
        overwrite=overwrite,
        shard=shard,
        client=client,
    )
    report = sums.report(**options.arguments_of("report"))
    shown = options.arguments_of("to_text")
    click.echo(report.to_text(for_terminal=sys.stdout.isatty(), **shown), nl=False)


@click.command(cls=CommandWithOptions, keys=["acknowledge"])
@click.argument("parts", metavar="PART...", nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="FILE", required=True, type=Path, help="Save the total to this file."
)
@click.option(
    "--file-list",
    "file_lists",
    metavar="LIST",
    multiple=True,
    help="Check that no job was lost: fail if a file in this list was neither read nor "
    "recorded as skipped.",
)
@_overwrite
def merge(
    parts: tuple[str, ...],
    output: Path,
    file_lists: tuple[str, ...],
    overwrite: bool,
    options: GivenOptions,
) -> None:
    """Add up the sums, or the maps, of several batch jobs.

    Each PART is a file that `effcorr run`, `measure`, `closure` or an earlier merge saved, or a
    pattern in quotes. You can merge the parts in any order, and in stages. They must come from the
    same analysis, and no two may hold the same input file.

    \b
    Examples:
      effcorr merge 'part*.effcorr' -o all.effcorr
      effcorr merge 'part*.effcorr' --file-list files.txt -o checked.effcorr
    """
    protect(file_lists, output)
    if _are_maps(parts):  # which replace only maps, as `measure` does
        maps = effcorr.Maps.load(parts, expected=listed(file_lists) or None)
        maps.save(output)
        click.echo(maps)
        return
    with reserved(output):
        if output.is_file() and not overwrite:  # before the work, and without the hint to resume
            raise EffcorrError(f"{output} exists. Choose another name, or ask to --overwrite it.")
        sums = effcorr.merge(parts, expected=listed(file_lists) or None)
        sums.save(output, overwrite=overwrite)
    click.echo(f"{output}: {sums.totals.summary()}")


def _are_maps(parts: tuple[str, ...]) -> bool:
    from effcorr.batch.inputs import expand
    from effcorr.simulation.measuring.map_file import holds_maps

    return holds_maps(Path(expand(parts)[0].location))


@click.command(name="compile")
def compile_kernels() -> None:
    """Compile the numerical code, so that batch jobs start quickly.

    effcorr compiles its inner loops (the kernels) when it first needs them, and keeps them in a
    cache. Run this command before you submit many jobs, so that they do not all compile at once.
    The cache is $NUMBA_CACHE_DIR if that is set, and otherwise lies in your cache folder.

    \b
    Example:
      effcorr compile
    """
    click.echo(f"The kernels are in {effcorr.compile_kernels()}")


COMMANDS = [run, merge, compile_kernels]
