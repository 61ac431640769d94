"""The results of the guide to embedding, and the manual's TOF recipe, against the toy's truth."""

import csv

import pytest
from manual import DOCS, blocks_of

from effcorr import Analysis, load

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


@pytest.fixture(scope="module")
def folder(followed):
    """A copy of the example, in which all commands of the guide have run."""
    return followed("guide-star-embedding.md").folder


def truth_in(folder):
    with (folder / "truth.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    return {(row["centrality"], row["observable"]): float(row["value"]) for row in rows}


def pulls(folder, sums, variation="nominal", **options):
    """How many errors each cumulant is from the truth. The map's statistical error counts too."""
    rows = load(folder / sums).report(systematics=True, **options).rows()
    found = {}
    for key, true_value in truth_in(folder).items():
        alike = {r["variation"]: r for r in rows if (r["centrality"], r["observable"]) == key}
        shifts = [row["difference"] for name, row in alike.items() if "statistics" in name]
        variance = alike[variation]["error"] ** 2 + sum(x**2 for x in shifts) / len(shifts)
        found[key] = (alike[variation]["value"] - true_value) / variance**0.5
    return found


@pytest.mark.parametrize("variation", ["nominal", "tight_dca"])
def test_the_final_cumulants_agree_with_the_truth(folder, variation):
    found = pulls(folder, "final.effcorr", variation)
    assert len(found) == 8 and max(map(abs, found.values())) < 3, found


def test_secondaries_leave_c1_right_and_c2_wrong(folder):
    found = pulls(folder, "first.effcorr")
    for centrality in ("0-5%", "5-10%"):
        assert abs(found[centrality, "C1"]) < 3 and found[centrality, "C2"] > 4, found


def test_the_tof_recipe_holds_when_pions_pass_the_cut_on_dedx(folder, tmp_path):
    analyses = [
        block.text for block in blocks_of(DOCS / "simulation.md") if block.language == "toml"
    ]
    (recipe,) = (text for text in analyses if "has_tof" in text)
    names = {name: f"rc_{name}" for name in ("pt", "y", "charge", "dca", "nsigma")}
    true_values = {"pt": "mc_pt", "y": "mc_y", "charge": "sign(mc_pdg)"}
    acceptance = "0.4 <= pt < 2 and abs(mc_pdg) == 2212 and mc_primary"

    def measured(text):
        (tmp_path / "recipe.toml").write_text(text)
        analysis = Analysis.from_toml(
            tmp_path / "recipe.toml",
            order=1,
            quantities={"net": "charge * (abs(y) < 0.5)"},
            define={"has_tof": "tof", "mass_cut_efficiency": "1"},
            simulation={"define": names | {"true_pdg": "rc_pdg"}},
            generated={"track_cut": acceptance, "define": true_values},
        )
        return analysis, analysis.measure(folder / "full_simulation.root")

    _, with_pions = measured(recipe.replace(" and abs(true_pdg) == 2212", ""))
    assert "other species" in with_pions.warnings[0]
    analysis, maps = measured(recipe)
    assert not maps.warnings
    analysis.measure(folder / "data.root", tables="tof")
    truth = truth_in(folder)
    mean = (truth["0-5%", "C1"] + truth["5-10%", "C1"]) / 2
    assert analysis.run(folder / "data.root").report().rows()[0]["value"] == pytest.approx(
        mean, rel=0.02
    )


def test_the_pileup_correction_restores_the_top_class(folder):
    assert pulls(folder, "pileup.effcorr")["0-5%", "C1"] > 3
    found = pulls(folder, "pileup.effcorr", pileup=0.02, estimator="plain")
    assert max(map(abs, found.values())) < 3, found
