"""Tables with exact keys, against a dict."""

import copy

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.schema.tables import TableSpec
from effcorr.tables.loading import load_table

ROWS = "19002,1.5\n19001,0.75\n19010,2\n"
PLAIN = "run,gain\n" + ROWS


@pytest.fixture
def load_csv(tmp_path):
    def load_text(text, name="gain", **keys):
        (tmp_path / "gain.csv").write_text(text)
        return load_table(name, TableSpec(file="gain.csv", **keys), tmp_path)

    return load_text


@pytest.mark.parametrize("seed", range(12))
def test_random_keys(load, seed):
    rng = np.random.default_rng(seed)
    pool = [np.arange(-3.0, 9), rng.integers(0, 2**52, 3000), rng.normal(size=9)][seed % 3]
    columns, default = 1 + seed // 4, [None, 7.5][seed % 2]
    rows = {tuple(keys): rng.random() for keys in rng.choice(pool[1:], (400, columns)).tolist()}
    table = copy.deepcopy(load(keys=list(rows), values=list(rows.values()), default=default))
    known = np.array(list(rows), dtype=float)
    points = [known, np.nextafter(known, np.inf), known - 1, rng.choice(pool, (400, columns))]
    points = np.concatenate([*points, np.full((1, columns), np.inf)])
    expected = [rows.get(tuple(point), default or nan) for point in points.tolist()]
    assert_array_equal(evaluate_table(table, *points.T), expected)
    assert np.isnan(evaluate_table(table, *known[0, 1:], [nan]))


def test_only_keys_stop_a_run(load, load_csv):
    table = load_csv(PLAIN)
    assert (table.stops_at_miss, table.axes) == (True, [None])
    assert not load(edges=[0, 1], values=[1]).stops_at_miss


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (PLAIN, {}),
        (PLAIN, {"name": "other"}),
        (PLAIN.upper().replace(",", "\t"), {}),
        (PLAIN.replace(",", "  "), {}),
        (PLAIN.replace(",", ";").replace(".", ","), {}),
        ("Gains, by run\nmade on 3 May 2024\n\n" + PLAIN + "# the end\n", {}),
        ("# " + PLAIN, {}),
        ("number,factor\n# old, unchecked\n-,a.u.\n" + ROWS, {}),
        ("factor,number\n1.5,19002\n0.75,19001\n2,19010\n", {}),
        ("run,gain,gain_err\n" + ROWS.replace("\n", ",0.1\n"), {}),
        ("run,gain,note\n" + ROWS.replace("\n", ",fine\n"), {}),
        ("run,tpc,note\n" + ROWS.replace("\n", ",fine\n"), {"axes": ["Run"], "object": "tpc"}),
        ("run,a,b\n19002,3,2\n19001,3,4\n19010,2,1\n", {"object": "a", "total": "b"}),
    ],
)
def test_spellings(load, load_csv, text, keys):
    assert (
        load_csv(text, **keys).digest
        == load(keys=[19001, 19002, 19010], values=[0.75, 1.5, 2]).digest
    )


def test_the_digest_follows_keys_values_and_default(load_csv):
    texts = [PLAIN, PLAIN.replace("19010", "19011"), PLAIN.replace("0.75", "0.76")]
    tables = [*map(load_csv, texts), load_csv(PLAIN, default=1), load_csv(PLAIN, default=0)]
    assert len({table.digest for table in tables}) == len(tables)


def test_axes_give_the_order_of_the_keys(load_csv):
    text = "sector,gain,run\n1,0.5,7\n2,0.25,7\n"
    assert_array_equal(
        evaluate_table(load_csv(text, axes=["run", "sector"]), 7, [1, 2]), [0.5, 0.25]
    )
    assert "(sector, run)" in load_csv(text).check_call(["run", "sector"])[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "19001,0.75\n", r"line 5 repeats the key of line 3 \(run 19001\)"),
        (PLAIN + "19003,bad\n", "line 5: 'bad' is not a number"),
        (PLAIN + "total,sum\n19003,1\n", "line 5: 'total' is not a number"),
        ("run,gain\nfirst,1\n" + ROWS, "line 2: 'first' is not a number"),
        (PLAIN + "19003,nan\n", "line 5: the value is empty or NaN"),
        (PLAIN + ",1\n", "line 5: the key run is empty or NaN"),
        (PLAIN + "1e17,1\n", "line 5: the key 1e.17 is too large"),
        ("run,gain\n19003,1,5\n" + ROWS, "line 2 has 3 cells"),
        (ROWS, "no line names the columns"),
        (ROWS + "a,b\n1,2\n", "no line names the columns"),
        ("run,gain,offset\n1,2,0.5\n", "which of 'run', 'offset' are keys"),
        ("run,tpc,tof\n1,0.2,0.5\n", "'object' must name the column"),
    ],
)
def test_faults_of_a_file(load_csv, text, message):
    with pytest.raises(AnalysisError, match=f"^Table 'gain': In .*gain.csv, {message}"):
        load_csv(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keys": [0, -0.0]}, "entry 2 repeats the key of entry 1"),
        ({"keys": [1, "b"]}, "entry 2 of 'keys': 'b' is not a number"),
        ({"keys": [[1, 2], [3]]}, "entry 1 of 'keys'"),
        ({"keys": [1]}, "'keys' has 1 entries, but 'values' has 2"),
        ({"keys": []}, "'keys' must be a list"),
        ({"values": [1, nan]}, "entry 2: the value is empty or NaN"),
        ({"outside": "clamp"}, "need bins"),
    ],
)
def test_faults_inline(load, keys, message):
    with pytest.raises(AnalysisError, match=message):
        load(**{"keys": [1, 2], "values": [0.5, 0.6], **keys})
