import json
from pathlib import Path

import numpy as np
import pytest
from expressions.language.evaluating import evaluated, jagged, listed, nested

from effcorr import Analysis
from effcorr.errors import AnalysisError, EffcorrWarning
from effcorr.expressions.language.scope import Scope
from effcorr.expressions.language.tokens import from_draw
from effcorr.reading.columns import Column

ROOT = json.loads((Path(__file__).parents[2] / "fixtures/draw/answers.json").read_text())


@pytest.mark.parametrize("text", ROOT["answers"])
def test_values_are_those_of_real_root(text):
    given = ROOT["branches"]
    columns = given | {name: jagged(given[name]) for name in ("pt", "eta", "odd", "tof")}
    columns["hits"] = nested(given["hits"])
    scope = Scope({name: from_draw(alias) for name, alias in ROOT["aliases"].items()})
    found = evaluated(text, columns, scope).values
    np.testing.assert_allclose(found, ROOT["answers"][text], rtol=1e-14)


@pytest.mark.parametrize(
    ("cut", "selected"),
    [
        ("Sum$(pt>0.5&&abs(eta)<0.8)>3", 100),
        ("Entry$<100", 100),
        ("Length$(pt)>3", 133),
        ("Max$(pt)<1.8", 116),
        ("Alt$(pt[0],0)>1", 104),
        ("int(vz)==0", 13),
        ("sq(vz)<25", 70),
    ],
)
def test_pasted_cuts_select_what_root_selects(shared, cut, selected):
    analysis = Analysis(event_cut=cut, quantities={"net": "charge"}, order=1)
    q = analysis.q_values(shared / "faults/draw-syntax/data.root")
    assert np.isfinite(q[1, 1]).sum() == selected


def test_the_entry_counts_on_through_the_chunks():
    assert listed("Entry$", {"x": [0, 0]}, first_entry=70) == [70, 71]


def test_an_index_that_is_computed_may_miss():
    columns = {"pt": jagged([[], [1, 2], [3]]), "k": [0, -1, 0]}
    assert listed("Alt$(pt[k], 9)", columns) == [9, 9, 3]
    assert listed("Alt$(pt[Length$(pt) - 1], 9)", columns) == [9, 2, 3]


def test_an_alternative_for_the_event_holds_for_each_track():
    """ROOT takes the alternative for all tracks but the first."""
    assert listed("Alt$(pt[1], 9) * pt", {"pt": jagged([[1], [2, 3]])}) == [[9], [6, 9]]


def test_a_padded_list_runs_along_the_tracks_only_in_their_keys():
    events = {"charge": [[1, 1, 1], [1]], "tof": [[0, 1], [1, 1]]}
    for key, expected in [("track_cut", [2, 1]), ("event_cut", [np.nan, 1])]:
        analysis = Analysis(quantities={"net": "charge"}, **{key: "Alt$(tof, 1) > 0"})
        np.testing.assert_equal(analysis.q_values(events)[1, 1], expected)


def test_a_define_in_a_draw_function_does_not_lift_the_guard_on_stale_slots():
    scope, columns = Scope({"hard": "pt > 1", "n": "count(hard)"}), {"pt": [[2, 0, 5]]}
    assert listed("Sum$(hard)", columns, scope) == [2]
    for text in ("Sum$(hard) + count(hard)", "Sum$(n)"):
        with pytest.raises(AnalysisError, match="stale"):
            listed(text, columns, scope)


def test_nested_loops_are_bound_once():
    text = "pt"
    for _ in range(30):
        text = f"Sum$(Iteration$ * pt + 0 * {text})"
    assert listed(text, {"pt": jagged([[5, 7]])}) == [7]
    assert listed("Sum$(" * 148 + "pt" + ")" * 148, {"pt": jagged([[5, 7]])}) == [12]
    defines = {f"d{k + 1}": f"d{k} + 0 * sum(d{k})" for k in range(30)} | {"d0": "x[0]"}
    assert listed("d30", {"x": nested([[[5, 7]]])}, Scope(defines)) == [[5, 7]]


def test_empty_brackets_stand_for_the_tracks():
    columns = {"p": Column(np.array([[1, 2], [3, 4]]), np.array([0, 2]))}
    assert listed("Sum$(p[][1])", columns) == [6]
    with pytest.raises(AnalysisError, match="components of one track"):
        listed("Sum$(p[1][])", columns)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Int_t(x)", -2),
        ("(int)(x * 2)", -5),
        ("(int)abs(x) * 2", 4),
        ("double(x)", -2.7),
        ("float(x)", float(np.float32(-2.7))),
        ("(float)x", -2.7),
        ("bool(x)", 1),
        ("(int) - 1", 6),
        ("int(int / 2)", 3),
    ],
)
def test_casts_that_draw_refuses_are_those_of_cpp_and_a_branch_keeps_its_name(text, expected):
    assert listed(text, {"x": [-2.7], "int": [7]}) == [expected]


@pytest.mark.parametrize("name", ["any", "all", "random", "sq", "int", "double"])
def test_a_table_define_or_branch_wins_over_a_new_name(name):
    events, table = {"charge": [[1, 1]], name: [0.25]}, {"edges": [[0, 9]], "values": [0.5]}
    for keys, expected in [
        ({"tables": {name: table}, "efficiency": f"{name}(charge)"}, 4),
        ({"define": {name: "0.125"}, "efficiency": name}, 16),
        ({"efficiency": f"({name})"}, 8),
    ]:
        analysis = Analysis(quantities={"net": "charge"}, **keys)
        assert analysis.q_values(events)[1, 1].tolist() == [expected]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sum$(x)", "Did you mean 'Sum\\$'"),
        ("Length$ > 1", "Length\\$ takes 1 argument"),
        ("MaxIf$(x)", "takes 2 arguments"),
        ("Sum$(x + y)", "lengths of 'x' and 'y' disagree"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(AnalysisError, match=words):
        listed(text, {"x": jagged([[1]]), "y": jagged([[1, 2]])})


def test_a_cast_that_does_nothing_is_named_in_the_report():
    analysis = Analysis(event_cut="(int)vz == 0", quantities={"net": "q"}, order=1)
    assert listed("(int)x", {"x": [2.5, -3.0]}) == [2.5, -3]
    with pytest.warns(EffcorrWarning, match=r"Write int\(vz\)"):
        analysis.fill({"vz": [0, 0.5], "q": [[1], [1]]}).report()
    assert "leaves" not in str(analysis.fill({"vz": [0, 1.0], "q": [[1], [1]]}).report())
