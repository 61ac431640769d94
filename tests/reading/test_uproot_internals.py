"""A release of uproot that lacks an undocumented name must not end in a traceback."""

import ast
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import uproot

import effcorr
from effcorr.reading.container import old_branches, parser, uproot_internals
from effcorr.reading.sources.contents import list_trees


@pytest.fixture
def hidden(monkeypatch):
    """Hides uproot's internals from effcorr. uproot itself, which needs them, still has them."""
    real = uproot_internals.members_and_bases

    def public_part(model):
        return real(SimpleNamespace(members=model.members, bases=model.bases))

    def import_module(name):
        if name == "uproot.dynamic":
            raise ImportError(name)
        return SimpleNamespace()

    monkeypatch.setattr(uproot_internals, "importlib", SimpleNamespace(import_module=import_module))
    monkeypatch.setattr(old_branches, "members_and_bases", public_part)
    monkeypatch.setattr(parser, "_generated", {})
    published = dict(vars(uproot.dynamic))
    yield
    for name in vars(uproot.dynamic).keys() - published.keys():
        delattr(uproot.dynamic, name)
    vars(uproot.dynamic).update(published)


@pytest.mark.parametrize("name", ["geant4.root", "objects.root", "bases.root"])
def test_ttrees_are_read_without_them(trees, name, request):
    expected = list_trees(str(trees / name))
    request.getfixturevalue("hidden")
    assert list_trees(str(trees / name)) == expected
    assert any(tree.branches for tree in expected)


def test_our_list_of_basic_classes_is_that_of_uproot(hidden):
    basic = uproot.model.bootstrap_classnames
    assert all(map(uproot_internals.is_needed_to_parse_descriptions, basic))
    assert not uproot_internals.is_needed_to_parse_descriptions("TH1F")


def test_rntuples_name_the_version_to_install(trees, read, hidden):
    with pytest.raises(effcorr.EffcorrError, match=r"pip install uproot==\d") as caught:
        read(trees / "ntuple.root")
    assert not isinstance(caught.value, effcorr.BadFileError)  # which a run could skip


def private_attributes(path, *, stored_on_self):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_":
            is_stored = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            if is_stored or not stored_on_self:
                yield node


def test_no_other_module_uses_a_private_attribute_of_uproot():
    classes = [uproot.ReadOnlyFile, uproot.ReadOnlyDirectory, uproot.Model, uproot.TBranch]
    sources = {Path(sys.modules[each.__module__].__file__) for each in classes}
    sources.add(Path(uproot.source.chunk.__file__))
    theirs = {n.attr for path in sources for n in private_attributes(path, stored_on_self=True)}
    assert "_members" in theirs
    for path in Path(effcorr.__file__).parent.rglob("*.py"):
        if path.name == "uproot_internals.py":
            continue
        tree = ast.parse(path.read_text())
        subclasses = [
            range(node.lineno, node.end_lineno + 1)
            for node in ast.walk(tree)
            if isinstance(node, ast.ClassDef)
            and any("uproot" in ast.unparse(base).lower() for base in node.bases)
        ]
        for node in private_attributes(path, stored_on_self=False):
            is_ours = ast.unparse(node.value) == "self"
            if not is_ours or any(node.lineno in lines for lines in subclasses):
                assert node.attr not in theirs, f"{path.name}:{node.lineno}"
