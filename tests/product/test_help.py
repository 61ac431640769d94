"""Every command's --help says what it is for, explains each flag, and has examples that parse."""

import inspect
import shlex

import click
import pytest

from effcorr.cli import effcorr
from effcorr.cli.overview import COMMANDS_BY_STEP, purpose_of

each_command = pytest.mark.parametrize("name", effcorr.commands)


def examples_in(command):
    """The words after `effcorr` in each example of a command's help."""
    lines = inspect.cleandoc(command.help).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("  effcorr ")]


def parse(example):
    """Read an example as its command would, without running it."""
    name, *arguments = example
    effcorr.commands[name].make_context(name, arguments)


def parameters_of(command):
    return command.get_params(click.Context(command))


def is_sentence(text):
    return text[0].isupper() and ". " in f"{text} " and len(text.split()) >= 3


@each_command
def test_a_command_has_examples_whose_flags_exist(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # --plot tries whether it could write its file
    examples = examples_in(effcorr.commands[name])
    assert name in [example[0] for example in examples]
    for example in examples:
        parse(example)


@pytest.mark.parametrize(
    "example", ["report sums.effcorr --no-such-flag", "plot sums.effcorr", "formula four"]
)
def test_a_wrong_example_would_be_noticed(example):
    with pytest.raises(click.UsageError):
        parse(example.split())


@each_command
def test_the_help_explains_the_command_and_each_of_its_parameters(name):
    command = effcorr.commands[name]
    assert is_sentence(purpose_of(command))
    for parameter in parameters_of(command):
        if isinstance(parameter, click.Option):
            assert parameter.help and is_sentence(parameter.help), parameter.opts
        else:
            assert parameter.human_readable_name.strip("[].") in command.help


def test_the_overview_lists_each_command_once_with_its_whole_purpose(cli):
    listed = [name for names in COMMANDS_BY_STEP.values() for name in names]
    assert sorted(listed) == sorted(effcorr.commands)
    text = " ".join(cli("--help").output.split())
    places = [text.index(f"{name} {purpose_of(effcorr.commands[name])}") for name in listed]
    assert places == sorted(places)


def test_the_overview_shows_the_usual_order():
    examples = examples_in(effcorr)
    assert [example[0] for example in examples] == ["inspect", "check", "run", "report", "plot"]
    for example in examples:
        parse(example)
