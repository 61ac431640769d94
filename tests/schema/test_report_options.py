"""The options of a report are declared once. The signatures and the flags must follow that."""

import inspect
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

import effcorr
from effcorr.cli import effcorr as command_line
from effcorr.cli.option_flags import CommandWithOptions
from effcorr.schema.flags import Flag
from effcorr.schema.keys import detail_of
from effcorr.schema.report import ReportOptions, options_by_topic, options_of

OPTIONS = ReportOptions.model_fields

# The flags of release 0.2.0, and what each gave to Python.
RELEASED = [
    (["--estimator", "unbiased"], {"estimator": "unbiased"}),
    (["--errors", "subsample"], {"errors": "subsample"}),
    (["--class", "a", "0", "5", "--class", "b", "5", "9"], {"classes": {"a": (0, 5), "b": (5, 9)}}),
    (["--percentiles", "0,5 10"], {"percentiles": [0, 5, 10]}),
    (["--percentiles", ""], {"percentiles": []}),
    (["--fine-bins", "--no-cbwc"], {"fine_bins": True, "cbwc": False}),
    (["--average-ratios", "--min-events", "0"], {"average_ratios": True, "min_events": 0}),
    (["--weight", ""], {"weight": ""}),
    (["--pileup", "0", "--energy", "7", "--energy", "9"], {"pileup": (0,), "energy": (7, 9)}),
    (["--vary-pileup", "0.1,0.2"], {"vary_pileup": [0.1, 0.2]}),
    (["--volume", "a", "3,2"], {"volume": {"a": [3, 2]}}),
    (["--no-volume", "--no-axis", "--no-formulas"], {"volume": {}, "axis": {}, "observables": {}}),
    (["--no-systematics", "--barlow"], {"systematics": False, "barlow": True}),
    (["--combine", "spread", "--by-source"], {"combine": "spread", "by_source": True}),
    (["--formula", "net", "x", "C2"], {"observables": {"net": {"x": "C2"}}}),
    (["--axis", "N", "3,2"], {"axis": {"label": "N", "values": [3, 2]}}),
    (["--variation", "a", "--variation", "b"], {"variations": ("a", "b")}),
    (["--variation", "a", "--all-variations"], {"variations": []}),
    (["--covariance", "--no-multiplicities"], {"covariance": True, "multiplicities": False}),
    (["--label", "C2", "variance"], {"labels": {"C2": "variance"}}),
    ([], {}),
]


def parsed(words):
    @click.command(cls=CommandWithOptions, keys=list(OPTIONS))
    def command(options):
        return options.values | {key: given for key, (_, given) in options.per_file.items()}

    return command(words, standalone_mode=False)


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize(("words", "options"), RELEASED)
def test_a_released_flag_gives_what_it_gave(words, options):
    assert parsed(words) == options


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--axis", "N", "1", "--no-axis"], "Give --axis or --no-axis, not both"),
        (["--percentiles", "a"], "is not a list of numbers"),
        (["--min-events", "-1"], "not in the range"),
        (["--combine", "most"], "is not one of"),
    ],
)
def test_a_bad_flag_is_a_usage_error(words, message):
    with pytest.raises(click.UsageError, match=message):
        parsed(words)


def test_sums_report_takes_exactly_its_options():
    assert set(keywords(effcorr.Sums.report)) == {*options_of("report"), "options_from"}


@pytest.mark.parametrize(
    ("method", "function"),
    [
        ("report", effcorr.Sums.report),
        ("to_text", effcorr.Report.to_text),
        ("to_text", effcorr.Report.save),
        ("plot", effcorr.Report.plot),
        ("plot", effcorr.plot_energies),
    ],
)
def test_each_option_is_a_typed_argument_that_defaults_to_the_section(method, function):
    for name in options_of(method):
        parameter = keywords(function)[name]
        assert parameter.default is None, name
        assert parameter.annotation is not parameter.empty, name


def test_the_docstring_describes_each_argument():
    text = " ".join(effcorr.Sums.report.__doc__.split())
    for name, field in options_of("report").items():
        assert f"{name}: {field.description}" in text


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_has_sentences_a_topic_and_examples_that_work(name):
    field = OPTIONS[name]
    assert field.description[0].isupper() and field.description.endswith(".")
    assert sum(name in fields for fields in options_by_topic().values()) == 1
    for example in field.examples or ():
        assert getattr(ReportOptions.model_validate({name: example}), name) != field.default


@pytest.mark.parametrize(
    ("command", "methods"),
    [("report", ["report", "to_text"]), ("plot", ["report", "plot"]), ("closure", ["report"])],
)
def test_the_help_has_every_flag_once_and_under_its_topic(command, methods):
    text = CliRunner().invoke(command_line, [command, "--help"]).output
    for method in methods:
        for name, field in options_of(method).items():
            flag = detail_of(field, Flag)
            assert flag or method != "report", f"{name} needs a flag"
            if flag:
                assert text.count(f"\n  {flag.name_for(name)} ") == 1
    assert text.index("Corrections:") < text.index("--pileup") < text.index("--barlow")


def test_the_list_of_commands_does_not_import_the_schema():
    script = (
        "import sys\nfrom effcorr.cli import effcorr\n"
        "effcorr(['--help'], standalone_mode=False)\nprint('pydantic' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("False\n")
