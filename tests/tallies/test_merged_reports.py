"""A merge of parts whose [report] sections differ."""

import itertools

import pytest
from support import toy_events

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.LowStatisticsWarning")


def part(seed, **report):
    analysis = effcorr.Analysis(quantities={"net": "charge"}, order=2, report=report)
    return analysis.fill(toy_events(seed))


def messages_of(sums):
    with pytest.warns(effcorr.EffcorrWarning, match=r"\[report\]"):
        diagnostics = sums.report().diagnostics
    return [found.message for found in diagnostics if found.code == "merged-report-options"]


def test_each_differing_option_is_named_in_any_order():
    parts = [part(0, energy=7.7), part(1, energy=7.7, estimator="unbiased"), part(2, energy=200)]
    found = [messages_of(sum(order)) for order in itertools.permutations(parts)]
    assert all(messages == found[0] for messages in found)
    assert len(found[0]) == 2
    assert "energy" in found[0][0] and "estimator" in found[0][1]


def test_the_merge_warns_and_its_file_remembers(cli, tmp_path):
    part(0, energy=7.7).save(tmp_path / "a")
    part(1).save(tmp_path / "b")
    result = cli("merge", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "all")
    assert result.exit_code == 0
    assert "energy" in result.stderr
    merged = effcorr.load(tmp_path / "all")
    assert merged.totals.spec.report == {"energy": 7.7}
    assert len(messages_of(merged + part(2, energy=7.7))) == 1


def test_equal_sections_merge_silently():
    merged = part(0, energy=200, cbwc=True) + part(1, cbwc=True, energy=200.0)
    assert not merged.report().diagnostics
