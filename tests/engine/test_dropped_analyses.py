"""An analysis leaves nothing behind in the process: neither its tables nor their memory."""

import gc
import weakref

import numpy as np
import pytest

import effcorr
from effcorr.expressions.graph import Node

EVENTS = {"pt": [[1.0, 1.5]] * 50, "q": [[1, 1]] * 50}
# Each place where a table can be called is evaluated by another route.
USES = {
    "efficiency": ({"efficiency": "eff(pt)"}, lambda p: 2 / p),
    "track cut": ({"track_cut": "eff(pt) > 0.6"}, lambda p: 2 * (p > 0.6)),
    "count": ({"quantities": {"n": "q * count(eff(pt) > 0.6)"}}, lambda p: 4 * (p > 0.6)),
    "value of the event": ({"efficiency": "eff(pt[0])"}, lambda p: 2 / p),
}


def mean(table, keys):
    keys = {"quantities": {"n": "q"}, "efficiency": "1"} | keys
    analysis = effcorr.Analysis(**keys, tables={"eff": table}, order=1)
    return analysis.q_values(EVENTS)[1, 1].mean()


def table_of(values):
    return lambda pt: values[(pt > 1.2).astype(int)]


class LazyMap:
    def __init__(self, path):
        self.path, self.value = path, None

    def __call__(self, pt):
        if self.value is None:
            self.value = np.loadtxt(self.path)
        return self.value + 0 * pt


@pytest.mark.parametrize("use", USES)
def test_an_earlier_table_that_has_changed_is_not_called(use):
    keys, expected = USES[use]
    values = np.array([0.8, 0.8])
    assert mean(table_of(values), keys) == pytest.approx(expected(0.8))
    values *= 0.5
    assert mean(table_of(values), keys) == pytest.approx(expected(0.4))
    assert mean(table_of(np.array([0.8, 0.8])), keys) == pytest.approx(expected(0.8))


@pytest.mark.parametrize("use", USES)
def test_a_table_that_loads_its_file_late_gives_the_present_content(use, tmp_path):
    keys, expected = USES[use]
    for efficiency in (0.8, 0.5):
        np.savetxt(tmp_path / "eff.txt", [efficiency])
        assert mean(LazyMap(str(tmp_path / "eff.txt")), keys) == pytest.approx(expected(efficiency))


def living_nodes():
    gc.collect()
    return sum(type(item) is Node for item in gc.get_objects())


def test_a_dropped_analysis_frees_its_tables_and_its_graph():
    def run(limit):
        function = table_of(np.array([0.8, limit]))
        analysis = effcorr.Analysis(
            quantities={"n": "q"},
            track_cut=f"pt > {limit}",
            efficiency="eff(pt) * binned(pt)",
            centrality={"by": f"count(eff(pt) > {limit})"},
            tables={"eff": function, "binned": {"edges": [[0, 2]], "values": [limit]}},
        )
        analysis.fill(EVENTS)
        return weakref.ref(function)

    run(0.5)  # so that the modules, with their few nodes, are imported
    before = living_nodes()
    gc.disable()  # large tables must not wait for the collector of circles, which runs rarely
    try:
        assert run(0.6)() is None
    finally:
        gc.enable()
    assert living_nodes() <= before
