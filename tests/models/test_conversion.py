"""The command to-root, and what the other commands make of its input and output."""

import gzip
import pickle
import re
import shlex
from pathlib import Path

import model_files as written
import pytest
from model_files import WRITERS, branches_of, random_events, whole
from support import column

import effcorr
from effcorr.models.record import recorded_conversion

EVENTS = random_events([5] * 40)
OTHER_EVENTS = random_events([5] * 40, seed=2)
EXAMPLE = Path(__file__).parents[2] / "examples" / "transport_model.toml"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, parts):
    Path(name).write_text(whole(parts))
    return name


@pytest.mark.parametrize(
    ("name", "shown"),
    [("oscar", "OSCAR2013"), ("urqmd", "UrQMD"), ("ampt", "AMPT"), ("hepmc2", "HepMC")],
)
def test_run_and_inspect_give_a_command_that_works(cli, name, shown):
    model = save("my model", WRITERS[name](EVENTS))
    for command in (["inspect", model], ["run", EXAMPLE, model, "-o", "sums"]):
        result = cli(*command)
        assert result.exit_code == 1
        assert f"in the format {shown}." in result.output
    assert cli(*shlex.split(result.output.partition("first: effcorr ")[2])).exit_code == 0
    assert cli("inspect", "model.root", "-o", "draft.toml").exit_code == 0
    report = effcorr.Analysis.from_toml("draft.toml").run("model.root").report()
    mean = next(row["value"] for row in report.rows() if row["observable"] == "C1")
    assert mean == pytest.approx(sum(p.charge for event in EVENTS for p in event) / len(EVENTS))


def test_the_output_records_what_was_found(cli):
    resonance = written.urqmd_step([written.urqmd_row((2, 0, 0, 1), 1.9, 12, 1, 1)])
    Path("a").write_text(written.urqmd_header() + resonance + written.urqmd_header())
    Path("empty").touch()
    files = ["a", "empty", save("b", written.oscar(EVENTS))]
    with pytest.warns(effcorr.EffcorrWarning):
        result = effcorr.to_root(files, "model.root", keep_complete=True)
    assert [file.events for file in result.files] == [1, 0, 40]
    codes = ["branch-left-out"] * 2 + ["truncated-model-file"] * 2 + ["no-pdg-code"]
    assert [diagnostic.code for diagnostic in result.diagnostics] == codes
    assert recorded_conversion("model.root") == result
    assert "spectator" not in branches_of("model.root")
    listing = cli("inspect", "model.root").output
    assert all(diagnostic.message in listing for diagnostic in result.diagnostics)


def test_a_pdg_function_never_drops_a_particle_without_a_word():
    rows = [written.urqmd_row((2, 0.5, 0, 0), 1.9, ityp, 1, 1) for ityp in (1, 12)]
    Path("a").write_text(40 * (written.urqmd_header() + written.urqmd_step(rows)))
    with pytest.warns(effcorr.EffcorrWarning):
        effcorr.to_root("a", "model.root")

    def report(quantity, **keys):
        analysis = effcorr.Analysis(order=1, efficiency="1", quantities={"B": quantity}, **keys)
        return analysis.run("model.root").report()

    assert report("baryon_number").rows()[0]["value"] == 2
    with pytest.raises(effcorr.EffcorrError, match="The track has pdg = 0"):
        report("pdg_baryon(pdg)")
    with pytest.warns(effcorr.EffcorrWarning, match="pdg_charge"):
        report("baryon_number", track_cut="pdg_charge(pdg) > 0")


def test_only_an_earlier_conversion_is_replaced_and_only_on_request(cli):
    first, second = save("a", written.oscar(EVENTS)), save("b", written.oscar(OTHER_EVENTS))
    assert "40 events with 200 particles" in cli("to-root", first, "-o", "out.root").output
    assert "--overwrite" in cli("to-root", first, "-o", "out.root").output
    assert "also an input" in cli("to-root", first, "-o", first, "--overwrite").output
    assert "is kept" in cli("to-root", first, "-o", second, "--overwrite").output
    assert "named twice" in cli("to-root", first, first, "-o", "new.root").output
    assert "no such file" in cli("to-root", "missing", "-o", "new.root").output
    Path("list").write_text("./a\n./b\n")
    assert cli("to-root", "--file-list", "list", "-o", "out.root", "--overwrite").exit_code == 0
    Path("cut").write_text(Path(first).read_text()[:-9])
    assert cli("to-root", "cut", "-o", "out.root", "--overwrite").exit_code == 1
    assert len(branches_of("out.root")["pdg"]) == 80


def test_the_progress_bar_counts_files_and_events(capsys):
    files = save("a", written.ampt(EVENTS)), save("b", written.ampt(OTHER_EVENTS))
    effcorr.to_root(files, "out.root", progress=True)
    assert "2/2 files, 80 events" in capsys.readouterr().err


@pytest.mark.parametrize("name", WRITERS)
def test_files_that_begin_with_the_same_events_are_named(name):
    save("a", WRITERS[name](EVENTS))
    Path("a.gz").write_bytes(gzip.compress(Path("a").read_bytes()))
    save("b", WRITERS[name](OTHER_EVENTS))
    save("same seed", WRITERS[name](EVENTS[:30]))
    with pytest.warns(effcorr.EffcorrWarning, match="same events: a, a.gz, same seed. They"):
        result = effcorr.to_root(["a", "a.gz", "b", "same seed"], "model.root")
    assert [diagnostic.code for diagnostic in result.diagnostics] == ["repeated-model-events"]
    assert result.events == 150


def test_empty_events_at_the_start_are_no_sign_of_a_copy():
    starts = [[[]], [[]], [[], *EVENTS], [[], *OTHER_EVENTS]]
    files = [save(f"job{n}", written.oscar(events)) for n, events in enumerate(starts)]
    assert effcorr.to_root(files, "model.root").diagnostics == ()


def test_a_second_conversion_gives_the_same_subsample_errors():
    analysis = effcorr.Analysis(order=2, efficiency="1", quantities={"Q": "charge"}, subsamples=4)
    model, errors = save("a", written.oscar(EVENTS)), []
    for output in ("first.root", "second.root"):
        effcorr.to_root(model, output)
        errors.append(column(analysis.run(output).report(errors="subsample"), "error")["C2"])
    assert errors[0] == errors[1] > 0


def test_the_pickle_of_a_conversion_names_no_module_that_may_move():
    conversion = effcorr.to_root(save("model.txt", WRITERS["oscar"](EVENTS)), "model.root")
    pickled = pickle.dumps(conversion)
    assert set(re.findall(rb"effcorr\.[a-z_.]+", pickled)) == {b"effcorr.pickles"}
    assert pickle.loads(pickled) == conversion  # noqa: S301
