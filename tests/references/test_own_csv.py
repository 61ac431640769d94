"""A CSV reference of one's own, as people and spreadsheets write it."""

import pytest

import effcorr

HEADER = "observable,centrality,energy,value,error,systematic\n"
SAME_ROW = {
    "plain": HEADER + "C4/C2,0-5%,19.6,0.8,0.03,0.04\n",
    "German": HEADER.replace(",", ";") + "C4/C2;0-5%;19,6;0,8;0,03;0,04\r\n;;;;;\r\n",
    "quoted commas": HEADER + 'C4/C2,0-5%,"19,6","0,8","0,03","0,04"\n',
    "tabs": (HEADER + "C4/C2,0-5%,19.6,0.8,0.03,0.04").replace(",", "\t"),
    "comments": "# The observable and its value, from 7.7 to 200 GeV\nTable 1\n\n"
    + HEADER
    + "C4/C2,0-5%,19.6,0.8,0.03,0.04\n# the end\n",
    "other headings": "Value,Stat.,Syst.,Class,sqrt(s_NN) [TeV],Observable,Note\n"
    "0.8,0.03,0.04,0-5,0.0196,κσ²,Fig. 4\n",
    "a note of several lines": "note,"
    + HEADER
    + '"Fig. 4,\r\n\r\n# of ""events"" unknown",C4/C2,0-5%,19.6,0.8,0.03,0.04\r\n',
    "units and percent": HEADER + "c4/c2,0-5%,19.6 GeV,0.8,±0.03,5%\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAME_ROW)
def test_every_form_gives_the_same_row(report, write, form, encoding):
    comparison = effcorr.compare(report, write("r.txt", SAME_ROW[form], encoding), at=0.2)
    (row,) = comparison.rows()
    assert (row["centrality"], row["observable"]) == ("0-5%", "C4/C2")
    assert (row["reference"], row["reference_error"]) == pytest.approx((0.8, 0.05))
    assert not comparison.unmatched_references


def test_a_quote_that_never_closes_takes_no_row_away(report, write):
    file = write("r.csv", 'observable,value,note\nC1,1,"open\nC2,2,plain\nC3,3,"closed"\n')
    assert {row["reference"] for row in effcorr.compare(report, file).rows()} == {1, 2, 3}


def test_an_unknown_column_is_named_and_can_be_given_a_meaning(report, write):
    file = write("r.csv", "observable,value,dy\nC1,1,0.5\n")
    with pytest.warns(effcorr.EffcorrWarning, match="columns of r.csv are ignored: dy"):
        effcorr.compare(report, file)
    rows = effcorr.compare(report, {"file": file, "columns": {"error": "dy"}}).rows()
    assert rows[0]["reference_error"] == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line names the columns observable and value"),
        ("observable,value\n", "it holds no rows"),
        ("observable,value\nC1,1\nC2,one\n", "line 3: 'one' is not a number"),
        ("observable,value\nC1,one\nC2,1\n", "line 2: 'one' is not a number"),
        ("observable,value\nC1,0,5\n", "Decimal commas need semicolons"),
        ("observable;value\nC1;1.234\n", "decimal mark or a thousands separator"),
        ("observable,value,error\nC1,1,-1\n", "the error cannot be -1"),
        ("observable,value\nC1,inf\n", "the value cannot be inf"),
        ("observable,value\n,1\n", "the observable is missing in r.csv, line 2"),
        ("observable,value,stat,error\nC1,1,1,1\n", "'stat' and 'error' could each be the error"),
        ('{"values": []}', "not a report of effcorr"),
        ('{"results": [{"value": 1}]}', "not as effcorr writes them"),
    ],
)
def test_a_bad_file_is_an_error_that_names_it(report, write, text, message):
    with pytest.raises(effcorr.EffcorrError, match=f"In the reference r.csv: .*{message}"):
        effcorr.compare(report, write("r.csv", text))


def test_a_missing_file_gets_a_suggestion(report, write):
    write("star.csv", SAME_ROW["plain"])
    with pytest.raises(effcorr.EffcorrError, match=r"does not exist. Did you mean 'star.csv'"):
        effcorr.compare(report, "stars.csv")
