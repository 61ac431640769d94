"""The ways to install effcorr. Each copy runs away from the checkout, which would shadow it."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the source, so that building leaves nothing in the checkout."""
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


def test_the_dev_group_holds_what_the_extras_test_and_lint_install():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())

    def requirements(*extras):
        for extra in extras:
            for entry in settings["project"]["optional-dependencies"][extra]:
                if entry.startswith("effcorr["):
                    yield from requirements(*entry.removeprefix("effcorr[")[:-1].split(","))
                else:
                    yield entry

    dev = settings["dependency-groups"]["dev"]
    assert [entry for entry in requirements("test", "lint") if entry not in dev] == []


def test_ci_runs_the_readmes_test_command():
    readme = (CHECKOUT / "README.md").read_text().splitlines()
    (command,) = (line for line in readme if ".venv/bin/pytest" in line)
    assert command in (CHECKOUT / ".ci" / "run").read_text().splitlines()
