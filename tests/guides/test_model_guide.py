"""The example of "A model calculation", against what its toy must give."""

import contextlib
import math

import pytest

import effcorr

ENERGIES = ("7.7", "19.6", "200")
# The chance that a baryon is a proton with 0.4 < pT < 0.8, for the toy's Rayleigh spectrum
PROTON_IN_PT = 0.5 * (math.exp(-0.5 * (0.4 / 0.55) ** 2) - math.exp(-0.5 * (0.8 / 0.55) ** 2))


@pytest.fixture(scope="module")
def folder(followed):
    return followed("guide-model.md").folder


@pytest.mark.parametrize(("kind", "rapidity_width"), [("data", 0.9), ("model", 0.6 * 0.9)])
def test_both_analyses_find_the_accepted_share_of_twenty_baryons(folder, kind, rapidity_width):
    accepted = PROTON_IN_PT * math.erf(0.5 / rapidity_width / math.sqrt(2))
    report = effcorr.load(folder / f"{kind}-7.7GeV.effcorr").report()
    truth = {"C1": 20 * accepted, "C2": 20.2 * accepted * (1 - accepted)}
    for row in report.rows(centrality="0-5%", observable=list(truth)):
        assert row["value"] == pytest.approx(truth[row["observable"]], abs=4 * row["error"])
        if kind == "data":
            assert row["value"] == pytest.approx(row["canonical"], abs=4 * row["error"])


@pytest.mark.filterwarnings("ignore:In the reference model")  # the small toy has sparse bins
def test_the_figure_has_all_its_parts_and_calls_the_toy_a_toy(folder):
    with contextlib.chdir(folder):
        reports = [effcorr.load(f"data-{energy}GeV.effcorr").report() for energy in ENERGIES]
        figure = effcorr.plot_energies(reports)
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend[:3] == ["toy data", "toy model", "STAR (2014)"]
    assert "canonical baseline" in legend
    (star,) = (line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white")
    assert len(star.get_xdata()) == 7
    assert tuple(star.get_xydata()[4]) == (39, 0.917286)
