"""The warning on a keyed table that gave only its default."""

import pickle
from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
from support import toy_events, write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


def analysis(keys, call="gain(run)", **others):
    table = {"keys": keys, "values": [0.5] * len(keys), "default": 0.9}
    return effcorr.Analysis(
        **{"quantities": {"net": "charge"}, "efficiency": call, "tables": {"gain": table}} | others
    )


def events_of_run(run):
    return toy_events(run) | {"run": np.full(500, run)}


def warnings_of(sums):
    return [found for found in sums.report().diagnostics if found.code == "table-keys-never-met"]


@pytest.mark.parametrize(
    ("call", "met", "never_met"),
    [
        ("gain(run)", [6, 7], [6, 8]),
        ("gain(charge)", [-1, 5], [0, 5]),
        ("gain(run, charge)", [[7, 1]], [[7, 0], [8, 1]]),
        ("gain(run) * gain(run + 1)", [8], [9]),
        ("gain(3)", [3], [4]),
        ("0.5 + 0.001 * sum(gain(charge))", [1], [2]),
    ],
)
def test_only_a_table_without_any_match_warns(call, met, never_met):
    assert not warnings_of(analysis(met, call).fill(events_of_run(7)))
    (warning,) = warnings_of(analysis(never_met, call).fill(events_of_run(7)))
    assert "'gain'" in warning.message


def test_one_track_is_enough():
    events = toy_events(0, events=3000)
    kind = np.zeros(ak.sum(ak.num(events["pt"])))
    kind[1234] = 5
    events["kind"] = ak.unflatten(kind, ak.num(events["pt"]))
    assert not warnings_of(analysis([5], "gain(kind)").fill(events))


def test_a_value_equal_to_the_default_is_a_match():
    tables = {"gain": {"keys": [7], "values": [0.9], "default": 0.9}}
    assert not warnings_of(analysis([7], tables=tables).fill(events_of_run(7)))


def test_only_the_variation_at_fault_is_named():
    other = {"tables": {"gain": {"keys": [8], "values": [0.6], "default": 0.8}}}
    (warning,) = warnings_of(analysis([7], variations={"other": other}).fill(events_of_run(7)))
    assert warning.variations == ("other",)


def test_one_matching_part_clears_a_merge(tmp_path):
    keyed = analysis([3])
    files = [write_tree(tmp_path / f"{run}.root", events_of_run(run)) for run in (1, 2, 3)]
    for shard in range(4):  # the last has no file
        keyed.run(files, shard=(shard, 4), output=tmp_path / f"part{shard}")

    def merged(*shards):
        return effcorr.merge([tmp_path / f"part{shard}" for shard in shards])

    assert warnings_of(pickle.loads(pickle.dumps(merged(3, 0, 1))))  # noqa: S301
    assert warnings_of(merged(0, 3))
    assert not warnings_of(merged(0, 1, 2))
    assert not warnings_of(merged(2, 3, 0))
    assert not warnings_of(keyed.run(files, threads=2))
    assert warnings_of(keyed.run(files[:2], threads=2))


def test_sums_without_the_record_may_have_matched():
    unmatched = analysis([3]).fill(events_of_run(1))
    of_old_release = effcorr.Sums(replace(unmatched.totals, key_matches={}))
    assert not warnings_of(of_old_release + unmatched + unmatched)
    assert not warnings_of(unmatched + of_old_release)


@pytest.mark.parametrize(("run", "warns"), [(3, False), (4, True)])
def test_check_points_it_out(cli, tmp_path, run, warns):
    (tmp_path / "a.toml").write_text(
        'efficiency = "gain(run)"\nquantities = { net = "charge" }\n'
        "tables.gain = { keys = [3], values = [0.5], default = 0.9 }\n"
    )
    data = write_tree(tmp_path / "data.root", events_of_run(run))
    assert ("No key of the table 'gain'" in cli("check", tmp_path / "a.toml", data).stdout) == warns
