import pytest
from support import ANALYSIS, toy_events, write_tree

import effcorr


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory: an analysis file, and six inputs with a list of them."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(ANALYSIS)
    for k in range(6):
        write_tree(tmp_path / f"f{k}.root", toy_events(k, 200 + k))
    (tmp_path / "list.txt").write_text("".join(f"f{k}.root\n" for k in range(6)))
    return tmp_path


@pytest.fixture
def analysis(folder):
    return effcorr.Analysis.from_toml("a.toml")


@pytest.fixture
def whole(analysis):
    """The rows of an undisturbed run."""
    return analysis.run("f?.root").report(errors="subsample").rows()
