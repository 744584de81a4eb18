"""`help()` is a manual, natural arguments work, and wrong ones are refused."""

import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

import jlao_core as jlao
from jlao_core.cli import main
from tests.support import matching
from tests.towns import at, small_town

FILES = Path(__file__).parent / "released" / "commit_4a14800"
PUBLIC = {name: getattr(jlao, name) for name in jlao.__all__}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
CLASSES = [name for name, each in PUBLIC.items() if inspect.isclass(each)]
MADE_BY_USERS = (
    *("Problem", "StationFile", "DemandFile", "Limits", "Standard", "Fleet", "VehicleType"),
    *("Requirement", "Travel", "Parameters", "Curve", "Search", "Question"),
)


def classes_in(annotation):
    inner = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    own = [annotation] if inspect.isclass(annotation) else []
    return own + [each for part in inner for each in classes_in(part)]


@pytest.mark.parametrize("name", [*FUNCTIONS, *MADE_BY_USERS])
def test_every_argument_is_documented(name):
    described = re.findall(r"^    ([\w, ]+):", inspect.getdoc(PUBLIC[name]), re.MULTILINE)
    assert set(inspect.signature(PUBLIC[name]).parameters) <= set(", ".join(described).split(", "))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_is_documented_and_every_type_is_exported(name):
    hints = typing.get_type_hints(PUBLIC[name])
    assert ("Returns:" in PUBLIC[name].__doc__) == (hints["return"] is not type(None))
    found = {each for hint in hints.values() for each in classes_in(hint)}
    ours = {each for each in found if each.__module__.startswith("jlao_core")}
    assert {each for each in ours if typing.Protocol not in each.__bases__} <= {*PUBLIC.values()}


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_says_what_it_is(name):
    assert vars(PUBLIC[name])["__doc__"].strip().partition("(")[0] != name


def test_natural_arguments_work(tmp_path):
    demand = jlao.DemandFile(FILES / "incidents.csv", start="2021-01-01", crs=4326, categories=1)
    stations = jlao.StationFile(FILES / "stations.csv", crs=pyproj.CRS(4326))
    made = jlao.new_scenario(str(FILES / "roads.osm"), stations=stations, demand=demand)
    assert matching(r"incidents\.csv.*7 of 29", made.notes)
    assert jlao.DemandFile("a.csv", end=pd.Timestamp("2021-02-03")).end.isoformat() == "2021-02-03"
    snow = jlao.disrupt(small_town(), layout="Today", close=at((1, 2.5)), optimise=np.False_)
    assert (len(snow.closures), snow.recovery) == (1, None)
    assert len(jlao.sweep(small_town(), "t0", values=pd.Series([5, 6])).rows) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda town: jlao.DemandFile("a.csv", kind="Log"),
            "kind cannot be 'Log'.*'points', 'log'",
        ),
        (lambda town: jlao.DemandFile("a.csv", response_unit="sec"), "'seconds', 'minutes'"),
        (lambda town: jlao.DemandFile("a.csv", start="01/02/2021"), "a date, such as"),
        (lambda town: jlao.DemandFile("a.csv", start=2021), "a date, such as"),
        (lambda town: jlao.StationFile("a.csv", pair_order="xy"), "pair_order"),
        (lambda town: jlao.StationFile("a.csv", columns=["lat"]), "a dict"),
        (lambda town: jlao.evaluate(town, [[1]]), "problem cannot be <Scenario.*a Problem"),
        (lambda town: jlao.export(town.problem, "a.png"), "a Scenario"),
        (lambda town: jlao.export(town, "a.png", extent=(1, 2)), "4 numbers"),
        (lambda town: jlao.export(town, "a.xlsx", studies=[town]), "a Study"),
        (lambda town: jlao.load_scenario(None), "a path"),
        (lambda town: jlao.new_scenario(town), "a RoadNetwork"),
        (lambda town: jlao.sweep(town, "t0", values=["many"]), "a number"),
        (lambda town: jlao.best_moves(town, count=1.5), "a whole number"),
        (lambda town: jlao.disrupt(town, slowdown="slow"), "a number"),
        (lambda town: jlao.compare("coquimbo"), "a Scenario or a Problem"),
        (lambda town: town.replace(limit=jlao.Limits()), "'limits'"),
        (lambda town: town.replace(limits={"budget": 5}), "a Limits"),
        (lambda town: town.problem.replace(growht=2), "growth"),
        (lambda town: town.with_solution(town.layout("Today")), "a Solution"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(jlao.InputError, match=message):
        call(small_town())


def bug(*_, **__):
    raise KeyError("our own bug")


@pytest.mark.parametrize(
    ("where", "call"),
    [
        ("roads.osm_files.fire_stations", lambda: jlao.read_roads(FILES / "roads.osm")),
        ("roads.osm_files.street_of", lambda: jlao.read_roads(FILES / "roads.osm")),
        ("scenario.scenario.site_table", lambda: jlao.load_scenario(FILES / "saved/bare.jlao")),
    ],
)
def test_our_own_bug_is_not_blamed_on_the_file(where, call, monkeypatch):
    monkeypatch.setattr(f"jlao_core.{where}", bug)
    with pytest.raises(KeyError, match="our own bug"):
        call()


def test_an_unexpected_error_goes_to_a_log_that_is_named(monkeypatch, capsys, home):
    monkeypatch.setattr("jlao_core.cli.solve.open_source", bug)
    monkeypatch.setattr("sys.argv", ["jlao", "solve", "harbin"])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert str(home / "jlao.log") in capsys.readouterr().err
    assert "in bug" in (home / "jlao.log").read_text()
