"""What `help` shows of the public functions, and of the command."""

import doctest
import inspect
import re

import pytest

import cadangan
from cadangan.arguments import parser

FUNCTIONS = [name for name in cadangan.__all__ if inspect.isfunction(getattr(cadangan, name))]


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_public_function_explains_its_parameters_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    function = getattr(cadangan, name)
    parameters = inspect.signature(function).parameters
    assert [parameter for parameter in parameters if f"\n    {parameter}: " not in inspect.getdoc(function)] == []
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_help_lists_every_command_once_under_a_task(capsys):
    with pytest.raises(SystemExit):
        parser().parse_args(["no-such-command"])
    commands = re.findall(r"\w+", capsys.readouterr().err.partition("choose from")[2])
    listed = re.findall(r"^  (\w+) ", parser().format_help().partition("Prepare:")[2], re.M)
    assert sorted(listed) == sorted(commands) and "run" in listed
