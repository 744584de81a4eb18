"""The names, arguments, flags, JSON keys and examples that the commit offered."""

import functools
import inspect
import json
import re
import shlex
from pathlib import Path

import pytest

import jlao_core

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text("utf-8"))
EXAMPLES = (HERE / "examples.md").read_text("utf-8")


@pytest.mark.parametrize("name", SURFACE["names"])
def test_a_public_name_takes_every_call_that_it_took(name):
    function = functools.reduce(getattr, name.split("."), jlao_core)
    assert callable(function)
    if (released := SURFACE["names"][name]) is None:
        return
    now = dict(inspect.signature(function).parameters.items())
    now.pop("self", None)
    for position, (argument, kind, is_optional, *default) in enumerate(released):
        if kind == "VAR_KEYWORD":
            continue  # test_programs passes what these stood for
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[position] == argument
        parameter = now[argument]
        assert parameter.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert parameter.default is not parameter.empty or not is_optional
        assert [parameter.default][: len(default)] == default
    required = {
        key
        for key, each in now.items()
        if each.default is each.empty and not each.kind.name.startswith("VAR")
    }
    assert required <= {argument for argument, *_ in released}


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_a_command_has_every_flag(name, command):
    offered = re.findall(r"--[\w-]+", command(*name.split(), "--help"))
    assert set(SURFACE["flags"][name]) <= set(offered)


def keys(value, path=""):
    if isinstance(value, dict):
        inner = (keys(each, f"{path}.{key}") | {f"{path}.{key}"} for key, each in value.items())
    else:
        inner = (keys(each, f"{path}[]") for each in (value if isinstance(value, list) else ()))
    return set().union(*inner)


@pytest.mark.parametrize("line", SURFACE["json_keys"])
def test_the_json_has_every_key(line, command):
    printed = json.loads(command(*shlex.split(line), "--json"))
    assert set(SURFACE["json_keys"][line]) - keys(printed) == set()


def test_bad_input_exits_with_status_2_and_prints_no_result(command):
    assert command("solve", "town.jlao", "--budget", "1", "--json", status=2) == ""


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", EXAMPLES, re.DOTALL))
def test_a_python_example_runs_to_its_end(code):
    names = {}
    exec(code + "\nhas_ended = True", names)
    assert names["has_ended"]


@pytest.mark.parametrize("lines", re.findall(r"```sh\n(.*?)```", EXAMPLES, re.DOTALL))
def test_a_command_line_example_prints_its_result(lines, command):
    for line in lines.splitlines():
        assert command(*shlex.split(line)[1:])
