"""Writes the pages of the manual that are made from the source: `python docs/generate.py`.

The pages are committed, so that they can be read on GitHub. A test holds that they are current.
"""

import inspect
import json
import re
import textwrap
import typing
from pathlib import Path

import click
from pydantic.fields import FieldInfo

from effcorr import cli
from effcorr.cli.option_flags import CommandWithOptions
from effcorr.cli.overview import COMMANDS_BY_STEP, purpose_of
from effcorr.diagnostics import catalogue
from effcorr.errors import EffcorrWarning
from effcorr.schema import reference
from effcorr.schema.flags import Flag
from effcorr.schema.keys import ManualPage, detail_of
from effcorr.schema.report import ArgumentOf, options_by_topic

DOCS = Path(__file__).parent
MARK = "<!-- docs/generate.py writes all that follows. Edit the source, and run that script. -->"
METHODS = {
    "report": ["`Sums.report`"],
    "to_text": ["`Report.to_text`", "`Report.save`"],
    "plot": ["`Report.plot`", "`plot_energies`"],
}


def paragraph(text: str) -> str:
    """Return text that is wrapped like the other pages, and followed by a blank line."""
    return textwrap.fill(text, 105, break_long_words=False, break_on_hyphens=False) + "\n\n"


def warnings_page() -> str:
    """Return a section for each topic of the catalogue, which explains each of its codes."""
    text = ""
    for topic in catalogue.topics():
        text += f"## {topic.title}\n\n"
        for entry in topic.entries:
            meaning = entry.meaning
            if entry.category is not EffcorrWarning:
                meaning += f" In Python it is a `{entry.category.__name__}`."
            text += f"### {entry.code}\n\n"
            text += paragraph(meaning) + paragraph(f"**What to do.** {entry.advice}")
    return text


def as_toml(value: object) -> str:
    """Write a value as it stands in an analysis file."""
    if isinstance(value, dict):
        entries = [
            f"{name if name.isidentifier() else json.dumps(name)} = {as_toml(item)}"
            for name, item in value.items()
        ]
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def table(headings: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table that is followed by a blank line."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines) + "\n"


def key_cells(name: str, field: FieldInfo) -> tuple[str, str, str]:
    """Return the cells of a key: its name, its default and its meaning."""
    cell, default, meaning = f"`{name}`", "", field.description or ""
    if page := detail_of(field, ManualPage):
        cell = f"[{cell}]({page.link})"
    if field.is_required():
        default = "required"
    elif field.default not in (None, [], {}):
        default = f"`{as_toml(field.default)}`"
    if field.examples:
        meaning += f" Example: `{name} = {as_toml(field.examples[0])}`"
    return cell, default, meaning


def flag_cell(name: str, field: FieldInfo) -> str:
    """Return the flags of a report option, with the words that follow them."""
    flag = detail_of(field, Flag)
    if flag is None:
        return ""
    spelt = flag.name_for(name)
    if typing.get_origin(field.annotation) is typing.Literal:
        return f"`{spelt} CHOICE`"
    if not flag.words:
        return f"`{spelt}`, `--no-{spelt.removeprefix('--')}`"
    return f"`{spelt} {flag.words}`" + (f", `{flag.off}`" if flag.off else "")


def section_tables(sections: list[reference.SectionReference]) -> str:
    """Return a heading and a table of keys for each section of an analysis file."""
    text = ""
    for section in sections:
        rows = [list(key_cells(name, field)) for name, field in section.fields.items()]
        text += f"## {section.title}\n\n{paragraph(section.purpose)}"
        text += table(["key", "default", "meaning"], rows)
    return text


def keys_page() -> str:
    """Return the tables of all keys of an analysis file, except those under [report]."""
    return section_tables(reference.analysis_sections())


def options_page() -> str:
    """Return a table of the report's options for each topic."""
    text = ""
    for topic, fields in options_by_topic().items():
        rows = []
        for name, field in fields.items():
            cell, default, meaning = key_cells(name, field)
            if takers := detail_of(field, ArgumentOf):
                methods = [method for taker in takers.methods for method in METHODS[taker]]
                meaning += f"<br>Python: {', '.join(methods) or 'only as a key of `report`'}"
            rows.append([cell, flag_cell(name, field), default, meaning])
        text += f"## {topic}\n\n" + table(["key", "flag", "default", "meaning"], rows)
    return text + section_tables(reference.report_subsections())


def as_markdown(text: str) -> str:
    """Set the flags in a help text as code, and keep its other signs from being read as markup."""
    pieces = re.split(r"(`[^`]*`)", text)
    for position in range(0, len(pieces), 2):  # those outside code
        escaped = re.sub(r"([$*|<])", r"\\\1", pieces[position])
        pieces[position] = re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", escaped)
    return "".join(pieces)


def help_paragraphs(command: click.Command) -> str:
    """Return the description of a command, with its examples as a block of code."""
    text = ""
    for part in inspect.cleandoc(command.help or "").split("\n\n"):
        if part.startswith("\b"):  # click's mark for lines that must not be wrapped
            examples = textwrap.dedent(part.split("\n", 2)[2])
            text += f"```sh\n{examples}\n```\n\n"
        else:
            text += paragraph(as_markdown(" ".join(part.split())))
    return text


def flag_row(flag: click.Parameter, context: click.Context) -> list[str]:
    """Return the cells of one of a command's own flags."""
    spelling, meaning = flag.get_help_record(context)
    meaning = re.sub(r"  \[.*\]$", "", meaning)  # click's remarks, which are spelt out below
    if flag.required:
        meaning += " This flag is required."
    elif flag.show_default:
        default = flag.default[0] if flag.multiple else flag.default
        meaning += f" The default is {default}."
    return [f"`{spelling}`".replace("|", r"\|"), as_markdown(meaning)]


def option_rows(command: CommandWithOptions) -> list[list[str]]:
    """Return a row for each topic of report options that a command takes, linked to its table."""
    rows = []
    for topic, flags in command.flags_by_topic().items():
        anchor = topic.lower().replace(" ", "-")
        names = [f"`{name}`" for flag in flags for name in (*flag.opts, *flag.secondary_opts)]
        rows.append([f"[{topic}](options.md#{anchor})", ", ".join(names)])
    return rows


def command_section(name: str) -> str:
    """Return the usage, the description, the examples and the flags of a command."""
    command = cli.effcorr.commands[name]
    context = click.Context(command)
    usage = " ".join(["effcorr", name, *command.collect_usage_pieces(context)])
    text = f"### {name}\n\n`{usage}`\n\n{help_paragraphs(command)}"
    if flags := [each for each in command.params if isinstance(each, click.Option)]:
        text += table(["flag", "meaning"], [flag_row(flag, context) for flag in flags])
    if isinstance(command, CommandWithOptions):
        text += table(["report options", "flags"], option_rows(command))
    return text


def commands_page() -> str:
    """Return a table of all commands, and then a section for each, in the order of an analysis."""
    rows = [
        [f"[`{name}`](#{name})", purpose_of(cli.effcorr.commands[name])]
        for names in COMMANDS_BY_STEP.values()
        for name in names
    ]
    text = table(["command", "what it is for"], rows)
    for step, names in COMMANDS_BY_STEP.items():
        text += f"## {step}\n\n" + "".join(map(command_section, names))
    return text


PAGES = {
    "commands.md": commands_page,
    "keys.md": keys_page,
    "options.md": options_page,
    "warnings.md": warnings_page,
}


def current_text(name: str) -> str:
    """Return what a page should hold: its text above the mark, and then the generated part."""
    introduction = (DOCS / name).read_text(encoding="utf-8").partition(MARK)[0]
    return f"{introduction}{MARK}\n\n{PAGES[name]()}".rstrip() + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current_text(name), encoding="utf-8")
