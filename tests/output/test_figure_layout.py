"""What makes a figure fit for a journal: its size, its panels, and where things stand."""

import re
import zlib

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread
from support import toy_events

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

PARTICIPANTS = [300, 150, 80]
KEYS = {
    "order": 4,
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "efficiency": "0.7",
    "centrality": {"by": "refmult", "classes": {"a": (4, 5), "b": (2, 4), "c": (0, 2)}},
    "variations": {"up": {"efficiency": "0.72"}},
}
AXIS = {"axis": {"label": "N", "values": PARTICIPANTS}, "systematics": True}


def report_with(seed=1, **section):
    return effcorr.Analysis(**KEYS, report=AXIS | section).fill(toy_events(seed)).report()


@pytest.fixture(scope="module")
def report():
    return report_with()


def drawn(figure):
    figure.draw_without_rendering()
    return figure


def dashed(axes):
    return [line for line in axes.lines if line.is_dashed()]


@pytest.mark.parametrize(("width", "centimetres"), [("single", 8.6), ("double", 17.8), (12, 12)])
def test_the_file_has_the_width_asked_for_and_nothing_is_cut(report, width, centimetres, tmp_path):
    report.plot(tmp_path / "f.png", observables=["C2", "C4/C2"], width=width)
    image = imread(tmp_path / "f.png")[..., :3]
    assert image.shape[1] / 300 * 2.54 == pytest.approx(centimetres, abs=0.01)
    for border in (image[0], image[-1], image[:, 0], image[:, -1]):
        assert (border == 1).all()


def test_panels_touch_and_the_lowest_of_each_column_has_the_axis(report):
    panels = drawn(report.plot(observables=["C1", "C2", "C3"], rows=2, share_y=True)).axes
    first, second, third = (axes.get_position() for axes in panels)
    assert (first.y0, first.x1) == pytest.approx((third.y1, second.x0))
    assert [axes.get_xlabel() for axes in panels] == ["", "N", "N"]
    assert [axes.texts[0].get_text() for axes in panels] == [
        "(a) $C_{1}$",
        "(b) $C_{2}$",
        "(c) $C_{3}$",
    ]
    assert panels[0].get_ylim() == panels[1].get_ylim() != panels[2].get_ylim()
    assert len({axes.get_xlim() for axes in panels}) == 1


@pytest.mark.parametrize(
    ("seed", "look"),
    [
        (1, {"observables": "C4/C2"}),
        (2, {"observables": ["C2", "C3"], "width": "single", "quantity": ["net", "plus"]}),
        (3, {"observables": ["C2", "C4"], "share_y": True}),
        (4, {"observables": "C2", "log_y": "C2"}),
    ],
)
def test_the_texts_stand_inside_a_panel_and_cover_nothing(seed, look):
    """The proof is in the pixels: without the texts, their places are blank."""
    figure = drawn(report_with(seed).plot(**look, labels={"title": "Toy Au+Au"}))
    title = next(text for text in figure.texts if text.get_text().startswith("Toy"))
    texts = [title, figure.legends[0], *(text for axes in figure.axes for text in axes.texts)]
    boxes = [text.get_window_extent().frozen() for text in texts]
    for text in texts:
        text.set_visible(False)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]
    for box in boxes:
        assert box.count_overlaps(boxes) == 1
        assert any(axes.bbox.count_contains(box.corners()) == 4 for axes in figure.axes)
        assert (pixels[int(box.y0) : int(box.y1), int(box.x0) : int(box.x1)] == 255).all()


def test_a_legend_outside_stands_below_the_panels(report):
    figure = drawn(report.plot(observables="C2", legend="outside"))
    assert figure.legends[0].get_window_extent().y1 < figure.axes[0].get_tightbbox().y0
    assert figure.texts[0].get_window_extent().y0 > figure.axes[0].bbox.y1
    assert not report.plot(observables="C2", legend="none").legends


def test_points_stand_at_their_true_place_unless_shifted(report):
    def places(**look):
        figure = report.plot(observables="C2", quantity=["net", "plus"], uncorrected=True, **look)
        return [points.lines[0].get_xdata().tolist() for points in figure.axes[0].containers]

    assert places() == [PARTICIPANTS] * 4
    net, _, plus, _ = np.array(places(shift=True))
    assert (net < plus).all() and (net + plus) / 2 == pytest.approx(PARTICIPANTS)


def test_baselines_are_drawn_once_in_the_colours_of_the_legend(report):
    def colours(observables):
        figure = report.plot(observables=observables, quantity=["net", "plus"])
        in_legend = {to_hex(line.get_color()) for line in figure.legends[0].findobj(is_baseline)}
        return [[to_hex(x.get_color()) for x in dashed(axes)] for axes in figure.axes], in_legend

    def is_baseline(artist):
        return hasattr(artist, "is_dashed") and artist.is_dashed()

    assert colours(["C1", "C4/C2"]) == ([[], ["#000000"]], {"#000000"})
    (separate,), in_legend = colours("C2")
    assert len(set(separate)) == 2 and set(separate) == in_legend


def test_the_analysis_file_reproduces_a_figure_and_arguments_win():
    section = {"panels": ["C3", "C2"], "width": "single", "columns": 2, "letters": False}
    report = report_with(**section, y_range={"C2": [0, 40]}, uncorrected=False)
    figure = report.plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["$C_{3}$", "$C_{2}$"]
    assert figure.get_figwidth() * 2.54 == pytest.approx(8.6)
    assert figure.axes[1].get_ylim() == (0, 40) and not figure.axes[0].texts
    assert len(figure.axes[0].containers) == 1
    upper, lower = report.plot(rows=2, letters=True).axes
    assert upper.get_position().y0 == pytest.approx(lower.get_position().y1) and upper.texts


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--width", "triple"], '"single", "double" or 3 to 100 cm'),
        (["--rows", 1, "--columns", 2], "do not fit rows = 1 and columns = 2"),
        (["--columns", 8, "--width", "single"], "no room for 1 by 8 panels"),
        (["--y-range", "C2", 2, 1], "lower end first"),
        (["--y-range", "C22", 1, 2], "Did you mean"),
        (["--observable", "C1", "--log-y", "C1"], "some values are not positive"),
    ],
)
def test_a_setting_that_cannot_be_drawn_is_refused(cli, saved, flags, message, tmp_path):
    assert message in cli("plot", saved, "-o", tmp_path / "f.png", *flags).stderr
    assert not (tmp_path / "f.png").exists()


def test_a_misspelt_panel_is_found_before_the_run():
    with pytest.raises(effcorr.AnalysisError, match=r"Did you mean .C4/C2"):
        effcorr.Analysis(**KEYS, report={"panels": ["C4/C22"]})


def test_a_map_takes_labels_and_a_range_that_shows_its_values():
    values = [[0, 0.78, 0.80], [0.79, 0.81, 0.82]]
    analysis = effcorr.Analysis(
        quantities={"net": "charge"},
        efficiency="eff(pt, abs(eta))",
        tables={"eff": {"edges": [[0, 1, 2], [0, 1, 2, 3]], "values": values}},
        report={"labels": {"pt": "$p_T$", "abs(eta)": r"$|\eta|$", "title": "of cumulants"}},
    )
    figure = analysis.plot_table(labels={"eff": "efficiency"})
    axes, bar = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$p_T$", r"$|\eta|$")
    assert (bar.get_ylabel(), figure.get_suptitle()) == ("efficiency", "eff(pt, abs(eta))")
    assert axes.collections[0].get_clim() == (0.78, 0.82)
    assert axes.collections[0].colorbar.extend == "min"  # for the bin of 0
    assert analysis.plot_table(value_range=(0, 1)).axes[0].collections[0].get_clim() == (0, 1)
    low, high = analysis.plot_table(ranges={"pt": 1.5}).axes[0].get_ylim()
    assert 0.78 < low < 0.79 and 0.82 < high < 0.83
    with pytest.raises(effcorr.EffcorrError, match="Did you mean 'eff'"):
        analysis.plot_table(labels={"ef": "x"})


def test_a_pdf_embeds_only_truetype_fonts(report, tmp_path):
    """Matplotlib would declare an OpenType font as TrueType, which readers of PDF complain of."""
    labels = {"title": r"$\sqrt{s} \kappa \mathcal{B} \mathbf{x}$"}
    report.plot(tmp_path / "f.pdf", observables="C2", labels=labels)
    content = (tmp_path / "f.pdf").read_bytes()
    fonts = re.findall(rb"/Length1 \d+.*?stream\n(.*?)endstream", content, re.DOTALL)
    assert {zlib.decompress(font)[:4] for font in fonts} == {b"\0\1\0\0"}
    assert b"/Type3" not in content
