"""Problems too large for SI, drafts, and the clock. Small ones stand in for the large."""

import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from jlao_core import evaluate, solve
from jlao_core.model.feasibility import violations
from jlao_core.solver import methods, run
from jlao_core.solver.costs import group_points
from jlao_core.solver.methods import draft
from jlao_core.solver.parameters import SearchParameters
from tests.solver.oracle import LIMITS, small_city, solved_cases


@pytest.fixture
def all_are_large(monkeypatch):
    small = SearchParameters(
        most_si_work=0,
        sample_sites=12,
        sample_points=60,
        sample_moves=5_000,
        level_points=(100, 250),
    )
    monkeypatch.setattr(methods, "DEFAULT", small)


@pytest.fixture
def readings(monkeypatch):
    """A clock on which each look takes 10 ms, so that no machine is too slow."""
    ticks = itertools.count()
    monkeypatch.setattr(run, "time", SimpleNamespace(perf_counter=lambda: next(ticks) / 100))


@pytest.mark.parametrize("limit", LIMITS)
def test_from_coarse_to_fine_finds_the_optimum_under_every_limit(all_are_large, limit):
    for problem, optimum in solved_cases(limit):
        assert solve(problem).total_cost == pytest.approx(optimum)


def test_grouped_points_give_nearly_the_plain_searchs_cost_and_repeat(request):
    problem = small_city(sites=60, points=400)
    plain = solve(problem, effort=0.1)
    request.getfixturevalue("all_are_large")
    first, second = (solve(problem, effort=0.1) for _ in range(2))
    assert first.total_cost == evaluate(problem, first.layout).total_cost == second.total_cost
    assert first.total_cost < 1.03 * plain.total_cost


def test_a_group_never_mixes_requirements():
    problem = small_city(sites=60, points=400)
    groups = group_points(problem, np.arange(400), 50)
    assert 25 < len(set(groups)) < 75
    assert len(np.unique(np.column_stack([groups, problem.required]), axis=0)) == len(set(groups))


def test_si_is_cut_short_within_si_plus_but_never_by_itself(readings):
    problem = small_city(sites=60, points=200)
    si = solve(problem, method="si", seconds=0.5)
    assert si.seconds > 5
    assert si.total_cost == solve(problem, method="si").total_cost
    timed = solve(problem, seconds=0.5)
    assert (timed.status, violations(problem, timed.layout)) == ("time_limit", [])
    assert timed.seconds < 1.5


def test_a_large_problem_keeps_to_the_clock_with_a_real_layout(all_are_large, readings):
    problem = small_city(sites=60, points=400)
    timed = solve(problem, seconds=10)
    assert 9 < timed.seconds < 12
    assert timed.total_cost < 1.1 * solve(problem, method="si").total_cost


def test_a_large_problem_can_be_stopped(all_are_large):
    (stop := threading.Event()).set()
    stopped = solve(problem := small_city(sites=60, points=400), stop=stop)
    assert (stopped.status, violations(problem, stopped.layout)) == ("stopped", [])


def test_a_draft_is_allowed_near_the_answer_and_never_passes_for_it():
    problem = small_city(sites=30, points=120)
    before = solve(problem, effort=0.2)
    for changed in (problem.replace(growth=2), problem.replace(budget=60)):
        quick = draft(changed, before.layout)
        assert (quick.status, violations(changed, quick.layout)) == ("stopped", [])
        assert quick.total_cost < 1.02 * solve(changed, effort=0.2).total_cost


def test_an_si_that_runs_out_of_time_gives_way_to_the_coarse_search(readings):
    problem = small_city(sites=60, points=200)
    assert solve(problem, seconds=3).total_cost < 1.1 * solve(problem, method="si").total_cost


def test_a_time_that_allows_only_a_sample_says_so(all_are_large, readings):
    timed = solve(small_city(sites=60, points=400), seconds=0.01)
    assert (timed.status, "only a sample" in timed.warning) == ("time_limit", True)


@pytest.mark.parametrize("are_vehicles_free", [False, True])
def test_a_few_usable_sites_are_found_among_absurdly_dear_ones(all_are_large, are_vehicles_free):
    problem, is_dear = small_city(sites=60, points=200), np.arange(60) % 6 != 5
    prices = problem.install_cost * (not are_vehicles_free)
    dear = problem.replace(install_cost=prices, opening_cost=np.where(is_dear, 1e14, 8))
    closed = dear.replace(capacity=problem.capacity * ~is_dear)
    assert solve(dear, effort=0.05).total_cost < 1.02 * solve(closed, effort=0.05).total_cost
