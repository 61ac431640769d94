"""The commands that make sums."""

import contextlib
import re
import sys
from pathlib import Path

import click

import effcorr
from effcorr.basics.atomic import reserved
from effcorr.cli.flags import Function, with_flags
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.errors import EffcorrError

_output = click.option(
    "-o", "--output", metavar="OUT", required=True, type=Path, help="Where the sums are saved."
)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")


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
    help="A text file with one input a line, or - for standard input.",
)
_INPUT_FLAGS = [
    click.argument("analysis", metavar="ANALYSIS.toml"),
    click.argument("files", metavar="[FILE]...", nargs=-1),
    file_list_flag,
    click.option(
        "--threads",
        metavar="N",
        type=click.IntRange(min=1),
        help="By default, all the cores that the job may use.",
    ),
    click.option(
        "--skip-bad-files", is_flag=True, help="Leave out, and list, missing and damaged files."
    ),
    click.option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster."),
]
shard_flag = click.option(
    "--shard",
    metavar="I/N",
    callback=_shard,
    help="Read every N-th file. Count I from 0 or from 1.",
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
@click.option("--resume", is_flag=True, help="Add to OUT the files that it lacks.")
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
    """Read ROOT files, save their sums, and print the cumulants.

    A FILE is a path, a quoted pattern or a URL. Name a tree as in file.root:tree. A terminal gets
    a summary of the results, and a pipe or a file gets all tables.
    """
    protect((analysis, *file_lists), output)
    loaded = effcorr.Analysis.from_toml(analysis)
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
@click.argument("parts", metavar="SUMS...", nargs=-1, required=True)
@_output
@click.option(
    "--file-list",
    "file_lists",
    metavar="LIST",
    multiple=True,
    help="Fail unless every input in LIST is accounted for.",
)
@_overwrite
def merge(
    parts: tuple[str, ...],
    output: Path,
    file_lists: tuple[str, ...],
    overwrite: bool,
    options: GivenOptions,
) -> None:
    """Merge the sums or the maps of several jobs, in any order or in stages."""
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
    """Compile the kernels now, so that jobs need not.

    They go to $NUMBA_CACHE_DIR if that is set, and else to your cache folder.
    """
    click.echo(f"The kernels are in {effcorr.compile_kernels()}")


COMMANDS = [run, merge, compile_kernels]
