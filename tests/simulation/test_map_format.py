"""A file of maps in format 2 keeps loading, merging and fitting its analysis."""

import runpy
import shutil
from pathlib import Path

import pytest
from support import column

import effcorr
from effcorr.simulation.measuring.map_file import FORMAT_VERSION

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "measured_maps"
WRITER = runpy.run_path(str(FIXTURES / "write_format.py"))


def test_the_current_format_has_a_fixture():
    assert (FIXTURES / f"format-{FORMAT_VERSION}.root").exists()


def test_format_2(tmp_path):
    file = shutil.copy(FIXTURES / "format-2.root", tmp_path)
    maps = effcorr.Maps.load(file)
    # Counted by hand from the writer's events, with the weight 2 below 0.65.
    assert maps.arrays().numerator.tolist() == [148, 61]
    assert maps.arrays(variation="pure").numerator.tolist() == [90, 60]
    assert maps.arrays().denominator.tolist() == [150, 60]
    assert [row["contamination"] for row in maps.rows()] == pytest.approx([59 / 209] * 2)
    assert [each.code for each in maps.diagnostics] == ["table-out-of-range", "map-contaminated"]

    analysis = WRITER["analysis"](file)
    report = analysis.fill({"pt": [[0.5], [1.5]]}).report()
    assert column(report, variation="nominal")["C1"] == pytest.approx((150 / 148 + 1) / 2)
    merged = maps + analysis.measure(WRITER["EVENTS"])
    assert merged.arrays().numerator.tolist() == [296, 122]
    assert merged.rows()[0]["contamination"] == pytest.approx(59 / 209)
