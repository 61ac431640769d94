import math
import re

import numpy as np
import pytest

from effcorr import Analysis
from effcorr.errors import AnalysisError, EffcorrWarning

KEYS = {
    "quantities": {"net": "charge"},
    "track_cut": "inside",
    "define": {"y_max": 0.5, "inside": "abs(y) < y_max", "spare": 1},
}
SCAN = {"y_max": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scans": {"ymax": [1]}}, "no define 'ymax' to scan. Did you mean 'y_max'"),
        ({"scans": {"spare": [1]}}, "no expression uses 'spare'"),
        ({"scans": {"y_max": []}}, "at least one value"),
        ({"scans": {"y_max": 0.1}}, "in brackets"),
        ({"scans": {"y_max": [math.nan]}}, "finite numbers, not nan"),
        ({"scans": {"y_max": [10**400]}}, "finite numbers"),
        ({"scans": {"y_max": [True]}}, "True is not a number"),
        ({"scans": {"y_max": [0.3, 0.1 + 0.2]}}, "0.3 is repeated"),
        ({"scans": {"y_max": [0, -0.0]}}, "0 is repeated"),
        ({"scans": {"y_max": range(2000)}}, "2,001 selections; the limit is 2,000"),
        ({"scans": SCAN, "track_cut": "y_max >"}, "In track_cut: expected a value"),
        ({"scans": SCAN, "variations": {"v": {"define": {"y_max": 1}}}}, "v.define.y_max: this"),
        ({"scans": SCAN, "variations": {"nominal at y_max = 0.1": {}}}, "name of a variation"),
        ({"averaged": "sign", "track_weight": "w"}, "averaged: it cannot be combined with track_w"),
        ({"averaged": "sign", "event_weight": "w"}, "averaged: it cannot be combined with event_w"),
        (
            {"averaged": "sign", "quantities": {"p": {"charge": "q", "efficiency": "e"}}},
            "averaged: it cannot be combined with quantities.p.efficiency",
        ),
        (
            {"power_sums": True, "variations": {"v": {"event_weight": "w"}}},
            "power_sums: it cannot be combined with event_weight (in the variation 'v')",
        ),
    ],
)
def test_refusals_need_no_data(keys, words):
    with pytest.raises(AnalysisError, match=re.escape(words)):
        Analysis(**KEYS | keys)


def test_a_scan_may_serve_a_variation_alone():
    variations = {"v": {"track_cut": "y > spare"}}
    analysis = Analysis(**KEYS, scans={"spare": np.array([-1, 2])}, variations=variations)
    assert list(analysis.engine.spec.points)[-2:] == ["nominal at spare = 2", "v at spare = 2"]


def test_a_quantity_may_be_called_efficiency():
    analysis = Analysis(quantities={"efficiency": "q"}, efficiency="e", averaged="overall")
    assert analysis.engine.branches == {"q", "e"}


@pytest.mark.parametrize("key", ["event_weight", "extends"])
def test_a_later_key_under_a_section_is_pointed_out_unless_it_is_used(key):
    with pytest.warns(EffcorrWarning, match=rf"{key} stands under \[define\]"):
        Analysis(quantities={"net": "q"}, define={key: "w"})
    Analysis(quantities={"net": "q"}, define={key: "w"}, variations={"v": {"event_cut": key}})


@pytest.mark.parametrize(
    "section",
    [
        '[centrality]\nby = "n"',
        "[variations.tight]",
        "[report]",
        "[tables.tpc]\nedges = [[0, 1]]\nvalues = [0.5]",
    ],
)
@pytest.mark.parametrize(("key", "is_top_level"), [("subsamples", True), ("colour", False)])
def test_a_top_level_key_below_a_section_gets_advice(tmp_path, section, key, is_top_level):
    path = tmp_path / "analysis.toml"
    path.write_text(f'efficiency = "1"\nquantities.net = "q"\n{section}\n{key} = 30\n')
    with pytest.raises(AnalysisError, match=key) as raised:
        Analysis.from_toml(path)
    assert ("move it above the first [section]" in str(raised.value)) == is_top_level
