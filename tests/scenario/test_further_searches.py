"""A further search never costs the planner a better layout or a proof."""

import dataclasses
import threading

import pytest

from jlao_core import Limits, evaluate, load_scenario, save_scenario
from jlao_core.scenario.kept_results import adopt_solution, known_solution, without_answer
from jlao_core.scenario.scenario import notice_of
from jlao_core.solver import methods
from jlao_core.studies.method_race import race
from tests.scenario.test_ids import manifest_of, rewrite
from tests.towns import service_town, small_town


@pytest.fixture(scope="module")
def proven():
    return small_town().solve(method="exact")


def dearer_search(problem, **_):
    return dataclasses.replace(evaluate(problem, [[2, 1, 1]] * 3), method="si-plus")


@pytest.mark.parametrize("seed", [0, 1])
def test_a_dearer_layout_replaces_neither_the_cheaper_one_nor_its_proof(proven, seed):
    town = small_town().with_solution(proven)
    town = town.replace(search=town.search.replace(seed=seed))
    kept = adopt_solution(town, dearer_search(town.problem)).solution
    assert (kept.total_cost, kept.lower_bound) == (proven.total_cost, proven.lower_bound)


def test_the_better_layout_of_a_stopped_search_outlasts_the_next_search(proven):
    town = small_town().with_solution(dataclasses.replace(proven, status="stopped"))
    town = without_answer(town)
    assert known_solution(town) is None
    kept = adopt_solution(town, dearer_search(town.problem)).solution
    assert (kept.total_cost, kept.warning) == (proven.total_cost, "")


def test_a_cheaper_layout_that_breaks_a_limit_is_no_rival(proven):
    town = small_town(limits=Limits(fleet_min={"Fire tank": 6})).with_solution(proven)
    assert adopt_solution(town, dearer_search(town.problem)).solution.fleet.tolist() == [6, 3, 3]


def test_the_command_saves_the_better_layout_and_says_so(proven, jlao, monkeypatch):
    save_scenario(small_town().with_solution(proven), "town.jlao")
    monkeypatch.setattr(methods, "solve", dearer_search)
    printed = jlao("solve", "town.jlao", "--seed", 2, "--save", "town.jlao", "--json").json
    assert "earlier search" in printed["notes"][-1]
    assert load_scenario("town.jlao").solution.total_cost == proven.total_cost
    jlao("solve", "town.jlao", "--method", "si", "--save", "town.jlao")
    assert load_scenario("town.jlao").solution.total_cost == printed["total_cost"]


def test_the_best_of_a_race_that_was_stopped_early_counts_as_stopped():
    stop = threading.Event()

    def stop_after_si(share, message):
        if share > 0.02:
            stop.set()

    result = race(small_town().problem, exact_seconds=3, progress=stop_after_si, stop=stop)
    assert result.best.status == "stopped"


def test_an_answer_of_version_2_that_is_only_todays_layout_is_in_doubt(tmp_path):
    town = service_town(limits=Limits(meet={"first:9": "today"}, move_charge=0))
    for layout, is_in_doubt in (town.layout("Today"), True), ([[2, 0], [1, 0], [1, 0]], False):
        found = dataclasses.replace(evaluate(town.problem, layout), method="si-plus")
        save_scenario(town.with_solution(found), file := tmp_path / "new.jlao")
        old = rewrite(file, tmp_path / "old.jlao", manifest_of(file) | {"format_version": 2})
        assert ("gave up" in notice_of(load_scenario(old))) == is_in_doubt
        assert "gave up" not in notice_of(load_scenario(file))
