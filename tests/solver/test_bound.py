import numpy as np
import pytest

from jlao_core import InputError, evaluate, solve
from jlao_core.model.feasibility import allowed_layout
from jlao_core.solver.lower_bound import Relaxation
from jlao_core.solver.methods import add_bound
from jlao_core.solver.run import Run
from tests.solver.oracle import LIMITS, optimum, small_city, solved_cases


def bounds_on_the_way(problem, groups, cost, steps=300):
    relaxation = Relaxation(Run(problem), groups)
    lengths = np.geomspace(0.3, 0.002, steps) * cost / problem.required.sum()
    return [relaxation.climb(length) for length in lengths]


def alone(problem):
    return np.eye(problem.type_count, dtype=bool)


def jointly(problem):
    return np.unique(problem.speed_factor)[:, None] == problem.speed_factor


@pytest.mark.parametrize("grouping", [alone, jointly])
@pytest.mark.parametrize("limit", LIMITS)
def test_no_step_exceeds_the_brute_force_optimum_and_the_best_comes_close(limit, grouping):
    shares = [
        max(bounds_on_the_way(problem, grouping(problem), cost)) / cost
        for problem, cost in solved_cases(limit)
    ]
    assert max(shares) <= 1
    assert np.mean(shares) > 0.8


def test_pricing_types_jointly_gives_the_stronger_bound():
    city = small_city()
    cost = solve(city, effort=0.1).total_cost
    weak, strong = (max(bounds_on_the_way(city, g(city), cost, 600)) for g in (alone, jointly))
    assert 1.01 * weak < strong <= cost


def test_the_bound_of_a_poor_layout_is_a_bound_on_the_optimum():
    for problem, cost in solved_cases("all"):
        poor = evaluate(problem, allowed_layout(problem))
        bounded = add_bound(poor, seconds=0.2)
        assert bounded.lower_bound <= cost
        assert np.array_equal(bounded.layout, poor.layout)


def test_a_second_bound_never_weakens_the_first():
    first = solve(small_city(), method="si", bound_seconds=0.5)
    assert 0 < first.lower_bound <= add_bound(first, seconds=1e-6).lower_bound < first.total_cost


def test_a_point_that_no_site_reaches_counts_in_full():
    problem = solved_cases("none")[0][0]
    cut_off = np.arange(problem.point_count) == problem.required.sum(axis=1).argmax()
    problem = problem.replace(minutes=np.where(cut_off, np.inf, problem.minutes))
    lost = (problem.frequency * problem.weight)[cut_off].sum()
    assert lost < solve(problem, bound_seconds=1).lower_bound <= optimum(problem)


def test_a_bound_is_refused_where_only_some_sites_reach_a_point():
    minutes = small_city().minutes.copy()
    minutes[0, 0] = np.inf
    with pytest.raises(InputError, match="some sites have no road"):
        solve(small_city().replace(minutes=minutes), bound_seconds=1)
