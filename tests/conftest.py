from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from effcorr.cli import effcorr

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference files and cases beside the checkout, where there is one."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the shared reference folder is absent")
    return SHARED


@pytest.fixture
def cli():
    """A function that runs a command in this process. No error may escape as a traceback."""
    return lambda *arguments, **options: CliRunner().invoke(
        effcorr, list(map(str, arguments)), catch_exceptions=False, **options
    )
