"""The commands that show the paper's formulas and literal sums."""

import click

COMMANDS: list[click.Command] = []
