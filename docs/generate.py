"""Writes the pages of the manual that are made from the source: `python docs/generate.py`.

The pages are committed, so that they can be read on GitHub. A test holds that they are current.
"""

import json
import textwrap
import typing
from pathlib import Path

from pydantic.fields import FieldInfo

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


PAGES = {"keys.md": keys_page, "options.md": options_page, "warnings.md": warnings_page}


def current_text(name: str) -> str:
    """Return what a page should hold: its text above the mark, and then the generated part."""
    introduction = (DOCS / name).read_text(encoding="utf-8").partition(MARK)[0]
    return f"{introduction}{MARK}\n\n{PAGES[name]()}".rstrip() + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current_text(name), encoding="utf-8")
