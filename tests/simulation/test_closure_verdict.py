"""The verdict of a closure test: its limits, where it is printed, and its figure."""

import json
import runpy
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from simulated import ANALYSIS, analysis_in, simulated
from support import column, write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

TOYS = runpy.run_path(str(Path(__file__).parents[2] / "bench" / "closure_toys.py"))


def closure_of(toy, **changes):
    keys, events = toy
    return effcorr.Analysis(**keys | changes).closure(events)


@pytest.mark.parametrize("seed", [122, 132, 215, 321, 366])
def test_large_pulls_that_a_small_sample_explains_do_not_fail(seed):
    """With these seeds a correct analysis has pulls beyond the limit, from sparse or rare bins."""
    closure = closure_of(TOYS["correct"](seed, 30_000))
    assert closure.holds and "that the small sample explains" in closure.summary
    assert " !" not in str(closure)


def test_a_failed_verdict_counts_the_pulls_that_it_excuses():
    keys, events = TOYS["correct"](122, 30_000)
    wrong = {"wrong": {"track_cut": "u < 0.8 * chance"}}
    closure = closure_of((keys, events), variations=wrong)
    assert closure.nominal_holds and not closure.holds
    assert "more that the small sample explains" in closure.summary


def test_a_claim_of_no_losses_fails_if_tracks_change_their_charge():
    true = np.ones((2000, 1))
    flipped = np.where(np.random.default_rng(1).random(true.shape) < 0.05, -1, 1)
    events = {"q": flipped.tolist(), "mc_q": true.tolist()}
    keys = {"order": 2, "quantities": {"net": "q"}, "generated": {"define": {"q": "mc_q"}}}
    closure = closure_of((keys, events))
    assert not closure.holds and not closure.causes and "show no cause" in closure.advice[0]


def test_variations_do_not_change_the_nominal_verdict():
    keys, events = TOYS["correct"](1, 10_000, protons=2, classes=False, variations=40)
    counting = {"order": 1, "quantities": {"p": "q > 0"}, "joint": []}
    (row, *_) = closure_of((keys, events), **counting, variations={}).rows()
    # An efficiency that gives the nominal mean a pull of about 4.
    factor = row["value"] / (row["generated"] + 4 * row["residual_error"])
    wrong = counting | {"efficiency": f"chance * ({factor} if chance == 0.6 else 1)"}
    many, alone = (closure_of((keys, events), **wrong, **more) for more in ({}, {"variations": {}}))
    assert many.nominal_limit == alone.nominal_limit == alone.limit < 4 < many.limit
    assert not (many.holds or many.nominal_holds or alone.holds)
    assert "The nominal analysis by itself fails" in many.summary


def test_the_summary_starts_with_the_verdict_and_does_not_grow():
    texts = []
    for variations in (8, 30):
        toy = TOYS["correct"](1, 4000, protons=2, order=2, classes=False, variations=variations)
        closure = closure_of(toy, efficiency="0.6", joint=[], quantities={"p": "q > 0"})
        texts.append(closure.to_text(summary=True))
        assert closure.nominal_holds and texts[-1].startswith("Closure FAILS")
        assert f"tight {variations} " in texts[-1], "the worst variation is listed"
        assert closure.to_text(for_terminal=True) == texts[-1]
    assert len(texts[1].splitlines()) <= len(texts[0].splitlines()) + 1 < 40


@pytest.fixture
def command(tmp_path, cli):
    classes = '[centrality]\nby = "refmult"\nclasses = { a = [0, 1], b = [1, 3] }\n'
    file = write_tree(tmp_path / "mc.root", simulated(1))
    analysis_in(tmp_path, ANALYSIS + classes).measure(file)
    return lambda *flags: cli("closure", tmp_path / "analysis.toml", file, *flags)


def test_a_pipe_keeps_the_verdict_last_and_stderr_gets_it_too(command):
    piped, short = command(), command("--summary")
    assert piped.stdout.startswith("net, centrality a")
    assert piped.stdout.splitlines()[-1].startswith("Closure holds")
    assert "Closure holds" in piped.stderr and "efficiency_moments = [" in piped.stderr
    assert short.stdout.startswith("Closure holds") and "Closure" not in short.stderr


def test_rows_can_be_chosen_in_each_format(command, tmp_path):
    flags = "--observable", "C4/C2", "--centrality", "b"
    document = json.loads(command("--format", "json", "--nominal-only", *flags).stdout)
    (row,) = document["results"]
    assert (row["variation"], row["centrality"], row["observable"]) == ("nominal", "b", "C4/C2")
    command("-o", tmp_path / "closure.tex", *flags)
    (line,) = (
        x for x in (tmp_path / "closure.tex").read_text().splitlines() if x.startswith("b &")
    )
    assert "$C_{4}$/$C_{2}$" in line and f"{row['pull']:+z.1f}" in line


def texts_in(figure):
    from matplotlib.text import Text

    return " ".join(text.get_text() for text in figure.findobj(Text))


def red_pulls(figure):
    """The heights of the red points and of the dashed lines, in the panels of pulls."""
    from effcorr.output.plots.figures import RED

    lines = (line for axes in figure.axes for line in axes.lines if line.get_color() == RED)
    return [y for line in lines if line.get_linestyle() != ":" for y in line.get_ydata()]


def test_a_figure_that_says_fails_shows_a_pull_that_fails():
    pytest.importorskip("mplhep")
    toy = TOYS["correct"](1, 6000, protons=2, order=1)
    wrong = {"quantities": {"a": {"efficiency": "0.4"}}, "track_cut": "u < 0.59"}
    closure = closure_of(toy, variations={"wrong": wrong}, joint=[])
    (worst, *_) = json.loads(closure.to_text("json"))["closure"]["failures"]
    assert (worst["variation"], worst["quantity"], worst["centrality"]) == ("wrong", "a", None)
    figure = closure.plot()
    assert "FAILS" in texts_in(figure) and worst["pull"] in red_pulls(figure)
    for elsewhere in (closure.plot(variation="nominal"), closure.plot(quantity="p")):
        assert "fails only elsewhere" in texts_in(elsewhere) and not red_pulls(elsewhere)


def test_a_variation_gets_the_error_of_its_own_map(tmp_path):
    def events(seed, count):
        rng = np.random.default_rng(seed)
        lengths = rng.poisson(4, count)
        return {name: ak.unflatten(rng.random(lengths.sum()), lengths) for name in ("luck", "x")}

    analysis = effcorr.Analysis(
        order=1,
        track_cut="luck < kept",
        define={"kept": 0.9},
        efficiency="map(x)",
        quantities={"n": "x >= 0"},
        tables={"map": {"file": tmp_path / "maps.root", "measure": {"x": [0, 1]}}},
        generated={"track_cut": ""},
        variations={"tight": {"define": {"kept": 0.4}}},
    )
    analysis.measure(events(1, 500))
    closure = analysis.closure(events(2, 50_000))
    for variation, kept in (("nominal", 0.9), ("tight", 0.4)):
        binomial_error = 4 * np.sqrt((1 - kept) / (kept * 4 * 500))
        error = column(closure, "residual_error", variation=variation)["C1"]
        assert error == pytest.approx(binomial_error, rel=0.15)


def test_a_ratio_whose_denominator_is_zero_but_for_rounding_has_no_pull():
    rng = np.random.default_rng(1)
    lengths = 2 * rng.poisson(2, 4000)
    charges = rng.permutation(np.resize([1, -1], lengths.sum()))  # their mean is exactly 0
    events = {
        "q": ak.unflatten(charges, lengths),
        "found": ak.unflatten(rng.random(len(charges)) < 0.9, lengths),
        "ref": rng.integers(0, 7, len(lengths)),
    }
    closure = effcorr.Analysis(
        order=2,
        track_cut="found",
        efficiency="0.9",
        quantities={"net": "q"},
        centrality={"by": "ref"},
        generated={"track_cut": ""},
    ).closure(events)
    assert 0 < abs(column(closure, "generated")["C1"]) < 1e-15
    assert closure.holds and column(closure, "pull")["C2/C1"] is None
