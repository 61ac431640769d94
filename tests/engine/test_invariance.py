"""How the work is divided must not show in the result."""

import copy
import itertools
import pickle
import tomllib

import awkward as ak
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ANALYSIS, assert_same_rows, toy_events, write_tree

import effcorr
from effcorr.reading.sources import memory

KEYS = tomllib.loads(ANALYSIS) | {
    "quantities": {"net": "charge", "plus": "charge > 0", "odd": "pt * charge"},
    "joint": [["plus", "odd"]],
    "averaged": "sign",
    "variations": {"tight": {"track_cut": "pt > 0.6", "event_cut": "refmult > 0"}},
}
ANALYSED = effcorr.Analysis(**KEYS)
EVENTS = ak.Array(toy_events(1, events=900))


def rows(sums):
    return sums.report(errors="subsample").rows() + sums.report().rows()


@settings(max_examples=15)
@given(st.lists(st.integers(0, 900), max_size=6), st.randoms())
def test_any_slicing_and_merge_order(cuts, random):
    edges = [0, *sorted(cuts), 900]
    parts = [ANALYSED.fill(EVENTS[a:b], first_entry=a) for a, b in itertools.pairwise(edges)]
    while len(parts) > 1:
        random.shuffle(parts)
        parts.append(parts.pop() + parts.pop())
    whole = ANALYSED.fill(EVENTS, first_entry=0)
    assert_same_rows(rows(parts[0]), rows(whole))
    assert parts[0].report().counts == whole.report().counts


@settings(max_examples=10)
@given(st.integers(50, 5000), st.integers(2, 5))
def test_any_chunk_size_and_thread_count(items, threads):
    analysis = effcorr.Analysis(**{k: v for k, v in KEYS.items() if k != "centrality"})
    whole = rows(analysis.fill(EVENTS))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "CHUNK_ITEMS", items)
        single = rows(analysis.fill(EVENTS, threads=1))
        assert rows(analysis.fill(EVENTS, threads=threads)) == single
    assert_same_rows(single, whole)


def test_files_in_any_order_on_any_threads_and_under_any_name(tmp_path):
    files = [write_tree(tmp_path / f"{k}.root", toy_events(k), toy_events(k + 9)) for k in range(4)]
    expected = rows(ANALYSED.run(files, threads=1))
    assert rows(ANALYSED.run(files, threads=3)) == expected
    files[0] = (tmp_path / "0.root").rename(tmp_path / "moved.root")
    assert_same_rows(rows(ANALYSED.run(files[:1:-1]) + ANALYSED.run(files[:2])), expected)


def test_subsamples_by_an_event_number_survive_a_shuffle():
    analysis = effcorr.Analysis(**KEYS, subsample_by="number")
    numbered = ak.with_field(EVENTS, np.arange(900), "number")
    shuffled = numbered[np.random.default_rng(0).permutation(900)]
    assert_same_rows(rows(analysis.fill(shuffled)), rows(analysis.fill(numbered)))


def test_single_events_filled_one_by_one_spread_over_the_subsamples():
    sums = sum(ANALYSED.fill(EVENTS[k : k + 1]) for k in range(40))
    assert set(sums.totals.tally.subsamples) == {0, 1, 2, 3}


def test_a_variation_equals_an_analysis_of_its_own():
    overrides = {
        "cuts": {"track_cut": "pt < 1.5", "event_cut": "refmult != 2"},
        "scaled": {"efficiency": "0.9 * eff(pt)"},
        "table": {"tables": {"eff": {"values": [0.5, 0.9]}}},
        "binning": {"define": {"bin": "refmult // 2"}},
        "other tracks": {"define": {"pt": "other.pt", "charge": "other.charge"}},
        "charges": {"quantities": {"net": "2 * charge", "extra": "charge < 0"}},
    }
    keys = tomllib.loads(ANALYSIS) | {"define": {"bin": "refmult"}, "centrality": {"by": "bin"}}
    events = {**toy_events(1), "other": toy_events(2, tracks=3)}
    together = effcorr.Analysis(**keys, variations=overrides).fill(events, first_entry=0).report()
    for name, changes in overrides.items():
        own = copy.deepcopy(keys)
        for key, value in changes.items():
            own[key] = own[key] | value if isinstance(value, dict) else value
        own["tables"]["eff"].setdefault("edges", [[0, 1, 2]])
        alone = effcorr.Analysis(**own).fill(events, first_entry=0).report()
        varied = [row for row in together.rows() if row["variation"] == name]
        shared_keys = [
            {k: row[k] for k in wanted} | {"variation": "nominal"}
            for row, wanted in zip(varied, alone.rows(), strict=True)
        ]
        assert_same_rows(shared_keys, alone.rows())
        assert together.counts[name] == alone.counts["nominal"]


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda events: ak.concatenate([events[:5], events])[5:],
        lambda events: ak.concatenate([events, events])[np.arange(1800) < 900],
        lambda events: events[::-1][::-1],
        lambda events: ak.mask(events, np.ones(900, dtype=bool)),
        lambda events: {name: ak.to_list(events[name]) for name in events.fields},
        lambda events: ak.zip(
            {name: ak.values_astype(events[name], "f8") for name in events.fields}, depth_limit=1
        ),
    ],
)
def test_any_layout_of_the_same_arrays(rearranged):
    assert rows(ANALYSED.fill(rearranged(EVENTS), first_entry=0)) == rows(
        ANALYSED.fill(EVENTS, first_entry=0)
    )


def test_analysis_and_sums_pickle_and_merging_leaves_its_operands_alone():
    analysis = pickle.loads(pickle.dumps(ANALYSED))  # noqa: S301
    sums = total = pickle.loads(pickle.dumps(analysis.fill(EVENTS)))  # noqa: S301
    total += ANALYSED.fill(EVENTS[:100])
    assert rows(sums) == rows(ANALYSED.fill(EVENTS))
    assert total.report().counts["nominal"]["events_used"] == 1000
