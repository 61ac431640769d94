"""The warnings that release 0.2.0 saved as texts load, merge and show like those of a new run."""

import pickle
import runpy
from pathlib import Path

import pytest

import effcorr
from effcorr.diagnostics.migration import from_released_text
from effcorr.tables.kinds.base import BaseTable

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "sums"
new_sums = runpy.run_path(str(FIXTURES / "write_warnings.py"))["sums"]


def test_released_warnings_get_the_codes_and_scopes_of_a_new_run():
    old, new = effcorr.load(FIXTURES / "warnings-0.2.0.effcorr"), new_sums()
    assert len({diagnostic.code for diagnostic in old.totals.diagnostics}) == 9
    assert old.totals.diagnostics == new.totals.diagnostics
    merged = (old + new).report().diagnostics
    assert merged == (new + new).report().diagnostics
    (miss,) = (d for d in merged if d.code == "table-out-of-range")
    assert "(4 tracks, at 5, 6 in nominal" in miss.message
    assert miss.variations == ("nominal", "tight at last")


def test_codes_and_scopes_survive_saving_and_pickling(tmp_path):
    sums = new_sums()
    sums.save(tmp_path / "sums")
    assert effcorr.load(tmp_path / "sums").totals.diagnostics == sums.totals.diagnostics
    diagnostics = sums.report().diagnostics
    assert pickle.loads(pickle.dumps(diagnostics)) == diagnostics  # noqa: S301


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("The tree has 2 branches named 'n'. The first is read, as in ROOT.", "duplicate-branch"),
        ("The branch 'b' has several leaves named 'a'. The first is read.", "duplicate-branch"),
        ("The event_id 'id' is a float too large to count by one, so", "event-id-inexact"),
        ("Some events have the index of another, as split vertices do.", "shared-collision"),
        ("Table 't': its axes are (eta, pt), but it is called with", "table-argument-order"),
        ("Table 't': its measurement is unfinished. Resume it", "map-incomplete"),
        ("Table 't': it was measured without some files. Skipped a.root", "map-incomplete"),
        ("Table 't': it was measured with other quantities, and", "map-of-other-quantities"),
        ("Table 't': it was measured without this event_weight.", "map-without-event-weight"),
        (
            "Table 't': when it was measured: An efficiency multiplies the maps 'a'",
            "maps-multiplied",
        ),
        ("The variation v changes track_cut, but no map follows it", "map-ignores-variation"),
        ("Table 't': both sides of its map are the same tracks", "map-sides-identical"),
        ("Something else.", "saved-without-code"),
    ],
)
def test_the_other_released_texts_get_their_codes(text, code):
    assert from_released_text(text) == effcorr.Diagnostic(code, text)


def test_a_table_that_the_release_pickled_keeps_its_warning():
    text = "Table 't': It cannot be evaluated, so the points saved with it are interpolated."
    table = BaseTable()
    table.__setstate__({"name": "t", "doubts": (text,)})
    assert table.diagnostics == (effcorr.Diagnostic("table-from-saved-points", text),)
