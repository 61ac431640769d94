"""What a figure draws of a reference, read back from its artists."""

import math

import numpy as np
import pytest
from click.testing import CliRunner

import effcorr
from effcorr.cli import effcorr as command_line

PUBLISHED = (
    "observable,centrality,energy,at,value,error\n"
    "C2,0-5%,7.7,0.5,3,0.1\nC2,0-5%,39,0.5,4,0.2\nC2,0-5%,7.7,0.3,5,0.3\n"
)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def open_points(axes):
    lines = [line for line in axes.lines if line.get_markerfacecolor() == "white"]
    return [tuple(point) for line in lines for point in line.get_xydata().tolist()]


def test_points_are_drawn_at_energies_that_have_no_result(data, report_of, write):
    reports = [report_of(data, energy=energy) for energy in (200, 7.7)]
    references = {"old": write("r.csv", PUBLISHED)}
    figure = effcorr.plot_energies(
        reports, observables="C2", references=references, significances=True
    )
    main, lower = figure.axes
    assert open_points(main) == [(7.7, 3), (39, 4)]
    row = reports[1].rows(observable="C2", centrality="0-5%")[0]
    expected = (row["value"] - 3) / math.hypot(row["error"], 0.1)
    assert np.allclose(open_points(lower), [(7.7, expected), (200, np.nan)], equal_nan=True)
    assert "old" in legend(figure)


def test_points_along_a_scan_are_those_of_the_report_s_energy(data, report_of, write):
    report = report_of(data, energy=7.7)
    figure = report.plot(scan="y_max", observables="C2", references={"a": write("r", PUBLISHED)})
    assert open_points(figure.axes[0]) == [(0.3, 5), (0.5, 3)]


def test_a_model_is_a_band_of_one_error_on_each_side(report, model):
    figure = report.plot(scan="y_max", observables="C2", references={"model": model})
    rows = model.report().rows(variations="nominal", observable="C2", centrality="0-5%")
    corners = figure.axes[0].collections[-1].get_paths()[0].vertices
    for row in rows:
        heights = corners[corners[:, 0] == (row["at"] or 0.5), 1]
        expected = row["value"] - row["error"], row["value"] + row["error"]
        assert (heights.min(), heights.max()) == pytest.approx(expected)


def test_a_class_without_a_place_is_named_and_nothing_to_draw_is_an_error(data, write):
    references = {"old": write("r.csv", "observable,centrality,value\nC2,5-10,1\nC2,70-80,2\n")}
    with pytest.warns(effcorr.EffcorrWarning, match=r"class 70-80 \(1 row\)"):
        figure = data.report().plot(observables="C2", references=references, shift=False)
    assert open_points(figure.axes[0]) == [(1, 1)]
    with pytest.raises(effcorr.EffcorrError, match=r"old has no value for .* this figure"):
        data.report().plot(observables="C3", references=references)


def test_the_report_section_gives_references_unless_the_call_does(data, write):
    write("r.csv", "observable,value\nC2,1\n")
    report = data.report(options_from=write("a.toml", '[report.references]\nold = "r.csv"\n'))
    assert "old" in legend(report.plot(observables="C2"))
    assert "old" not in legend(report.plot(observables="C2", references={}))
    missing = data.report(options_from=write("b.toml", '[report.references]\nold = "gone.csv"\n'))
    with pytest.raises(effcorr.EffcorrError, match=r"gone.csv does not exist.*--no-references"):
        missing.plot()


def test_the_flags_reach_the_reference_that_they_name(data, write):
    data.save("d.effcorr")
    write("r.csv", "observable,y\nvariance,1\n")
    words = (
        "plot d.effcorr -o f.png --observable C2 --reference old r.csv --reference-style old band"
    )
    keys = " --reference-column old value y --reference-rename old variance C2"
    assert CliRunner().invoke(command_line, words + keys).exit_code == 0
    wrong = CliRunner().invoke(command_line, words + " --reference-table olt 1")
    assert "There is no --reference called 'olt'. Did you mean 'old'?" in wrong.stderr


def test_a_point_without_its_value_of_the_scan_gets_a_warning(report, write):
    references = {"old": write("r.csv", "observable,centrality,value,error\nC2,0-5%,3,0.1\n")}
    with pytest.warns(effcorr.EffcorrWarning, match="gives no value of y_max"):
        report.plot(scan="y_max", observables="C2", references=references)
