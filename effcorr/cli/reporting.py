"""The commands that turn sums into results."""

import click

COMMANDS: list[click.Command] = []
