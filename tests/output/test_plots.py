import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from support import column, toy_events

import effcorr


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def with_table(table, efficiency, **keys):
    return effcorr.Analysis(
        quantities={"net": "charge"}, efficiency=efficiency, tables={"eff": table}, **keys
    )


def test_what_is_drawn_is_what_is_reported(report):
    (axes,) = report.plot(observables=["C3"]).axes
    labels = {"variation": "nominal", "quantity": "net"}

    def reported(key):
        return np.array(
            [column(report, key, centrality=c, **labels)["C3"] for c in ("0-5", "5-10%")]
        )

    corrected, uncorrected = axes.containers
    for points, value, error in [
        (corrected, reported("value"), reported("error")),
        (uncorrected, reported("uncorrected"), reported("uncorrected_error")),
    ]:
        bars = np.array(points.lines[2][0].get_segments()[:2])[:, :, 1]
        np.testing.assert_array_equal(points.lines[0].get_ydata()[:2], value)
        np.testing.assert_allclose(bars.T, [value - error, value + error])
    value, systematic = reported("value"), reported("systematic")
    (boxes,) = (c for c in axes.collections if isinstance(c, PolyCollection))
    heights = [box.get_extents().intervaly for box in boxes.get_paths()]
    np.testing.assert_allclose(np.transpose(heights), [value - systematic, value + systematic])
    np.testing.assert_array_equal(axes.lines[-1].get_ydata()[:2], reported("baseline"))
    assert [label.get_text() for label in axes.get_xticklabels()] == list(report.classes)


def test_each_variation_and_quantity_that_is_named_is_drawn(cli, saved, report, tmp_path):
    figure = report.plot(quantity=["net", "plus"], variation=["tight", "nominal"], observables="C2")
    assert legend(figure)[:3] == ["net, variation tight", "net, nominal", "plus, variation tight"]
    expected = [
        column(report, quantity=quantity, variation=variation, centrality="0-5")["C2"]
        for quantity in ("net", "plus")
        for variation in ("tight", "nominal")
    ]
    assert [points.lines[0].get_ydata()[0] for points in figure.axes[0].containers] == expected
    twice = ["--variation", "tight", "--variation", "nominal", "-o", tmp_path / "p.svg"]
    assert cli("plot", saved, "--observable", "C2", *twice).exit_code == 0
    drawn = (tmp_path / "p.svg").read_text()
    assert "<!-- variation tight -->" in drawn and "<!-- nominal -->" in drawn
    assert "only once" in cli("plot-table", "a.toml", *twice).stderr


def test_the_baseline_is_named_for_the_quantity(report):
    assert legend(report.plot(observables="C2"))[-1] == "Skellam baseline"
    assert legend(report.plot(quantity="plus", observables="C2"))[-1] == "Poisson baseline"
    joint = report.plot(quantity="net,plus", variation="tight")
    assert legend(joint) == ["corrected", "uncorrected", "Poisson baseline"]
    assert joint.axes[0].get_ylabel() == "$C_{1,1}$" and len(joint.axes) == 3


def test_fine_bins_and_no_centrality(sums):
    (axes,) = sums.report(fine_bins=True).plot(observables=["C1"]).axes
    assert axes.get_xlabel() == "refmult"
    assert list(axes.lines[0].get_xdata()) == [0.5, 1.5, 2.5, 3.5, 4.5]
    figure = effcorr.cumulants(toy_events(1)["charge"], 0.7, order=2).plot()
    assert len(figure.axes) == 4 and figure._repr_png_().startswith(b"\x89PNG")


def test_labels_are_not_mathtext_and_settings_stay(labelled, tmp_path):
    label = r"$\nosuch{$ 5%"
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        before = matplotlib.rcParams.copy()
        figure = labelled(label).plot(tmp_path / "p.pdf", observables=["C1"], variation=label)
        assert figure._repr_png_()
        assert matplotlib.rcParams.copy() == before
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_a_map_shows_each_slice_the_right_way_round():
    values = np.linspace(0.1, 0.9, 12).reshape(2, 3, 2)
    values[0, 1, 0] = -999
    edges = [[0, 1, np.inf], [0, 1, 2, 4], [-2, 0, 2]]
    analysis = with_table({"edges": edges, "values": values.tolist()}, "eff(pt, abs(eta), charge)")
    minus, plus, _ = analysis.plot_table().axes
    assert (plus.get_xlabel(), plus.get_ylabel()) == ("pt", "abs(eta)")
    assert (minus.get_title(), plus.get_title()) == ("charge = -1", "charge = 1")
    np.testing.assert_array_equal(plus.collections[0].get_array(), values[..., 1].T)
    assert np.argwhere(minus.collections[0].get_array().mask).tolist() == [[1, 0]]
    (curve,) = analysis.plot_table(ranges={"pt": 5, "charge": 1}).axes
    np.testing.assert_array_equal(curve.patches[0].get_data().values, values[1, :, 1])


def test_many_slices_are_thinned_and_a_variation_has_its_own_table():
    shape = (2, 2, 9, 7)
    table = {"edges": [list(range(n + 1)) for n in shape], "values": np.full(shape, 0.5).tolist()}
    variations = {"up": {"tables": {"eff": {"values": np.full(shape, 0.6).tolist()}}}}
    figure = with_table(table, "eff(a, b, c, d)", variations=variations).plot_table(variation="up")
    assert figure.get_suptitle() == "eff(a, b, c, d), variation up, 12 of 63 slices"
    assert (figure.axes[0].collections[0].get_array() == 0.6).all()


def test_a_function_needs_a_range():
    analysis = with_table(lambda pt: pt / 4, "eff(pt)")
    x, y = analysis.plot_table(ranges={"pt": (1, 2)}).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, x / 4)
    for ranges, message in [
        ({}, "--range pt LOW HIGH"),
        ({"eta": 1}, "It has: pt"),
        ({"pt": (2, 1)}, "low first"),
        ({"pt": 1}, "left to vary"),
    ]:
        with pytest.raises(effcorr.EffcorrError, match=message):
            analysis.plot_table(ranges=ranges)
