import numpy as np
import pytest
from numpy.testing import assert_array_equal

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table

HEADER = "pt_low,pt_high,eta_low,eta_high,efficiency\n"
ROWS = "0.5,2,-1,1,0.85\n0.2,0.5,0,1,0.7\n0.2,0.5,-1,0,0.6\n"
PLAIN = HEADER + ROWS


@pytest.fixture
def load_csv(load, tmp_path):
    def load_text(text, encoding="utf-8", **keys):
        (tmp_path / "map.csv").write_bytes(text.encode(encoding))
        return load(file=tmp_path / "map.csv", **keys)

    return load_text


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.upper(),
        HEADER + "GeV/c,GeV/c,-,-,\n" + ROWS,
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.replace("\n", ",,\n,,,,\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("0.85", "85%").replace("-", "−"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Efficacité 2024, run 7\n\n" + PLAIN,
        "# Columns: low, high and value\n# " + PLAIN + "# the end\n",
        "pT min [GeV/c],pT max [GeV/c],EtaLo,EtaHi,TPC\n" + ROWS,
        "low pt,high pt,low eta,high eta,value\n" + ROWS,
        HEADER.replace("\n", ",err_low,err_high,group\n") + ROWS.replace("\n", ",0.1,0.1,a\n"),
        PLAIN.replace("0.7\n", "0.7\n" + HEADER),
    ],
)
def test_spellings(load, load_csv, text):
    expected = load(edges=[[0.2, 0.5, 2], [-1, 0, 1]], values=[[0.6, 0.7], [0.85, 0.85]])
    assert load_csv(text).digest == expected.digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(load_csv, encoding):
    assert load_csv("Efficacité\n" + PLAIN, encoding).digest == load_csv(PLAIN).digest


def test_columns_by_name_and_empty_cells(load_csv):
    text = "low,high,Passed,All\n0,1,3,4\n1,2,,5\n2,inf,0,0\n"
    table = load_csv(text, object="passed", total="all")
    assert_array_equal(evaluate_table(table, [0, 1, 9]), [0.75, np.nan, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS, "no line names the columns"),
        (HEADER, "no rows follow"),
        (HEADER + "0,1,0,1,\n", "'efficiency' holds no values"),
        (PLAIN + "#N/A,3,-1,1,0.7\n", "line 5: '#N/A' is not a number"),
        (PLAIN + "0.2,0.5,0,1,0.7\n", "line 5 repeats the bin of line 3"),
        (PLAIN + "1,3,-1,1,0.7\n", r"line 5 \(pt from 1.0 to 3.0.*overlaps line 2"),
        (PLAIN + "3,4,-1,1,0.7\n", "gap near line .: no row covers pt from 2.0 to 3.0"),
        (PLAIN + "3,2,-1,1,0.7\n", r"line 5: pt_low \(3.0\) must be a number below"),
        (PLAIN + "2,3,-1,1,#DIV/0!\n", "line 5: '#DIV/0!' is not a number"),
        (PLAIN + "2,3,-1,1,0,7\n", "line 5 has 6 cells, but the header has 5"),
        (PLAIN + "2,3,-1,1\n", "line 5 has 4 cells, but the header has 5"),
        (PLAIN.replace("eta_high", "eta_end"), "line 1: .*one low and one high edge"),
        ("low;high;eff\n0;1.000;0,5\n", "line 2 has '1.000' and line 2 has '0,5'"),
        ("low\thigh\teff\n0\t1,000\t1\n", "line 2: '1,000' may have a decimal mark or"),
        ("low,high,tpc,tof\n0,1,1,1\n", "one of 'tpc', 'tof'"),
    ],
)
def test_faults(load_csv, text, message):
    with pytest.raises(AnalysisError, match=f"^Table 't': In .*map.csv, .*{message}"):
        load_csv(text)


REORDERED = "eta_low,eta_high,efficiency,pt_high,pt_low\n"
REORDERED += "-1,1,0.85,2,0.5\n0,1,0.7,0.5,0.2\n-1,0,0.6,0.5,0.2\n"


def test_named_axes_make_the_order_of_columns_irrelevant(load_csv):
    assert load_csv(REORDERED, axes=["pT", "eta"]).digest == load_csv(PLAIN).digest


@pytest.mark.parametrize(
    ("axes", "message"),
    [(["pt"], "each of 'pt', 'eta' once"), (["pt", "pt"], "once"), (["pt", "etta"], "mean 'eta'")],
)
def test_faulty_axes(load_csv, axes, message):
    with pytest.raises(AnalysisError, match=message):
        load_csv(PLAIN, axes=axes)


@pytest.mark.parametrize(
    "texts", [("pt", "eta"), ("track_pt", "abs(Track.mEta)"), ("min(pt, 2)", "y")]
)
def test_arguments_named_like_other_columns_give_a_warning(load_csv, texts):
    (diagnostic,) = load_csv(REORDERED).check_call(texts)
    assert diagnostic.message.startswith("Table 't': its axes are (eta, pt)")
    assert not load_csv(PLAIN).check_call(texts)


@pytest.mark.parametrize("texts", [("a", "b"), ("pt", "pt"), ("p / cosh(eta)", "y"), ("beta", "y")])
def test_other_names_give_no_warning(load_csv, texts):
    assert not load_csv(PLAIN).check_call(texts)
