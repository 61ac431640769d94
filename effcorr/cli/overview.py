"""The list of commands in `effcorr --help`, in the order in which an analysis needs them."""

import click

COMMANDS_BY_STEP = {
    "Getting started": ("demo", "inspect", "check"),
    "Efficiencies": ("measure", "closure", "plot-table"),
    "Reading the events": ("run", "merge", "skim", "compile"),
    "Results": ("report", "plot", "compare"),
    "Other tools": ("to-root", "formula", "power-sums"),
}


class CommandsByStep(click.Group):
    """A group whose help lists the commands under the steps of an analysis."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))  # so that the columns of all steps line up
        for step, names in COMMANDS_BY_STEP.items():
            with formatter.section(step):
                formatter.write_dl(
                    [(name.ljust(width), purpose_of(self.commands[name])) for name in names]
                )


def purpose_of(command: click.Command) -> str:
    """Return the first line of a command's help. Click's own short help would cut it off."""
    return (command.help or "").partition("\n")[0]
