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
