import itertools

import numpy as np
import pytest
from expressions.language.evaluating import evaluated, jagged, listed
from scipy import stats
from support import assert_same_rows, toy_events, write_tree

from effcorr import Analysis
from effcorr.errors import AnalysisError
from effcorr.kernels.sums.keys import scatter
from effcorr.reading.columns import Column

EVENTS = 40_000
COLUMNS = {"pt": Column(np.ones(3 * EVENTS), 3 * np.arange(EVENTS + 1))}


def test_draws_are_uniform_and_independent():
    texts = ["random()", "random(1)", "random(2)", "random(pt)[0]", "random(pt)[1]"]
    texts += ["random(pt)[2]", "random(pt, 1)[0]"]
    draws = {text: evaluated(text, COLUMNS, salt=7).values for text in texts}
    draws["another file"] = evaluated("random()", COLUMNS, salt=8).values
    draws["the next event"] = evaluated("random()", COLUMNS, salt=7, first_entry=1).values
    draws["its track"] = evaluated("random(pt)[0]", COLUMNS, salt=7, first_entry=1).values
    for text, values in draws.items():
        assert values.min() >= 0 and values.max() < 1
        assert stats.kstest(values, "uniform").pvalue > 1e-4, text
    bins = {text: (values * 8).astype(int) for text, values in draws.items()}
    bins["subsample"] = scatter(np.arange(EVENTS), 7, 8).astype(int)
    for first, second in itertools.combinations(bins, 2):
        cells = np.bincount(bins[first] * 8 + bins[second], minlength=64)
        assert stats.chisquare(cells).pvalue > 1e-4, (first, second)


def test_thinning_is_binomial():
    kept = evaluated("count(random(pt) < 0.7)", COLUMNS).values.astype(int)
    expected = EVENTS * stats.binom.pmf(range(4), 3, 0.7)
    assert stats.chisquare(np.bincount(kept), expected).pvalue > 1e-3


def test_the_numbers_depend_on_the_place_alone():
    pt = [[1, 2], [], [3, 4, 5]]
    for text in ("random()", "random(pt)", "random(pt, 3)"):
        whole = listed(text, {"pt": jagged(pt)}, salt=3)
        assert listed(text, {"pt": jagged(pt[2:])}, salt=3, first_entry=2) == whole[2:]
    assert listed("all(random(pt) == random(-pt, 0))", {"pt": jagged(pt)}) == [1, 1, 1]


def test_the_numbers_never_change():
    """Sums that are resumed with a later release must get the same draws."""
    columns = {"pt": jagged([[1, 2]])}
    assert listed("random()", columns, salt=3) == [0.3938972432621691]
    assert listed("random(pt)", columns, salt=3) == [[0.1940133329091841, 0.4512727749687899]]


def test_a_run_is_the_same_in_any_order_and_in_every_variation(tmp_path):
    files = [write_tree(tmp_path / f"{n}.root", toy_events(0), toy_events(n)) for n in (1, 2)]
    analysis = Analysis(
        event_cut="random() < 0.5",
        track_cut="random(pt) < 0.8",
        quantities={"net": "charge"},
        variations={
            "same": {
                "event_cut": "2 * random() < 1",
                "track_cut": "random(charge) < 0.8",
                "systematic": False,
            }
        },
        order=2,
    )
    rows = analysis.run(files, threads=1).report().rows()
    jobs = analysis.run(files[1], threads=2) + analysis.run(files[0], threads=2)
    assert_same_rows(jobs.report().rows(), rows)
    nominal, same = ([r["value"] for r in rows if r["variation"] == v] for v in ("nominal", "same"))
    assert nominal == pytest.approx(same, rel=1e-12)
    first, second = (np.isnan(analysis.q_values(file)[1, 1][:500]) for file in files)
    assert 200 < first.sum() < 300 and 200 < (first != second).sum() < 300


@pytest.mark.parametrize("text", ["random(vz)", "random(0.5)", "random(0, 1)", "random(pt, pt)"])
def test_other_arguments_are_refused(text):
    with pytest.raises(AnalysisError, match=r"random\(2\) or random\(pt, 2\)"):
        listed(text, {"pt": jagged([[1]]), "vz": [1]})
