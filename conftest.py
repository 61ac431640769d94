"""Runs the examples in the docstrings as a reader would: in the demo's folder, with effcorr."""

import os

import pytest

import effcorr

pytest_plugins = ["seeded_files"]  # pytest takes plugins only from the top folder


@pytest.fixture(scope="session")
def demo_files(tmp_path_factory):
    """The files that `effcorr demo` writes, by name."""
    from effcorr.studies.demo import run_demo

    folder = tmp_path_factory.mktemp("effcorr-demo")
    list(run_demo(folder))
    return {path.name: path for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def _folder_for_an_example(request):
    """Give each example a temporary folder, so that none sees the files that another wrote."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    folder = request.getfixturevalue("tmp_path")
    request.getfixturevalue("monkeypatch").chdir(folder)
    request.node.dtest.globs["effcorr"] = effcorr
    code = "".join(example.source for example in request.node.dtest.examples)
    if any(suffix in code for suffix in (".toml", ".root", ".effcorr")):  # the demo takes seconds
        for name, path in request.getfixturevalue("demo_files").items():
            os.link(path, folder / name)
