"""The commands that look at files before a run."""

import sys
from pathlib import Path

import click

from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--output",
    metavar="ANALYSIS.toml",
    type=Path,
    help="Also write a draft of an analysis file, for you to edit. An existing file is never "
    "replaced.",
)
def inspect(file: str, output: Path | None) -> None:
    """List what a ROOT file holds, and draft an analysis file for it.

    Use this first on a file that is new to you. It lists the trees, branches and aliases, and the
    histograms that could serve as efficiency maps.

    FILE is a path or a URL. To look at one tree only, write file.root:tree.

    \b
    Examples:
      effcorr inspect events.root
      effcorr inspect events.root -o draft.toml
    """
    from effcorr.inspection.files.listing import listing
    from effcorr.inspection.files.starter_analysis import write_starter
    from effcorr.inspection.files.tree_groups import first_input, tree_groups

    item = first_input(file)
    groups = tree_groups(item)
    click.echo(listing(item, groups, with_codes=_is_on_terminal()))
    if output is not None:
        write_starter(item, groups, output)
        click.echo(f"Wrote {output}. Verify its guesses, and try it with effcorr check.", err=True)


@click.command(cls=CommandWithOptions, keys=["acknowledge"])
@click.argument("analysis", metavar="ANALYSIS.toml")
@click.argument("file")
@click.option(
    "--events",
    metavar="N",
    type=click.IntRange(min=1),
    default=10_000,
    show_default=True,
    help="Try this many events.",
)
@click.option(
    "--simulation",
    "on_simulation",
    is_flag=True,
    help="Take FILE as a simulation, and read it with the names under [simulation].",
)
def check(
    analysis: str, file: str, events: int, on_simulation: bool, options: GivenOptions
) -> None:
    """Try an analysis on the first events of a file.

    Use this before a long run. It shows how many events and tracks pass each cut, how the axes of
    each efficiency table cover the tracks, and which efficiencies the tracks get. The command fails
    if a run would stop at these events. A table that is not measured yet counts as an efficiency of
    1.

    ANALYSIS.toml is the analysis file, and FILE is the path or URL of a ROOT file.

    \b
    Examples:
      effcorr check analysis.toml events.root
      effcorr check analysis.toml events.root --events 100000
    """
    from effcorr.api.analysis import engines_of
    from effcorr.inspection.analyses.trial import try_analysis
    from effcorr.inspection.analyses.trial_maps import engine_to_try
    from effcorr.inspection.analyses.trial_text import trial_text
    from effcorr.inspection.files.tree_groups import first_input
    from effcorr.statistics.options import checked_options

    engines = engines_of(read_analysis(analysis))
    engine, maps = engine_to_try(engines, on_simulation=on_simulation)
    trial = try_analysis(engine, first_input(file), events, maps)
    codes = checked_options(engines.blank.spec, **options.arguments_of("report")).acknowledge
    click.echo(trial_text(trial, with_codes=_is_on_terminal(), acknowledged=codes))
    if trial.error:
        raise trial.error


def _is_on_terminal() -> bool:
    """Whether a person reads the output. Programs that read a pipe get warnings without codes."""
    return sys.stdout.isatty()


COMMANDS: list[click.Command] = [inspect, check]
