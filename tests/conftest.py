from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference files and cases beside the checkout, where there is one."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the shared reference folder is absent")
    return SHARED
