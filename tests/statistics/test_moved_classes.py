"""A variation that redefines the multiplicity moves events between classes of fixed ranges."""

import awkward as ak
import pytest
from support import toy_events

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

EVENTS = toy_events(1, 5000)


def shifted(variation, **options):
    report = (
        effcorr.Analysis(
            order=2,
            quantities={"net": "charge"},
            define={"low": 0.2},
            centrality={"by": "count(pt > low)", "classes": {"central": (8, 99), "any": (0, 99)}},
            variations={"varied": variation},
        )
        .fill(EVENTS)
        .report(**options)
    )
    return [found for found in report.diagnostics if found.code == "classes-shifted"]


def test_the_shares_of_the_class_are_named():
    (found,) = shifted({"define": {"low": 0.5}})
    before, after = (100 * ak.mean(ak.sum(EVENTS["pt"] > low, axis=1) >= 8) for low in (0.2, 0.5))
    assert f"holds {after:.2f}% of its events, against {before:.2f}%" in found.message
    assert (found.classes, found.variations) == (("central",), ("varied",))


def test_no_warning_if_the_multiplicity_hardly_changes_or_the_advice_is_followed():
    assert not shifted({"define": {"low": 0.201}})
    assert not shifted({"event_cut": "count(pt > 0) < 9"})
    assert not shifted({"define": {"low": 0.5}, "systematic": False})
    assert not shifted(
        {"define": {"low": 0.5}}, percentiles=[0, 20], percentiles_per_variation=True
    )
