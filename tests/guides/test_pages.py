"""The commands and the code of Getting started and of all guides run, and print what is shown."""

import pytest
from manual import DOCS

PAGES = [
    "getting-started.md",
    "concepts.md",
    *sorted(p.name for p in DOCS.glob("guide-*.md")),
    "python.md",
]


@pytest.mark.parametrize("page", PAGES)
def test_the_page_is_true(followed, page):
    if mistakes := followed(page).mistakes:
        pytest.fail("\n\n".join(mistakes), pytrace=False)
