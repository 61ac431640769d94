"""The catalogue, the source and the manual name the same warnings."""

import re
import runpy
from pathlib import Path

import pytest

from effcorr.diagnostics import catalogue

ROOT = Path(__file__).parents[2]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate.py"))


@pytest.mark.parametrize("page", GENERATOR["PAGES"])
def test_generated_pages_are_current(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert text == GENERATOR["current_text"](page), "Run python docs/generate.py."


def test_each_code_is_well_formed_and_listed_once():
    codes = [entry.code for topic in catalogue.topics() for entry in topic.entries]
    assert len(codes) == len(set(codes))
    assert [code for code in codes if not re.fullmatch(r"[a-z]+(-[a-z]+)*", code)] == []
