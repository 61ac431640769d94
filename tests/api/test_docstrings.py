"""The public names are those that we chose, and each is explained. Pytest runs the examples."""

import dataclasses
import doctest
import functools
import inspect
import re
from pathlib import Path

import pytest

import effcorr

# The methods and properties of each public class. A name that is released must stay for good.
MEMBERS = {
    "Analysis": "closure fill from_toml measure measured_tables nominal_only plot_table q_values "
    "run skim",
    "Closure": "load plot rows save to_text verdict_text",
    "Comparison": "rows save to_text",
    "Conversion": "events",
    "Diagnostic": "to_dict",
    "Maps": "arrays diagnostics load plot rows save warnings",
    "Report": "covariance distribution multiplicities plot plot_distribution plot_multiplicities "
    "rows save to_hist to_pandas to_text",
    "Sums": "files finished power_sums report save skipped_files",
    "Toy": "analysis chunks true_cumulants",
}
# Other layers use these, so they have no underscore. The reference leaves them out.
INTERNAL = {
    "Analysis.engine",
    "AnalysisError.faults",
    "AnalysisError.of_all",
    "Conversion.to_json",
    "Diagnostic.parts",
    "Sums.totals",
}
MADE_BY_USERS = ["Analysis", "Toy"]  # all other classes are results or errors

PUBLIC = {name: getattr(effcorr, name) for name in effcorr.__all__}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
PUBLIC |= {
    f"{name}.{member}": getattr(CLASSES[name], member)
    for name, members in MEMBERS.items()
    for member in members.split()
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isroutine(thing) and callable(thing)]


def described_in(thing):
    """The names in a docstring's lines of "name: meaning" or "name, name: meaning"."""
    entries = re.findall(r"(?m)^(\w+(?:, \w+)*): \S", inspect.getdoc(thing))
    return {name for entry in entries for name in entry.split(", ")}


def attributes_of(cls):
    if dataclasses.is_dataclass(cls):
        return {field.name for field in dataclasses.fields(cls)}
    return set(re.findall(r"self\.([a-z]\w*)(?=(?:, [\w.]+)* = )", inspect.getsource(cls)))


def without_internals(class_name, names):
    return {n for n in names if not n.startswith("_") and f"{class_name}.{n}" not in INTERNAL}


@pytest.mark.parametrize("name", CLASSES)
def test_no_member_becomes_public_by_accident(name):
    kinds = (property, functools.cached_property, classmethod, staticmethod)
    found = {
        member
        for member, thing in vars(CLASSES[name]).items()
        if inspect.isfunction(thing) or isinstance(thing, kinds)
    }
    assert without_internals(name, found) == set(MEMBERS.get(name, "").split())


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_starts_with_its_purpose_on_one_line(name):
    purpose = inspect.cleandoc(PUBLIC[name].__doc__).partition("\n\n")[0]
    assert purpose[0].isupper() and purpose.endswith(".") and "\n" not in purpose


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_each_attribute(name):
    assert without_internals(name, attributes_of(CLASSES[name])) <= described_in(CLASSES[name])


@pytest.mark.parametrize("name", [*FUNCTIONS, *MADE_BY_USERS])
def test_each_parameter_and_the_result_are_described(name):
    signature = inspect.signature(PUBLIC[name])
    assert set(signature.parameters) - {"self"} <= described_in(PUBLIC[name])
    if signature.return_annotation is not None:
        assert "\n\nReturns " in inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", [*FUNCTIONS, *MADE_BY_USERS])
def test_an_example_calls_it(name):
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(PUBLIC[name]))
    assert any(f".{name.rpartition('.')[2]}(" in example.source for example in examples)
    assert not any(example.options.get(doctest.SKIP) for example in examples)


def test_the_reference_has_every_public_name_once():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^\.\. auto\w+:: (\w+)", page)) == sorted(effcorr.__all__)
    with_members = re.findall(r"autoclass:: (\w+)(?:\(\))?\n +:members:", page)
    assert sorted(with_members) == sorted(MEMBERS)
