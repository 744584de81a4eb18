import numpy as np
import pytest

from jlao_core import Problem, solve
from jlao_core.progress import silent
from jlao_core.solver import lower_bound
from jlao_core.solver.exact import solve_mip
from jlao_core.solver.run import Run, StoppingRule
from tests.solver.oracle import LIMITS, is_allowed, small_city, solved_cases


@pytest.mark.parametrize("limit", LIMITS)
def test_highs_finds_and_proves_the_brute_force_optimum_from_a_poor_start(limit):
    for problem, optimum in solved_cases(limit)[:3]:
        run = Run(problem)
        assert solve_mip(StoppingRule(run), silent) == pytest.approx(optimum)
        assert run.best.total_cost == pytest.approx(optimum)
        assert is_allowed(problem, run.best.layout)


def test_radii_that_were_left_out_are_added_when_the_optimum_needs_them():
    # From the first site, the model sees only the near trips, so the cheap last site looks best.
    prices = np.full(12, 20.0)
    prices[[7, 11]] = 9, 8
    problem = Problem(
        minutes=np.arange(12)[:, None],
        required=[[1]],
        install_cost=np.multiply.outer(prices, [[0, 1]]),
        capacity=1,
        weight=0,
        travel_cost=1,
    )
    run = Run(problem)
    assert solve_mip(StoppingRule(run), silent) == pytest.approx(9 + 7)
    assert run.best.layout[7] == 1


def test_exact_reports_a_proven_optimum(monkeypatch):
    monkeypatch.setattr(lower_bound, "lower_bound", lambda *_: 0.0)  # so the proof is HiGHS's
    problem, optimum = solved_cases("all")[0]
    solution = solve(problem, method="exact")
    assert (solution.method, solution.status) == ("exact", "finished")
    assert solution.total_cost == pytest.approx(optimum)
    assert solution.gap == pytest.approx(0, abs=1e-6)


def test_exact_returns_its_layout_and_bound_when_time_runs_out():
    city = small_city(sites=40, points=200)
    solution = solve(city, method="exact", seconds=1.5, effort=0.05)
    assert (solution.method, solution.status) == ("exact", "time_limit")
    assert 0 <= solution.lower_bound < solution.total_cost <= solve(city, method="si").total_cost


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_unit_of_money_does_not_change_what_is_proven(unit):
    amounts = "install_cost", "budget", "weight", "travel_cost"
    for problem, optimum in solved_cases("budget")[:3]:
        run = Run(problem.replace(**{name: getattr(problem, name) * unit for name in amounts}))
        assert solve_mip(StoppingRule(run), silent) / unit == pytest.approx(optimum)


@pytest.mark.parametrize("python", ["/bin/false", "/no/such/python"])
def test_a_dead_highs_is_a_failure_that_keeps_the_layout_of_si_plus(python, monkeypatch, jlao):
    monkeypatch.setattr("sys.executable", python)
    outcome = jlao("solve", "harbin", "--method", "exact", "--seconds", 1)
    assert "Found by si-plus" in outcome.out
    assert "The exact method failed in HiGHS" in outcome.out
    solution = solve(small_city(sites=40, points=200), method="exact", seconds=1, effort=0.05)
    assert (solution.method, solution.status) == ("si-plus", "failed")


def test_a_bound_above_the_cost_is_a_failure_and_no_proof(monkeypatch):
    monkeypatch.setattr(lower_bound, "lower_bound", lambda run, *_: 1.01 * run.best.total_cost)
    solution = solve(solved_cases("all")[0][0], method="exact")
    assert (solution.status, solution.lower_bound, solution.gap) == ("failed", None, None)
    assert "lay above the layout's cost" in solution.failure
