import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.settings import BenchmarkSettings
from jlao_core import Limits, Problem, evaluate, read_problem, solve
from jlao_core.model.feasibility import violations
from jlao_core.solver import annealing_kernel
from jlao_core.solver.annealing import Annealer
from jlao_core.solver.crossover import cross
from jlao_core.solver.methods import alternatives
from jlao_core.solver.run import Run
from jlao_core.solver.standard_order import select
from jlao_core.solver.stingy_interchange import polish
from tests.solver.oracle import CHANGES, LIMITS, problems, small_city, solved_cases
from tests.support import shared_file


@pytest.mark.parametrize("limit", LIMITS)
def test_si_plus_finds_the_brute_force_optimum(limit):
    for problem, optimum in solved_cases(limit):
        assert solve(problem).total_cost == pytest.approx(optimum)


@settings(max_examples=10)
@given(problems("timing", sites=9, points=70), st.integers(0, 99))
def test_the_running_cost_of_a_walk_equals_the_cost_from_scratch(problem, seed):
    today = np.random.default_rng(seed).integers(0, 2, problem.keep.shape)
    limits = dict.fromkeys(CHANGES, 99)
    problem = problem.replace(opening_cost=np.arange(9), today=today, limits=limits)
    run = Run(problem)
    annealer, rng = Annealer(run, run.costs), np.array([seed], np.uint64)
    tables, costs, state = annealer.prepare(run.fallback)
    visited = set()
    for _ in range(30):
        annealing_kernel.try_moves(rng, annealer.trips, tables, costs, state, 100, 0.3, None)
        now = evaluate(problem, state.layout[:-1])
        change = now.total_cost - run.best.total_cost
        assert state.scalars[annealing_kernel.TOTAL] == pytest.approx(change, abs=1e-2)
        assert state.row_values == pytest.approx(problem.rows.values(now.layout))
        assert not violations(problem, now.layout)
        visited.add(now.layout.tobytes())
    assert len(visited) > 20


def test_si_plus_beats_si_and_is_never_worse():
    problems = [small_city(seed) for seed in range(4)]
    si = np.array([solve(problem, method="si").total_cost for problem in problems])
    assert all(solve(p, effort=1e-4).total_cost <= c for p, c in zip(problems, si, strict=True))
    assert sum(solve(problem, effort=0.1).total_cost for problem in problems) < 0.995 * si.sum()


def test_a_seed_gives_the_same_layout_alone_and_among_other_threads():
    def layout(seed):
        return solve(small_city(sites=60, points=200), effort=0.005, seed=seed).layout.tobytes()

    alone = [layout(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(layout, range(4))) == alone
    assert len(set(alone)) > 1


@pytest.mark.parametrize(
    ("name", "margin"), [("harbin_b", 0.01), ("manhattan", 0.01), ("grid9_I_k5", 0.001)]
)
def test_the_default_effort_comes_close_to_the_best_known_cost(name, margin):
    known = pd.read_csv(shared_file("benchmarks/best_known.csv"), index_col="name")
    solution = solve(read_problem(shared_file(f"benchmarks/{name}.npz")))
    assert solution.total_cost <= known.best_cost[name] * (1 + margin)


@pytest.mark.parametrize("name", ["coquimbo", "harbin", "coquimbo_60"])
def test_the_default_effort_comes_close_on_the_generated_cities(name):
    cities = BenchmarkSettings(folder=None)
    assert solve(cities.problem(name)).total_cost <= cities.best_known()[name] * 1.01


@pytest.mark.parametrize("price", [1e6, 1e14, 1e25])
def test_an_absurd_opening_cost_does_no_more_than_close_the_site(price):
    problem, is_dear = small_city(sites=30, points=120), np.arange(30) % 3 == 0
    closed = solve(problem.replace(capacity=np.where(is_dear, 0, 4)), effort=0.1)
    dear = solve(problem.replace(opening_cost=price * is_dear), effort=0.1)
    assert dear.total_cost == pytest.approx(closed.total_cost, rel=0.005)


def test_an_absurd_price_that_must_be_paid_leaves_the_other_types_well_placed():
    problem = small_city(sites=30, points=120)
    problem = problem.replace(install_cost=np.tile(np.arange(5) * 2.0, (30, 3, 1)))
    least = solve(problem.replace(fleet_max=[99, 99, 2]), effort=0.1)
    dear = problem.replace(install_cost=problem.install_cost * np.array([[1], [1], [1e12]]))
    layout = solve(dear, effort=0.1).layout
    assert evaluate(problem, layout).total_cost <= least.total_cost * 1.03


def test_alternatives_are_allowed_near_best_and_really_differ():
    problem = small_city(sites=30, points=120).replace(budget=80)
    found = alternatives(problem, count=3, effort=0.1)
    costs = [solution.total_cost for solution in found]
    assert len(found) == 3
    assert costs == sorted(costs)
    assert costs[-1] <= 1.05 * costs[0] <= 1.05 * solve(problem, effort=0.1).total_cost
    assert not any(violations(problem, solution.layout) for solution in found)
    for one, other in itertools.combinations(found, 2):
        change = one.layout.sum(axis=1) - other.layout.sum(axis=1)
        elsewhere = max(change.clip(0).sum(), (-change).clip(0).sum())
        assert elsewhere >= 0.2 * min(each.vehicles for each in found)


def test_alternatives_leave_out_what_is_not_near_the_best():
    assert len(alternatives(small_city(), within=1e-6, effort=0.2)) == 1


def test_a_fleet_that_must_stay_has_no_alternative():
    layout = solve(small_city(), method="si").layout
    fixed = small_city().replace(keep=layout, fleet_max=layout.sum(axis=0))
    assert [each.layout.tolist() for each in alternatives(fixed, effort=0.01)] == [layout.tolist()]


@pytest.mark.parametrize(
    "limits", [{}, {"meet": {"first:3": 0.9, "last:5:type 2": 0.9}, "busy": True}]
)
def test_the_order_of_sites_and_types_plays_no_part(limits):
    city = small_city(sites=80, points=300).replace(growth=5)
    city = Limits(**limits).apply(city.replace(today=solve(city, method="si").layout))
    sites, types = np.random.default_rng(0).permutation(80), np.array([2, 0, 1])
    # So short a search would end elsewhere with any other draws.
    found, *others = (solve(city, effort=0.001, seed=seed) for seed in range(3))
    shuffled = solve(select(city, sites, types), effort=0.001)
    assert shuffled.layout.tolist() == found.layout[np.ix_(sites, types)].tolist()
    assert any(other.total_cost != found.total_cost for other in others)


def test_a_layout_takes_the_better_half_of_another():
    far = np.full((2, 2), 50)
    minutes = np.block([[np.array([[1, 1], [3, 3]]), far], [far, np.array([[3, 3], [1, 1]])]])
    city = Problem(
        minutes=minutes,
        required=np.ones((4, 2)),
        install_cost=[[[0, 1, 9]] * 2] * 4,
        capacity=2,
        t0=0,
        te=4,
        weight=100,
    )
    west_is_right, east_is_right = (np.outer(x, [1, 1]) for x in ([1, 0, 1, 0], [0, 1, 0, 1]))
    (run := Run(city)).offer(west_is_right)
    assert (polish(run, west_is_right) == west_is_right).all()
    cross(run, [east_is_right])
    assert run.best.layout.sum(axis=1).tolist() == [2, 0, 0, 2]
