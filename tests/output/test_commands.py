import json
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--estimator unbiased --errors subsample",
            {"estimator": "unbiased", "errors": "subsample"},
        ),
        ("--class a -inf 2 --class b 2 inf", {"classes": {"a": (-1e999, 2), "b": (2, 1e999)}}),
        ("--no-cbwc --weight multiplicity", {"cbwc": False, "weight": "multiplicity"}),
        ("--fine-bins --systematics", {"fine_bins": True, "systematics": True}),
        ("--average-ratios --barlow", {"average_ratios": True, "barlow": True}),
        ("--percentiles 0,40,100", {"percentiles": [0, 40, 100]}),
        ("--combine spread --by-source", {"combine": "spread", "by_source": True}),
        ("--formula net a C2-C1", {"observables": {"net": {"a": "C2-C1"}}}),
        ("--axis N 3,2,1", {"axis": {"label": "N", "values": [3, 2, 1]}}),
        ("--min-events 100", {"min_events": 100}),
    ],
)
@pytest.mark.filterwarnings("ignore:Mixed cumulants have no unbiased")
def test_flags_are_the_options_of_a_report(cli, saved, sums, flags, options):
    result = cli("report", saved, "--format", "json", *flags.split())
    assert json.loads(result.stdout)["results"] == sums.report(**options).rows()


def test_the_table_is_the_default_and_a_file_holds_the_same(cli, saved, sums, tmp_path):
    result = cli("report", saved, env={"COLUMNS": "20"})
    assert result.stdout == f"{sums.report()}\n"
    assert "Warning: Delta-theorem" in result.stderr
    assert cli("report", saved, "-o", tmp_path / "r.txt").stdout == ""
    assert (tmp_path / "r.txt").read_text(encoding="utf-8") == result.stdout
    text = cli("report", saved, "--covariance", "--variation", "tight").stdout
    assert "tight: covariance" in text and "variation nominal" not in text


def test_classes_from_a_file(cli, saved, tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('[centrality]\nby = "refmult"\nclasses = { low = [0, 2] }')
    result = cli("report", saved, "--classes-from", path, "--format", "json")
    assert json.loads(result.stdout)["classes"] == {"low": [0, 2]}
    for text, message in [
        ('[centrality]\nby = "other"\nclasses = { low = [0, 2] }', "binned by refmult"),
        ("centrality = 3", "has no classes"),
        ("[centrality.classes]\nlow = [0, 1.5]", "splits the fine bin"),
    ]:
        path.write_text(text)
        assert message in cli("report", saved, "--classes-from", path).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("report --format root", "cannot be printed"),
        ("report -o r.dat", "does not tell the format"),
        ("report -o absent/r.csv", "Cannot write"),
        ("report -o .", "is a folder"),
        ("report --variation tihgt", "Did you mean 'tight'"),
        ("report --class a 0 1 --class a 1 2", "same name"),
        ("report --class a 0 1 --classes-from a.toml", "not both"),
        ("report --percentiles 0,five", "not a list of numbers"),
        ("report --energy 1 --energy 2", "once for each file of sums"),
        ("plot -o p.png --label nett x", "Did you mean 'net'"),
        ("plot -o p.png --centrality 0-5", "shows every class"),
        ("plot -o p.png --quantity net --quantity net,plus", "no observable in common"),
        ("plot -o p.doc", "must end in"),
        ("plot -o p.png --observable C9", "no observable 'C9'"),
        ("plot -o p.png --quantity nett", "Did you mean 'net'"),
    ],
)
def test_mistakes(cli, saved, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments.split(), saved)
    assert result.exit_code != 0 and message in result.stderr
    assert result.stdout == "" and not list(tmp_path.iterdir())


def test_a_table_needs_no_heavy_package(saved):
    code = (
        "import sys, effcorr.cli; assert 'numpy' not in sys.modules\n"
        "str(effcorr.load(sys.argv[1]).report())\n"
        "print(*{'uproot', 'matplotlib', 'pandas', 'hist'} & sys.modules.keys())"
    )
    run = subprocess.run([sys.executable, "-c", code, saved], capture_output=True, check=True)
    assert run.stdout.split() == []
