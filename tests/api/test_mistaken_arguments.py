"""Arguments that a user may well give by mistake get a clear error, or do what was meant."""

import awkward as ak
import pytest
from support import write_tree

import effcorr

CHARGES = [[1, -1], [1], [1, 1, -1], []] * 10

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


@pytest.fixture(scope="module")
def report():
    return effcorr.cumulants(CHARGES, efficiency=0.8, order=4, distributions=True)


@pytest.mark.parametrize(
    "function",
    [effcorr.plot_energies, effcorr.tabulate_energies, lambda given: effcorr.compare(given, "x")],
)
def test_sums_in_place_of_a_report(report, function):
    for given in (report.sums, [report.sums], "sums.effcorr"):
        with pytest.raises(effcorr.EffcorrError, match=r"Give a Report, such as sums\.report"):
            function(given)


def test_several_names_where_one_is_wanted(report):
    with pytest.raises(effcorr.EffcorrError, match="Name one centrality class"):
        report.distribution(centrality=report.classes)


def test_one_code_needs_no_list_to_be_acknowledged(report):
    code = report.diagnostics[0].code
    assert not report.diagnostics[0].acknowledged
    assert report.sums.report(acknowledge=code).diagnostics[0].acknowledged
    under_report = effcorr.cumulants(CHARGES, 0.8, 4, report={"acknowledge": code})
    assert under_report.diagnostics[0].acknowledged


def test_the_sums_of_a_closure_test_in_place_of_those_of_a_run(tmp_path):
    analysis = effcorr.Analysis(
        order=2,
        quantities={"net": "q"},
        efficiency="1",
        power_sums=True,
        generated={"define": {"q": "mc_q"}},
    )
    charges = ak.Array(CHARGES)
    write_tree(tmp_path / "simulation.root", {"q": charges, "mc_q": charges})
    analysis.closure(tmp_path / "simulation.root", output=tmp_path / "test.effcorr")
    sums = effcorr.load(tmp_path / "test.effcorr")
    for method in (sums.report, sums.power_sums):
        with pytest.raises(effcorr.SumsError, match="sums of a closure test"):
            method()
