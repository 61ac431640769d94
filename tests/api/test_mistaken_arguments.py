"""Arguments that a user may well give by mistake get a clear error, or do what was meant."""

import pytest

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
