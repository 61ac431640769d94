"""The forms in which arrays in memory arrive."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from reference import corrected
from support import first_cumulants

import effcorr

JAGGED = [[1, 1], [], [1, -1, 1], [1]]
REGULAR = [[1, 1], [1, -1], [0, 1]]


@pytest.mark.parametrize(
    ("charges", "make"),
    [
        (JAGGED, lambda x: np.array([np.array(tracks) for tracks in x], dtype=object)),
        (JAGGED, lambda x: (tracks for tracks in x)),
        (JAGGED, pd.Series),
        (JAGGED, lambda x: ak.Array([[None], *x, [None]])[1:-1]),
        (REGULAR, lambda x: np.array(x, dtype=">f4")),
        (REGULAR, lambda x: np.ma.array(x, mask=False)),
        (REGULAR, pd.DataFrame),
    ],
)
def test_forms_of_charges(charges, make):
    expected = corrected([[(a, 0.5) for a in tracks] for tracks in charges], 6)
    assert first_cumulants(effcorr.cumulants(make(charges), 0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("charge", "efficiency", "counts", "words"),
    [
        (1, 0.5, np.ma.masked_equal([[1], [99]], 99), "'counts' has missing values"),
        (1, 0.5, ak.Array([[1], [None]]), "'counts' has missing values"),
        (1, np.ma.masked_less([0.5, 0.1], 0.2), [[1, 2]], "'efficiency' has missing values"),
        (np.ma.masked_equal(REGULAR, 0), 0.5, None, "'charge' has missing values"),
        ([1, 2, 1], 0.5, None, "use counts"),
        (JAGGED, "0.5", None, "'efficiency' is not an array"),
        (JAGGED, 1j, None, "'efficiency' is not an array"),
    ],
)
def test_what_is_refused(charge, efficiency, counts, words):
    with pytest.raises(effcorr.AnalysisError, match=words):
        effcorr.cumulants(charge, efficiency, counts=counts)


@pytest.mark.parametrize(
    ("keys", "track"),
    [
        ({"quantities": {"x": "q * count(1)"}}, lambda q, n: (q * n, 1)),
        (
            {"quantities": {"x": "1"}, "efficiency": "1 / n", "track_cut": "q > 0"},
            lambda q, n: (int(q > 0), 1 / n),
        ),
        ({"quantities": {"x": "n * other[0] * other[q > 0]"}}, lambda q, n: (n * (1 + (q > 0)), 1)),
    ],
)
def test_the_number_of_tracks_serves_in_their_own_expressions(keys, track):
    analysis = effcorr.Analysis(define={"n": "count(1)"}, **keys)
    report = analysis.fill({"q": JAGGED, "other": [[1, 2, 3, 4, 5]] * 4}).report()
    expected = corrected([[track(q, len(tracks)) for q in tracks] for tracks in JAGGED], 6)
    assert first_cumulants(report) == pytest.approx(expected)


def test_a_bit_mask_binds_each_define_once():
    """Written out, this one has 2^60 terms."""
    define = {"d0": "flags"} | {f"d{n + 1}": f"d{n} | d{n}" for n in range(60)}
    analysis = effcorr.Analysis(quantities={"x": "q"}, define=define, event_cut="d60 & 2")
    report = analysis.fill({"q": JAGGED, "flags": [2, 1, 3, 4]}).report()
    assert first_cumulants(report, 1) == [1.5]


def test_too_many_sums_are_refused():
    names = [f"n{k}" for k in range(1000)]
    with pytest.raises(effcorr.AnalysisError, match="limit of 2,000,000"):
        effcorr.Analysis(
            quantities=dict.fromkeys(names, "q"), variations={name: {} for name in names}
        )


def test_rows_in_memory_are_grouped_by_their_event_id():
    analysis = effcorr.Analysis(quantities={"net": "q"}, event_id="event", order=1)
    with pytest.warns(effcorr.EffcorrWarning, match="c[ao]me[s]? back"):
        report = analysis.fill({"event": [1, 1, 2, 1], "q": [1, 1, -1, 1]}).report()
    assert (report.rows()[0]["events"], report.rows()[0]["value"]) == (3, pytest.approx(2 / 3))
