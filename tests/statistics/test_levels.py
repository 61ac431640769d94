"""The warnings on joint groups that see one track at two levels."""

import pytest

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

EVENTS = {
    "charge": [[1, -1], [1], [1, 1]],
    "id": [[1, 2], [1], [1, 0]],
    "pt": [[0.5, 1.0], [0.6], [1.5, 0.7]],
}
DEFINES = {"proton": "id == 1", "kaon": "id == 2", "tracking": "pt / 2", "pid": "1 / (1 + pt)"}
P_AND_Q = {"p": "charge * proton", "Q": "charge"}


def warnings_of(quantities, **keys):
    analysis = effcorr.Analysis(
        define=DEFINES, quantities=quantities, joint=[list(quantities)], order=2, **keys
    )
    report = analysis.fill(EVENTS).report()
    return " ".join(text for text in report.warnings if "mixed cumulants" in text)


def test_efficiencies_that_cross():
    def with_own(efficiency):
        own = P_AND_Q | {"p": {"charge": P_AND_Q["p"], "efficiency": efficiency}}
        return warnings_of(own, efficiency="tracking")

    assert "2 have the lower one in Q, and 1 in p" in with_own("pid")
    assert "2 have the lower one in Q, and 1 in p" in with_own("0.5")
    assert with_own("pid / 4") == with_own("tracking * pid") == ""


@pytest.mark.parametrize(
    "efficiency",
    [
        "tracking * (pid if proton else 1)",
        "id==1 ? pid * tracking : tracking",
        "tracking * pid ** proton",
        "tracking * (0.7 if proton else 0.6 if kaon else 1.0)",
    ],
)
def test_one_efficiency_for_two_levels(efficiency):
    assert "give it to p alone" in warnings_of(P_AND_Q, efficiency=efficiency)


@pytest.mark.parametrize(
    ("quantities", "keys"),
    [
        ({"p": "charge * proton", "K": "charge * kaon"}, {}),
        ({"p": "charge * proton", "rest": "charge * (not proton)"}, {}),
        (P_AND_Q, {"efficiency": "pid if proton else tracking"}),
        (P_AND_Q, {"efficiency": "tracking * (pid if pt > 1 else 1)"}),
        (P_AND_Q, {"track_cut": "proton or id == 0"}),
    ],
)
def test_sound_groups_have_no_warning(quantities, keys):
    keys = {"efficiency": "tracking * (pid if proton else 1)"} | keys
    assert warnings_of(quantities, **keys) == ""
