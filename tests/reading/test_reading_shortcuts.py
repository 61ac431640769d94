"""Every ROOT fixture is read with and without each shortcut, and must give the same.

A fixture that is added anywhere under tests/fixtures joins these tests by itself.
"""

import functools
from pathlib import Path

import numpy as np
import pytest
import uproot

from effcorr.reading.container import native, parser, storage
from effcorr.reading.container.folders import FOLDER_CLASS, folder_header, read_listing
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.sources import trees
from effcorr.reading.sources.contents import list_trees
from effcorr.reading.sources.files import CHUNK_BYTES, open_file
from effcorr.reading.ttree import basket_runs
from effcorr.reading.ttree.basket_tables import basket_table
from effcorr.tables.kinds.lookup_settings import Lookup
from effcorr.tables.root import finding, streams
from effcorr.tables.root.map_objects import list_maps, root_table

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
FILES = sorted(str(path.relative_to(FIXTURES)) for path in FIXTURES.rglob("*.root"))


def read_everything(name, chunk_bytes=CHUNK_BYTES, locate=str):
    """The numbers and list lengths of every usable branch of every tree, and the other branches."""
    path, found = locate(FIXTURES / name), {}
    for tree in list_trees(path):
        found[tree.path] = tree.entries, tree.unusable
        names = [branch.name for branch in tree.branches]
        with open_file(path, tree=tree.path, branches=names, chunk_bytes=chunk_bytes) as file:
            (source,) = file.sources
            for limits in source.ranges:
                for branch, column in source.read(*limits).items():
                    parts = found.setdefault((tree.path, branch, column.shape), ([], [], []))
                    values, lengths, inner_lengths = parts
                    values += column.values.tolist()
                    for target, offsets in (lengths, column.offsets), (inner_lengths, column.inner):
                        target += [] if offsets is None else np.diff(offsets).tolist()
    return {key: repr(value) for key, value in found.items()}  # as text, NaN equals NaN


with_all_shortcuts = functools.cache(read_everything)


def without_flat_tree_parser(patch):
    patch.setattr(trees, "flat_tree", lambda *_: None)


def without_fetching_kernel(patch):
    patch.setattr(basket_runs, "read_baskets", lambda *_: None)


def without_native_decompressors(patch):
    patch.setattr(native, "_ZSTD", None)
    patch.setattr(native, "_ZLIB", None)
    patch.setattr(native, "_this_thread", native._ThreadState())


def without_classes_of_earlier_files(patch):
    patch.setattr(parser, "_generated", {})


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "switch_off",
    [
        without_flat_tree_parser,
        without_fetching_kernel,
        without_native_decompressors,
        without_classes_of_earlier_files,
    ],
)
def test_trees_read_the_same(name, switch_off, monkeypatch):
    expected = with_all_shortcuts(name)
    switch_off(monkeypatch)
    assert read_everything(name) == expected


@pytest.mark.parametrize("name", FILES)
def test_parts_of_baskets_read_as_whole_baskets_do(name):
    assert read_everything(name, chunk_bytes=500) == with_all_shortcuts(name)


@pytest.mark.parametrize("name", FILES)
def test_prefetched_bytes_read_as_local_ones_do(name, monkeypatch):
    monkeypatch.setattr(storage, "_needed_to_open", lambda _: ())  # or it would be the whole file
    assert read_everything(name, 5000, Path.as_uri) == with_all_shortcuts(name)


def listed_paths(file, folder=None, prefix=""):
    for key in read_listing(file, folder_header(file, folder)).keys:
        yield f"{prefix}{key.name};{key.cycle}"
        if key.classname == FOLDER_CLASS:
            yield from listed_paths(file, key, f"{prefix}{key.name}/")


@pytest.mark.parametrize("name", FILES)
def test_folders_list_what_uproot_lists(name):
    with open_root_file(str(FIXTURES / name)) as file, uproot.open(FIXTURES / name) as reference:
        assert sorted(listed_paths(file)) == sorted(reference.keys())


def test_basket_tables_are_those_of_uproot():
    compared = 0
    # uproot has no model of the first's branches, and misreads the second's embedded baskets.
    for name in sorted(set(FILES) - {"trees/geant4.root", "trees/circular.root"}):
        with open_root_file(str(FIXTURES / name)) as file:
            for key in trees.all_trees(file):
                if key.kind != "TTree":
                    continue
                stored = key.stored
                tree = file.parse_tree(stored.classname, key.name, stored.record(), stored.start)
                for branch in tree.itervalues():
                    if branch.classname == "TBranch" and branch.num_entries and branch.num_baskets:
                        assert basket_table(branch).starts == branch.entry_offsets, branch.name
                        compared += 1
    assert compared > 100


def digests_of_maps(name):
    digests = {}
    with finding.open_root_file(FIXTURES / name) as file:
        for found in list_maps(FIXTURES / name):
            digests[found.object] = root_table(file.get(found.object), Lookup()).digest
    return digests


@pytest.mark.parametrize("name", [name for name in FILES if name.startswith("maps/")])
def test_functions_read_as_uproot_reads_them(name, monkeypatch):
    expected = digests_of_maps(name)
    for classname in ("TF1", "TFormula"):
        monkeypatch.delitem(streams.READERS, classname)
    assert digests_of_maps(name) == expected != {}
