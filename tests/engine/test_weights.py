"""Track weights and nested efficiencies, by listing every way in which a few events can be seen."""

import itertools
import math
from fractions import Fraction as F

import pytest
import reference
from support import column, first_cumulants

import effcorr


def sample(truth, outcomes):
    """Seen events in their exact proportions. `outcomes[kind]` lists (track or None, chance)."""
    seen = {}
    for particles, share in truth:
        for ways in itertools.product(*(outcomes[kind] for kind in particles)):
            tracks = tuple(sorted(track for track, _ in ways if track))
            seen[tracks] = seen.get(tracks, 0) + F(share) * math.prod(F(p) for _, p in ways)
    size = math.lcm(*(chance.denominator for chance in seen.values()))
    return [tracks for tracks, chance in seen.items() for _ in range(int(chance * size))]


def arrays(events, *names):
    return {name: [[t[k] for t in tracks] for tracks in events] for k, name in enumerate(names)}


def true_cumulant(truth, charges, powers):
    """Of the sums of `charges[i][kind]` over an event, each taken `powers[i]` times."""

    def moment(block):
        totals = lambda particles: (sum(charges[i].get(k, 0) for k in particles) for i in block)  # noqa: E731
        return sum(F(share) * math.prod(totals(particles)) for particles, share in truth)

    return float(reference.cumulant(moment, [i for i, n in enumerate(powers) for _ in range(n)]))


# p is a proton, a an antiproton, K a kaon and n a negative pion.
TRUTH = [("ppK", F(1, 4)), ("a", F(1, 4)), ("paK", F(1, 4)), ("Kn", F(1, 8)), ("", F(1, 8))]
NET_PROTON, CHARGE = {"p": 1, "a": -1}, {"p": 1, "a": -1, "K": 1, "n": -1}


def test_misidentification_is_undone_to_eighth_order():
    def tagged(charge, as_proton, as_kaon):
        return [((charge, 1), as_proton), ((charge, 0), as_kaon), (None, 1 - as_proton - as_kaon)]

    outcomes = {k: tagged(CHARGE[k], F(1, 4), F(1, 8)) for k in "pa"}
    outcomes |= {k: tagged(CHARGE[k], F(1, 8), F(1, 4)) for k in "Kn"}
    keys = {"order": 8, "efficiency": 0.5, "track_weight": "8/3 if tagged else -4/3"}
    events = arrays(sample(TRUTH, outcomes), "charge", "tagged")
    sums = effcorr.Analysis(**keys, quantities={"net": "charge"}, power_sums=True).fill(events)
    expected = [true_cumulant(TRUTH, [NET_PROTON], [n]) for n in range(1, 9)]
    assert first_cumulants(sums.report(), 8) == pytest.approx(expected, rel=1e-8)
    assert list(sums.power_sums().cumulants.values()) == pytest.approx(expected, rel=1e-8)


def test_sidebands_subtract_a_background_in_mixed_cumulants_too():
    outcomes = {k: [((CHARGE[k], 1), F(1, 2)), (None, F(1, 2))] for k in "pa"}
    outcomes |= {
        k: [((CHARGE[k], 1), F(1, 4)), ((CHARGE[k], 0), F(1, 2)), (None, F(1, 4))] for k in "Kn"
    }
    analysis = effcorr.Analysis(
        efficiency=0.5,
        track_weight="1 if peak else -0.5",
        quantities={"x": "charge > 0", "y": "charge < 0"},
        joint=[["x", "y"]],
    )
    found = column(
        analysis.fill(arrays(sample(TRUTH, outcomes), "charge", "peak")).report(), quantity="x,y"
    )
    for n in [(1, 1), (2, 1), (2, 2), (1, 3)]:
        expected = true_cumulant(TRUTH, [{"p": 1}, {"a": 1}], n)
        assert found[f"C{n[0]},{n[1]}"] == pytest.approx(expected, abs=1e-12)


def nested_events():
    """A track is found with 1/2. A found proton is identified with 1/2, and then timed with 1/2."""
    outcomes = {k: [((CHARGE[k], 0), F(1, 2)), (None, F(1, 2))] for k in "Kn"}
    for k in "pa":
        levels = [((CHARGE[k], level), p) for level, p in enumerate([F(1, 4), F(1, 8), F(1, 8)])]
        outcomes[k] = [*levels, (None, F(1, 2))]
    return arrays(sample(TRUTH, outcomes), "charge", "level")


def test_nested_levels_give_all_mixed_cumulants_to_sixth_order():
    analysis = effcorr.Analysis(
        efficiency="0.5",
        quantities={
            "Q": "charge",
            "p": {"charge": "charge * (level > 0)", "efficiency": "0.25"},
            "timed": {"charge": "charge > 0 and level == 2", "efficiency": "0.125"},
        },
        joint=[["p", "Q"], ["Q", "timed", "p"]],
        joint_order=6,
    )
    report = analysis.fill(nested_events()).report()
    charges = {"Q": CHARGE, "p": NET_PROTON, "timed": {"p": 1}}
    for group in ("Q", "p", "timed", "p,Q", "Q,timed,p"):
        own = [charges[name] for name in group.split(",")]
        for name, value in column(report, quantity=group).items():
            if name.startswith("C") and "/" not in name:
                expected = true_cumulant(TRUTH, own, list(map(int, name[1:].split(","))))
                assert value == pytest.approx(expected, rel=1e-9, abs=1e-9), (group, name)


def test_nested_levels_with_track_weights():
    """Half of the found tracks are marked at random, and count double. The rest do not count."""
    events = nested_events()
    tracks = [list(zip(*own, strict=True)) for own in zip(*events.values(), strict=True)]
    marked = [
        [(*t, mark) for t, mark in zip(own, marks, strict=False)]
        for own in tracks
        for marks in itertools.product([0, 1], repeat=3)
    ]
    analysis = effcorr.Analysis(
        efficiency="0.5",
        track_weight="2 * mark",
        quantities={"Q": "charge", "p": {"charge": "charge * (level > 0)", "efficiency": "0.25"}},
        joint=[["p", "Q"]],
    )
    found = column(
        analysis.fill(arrays(marked, "charge", "level", "mark")).report(), quantity="p,Q"
    )
    assert found["C2,2"] == pytest.approx(true_cumulant(TRUTH, [NET_PROTON, CHARGE], [2, 2]))


TRACKS = {"q": [[1, -1], [1]], "pt": [[0.5, 0.25], [1.0]], "w": [1, math.nan]}


def test_levels_that_are_not_nested_are_refused_only_if_a_track_is_in_both():
    def analysis(second):
        own = {"x": {"charge": "q > 0", "efficiency": "pt * sqrt(pt)"}}
        own["y"] = {"charge": second, "efficiency": "pt * cos(pt)"}
        return effcorr.Analysis(quantities=own, joint=[["x", "y"]])

    assert analysis("q < 0").fill(TRACKS).report().counts["nominal"]["tracks_used"] == 3
    with pytest.raises(effcorr.AnalysisError, match=r"'x' and 'y' cannot be corrected.*nested"):
        analysis("q").fill(TRACKS)


def test_an_own_efficiency_is_checked_only_for_the_tracks_of_its_quantity():
    def fill(charge, **keys):
        own = {"all": "q", "some": {"charge": charge, "efficiency": "2 * pt"}}
        return effcorr.Analysis(efficiency="0.5", quantities=own, **keys).fill(TRACKS).report()

    assert column(fill("pt < 1"), quantity="some")["C1"] == (1 + 2) / 2
    with pytest.raises(effcorr.AnalysisError, match=r"Bad efficiency 2,.*track 0 in entry 1"):
        fill("q > 0")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"track_weight": "1 / (pt - 1)"}, "track_weight is inf for track 0 in entry 1"),
        ({"event_weight": "2 * w"}, "(?s)event_weight is nan in entry 1.*w = nan"),
        ({"track_weight": "0.5", "efficiency": "1.5"}, "Bad efficiency 1.5"),
    ],
)
def test_weights_must_be_finite_and_efficiencies_at_most_one(keys, words):
    with pytest.raises(effcorr.AnalysisError, match=words):
        effcorr.Analysis(quantities={"net": "q"}, **keys).fill(TRACKS)


def test_the_weight_of_an_event_that_is_cut_does_not_matter():
    analysis = effcorr.Analysis(quantities={"n": "q > 0"}, event_weight="w", event_cut="w > 0")
    assert column(analysis.fill(TRACKS).report())["C1"] == 1
