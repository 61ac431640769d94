"""The commands that look at files before a run."""

import sys
from pathlib import Path

import click

import effcorr
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--output",
    metavar="ANALYSIS.toml",
    type=Path,
    help="Also write a starting analysis file. An existing file is never replaced.",
)
def inspect(file: str, output: Path | None) -> None:
    """List a ROOT file's trees, branches, aliases and maps.

    FILE is a path or a URL. Name one tree as in file.root:tree.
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
    help="How many events to try.",
)
@click.option(
    "--simulation",
    "on_simulation",
    is_flag=True,
    help="FILE is simulation: read it with the names under [simulation].",
)
def check(
    analysis: str, file: str, events: int, on_simulation: bool, options: GivenOptions
) -> None:
    """Try an analysis on the first events of a file.

    Shows the cut flow, each table's axes against the tracks, and the efficiencies met. Fails if a
    run would stop at these events. A table that is not measured yet counts as 1.
    """
    from effcorr.api.analysis import engines_of
    from effcorr.inspection.analyses.trial import try_analysis
    from effcorr.inspection.analyses.trial_maps import engine_to_try
    from effcorr.inspection.analyses.trial_text import trial_text
    from effcorr.inspection.files.tree_groups import first_input
    from effcorr.statistics.options import checked_options

    engines = engines_of(effcorr.Analysis.from_toml(analysis))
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
