import pytest

from benchmarks.paper_mip import solve_paper_mip
from tests.solver.oracle import solved_cases


def test_the_benchmarks_baseline_reaches_the_brute_force_optimum():
    for problem, optimum in solved_cases("none")[:3]:
        outcome = solve_paper_mip(problem, 600, optimum)
        assert (outcome.solution.total_cost, outcome.bound) == pytest.approx((optimum, optimum))
