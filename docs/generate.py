"""Writes the pages of the manual that are made from the source: `python docs/generate.py`.

The pages are committed, so that they can be read on GitHub. A test holds that they are current.
"""

import textwrap
from pathlib import Path

from effcorr.diagnostics import catalogue
from effcorr.errors import EffcorrWarning

DOCS = Path(__file__).parent
MARK = "<!-- docs/generate.py writes all that follows. Edit the source, and run that script. -->"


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


PAGES = {"warnings.md": warnings_page}


def current_text(name: str) -> str:
    """Return what a page should hold: its text above the mark, and then the generated part."""
    introduction = (DOCS / name).read_text(encoding="utf-8").partition(MARK)[0]
    return f"{introduction}{MARK}\n\n{PAGES[name]()}".rstrip() + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current_text(name), encoding="utf-8")
