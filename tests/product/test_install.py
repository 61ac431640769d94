"""Installed copies must work away from the checkout, which would shadow them."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    """A copy, so that building leaves nothing in the checkout."""
    copy = tmp_path / "source"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(CHECKOUT / "effcorr", copy / "effcorr", ignore=ignored)
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / file, copy)
    return copy


def as_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the sdist
    return next(source.glob("dist/*.whl"))


def as_git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "All"]):
        run("git", *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_installed_copy_runs_the_demo(source, tmp_path, packaged):
    target = tmp_path / "installed"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, packaged(source))
    shutil.rmtree(source)
    # With -S no .pth file is read, so the editable install cannot stand in for a missing module.
    paths = os.pathsep.join([str(target), *site.getsitepackages(), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}}
    printed = run(sys.executable, "-S", target / "bin" / "effcorr", "demo", **options)
    assert all(word in printed for word in ("uncorrected", "C6"))
    assert (tmp_path / "effcorr-demo" / "sums.effcorr").exists()

    def modules(package):
        return {file.relative_to(package) for file in package.rglob("*.py")}

    assert modules(target / "effcorr") == modules(CHECKOUT / "effcorr")
    assert (target / "effcorr" / "py.typed").exists()
