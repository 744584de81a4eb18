"""Each limit under each method, and the limits on changes from today."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from jlao_core import InputError, Limits, ShareError, alternatives, best_moves, evaluate, solve
from jlao_core.model.solution import ranking_key
from jlao_core.reports.comparison import violation_warning
from jlao_core.solver.methods import draft
from tests.solver.oracle import (
    CHANGES,
    LIMITS,
    allowed_layouts,
    count_changes,
    is_allowed,
    layouts_for,
    optimum,
    problems,
    small_city,
    solvable_problems,
)
from tests.support import matching

METHODS = ("si", "si-plus", "exact")


def city_with_stations(sites=30, **limits):
    """Every third site is a station with one vehicle of each type."""
    today = np.outer(np.arange(sites) % 3 == 0, [1, 1, 1])
    return Limits(**limits).apply(small_city(sites=sites, points=4 * sites), today=today)


def single_moves(layout):
    places = [*np.eye(len(layout), dtype=int), np.zeros(len(layout), dtype=int)]
    types = np.eye(layout.shape[1], dtype=int)
    for origin, destination, one in itertools.product(places, places, types):
        if (moved := layout + np.outer(destination - origin, one)).min() >= 0:
            yield moved


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("limit", LIMITS)
@settings(max_examples=8)
@given(data=st.data())
def test_every_limit_holds_from_any_start(limit, method, data):
    problem = data.draw(solvable_problems(limit))
    start = data.draw(st.none() | layouts_for(problem))
    solution = solve(problem, method=method, start=start, effort=0.05)
    assert is_allowed(problem, solution.layout)
    assert solution.total_cost <= solve(problem, method="si").total_cost
    assert is_allowed(problem, draft(problem, start).layout)


@given(data=st.data())
def test_the_rows_count_the_changes_of_any_layout_with_enough_vehicles(data):
    problem = data.draw(problems("max_moves")).replace(limits=dict.fromkeys(CHANGES, 0))
    layout = data.draw(layouts_for(problem, most=2))
    layout[0] = np.maximum(layout[0], problem.least_fleet)
    counts = count_changes(problem.today, layout)
    assert problem.rows.broken(layout) == {name: count for name, count in counts.items() if count}


@settings(max_examples=5)
@given(solvable_problems("max_moves"), st.integers(0, 1), st.integers(0, 1))
def test_the_limits_on_changes_hold_together_and_the_bound_with_them(problem, new, closed):
    limited = problem.replace(limits=problem.limits | {"max_new_sites": new, "max_closed": closed})
    problem = limited if len(allowed_layouts(limited)) else problem
    found = solve(problem, method="exact", effort=1e-6)
    assert found.total_cost == pytest.approx(optimum(problem))
    assert found.lower_bound == pytest.approx(found.total_cost)


@pytest.mark.parametrize("method", METHODS)
def test_one_move_is_the_best_single_move(method):
    problem = city_with_stations(sites=12, max_moves=1)
    every = (each for each in single_moves(problem.today) if each.sum(axis=1).max() <= 4)
    best = min(evaluate(problem, layout).total_cost for layout in every)
    assert best < evaluate(problem, problem.today).total_cost
    assert solve(problem, method=method, effort=1e-6).total_cost == pytest.approx(best)


def test_one_move_is_the_best_single_move_for_a_standard():
    problem = city_with_stations(sites=12, max_moves=1, redeploy=True, meet={"last:8": "max"})
    every = [each for each in single_moves(problem.today) if each.sum() == problem.today.sum()]
    best = min(ranking_key(evaluate(problem, layout)) for layout in every)
    assert ranking_key(solve(problem, effort=1e-6))[:2] == best[:2]


@pytest.mark.parametrize("count", [2, 5])
def test_several_moves_are_as_good_as_the_search_for_best_moves_finds(count):
    free = city_with_stations(max_moves=99)
    stepwise = best_moves(free, start=free.today, count=count).steps[-1].after
    found = solve(city_with_stations(max_moves=count), effort=0.2)
    assert count_changes(free.today, found.layout)["max_moves"] <= count
    assert found.total_cost <= stepwise.total_cost + 1e-9


def test_no_move_leaves_todays_layout_without_a_warning():
    problem = city_with_stations(max_moves=0, meet={"first:4": "today"})
    found = solve(problem, effort=0.01)
    assert (found.layout.tolist(), found.warning) == (problem.today.tolist(), "")


@pytest.mark.parametrize("name", CHANGES)
def test_alternatives_and_a_timed_search_obey_a_limit_on_changes(name):
    most = 8 if name == "max_moves" else 1
    problem = city_with_stations(**{name: most})
    assert (
        count_changes(problem.today, solve(problem.replace(limits={}), effort=0.02).layout)[name]
        > most
    )
    found = [solve(problem, seconds=0.2), *alternatives(problem, within=1, effort=0.02)]
    assert len(found) > 2
    assert all(count_changes(problem.today, each.layout)[name] <= most for each in found)


def test_a_share_that_needs_new_sites_names_that_limit():
    highest = solve(city_with_stations(meet={"first:4": "max"}), effort=0.02).standings[0]
    problem = city_with_stations(max_new_sites=0, meet={"first:4": highest.score_to_ask - 0.02})
    with pytest.raises(ShareError, match=r"limit on new sites.*Raise it") as refusal:
        solve(problem, effort=0.02)
    assert refusal.value.obstacle == "new sites"


def test_a_limit_on_changes_needs_todays_layout():
    with pytest.raises(InputError, match=r"limit on moves.*today.*load sites"):
        Limits(max_moves=1).apply(small_city())


@pytest.mark.parametrize("method", METHODS[:2])
@settings(max_examples=30)
@given(solvable_problems("max_moves"))
def test_one_move_is_the_best_even_if_it_must_repair_todays_layout(method, problem):
    problem = problem.replace(limits={"max_moves": 1})
    assume(len(allowed_layouts(problem)))
    assert solve(problem, method=method, effort=1e-6).total_cost == pytest.approx(optimum(problem))


def test_todays_layout_may_hold_more_vehicles_than_have_a_price():
    today = np.array(city_with_stations(sites=12, max_moves=0).today)
    today[0] = 6, 0, 0
    problem = Limits(max_moves=3).apply(small_city(sites=12), today=today)
    assert count_changes(today, solve(problem, effort=0.01).layout)["max_moves"] <= 3


def test_the_best_moves_go_beyond_a_saved_limit_and_say_so():
    problem = city_with_stations(max_moves=1)
    last = best_moves(problem, start=problem.today, count=3).steps[-1]
    assert len(last.moves) == 3
    assert matching("moves is 3.*limit is 1", [violation_warning(last)])
