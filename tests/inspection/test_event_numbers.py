"""Repeated event numbers, in `inspect`, in its drafted analysis and in `check`."""

import tomllib

import awkward as ak
import numpy as np
import pytest
import uproot
from support import column, write_tree

import effcorr
from effcorr.inspection.event_numbers import event_numbers
from effcorr.reading.sources.contents import list_trees


def write_entries(path, **numbers):
    """Entry k has k + 1 tracks of charge 1."""
    sizes = np.arange(len(next(iter(numbers.values())))) + 1
    charges = ak.unflatten(np.ones(sizes.sum(), int), sizes)
    return write_tree(path, {name: np.array(x) for name, x in numbers.items()} | {"q": charges})


@pytest.fixture
def draft(cli, tmp_path):
    """The listing and the keys of the drafted analysis, which is left in a.toml."""

    def draft(file):
        result = cli("inspect", file, "-o", tmp_path / "a.toml")
        assert result.exit_code == 0, result.output
        return result.stdout, tomllib.loads((tmp_path / "a.toml").read_text())

    return draft


@pytest.fixture
def mean(tmp_path):
    def mean(file):
        report = effcorr.Analysis.from_toml(tmp_path / "a.toml").run(file).report()
        return column(report, "events")["C1"], column(report)["C1"]

    return mean


@pytest.fixture
def check(cli, tmp_path):
    def check(file, text=""):
        (tmp_path / "c.toml").write_text(f'efficiency = "1"\nquantities.net = "q"\n{text}')
        result = cli("check", tmp_path / "c.toml", file)
        assert result.exit_code == 0, result.output
        return result.stdout.partition("Look again")[2]

    return check


STEPS = {"ev": [0, 0, 1, 1], "tcounter": [0, 1, 0, 1]}


@pytest.mark.parametrize(
    ("numbers", "keys", "expected"),
    [
        (STEPS | {"current_t": [0, 7.5, 0, 7.5]}, {"event_cut": "current_t == 7.5"}, (2, 3)),
        (STEPS | {"current_t": [0, 7.5, 0, 9.0]}, {"event_cut": "tcounter == 1"}, (2, 3)),
        (STEPS | {"ev": [0] * 4, "ens": [0, 0, 1, 1]}, {"event_cut": "tcounter == 1"}, (2, 3)),
        ({"ev": [0, 0, 0, 1], "tcounter": [0] * 4}, {"event_id": "ev"}, (2, 5)),
        ({"eventNumber": [0, 1, 0, 1]}, {}, (4, 2.5)),
    ],
)
def test_the_draft_counts_each_event_once(draft, mean, check, tmp_path, numbers, keys, expected):
    text, drafted = draft(file := write_entries(tmp_path / "a.root", **numbers))
    assert "Event numbers repeat: 4 entries have only 2 values" in text
    assert {key: drafted[key] for key in ("event_cut", "event_id") if key in drafted} == keys
    assert mean(file) == expected
    assert "accepted 4 entries have only 2 values" in check(file)
    for key, value in keys.items():
        assert not check(file, f'{key} = "{value}"')


@pytest.mark.parametrize("numbers", [{"evt": [0, 0, 1]}, {"ev": [0, 0, 1], "t": [1, 2, 1]}])
def test_a_draft_that_cannot_choose_does_not_run(draft, mean, tmp_path, numbers):
    draft(file := write_entries(tmp_path / "a.root", **numbers))
    with pytest.raises(effcorr.AnalysisError, match="MISSING"):
        mean(file)


@pytest.mark.parametrize(
    "numbers",
    [
        {"event": [5, 5, 6], "run": [1, 2, 2]},
        {"event": [0, 0, 0]},
        {"event_type": [1, 1, 2], "level": [1, 1, 2]},
        {"nev": [2, 2, 3], "iev": [0, 1, 2]},
    ],
)
def test_sound_numbers_are_not_mentioned(draft, check, tmp_path, numbers):
    text, _ = draft(file := write_entries(tmp_path / "a.root", **numbers))
    assert "repeat" not in text and not check(file)


def test_a_variation_or_an_event_id_that_mixes_time_steps_is_named(check, tmp_path):
    file = write_entries(tmp_path / "a.root", **STEPS)
    text = check(file, 'event_cut = "tcounter == 1"\nvariations.all.event_cut = ""')
    assert "Variation all: Event numbers repeat" in text
    assert "event_id joins entries that differ in tcounter" in check(file, 'event_id = "ev"')


def test_an_event_that_the_sample_cuts_short_does_not_hide_the_last_step(tmp_path):
    file = write_entries(tmp_path / "a.root", **STEPS)
    assert event_numbers(file, list_trees(file)[0], 3).repeats().last_step == "tcounter == 1"


@pytest.mark.parametrize("holder", ["particles", "numbers"])
def test_the_draft_for_a_row_for_each_particle(draft, mean, tmp_path, holder):
    trees = {"particles": {"pid": np.float32([211, 211, -211, 2212])}, "numbers": {"b": np.ones(4)}}
    trees[holder]["evtID"] = np.float32([1, 1, 2, 3])
    with uproot.recreate(tmp_path / "a.root") as file:
        for name, branches in trees.items():
            file[name] = branches
    text, keys = draft(tmp_path / "a.root")
    assert 'write event_id = "evtID". Empty events cannot be seen' in text
    assert (keys["event_id"], keys["friends"]) == ("evtID", ["numbers"])
    assert mean(tmp_path / "a.root") == (3, pytest.approx(2 / 3))


def test_the_shared_time_steps(draft, mean, shared):
    draft(file := shared / "faults/smash-time-steps/data.root")
    assert mean(file) == (50, pytest.approx(4.08))
