from pathlib import Path

import pytest

from effcorr.schema.tables import TableSpec
from effcorr.tables.loading import load_table


@pytest.fixture(scope="session")
def maps():
    return Path(__file__).parents[1] / "fixtures" / "maps"


@pytest.fixture(scope="session")
def load(maps):
    """Loads the table "t" from the keys of its section; a relative file is a fixture."""
    return lambda **keys: load_table("t", TableSpec(**keys), maps)
