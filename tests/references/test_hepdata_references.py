"""HEPData's downloads as references. The numbers are invented, and the layouts are HEPData's."""

import math
import shutil

import pytest

import effcorr

TABLE = r"""
independent_variables:
- header: {name: Centrality, units: PCT}
  values: [{low: 0, high: 5}, {low: 5, high: 10}, {low: 10, high: 20}]
dependent_variables:
- header: {name: $\kappa\sigma^2$}
  qualifiers: [{name: SQRT(S)/NUCLEON, units: GEV, value: 19.6}]
  values:
  - value: -100
    errors:
    - {symerror: 3e-2, label: stat}
    - {asymerror: {plus: 0.04, minus: -0.5}, label: 'sys,tracking'}
  - value: 100
    errors:
    - {symerror: 3%, label: stat}
    - {asymerror: {plus: '', minus: -4}, label: 'sys,tracking'}
  - {value: '-'}
- header: {name: Model}
  qualifiers: [{name: SQRT(S)/NUCLEON, units: GEV, value: 19.6}]
  values: [{value: 1, errors: [{symerror: 0.1}]}, {value: 2}, {value: 3}]
"""
ABOUT = "name: Table 3\ndescription: Invented.\nkeywords: [{name: cmenergies, values: [19.6]}]\n"
CSV = r"""#: table_doi: 10.17182/hepdata.0.v1/t3
#: name: Table 3
#: description: Invented numbers,
and a second line, with 1, 2 commas.
#: data_file: data3.yaml
#: keyword cmenergies: 19.6
#: SQRT(S)/NUCLEON [GEV],,,19.6
Centrality [PCT],Centrality [PCT] LOW,Centrality [PCT] HIGH,$\kappa\sigma^2$,stat +,stat -,"sys,tracking +","sys,tracking -"
2.5,0,5,-100,3e-2,-3e-2,0.04,-0.5
7.5,5,10,100,3%,-3%,,-4
15.0,10,20,-,0,0,0,0

#: SQRT(S)/NUCLEON [GEV],,,19.6
Centrality [PCT],Centrality [PCT] LOW,Centrality [PCT] HIGH,Model,error +,error -
2.5,0,5,1,0.1,-0.1
7.5,5,10,2,0,0
15.0,10,20,3,0,0

"""  # noqa: E501


def values(report, reference):
    rows = effcorr.compare(report, reference, at=0.2).rows()
    return [(r["centrality"], r["observable"], r["reference"], r["reference_error"]) for r in rows]


@pytest.fixture
def downloads(write):
    write("yaml/data3.yaml", TABLE)
    write("yaml/submission.yaml", f"comment: A record.\n---\n{ABOUT}data_file: data3.yaml\n")
    write("csv/Table3.csv", CSV)
    write("single.yaml", f"comment: A record.\n---\n{ABOUT}{TABLE}")
    shutil.make_archive("yaml", "gztar", base_dir="yaml")
    shutil.make_archive("csv", "zip", base_dir="csv")


@pytest.mark.parametrize(
    "file",
    [
        *("yaml/data3.yaml", "yaml/submission.yaml", "single.yaml", "yaml.tar.gz"),
        *("csv/Table3.csv", "csv.zip"),
    ],
)
def test_every_kind_of_download_gives_the_same(report, downloads, file):
    # Our results lie above the first value and below the second.
    assert values(report, file) == [
        ("0-5%", "C4/C2", -100, pytest.approx(0.05)),
        ("5-10%", "C4/C2", 100, pytest.approx(5)),
    ]
    assert "observable Model (3 rows)" in effcorr.compare(report, file).warnings[0]
    for column in ("Model", 2):
        chosen = values(report, {"file": file, "columns": {"C2": column}})
        assert chosen == [("0-5%", "C2", 1, 0.1), ("5-10%", "C2", 2, 0)]


def test_a_table_is_chosen_where_several_have_the_same_rows(report, write):
    other = ABOUT.replace("Table 3", "Table 4") + TABLE.replace("value: -100", "value: 5")
    file = write("two.yaml", f"{ABOUT}{TABLE}---\n{other}")
    with pytest.raises(effcorr.EffcorrError, match=r"in Table 3, column 1 .* and in Table 4"):
        values(report, file)
    assert values(report, {"file": file, "table": 4})[0][2] == 5


@pytest.mark.parametrize(
    ("labels", "total"),
    [
        ({"stat": 3, "sys": 4, "total": 5}, 5),
        ({"stat": 3, "sys a": 2, "sys b": 2, "sys,total": 4}, 5),
        ({"stat": 1, "sys a": 2, "sys b": 2}, 3),
    ],
)
def test_a_total_is_not_added_to_its_parts(report, write, labels, total):
    errors = [{"symerror": size, "label": label} for label, size in labels.items()]
    column = {"header": {"name": "C1"}, "values": [{"value": 1, "errors": errors}]}
    file = write("t.yaml", f"independent_variables: []\ndependent_variables: [{column}]")
    reference = {"file": file, "centrality": "0-5%", "energy": 19.6}
    assert values(report, reference)[0][3] == pytest.approx(total)


def test_the_user_names_an_axis_and_gives_what_the_file_lacks(report, write):
    file = write("t.yaml", TABLE.replace("Centrality", "Bin").replace("SQRT(S)/NUCLEON", "E"))
    keys = {"file": file, "columns": {"centrality": "Bin"}}
    assert len(values(report, keys | {"energy": 19.6})) == 2
    with pytest.raises(effcorr.EffcorrError, match="energy 200 GeV"):
        values(report, keys | {"energy": 200})


def test_effcorr_s_own_submission_is_read_back(data, report_of, write):
    report = report_of(data, systematics=True, energy=19.6)
    report.save("ours.yaml")
    rows = effcorr.compare(report, "ours.yaml").rows()
    assert len(rows) == len(report.rows(variations="nominal"))
    for row in rows:
        error = math.hypot(row["error"], row["systematic"])
        assert abs(row["minus_reference"]) < 0.06 * error  # the submission is rounded
        assert row["reference_error"] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TABLE, {"columns": {"C2": "Modle"}}, r'no column "Modle" for C2. There are: 1 \('),
        (CSV, {"table": "Table 9"}, "no table 'Table 9'"),
        (TABLE.replace(", {value: 3}]", "]"), {}, "it has 2 values, but an axis has another"),
        (TABLE.replace("3e-2", "big"), {}, "column 1 .* 'big' is not a number"),
        (TABLE + "  - [", {}, "not valid YAML at line"),
        ("dependent_variables: [{values: []}]", {}, "the key 'header' is missing"),
        (CSV.replace("7.5,5,10,2,0,0", "7.5,5"), {}, "line 16 has 2 cells"),
        (f"{ABOUT}data_file: gone.yaml", {}, "gone.yaml does not exist"),
    ],
)
def test_a_bad_table_or_choice_is_an_error(report, write, text, keys, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        values(report, {"file": write("t", text), **keys})


def one_point(write, errors="[]", axis="Centrality", energy="SQRT(S)"):
    text = f"""
independent_variables: [{{header: {{name: '{axis}'}}, values: [{{value: '0-5%'}}]}}]
dependent_variables:
- header: {{name: C2}}
  qualifiers: [{{name: '{energy}', value: 19.6}}]
  values: [{{value: 1, errors: {errors}}}]
"""
    return write("point.yaml", text)


@pytest.mark.parametrize(
    ("label", "size"),
    [
        *((label, 0.5) for label in ("total (stat+sys)", "stat. + syst.", r"stat $\oplus$ sys")),
        *((label, 0.5) for label in ("tot. error", "combined", "Total uncertainty")),
        *((label, 0.4) for label in ("Total systematic uncertainty", "total sys error")),
    ],
)
def test_a_total_error_is_not_added_to_its_parts(report, write, label, size):
    sizes = {"stat": 0.3, "sys,statistical": 0.24, "sys,total charge": 0.32, label: size}
    errors = ", ".join(f"{{symerror: {x}, label: '{name}'}}" for name, x in sizes.items())
    assert values(report, one_point(write, f"[{errors}]"))[0][3] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "energy", [r"$\sqrt{\textit{s}_{NN}}$", "CM energy", "Centre-of-mass energy"]
)
def test_other_headings_of_the_class_and_the_energy(report, write, energy):
    comparison = effcorr.compare(
        report, one_point(write, axis="% centrality", energy=energy), at=0.2
    )
    assert len(comparison.rows()) == 1 and "The partners are from point." in str(comparison)


@pytest.mark.parametrize(
    ("headings", "label"), [({"axis": "Event class"}, "centrality"), ({"energy": "E"}, "energy")]
)
def test_a_label_that_is_not_found_gets_a_warning(report, write, headings, label):
    file, message = one_point(write, **headings), f"no {label} was found for the rows of point"
    with pytest.warns(effcorr.EffcorrWarning, match=message):
        effcorr.compare(report, file)
    with pytest.warns(effcorr.EffcorrWarning, match=message):
        report.plot(observables="C2", references={"paper": file})
    effcorr.compare(report, {"file": file, "columns": {label: next(iter(headings.values()))}})


def test_a_folder_and_the_old_text_format_are_named(report, write, downloads):
    with pytest.raises(effcorr.EffcorrError, match=r"is a folder.*submission\.yaml"):
        effcorr.compare(report, "yaml")
    with pytest.raises(effcorr.EffcorrError, match="old text format"):
        effcorr.compare(report, write("old.txt", "*author: A\n*dataset:\n*data: x : y\n"))
