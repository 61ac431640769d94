"""The commands that look at files before a run."""

import click

COMMANDS: list[click.Command] = []
