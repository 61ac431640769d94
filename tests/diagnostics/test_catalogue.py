"""The catalogue, the source and the manual name the same warnings."""

import ast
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


def source_trees():
    for path in (ROOT / "effcorr").rglob("*.py"):
        if "diagnostics" not in path.relative_to(ROOT).parts:
            yield path, ast.parse(path.read_text(encoding="utf-8"))


def test_every_code_is_raised_somewhere_and_every_raised_code_is_listed():
    texts, raised = set(), set()
    for _, tree in source_trees():
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant):
                texts.add(node.value)
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Diagnostic":
                code = node.args[0]
                if isinstance(code, ast.Constant):
                    raised.add(code.value)
    assert raised - catalogue.entries().keys() == set()
    assert catalogue.entries().keys() - texts == {"saved-without-code"}  # only the migration has it


def test_no_warning_is_raised_without_a_code():
    makers = {"EffcorrWarning", "LowStatisticsWarning", "warnings.warn"}
    found = {
        path.name
        for path, tree in source_trees()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in makers
    }
    assert found <= {"report_flags.py"}  # which passes on the warnings of other libraries
