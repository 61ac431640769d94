import math

import pytest
from support import column, toy_events

import effcorr

VARIATIONS = {
    "tight": {"track_cut": "pt > 0.1", "source": "cut"},
    "tighter": {"track_cut": "pt > 0.6", "source": "cut"},
    "scale": {"efficiency": "0.78"},
    "scan": {"track_cut": "pt > 1.5", "systematic": False},
    "signed": {"quantities": {"plus": "charge"}, "systematic": False},
}


@pytest.mark.filterwarnings("ignore:Barlow's test may take too much off for scale")
@pytest.mark.parametrize("subsamples", [0, 20])
@pytest.mark.parametrize("barlow", [False, True])
def test_rms_within_a_source_and_sources_in_quadrature(subsamples, barlow):
    analysis = effcorr.Analysis(
        quantities={"plus": "charge > 0"},
        efficiency=0.8,
        variations=VARIATIONS,
        subsamples=subsamples,
    )
    report = analysis.fill(toy_events(1)).report(systematics=True, barlow=barlow)
    failed_the_test = 0
    for name, systematic in column(report, "systematic", variation="nominal").items():

        def get(key, variation, name=name):
            return column(report, key, variation=variation)[name]

        squares = {}
        for variation in ("tight", "tighter", "scale"):
            squares[variation] = (get("value", variation) - get("value", "nominal")) ** 2
            if barlow and subsamples:
                squares[variation] -= get("difference_error", variation) ** 2
            elif barlow:
                squares[variation] -= abs(
                    get("error", variation) ** 2 - get("error", "nominal") ** 2
                )
        failed_the_test += sum(square < 0 for square in squares.values())
        tight, tighter, scale = (max(square, 0) for square in squares.values())
        assert systematic == pytest.approx(math.sqrt((tight + tighter) / 2 + scale))
    assert bool(failed_the_test) == barlow
    assert "FC2" not in column(report, variation="signed")


RULES = {
    "mean": lambda shifts: sum(x**2 for x in shifts) / len(shifts),
    "passing": lambda shifts: sum(x**2 for x in shifts) / max(sum(map(bool, shifts)), 1),
    "largest": lambda shifts: max(x**2 for x in shifts),
    "spread": lambda shifts: (max(0, *shifts) - min(0, *shifts)) ** 2 / 12,
}


@pytest.mark.parametrize(
    ("combine", "barlow"),
    [*((rule, False) for rule in RULES), ("passing", True), ("largest", True)],
)
def test_each_rule_and_the_table_by_source(combine, barlow):
    analysis = effcorr.Analysis(
        quantities={"plus": "charge > 0"}, efficiency=0.8, variations=VARIATIONS, subsamples=20
    )
    report = analysis.fill(toy_events(1)).report(combine=combine, barlow=barlow, by_source=True)
    rows = {(row["variation"], row["observable"]): row for row in report.rows()}

    def shift(row):
        if not barlow:
            return row["difference"]
        return math.sqrt(max(row["difference"] ** 2 - row["difference_error"] ** 2, 0))

    for name in ("C1", "C2", "C3", "C4/C2", "C6", "FC3"):
        cut, scale = (
            RULES[combine]([shift(rows[variation, name]) for variation in source])
            for source in (["tight", "tighter"], ["scale"])
        )
        found = {key: x**2 for key, x in rows["nominal", name].items() if "systematic" in key}
        expected = {"systematic": cut + scale, "systematic:cut": cut, "systematic:scale": scale}
        assert found == pytest.approx(expected)


def test_barlows_test_does_not_pass_for_applied_to_a_spread():
    analysis = effcorr.Analysis(quantities={"plus": "charge > 0"}, variations=VARIATIONS)
    sums = analysis.fill(toy_events(1))
    with pytest.warns(effcorr.EffcorrWarning, match="Barlow's test is not applied"):
        report = sums.report(combine="spread", barlow=True)
    assert report.rows() == sums.report(combine="spread").rows()
    assert "after Barlow" not in str(report)


@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
@pytest.mark.parametrize("subsamples", [0, 5])
def test_barlows_rule_for_a_subset_is_not_applied_to_equal_samples_in_silence(subsamples):
    varied = {"scaled": {"efficiency": "0.52"}, "tight": {"track_cut": "pt > 1"}}
    keys = {"efficiency": "0.5", "quantities": {"net": "charge"}, "subsamples": subsamples}
    report = effcorr.Analysis(**keys, variations=varied).fill(toy_events(1)).report(barlow=True)
    found = [text for text in report.warnings if "Barlow" in text]
    assert ["for scaled, whose" in text for text in found] == [True] * (not subsamples)
