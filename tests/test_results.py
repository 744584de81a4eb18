"""A result knows how it ended and where it came from, through saving and into every export."""

import io
import json
import threading
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

import jlao_core
from jlao_core import InputError, Limits, load_scenario, save_scenario, still_holds
from jlao_core.model.standards import PRESETS
from jlao_core.reports import words
from jlao_core.reports.stress import recovery_summary
from jlao_core.results import fingerprint
from jlao_core.scenario.aims import least_fleet_notice
from jlao_core.scenario.kept_results import known_solution
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies import saved_studies
from tests.towns import small_town


@pytest.fixture
def stop():
    (event := threading.Event()).set()
    return event


def reopen(scenario, folder):
    save_scenario(scenario, folder / "town.jlao")
    return load_scenario(folder / "town.jlao")


def test_each_ending_has_its_status(stop):
    town = small_town()
    ways = {"finished": {}, "time_limit": {"seconds": 0.05}, "stopped": {"stop": stop}}
    assert [town.solve(**how).to_dict()["status"] for how in ways.values()] == list(ways)
    assert town.solve(seconds=60, stop=stop).status == "stopped"
    assert town.solve(stop=threading.Event()).status == "finished"


def test_a_stopped_layout_reloads_as_stopped_without_the_least_fleet_notice(stop, tmp_path):
    town = small_town()
    reopened = reopen(town.with_solution(town.solve(stop=stop)), tmp_path)
    assert reopened.solution.status == "stopped"
    assert least_fleet_notice(reopened.solution) == ""
    assert words.origin(reopened.solution) == "Layout from a stopped search"
    assert "stopped" not in notice_of(reopened.with_parameters(t0=6))


@pytest.mark.parametrize("ending", ["html", "geojson", "gpkg", "csv", "xlsx", "docx"])
def test_every_export_of_a_stopped_layout_says_so(ending, stop, tmp_path):
    town = small_town()
    jlao_core.export(town.with_solution(town.solve(stop=stop)), file := tmp_path / f"a.{ending}")
    content = file.read_bytes()
    if zipfile.is_zipfile(file):
        archive = zipfile.ZipFile(io.BytesIO(content))
        content = b"".join(map(archive.read, archive.namelist()))
    assert b"The search was stopped early" in content
    assert b"Optimised layout" not in content


@pytest.mark.parametrize("command", ["compare", "stress"])
def test_a_study_of_a_stopped_layout_says_so(command, stop, jlao):
    town = small_town()
    save_scenario(town.with_solution(town.solve(stop=stop)), "town.jlao")
    assert "stopped early" in jlao(command, "town.jlao", "--json").json["notes"][0]


def test_a_stopped_recovery_does_not_claim_that_nothing_is_better(stop):
    snow = jlao_core.disrupt(small_town(), layout="Today", slowdown=2, stop=stop)
    assert snow.status == "stopped"
    assert "stopped early" in recovery_summary(snow.recovery)


def test_a_solution_of_other_settings_loses_its_lower_bound():
    town = small_town()
    grown = town.with_parameters(growth=4).solve(method="exact")
    assert words.gap(grown) == "Proven optimal"
    kept = town.with_solution(grown)
    assert (kept.solution.lower_bound, kept.solution.method) == (None, None)
    assert "not optimised for these settings" in notice_of(kept)


def test_a_layout_that_breaks_a_limit_is_not_proven_optimal():
    free = small_town().solve()
    tight = small_town(limits=Limits(budget=11)).problem
    bounded = jlao_core.add_bound(jlao_core.evaluate(tight, free.layout), seconds=1)
    assert bounded.gap < 0
    assert "breaks a limit" in words.gap(bounded)


def test_speeds_edited_in_place_are_saved_with_their_own_times(tmp_path):
    town = small_town()
    town = town.with_solution(town.solve())
    before = town.problem.minutes
    town.travel.speeds_kph["other"] *= 2
    for now in (town, reopen(town, tmp_path)):
        assert now.problem.minutes == pytest.approx(before / 2)
        assert known_solution(now) is None


def test_saved_results_are_not_used_beside_other_saved_inputs(tmp_path):
    town = small_town()
    save_scenario(town.with_solution(town.solve(method="exact")), tmp_path / "town.jlao")
    with zipfile.ZipFile(tmp_path / "town.jlao") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    manifest["travel"]["speeds_kph"]["other"] *= 2
    with zipfile.ZipFile(tmp_path / "edited.jlao", "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    edited = load_scenario(tmp_path / "edited.jlao")
    assert edited.problem.minutes == pytest.approx(town.problem.minutes / 2)
    assert edited.solution.lower_bound is None


CHANGES = {
    "name": lambda town: town.replace(name="Other"),
    "slider": lambda town: town.with_parameters(t0=9),
    "limit": lambda town: town.replace(limits=Limits(closed=["East"])),
    "today": lambda town: town.with_layout("Today", [[2, 1, 1], [0, 0, 0], [0, 0, 0]]),
    "another layout": lambda town: town.with_layout("Plan", [[9, 0, 0]] * 3),
    "standard": lambda town: town.replace(standards=[PRESETS[0].replace(name="Own")]),
    "seed": lambda town: town.replace(search=town.search.replace(seed=5)),
}


@pytest.mark.parametrize(
    ("compute", "outdated_by"),
    [
        (lambda town: town.solve(), ["slider", "limit"]),
        (partial(jlao_core.site_outages, layout="Today"), ["slider", "limit", "today"]),
        (partial(jlao_core.simulate, incidents=1000), ["slider", "limit", "standard", "seed"]),
        (jlao_core.compare, ["slider", "limit", "today", "seed"]),
        (partial(jlao_core.sweep, parameter="a", values=[0.1]), ["limit", "seed"]),
    ],
)
def test_a_result_holds_until_something_that_it_read_changes(compute, outdated_by):
    result = compute(town := small_town())
    outdated = [name for name, change in CHANGES.items() if not still_holds(result, change(town))]
    assert outdated == outdated_by


def test_a_report_marks_a_study_of_another_layout_and_refuses_one_of_other_settings(stop, tmp_path):
    def is_marked(study):
        jlao_core.export(small_town(), tmp_path / "a.xlsx", studies=[study])
        with zipfile.ZipFile(tmp_path / "a.xlsx") as book:
            return any(b"was run earlier" in book.read(name) for name in book.namelist())

    town = small_town()
    assert not is_marked(jlao_core.compare(town))
    assert is_marked(jlao_core.compare(town.with_solution(town.solve(stop=stop))))
    assert is_marked(jlao_core.site_outages(CHANGES["today"](town), layout="Today"))
    assert is_marked(jlao_core.compare(CHANGES["another layout"](town), after="Plan"))
    with pytest.raises(InputError, match="other settings"):
        is_marked(jlao_core.compare(CHANGES["slider"](town)))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("comparison", {"before": "Today", "after": "Optimised"}),
        ("best-moves", {"start": "Today", "count": 2, "same_fleet": False}),
        ("disruption", {"slowdown": 2, "close": [jlao_core.Closure("Lane", (3, 4))]}),
        ("outages", {"layout": "Today"}),
        ("simulation", {"layout": "Today", "incidents": 1000, "seed": 3}),
    ],
)
def test_a_saved_study_comes_back_the_same_without_a_search(kind, arguments, tmp_path, monkeypatch):
    town = small_town()
    town = town.with_solution(town.solve())
    study = saved_studies.LAYOUT_STUDIES[kind](town, **arguments)
    town = saved_studies.with_studies(
        town, kind, [saved_studies.keep_layout_study(study, arguments)]
    )
    town = reopen(town, tmp_path)
    monkeypatch.delattr("jlao_core.solver.methods.Run")
    (kept,) = town.results.studies[kind]
    assert still_holds(kept, town)
    assert saved_studies.restore_layout_study(town, kind, kept).to_dict() == study.to_dict()


def test_a_saved_sweep_comes_back_with_its_own_sliders(tmp_path):
    sweep = jlao_core.sweep(town := small_town(), "budget", values=[1, 15, 40])
    town = saved_studies.with_studies(town, "sweep", [saved_studies.keep_sweep(sweep)])
    town = reopen(town.with_parameters(growth=3), tmp_path)
    assert (
        saved_studies.restore_sweep(town, town.results.studies["sweep"][0]).to_list()
        == sweep.to_list()
    )


def test_different_values_have_different_fingerprints():
    values = [
        *(None, "None", 1, "1", [1], [[1]], [1, 1], {"a": 1}, {"a": 2}, ("a", "b"), ("ab",)),
        *(np.zeros(4), np.zeros((2, 2)), np.arange(2000), np.arange(2000) % 1999),
        *(pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), Limits(), Limits(budget=0)),
        *(partial(fingerprint, 1), partial(fingerprint, 2), partial(still_holds, 1)),
    ]
    assert len(set(map(fingerprint, values))) == len(values)


def test_a_closure_has_no_fingerprint():
    with pytest.raises(TypeError, match="may hide what it depends on"):
        fingerprint(lambda: None)
