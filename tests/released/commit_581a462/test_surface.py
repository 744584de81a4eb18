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


def test_every_name_is_still_public():
    assert {name.partition(".")[0] for name in SURFACE["names"]} <= set(jlao_core.__all__)


@pytest.mark.parametrize("name", SURFACE["names"])
def test_a_public_name_takes_every_call_that_it_took(name):
    """A name without recorded arguments is a type that programs receive and do not construct."""
    found = functools.reduce(getattr, name.split("."), jlao_core)
    if (released := SURFACE["names"][name]) is None:
        return
    now = {key: each for key, each in inspect.signature(found).parameters.items() if key != "self"}
    positional, keywords = released["positional"].split(), released["keywords"].split()
    required = released["required"].split()
    call = inspect.Signature(list(now.values())).bind
    call(*positional, **dict.fromkeys(keywords))
    call(**dict.fromkeys(positional + keywords))
    call(**dict.fromkeys(required))
    assert list(now)[: len(positional)] == positional
    defaults = released.get("defaults", {})
    assert {key: now[key].default for key in defaults} == defaults


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_a_command_has_every_flag(name, command):
    offered = re.findall(r"--[\w-]+", command(*name.split(), "--help"))
    assert set(SURFACE["flags"][name].split()) <= set(offered)


def values_at(value, path):
    """The objects at a path such as ``.steps[].after``, where ``[]`` is each item of a list."""
    found = [value]
    for step in re.findall(r"\[]|[^.\[]+", path):
        if step == "[]":
            found = [item for each in found for item in each]
        else:
            found = [each[step] for each in found if each[step] is not None]
    return found


@pytest.mark.parametrize("line", SURFACE["json_keys"])
def test_the_json_has_every_key(line, command):
    printed = json.loads(command(*shlex.split(line), "--json"))
    for path, keys in SURFACE["json_keys"][line].items():
        objects = values_at(printed, path)
        assert objects or path.endswith(".moves[]"), path  # another layout may need no move
        for each in objects:
            assert set(keys.split()) - set(each) == set(), path


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", EXAMPLES, re.DOTALL))
def test_a_python_example_runs_to_its_end(code):
    exec(code, {})
    assert Path("summary.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("line", re.findall(r"```sh\n(.*?)\n```", EXAMPLES, re.DOTALL))
def test_a_command_line_example_prints_its_result(line, command):
    assert command(*shlex.split(line)[1:])
