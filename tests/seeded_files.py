"""A pytest plugin that gives the ROOT files of each test the same UUIDs in every run.

A file's UUID decides the subsamples of its events and the values of `random()`. uproot takes it
from the clock, so errors and pulls would differ from run to run, although the events are seeded.
"""

import random
import uuid
from unittest import mock

import pytest
import uproot


def pytest_addoption(parser):
    parser.addoption(
        "--file-seed",
        type=int,
        default=0,
        help="Give the tests' ROOT files other UUIDs, to find tests that pass only by luck.",
    )


def seeded_uuids(config, name):
    """A context in which uproot draws UUIDs from a sequence that belongs to `name` alone."""
    generator = random.Random(f"{config.getoption('--file-seed')} {name}")
    return mock.patch.dict(
        uproot.create.defaults, uuid_function=lambda: uuid.UUID(int=generator.getrandbits(128))
    )


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef, request):
    # A fixture has its own sequence, so that it does not matter which test asks for it first.
    name = f"{request.node.nodeid} {fixturedef.argname} {request.param_index}"
    with seeded_uuids(request.config, name):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with seeded_uuids(item.config, item.nodeid):
        return (yield)
