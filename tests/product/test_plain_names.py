"""The source keeps to names and idioms that a newcomer can read."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TEXT_OR_LIST = (ast.JoinedStr, ast.List, ast.Tuple, ast.ListComp)
TRUTH_FUNCTIONS = {"bool", "any", "all", "isinstance", "startswith", "endswith"}


@pytest.fixture(scope="module")
def nodes():
    """The nodes of the package's syntax trees that the tests look at, each with its file."""
    return [
        (path, node)
        for path in sorted((ROOT / "effcorr").rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.BinOp | ast.ClassDef | ast.Name | ast.arg)
    ]


def last_name(node):
    """The name of a variable or a parameter, the `c` of `a.b.c`, or "" for anything else."""
    return getattr(node, "id", "") or getattr(node, "arg", "") or getattr(node, "attr", "")


def is_condition(node):
    if isinstance(node, ast.Call):
        if last_name(node.func) == "int":
            return any(map(is_condition, node.args))
        return last_name(node.func) in TRUTH_FUNCTIONS
    if isinstance(node, ast.BoolOp):
        return any(map(is_condition, node.values))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare) or last_name(node).lstrip("_").startswith(("is_", "has_"))


def is_text_or_list(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    return is_text or isinstance(node, TEXT_OR_LIST)


def is_text_times_condition(node):
    """Whether a node is like `"s" * (n != 1)`. An array times a mask is fine."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    sides = node.left, node.right
    has_bool = any(isinstance(side, ast.Call) and last_name(side.func) == "bool" for side in sides)
    return has_bool or (any(map(is_text_or_list, sides)) and any(map(is_condition, sides)))


@pytest.mark.parametrize(
    ("source", "is_refused"),
    [
        ('"s" * (n != 1)', True),
        ('f" of {name}" * (not plain)', True),
        ("label * bool(names)", True),
        ("[note] * self.has_notes", True),
        ("'s' * int(n > 1)", True),
        ('" " * indent', False),
        ("[None] * (arity or 0)", False),
        ("weights * (events > 0)", False),
    ],
)
def test_the_idiom_is_recognised(source, is_refused):
    assert is_text_times_condition(ast.parse(source, mode="eval").body) == is_refused


def test_no_text_or_list_is_multiplied_by_a_condition(nodes):
    found = [f"{path}:{node.lineno}" for path, node in nodes if is_text_times_condition(node)]
    assert not found, "Write an `if`, or use effcorr.basics.plurals."


def test_no_two_classes_have_one_name(nodes):
    files_by_name = defaultdict(list)
    for path, node in nodes:
        if isinstance(node, ast.ClassDef):
            files_by_name[node.name.lstrip("_")].append(str(path))
    assert {name: files for name, files in files_by_name.items() if len(files) > 1} == {}


def test_no_variable_is_called_own(nodes):
    found = [f"{path}:{node.lineno}" for path, node in nodes if last_name(node) == "own"]
    assert not found, "Name the variable after what it holds."
