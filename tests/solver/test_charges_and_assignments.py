"""The charge on moves and a standard's own assignment, against every layout of tiny problems."""

from dataclasses import replace

import numpy as np
import pytest

from jlao_core import Limits, Problem, Standard, evaluate, simulate, solve
from jlao_core.model.coverage import measure_coverage, target_for
from jlao_core.model.solution import met_scores
from jlao_core.solver.costs import with_extra_site
from jlao_core.solver.coverage_tables import measure_state, tabulate_coverage
from tests.solver.oracle import allowed_layouts, count_changes, installation, random_problem

ALARM = Standard(
    name="Alarm",
    arrival="last",
    clock="with-turnout",
    limit_minutes=9,
    share=0.5,
    assignment={"type 1": 2, "type 2": 1},
)


def alarm_share(problem, layout):
    """Written without the product's own dispatch."""
    in_time = [(problem.minutes <= 9).T @ layout[:, k] >= need for k, need in enumerate((2, 1))]
    return np.average(np.all(in_time, axis=0), weights=problem.frequency)


def tiny_problem(seed):
    problem = random_problem(seed, types=2, sites=3)
    problem = problem.replace(required=problem.required.clip(0, 1) | [1, 0])
    return problem, allowed_layouts(problem)


@pytest.mark.parametrize("method", ["si-plus", "exact"])
@pytest.mark.parametrize("seed", range(4))
def test_an_assignment_is_met_at_the_least_cost(seed, method):
    problem, layouts = tiny_problem(seed)
    shares = np.array([alarm_share(problem, each) for each in layouts])
    target = replace(target_for(problem, ALARM), share=shares.max() - 1e-6)
    found = solve(problem := problem.replace(targets=[target]), method=method)
    least = min(evaluate(problem, each).total_cost for each in layouts[shares >= target.share])
    assert found.total_cost == pytest.approx(least)
    for layout, share in zip(layouts[::17], shares[::17], strict=True):
        state = measure_state(problem, tabulate_coverage(problem), with_extra_site(layout))
        assert [*state.coverage, *met_scores(evaluate(problem, layout))] == pytest.approx(
            [share] * 2
        )


def test_an_assignment_waits_for_busy_vehicles_and_keeps_none_busy():
    """In an M/M/2 queue with a load of a, both are free for (2 - a) / (2 + a) of the time."""
    problem = Problem(
        minutes=[[0]],
        required=[[1]],
        install_cost=[[[0, 1, 2]]],
        capacity=2,
        frequency=0.5 * 365.25 * 24,
        busy=True,
    )
    both = ALARM.replace(limit_minutes=1e-6, assignment={"type 1": 2})
    assert measure_coverage(evaluate(problem, [[2]]), both).share == pytest.approx(0.6, abs=0.01)
    assert simulate(problem, layout=[[2]]).sites[0].busy_share.simulated == pytest.approx(
        0.25, 0.03
    )


@pytest.mark.parametrize("share", ["today", "max"])
@pytest.mark.parametrize("seed", range(4))
def test_a_move_is_made_only_if_it_earns_its_charge(seed, share):
    problem, layouts = tiny_problem(seed)
    today, charge = layouts[len(layouts) // 2], 0.002 if share == "today" else 0.1
    limits = Limits(meet={"first:4": share}, redeploy=share == "max", move_charge=charge)
    problem = limits.apply(problem, today=today)
    layouts = allowed_layouts(problem)
    changes = count_changes(today, layouts)
    moves = changes["max_moves"] + 3 * changes["max_closed"]
    scored = [evaluate(problem, each) for each in layouts]
    price = 300 * charge * installation(problem, today) / today.sum()
    if share == "max":
        value = -(np.array([met_scores(each)[0] for each in scored]) - charge * moves)
    else:
        value = (
            np.array([x.total_cost if x.meets_targets else np.inf for x in scored]) + price * moves
        )
    found = (layouts == solve(problem).layout).all(axis=(1, 2))
    assert value[found] == pytest.approx(value.min())


def test_the_papers_aim_and_a_plain_share_have_no_charge():
    problem, layouts = tiny_problem(0)
    for meet in ({}, {"first:4": 0.1}):
        charged = Limits(meet=meet, move_charge=0.5).apply(problem, today=layouts[0])
        assert charged.fingerprint == Limits(meet=meet).apply(problem, today=layouts[0]).fingerprint
