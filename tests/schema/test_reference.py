"""Every key is described once, and an error knows the key, file and line that it is about."""

import pickle
import re
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from effcorr import Analysis, AnalysisError
from effcorr.schema import reference
from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.keys import ManualPage, detail_of
from effcorr.schema.measuring import MeasureSpec
from effcorr.schema.report import ReportOptions
from effcorr.schema.tables import TableSpec

DOCS = Path(__file__).parents[2] / "docs"


def models_within(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from models_within(field.annotation)
    for argument in typing.get_args(annotation):
        yield from models_within(argument)


MODELS = list(dict.fromkeys(models_within(AnalysisSpec | ReportOptions | TableSpec | MeasureSpec)))


@pytest.mark.parametrize("model", MODELS)
def test_the_help_of_analysis_describes_every_key(model):
    text = " ".join(Analysis.__doc__.split())
    for name, field in model.model_fields.items():
        assert field.description, f"declare {name} with key(...)"
        assert f"{name}: {field.description}" in text, f"list {model.__name__} in reference.py"


@pytest.mark.parametrize("model", MODELS)
def test_links_lead_to_headings_of_the_manual(model):
    for field in model.model_fields.values():
        if page := detail_of(field, ManualPage):
            name, _, anchor = page.link.partition("#")
            headings = re.findall(r"(?m)^#+ (.*)", (DOCS / name).read_text(encoding="utf-8"))
            anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert not anchor or anchor in anchors, page.link


def test_the_examples_of_the_top_level_make_an_analysis():
    fields = reference.analysis_sections()[0].fields
    examples = {name: field.examples[0] for name, field in fields.items() if field.examples}
    del examples["extends"]
    examples["quantities"] = examples["quantities"] | {"minus": "charge < 0"}
    examples |= {"define": {"y_max": 0.5}, "track_cut": "abs(y) < y_max"}
    assert AnalysisSpec.model_validate(examples).subsamples == 30


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ('variations = ["loose"]', "variations"),
        ('errors = "subsample"', "errors"),
        ("pileup = 0.01", "pileup"),
        ("pileup = 2", "pileup"),
        ("vary_pileup = [0.1]", "vary_pileup"),
        ("volume = { other = [1, 1] }", "volume"),
        ("barlow = true", "barlow"),
        ("systematics = true", "systematics"),
        ('combine = "largest"', "combine"),
        ("percentiles = [0, 5]", "percentiles"),
        ('axis = { label = "N", values = [1, 2] }', "axis.values"),
        ('labels.nothing = "x"', "labels.nothing"),
        ('observables.net.mine = "C9"', "observables.net.mine"),
        ("estimatr = 1", "estimatr"),
    ],
)
@pytest.mark.parametrize("at_fault", ["base.toml", "top.toml"])
def test_a_fault_under_report_names_the_file_and_line_of_its_key(tmp_path, fault, key, at_fault):
    first_lines = {"base.toml": 'quantities.net = "q"', "top.toml": 'extends = "base.toml"'}
    for name, first in first_lines.items():
        last = fault if name == at_fault else ""
        (tmp_path / name).write_text(f"{first}\n[report]\nmin_events = 2\n{last}")
    with pytest.raises(AnalysisError, match=f"{at_fault}, line 4: In report") as caught:
        Analysis.from_toml(tmp_path / "top.toml")
    assert caught.value.key == f"report.{key}"


def test_an_inline_table_that_overrides_a_key_is_blamed(tmp_path):
    (tmp_path / "base.toml").write_text('quantities.net = "q"\n[report]\nenergy = 7')
    (tmp_path / "top.toml").write_text('extends = "base.toml"\nreport = { energy = -1 }')
    with pytest.raises(AnalysisError, match=r"top\.toml, line 2: In report\.energy"):
        Analysis.from_toml(tmp_path / "top.toml")


def test_each_of_several_faults_has_its_key_and_line(tmp_path):
    (tmp_path / "a.toml").write_text('order = 0\nquantities."In x: y" = []')
    with pytest.raises(AnalysisError) as caught:
        Analysis.from_toml(tmp_path / "a.toml")
    error = pickle.loads(pickle.dumps(caught.value))  # noqa: S301
    assert [fault.key for fault in error.faults] == ["order", "quantities.In x: y"]
    assert re.findall(r"a\.toml, line (\d)", str(error)) == ["1", "2"]
