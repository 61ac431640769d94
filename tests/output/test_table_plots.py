"""Pictures of tables that are not efficiencies."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import effcorr


def picture(table, call, **options):
    analysis = effcorr.Analysis(quantities={"n": "1"}, efficiency=call, tables={"t": table})
    return analysis.plot_table(**options)


@pytest.mark.parametrize("values", [[-0.3, 0, 0.5], [-3, -2, -1], [0, 0, 0]])
def test_a_curve_shows_negative_bins_and_zeros(values):
    (axes,) = picture({"edges": [-3, -1, 0, 2], "values": values}, "t(eta)").axes
    assert_array_equal(axes.patches[0].get_data().values, values)
    low, high = axes.get_ylim()
    assert low <= min(values) and max(values) < high


def test_a_map_leaves_out_only_markers_and_says_so():
    figure = picture({"edges": [[0, 1, 2]] * 2, "values": [[-0.5, 0], [-999, 0.25]]}, "t(a, b)")
    mesh = figure.axes[0].collections[0]
    assert mesh.get_array().tolist() == [[-0.5, None], [0, 0.25]]
    assert mesh.get_clim() == (-0.5, 0.25)
    assert figure.get_suptitle() == "t(a, b), bins of -999 left out"


def test_keys_are_points():
    table = {"keys": [[7, 1], [7, 2], [9, 1]], "values": [0.5, 0.6, 0.7]}
    (axes,) = picture(table, "t(run, sector)", ranges={"run": 7}).axes
    assert axes.get_xlabel() == "sector"
    assert_array_equal(axes.lines[0].get_data(), [[1, 2], [0.5, 0.6]])


def test_a_graphical_cut_needs_no_range():
    table = {"file": Path(__file__).parents[1] / "fixtures/maps/more.root", "object": "cut1"}
    mesh = picture(table, "t(pt, dedx)").axes[0].collections[0]
    assert np.unique(mesh.get_array()).tolist() == [0, 1]
