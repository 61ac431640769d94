"""Objects are read as their own file describes them, or refused; never as other numbers."""

import json
import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
import uproot

from effcorr.errors import AnalysisError
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.fields import resolve
from effcorr.reading.sources.contents import list_trees
from effcorr.reading.sources.trees import find_trees
from effcorr.reading.ttree.baskets import BasketItems

FIRST_PT = (np.float32(0.125) * np.arange(60, dtype="f4") + np.float32(0.1)).tolist()


def test_one_class_version_may_differ_between_files(trees, read):
    for name in ["order1", "order2", "order1"]:
        same = read(trees / f"{name}.root", "same.pt", "same.eta", tree="events")
        assert (same["same.pt"].tolist(), same["same.eta"].tolist()) == (FIRST_PT, [-1] * 60)


def test_each_entry_is_read_in_its_own_class_version(trees, read):
    path = trees / "updated.root"
    for tree in ["events", "later"]:
        found = read(path, "evolved.pt", "evolved.eta", tree=tree)
        assert found["evolved.pt"][1::4, 0].tolist() == FIRST_PT[1::4]
        assert ak.flatten(found["evolved.eta"]).tolist() == [-1] * 90
    offered = {tree.path: [each.name for each in tree.branches] for tree in list_trees(str(path))}
    assert "evolved.added" in offered["later"] and "evolved.added" not in offered["events"]
    with pytest.raises(AnalysisError, match=r"'evolved' cannot be decoded.*several versions"):
        read(path, "evolved.added", tree="events")


def test_a_description_that_an_update_has_replaced_is_not_used(trees, read):
    with pytest.raises(AnalysisError, match=r"'same.pt'.*other members than it was written with"):
        read(trees / "updated.root", "same.pt", tree="events")


def test_a_streamer_of_its_own_is_refused_and_is_no_damage(trees, read):
    with pytest.raises(AnalysisError, match=r"'own' cannot be decoded.*Streamer.*Write it split"):
        read(trees / "members.root", "own.mult")


IN_A_FRESH_PROCESS = """
import json, os, sys
from concurrent.futures import ThreadPoolExecutor
import uproot, uproot.dynamic
from effcorr.reading.sources.files import open_file

def state():
    models = dict(uproot.classes)
    versions = {name: dict(getattr(model, "known_versions", {})) for name, model in models.items()}
    return models, versions, {name for name in vars(uproot.dynamic) if "Unknown" not in name}

def read(job):
    name, tree, branch = job
    with open_file(name, tree=tree, branches=[branch], chunk_bytes=500) as file:
        source = file.sources[0]
        return [x for at in source.ranges for x in source.read(*at)[branch].values.tolist()]

os.chdir(sys.argv[1])
sys.setswitchinterval(1e-5)
before, jobs = state(), json.loads(sys.argv[2])
with ThreadPoolExecutor(8) as pool:
    together = list(pool.map(read, jobs))
assert together == list(map(read, jobs))
assert state() == before
print(json.dumps([len(values) for values in together]))
"""


def test_threads_in_a_fresh_process_agree_and_leave_uproot_as_it_was(trees):
    jobs = [
        ("order1.root", "events", "same.pt"),
        ("order2.root", "events", "same.pt"),
        ("members.root", "events", "tracks.fMom.fY"),
        ("nested.root", "events", "nested"),
        ("folders.root", "cycles", "y"),  # uproot generates the classes of these three
        ("geant4.root", "ntuples/events", "n"),
        ("objects.root", "events", "one.fE"),
        ("circular.root", "events", "vector"),
    ]
    command = [sys.executable, "-c", IN_A_FRESH_PROCESS, str(trees), json.dumps(jobs)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)[:7] == [60, 60, 90, 90, 5, 60, 60]


def test_what_the_users_uproot_has_learnt_is_not_used(trees, read, monkeypatch):
    wrong = type("Model_TNtuple", (uproot.model.UnknownClass,), {})
    monkeypatch.setitem(uproot.classes, "TNtuple", wrong)
    assert read(trees / "folders.root", "x", tree="cycles")["x"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", ["tracks.fIds", "grid.y", "whole.riches.list", "whole.counted"])
def test_garbled_entries_give_a_column_of_their_own_size_or_an_error(trees, name):
    random, noticed = np.random.default_rng(5), 0
    with open_root_file(str(trees / "members.root")) as file:
        tree = find_trees(file, "events")[0].load()
        reader = resolve(name, tree.fields, "the tree")
        data, offsets = reader.store.read(0, 8, "test")
    for _ in range(500):
        garbled = data.copy()
        garbled[random.integers(len(data), size=2)] = random.choice([0, 1, 0x40, 0x7F, 0xFF], 2)
        try:
            column = reader.pick(BasketItems(garbled, offsets))
        except (Damage, UnsupportedLayout):
            noticed += 1
        else:
            ends = column.offsets if column.inner is None else column.inner
            assert (len(column.offsets), ends[-1]) == (9, len(column.values))
            assert column.values.nbytes <= len(data)
    assert noticed > 25


def test_a_wrong_length_where_no_class_has_a_say_is_damage(trees):
    with open_root_file(str(trees / "members.root")) as file:
        reader = resolve("nested", find_trees(file, "events")[0].load().fields, "the tree")
        items = reader.store.read(1, 2, "test")
    items.data[10] = 0x7F  # the first inner list now asks for gigabytes
    with pytest.raises(Damage, match="entries of nested do not have the sizes"):
        reader.pick(items)
