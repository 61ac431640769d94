import functools

import pytest
from manual import DOCS, Reader

# The figures of these guides need millions of events, which would take a minute.
SMALLER_TOYS = {"guide-paper.md": 120_000, "guide-model.md": 36_000}


@pytest.fixture(scope="session")
def followed(tmp_path_factory):
    """A function that follows a page of the manual, once, and gives its `Reader`."""

    @functools.cache
    def follow(page):
        return Reader(SMALLER_TOYS.get(page)).follow(DOCS / page, tmp_path_factory.mktemp("page"))

    return follow
