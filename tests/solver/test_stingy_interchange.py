import itertools

import numpy as np
import pandas as pd
import pytest

from jlao_core import Problem, evaluate, read_problem, solve
from jlao_core.model.feasibility import violations
from tests.solver.oracle import LIMITS, random_problem, small_city, solved_cases
from tests.support import shared_file


def removals(problem, layout, sites):
    for site, k in np.argwhere(layout):
        if sites[site] and layout[:, k].sum() > problem.required[:, k].max():
            changed = layout.copy()
            changed[site, k] -= 1
            yield changed


def interchanges(problem, layout):
    for (a, k), b in itertools.product(np.argwhere(layout), range(problem.site_count)):
        moved = layout.copy()
        moved[a, k] -= 1
        moved[b, k] += 1
        if layout[b].sum() < problem.capacity[b]:
            yield moved
        for other in np.flatnonzero(layout[b]):
            exchanged = moved.copy()
            exchanged[b, other] -= 1
            exchanged[a, other] += 1
            yield exchanged


def si_as_published(problem):
    """The paper's four steps, with every cost computed from scratch."""

    def total(layout):
        return evaluate(problem, layout).total_cost

    layout = np.repeat(problem.capacity[:, None], problem.type_count, axis=1)
    while (is_overfull := layout.sum(axis=1) > problem.capacity).any():
        layout = min(removals(problem, layout, is_overfull), key=total)
    everywhere = np.ones(problem.site_count, dtype=bool)
    for moves in (lambda n: removals(problem, n, everywhere), lambda n: interchanges(problem, n)):
        while total(best := min([layout, *moves(layout)], key=total)) < total(layout):
            layout = best
    return layout


@pytest.mark.parametrize("seed", [2, 4, 6, 8, 10, 12])
def test_si_follows_the_paper_step_for_step(seed):
    problem = random_problem(seed, sites=8, points=20, types=2 + seed % 3)
    assert np.array_equal(solve(problem, method="si").layout, si_as_published(problem))


@pytest.mark.parametrize("limit", LIMITS)
def test_no_allowed_move_or_exchange_improves_on_si(limit):
    for problem, _ in solved_cases(limit):
        solution = solve(problem, method="si")
        for layout in interchanges(problem, np.array(solution.layout)):
            if not violations(problem, layout):
                assert evaluate(problem, layout).total_cost >= solution.total_cost - 1e-9


def test_a_stranded_stingy_step_is_repaired():
    # Stingy 1 empties the far sites, and is left with all it needs in one site that is too small.
    problem = Problem(
        minutes=[[1], [20], [30]],
        required=[[1, 1, 1]],
        install_cost=np.tile([0, 1], (3, 3, 1)),
        capacity=1,
        travel_cost=[3, 2, 1],
    )
    assert solve(problem, method="si").layout.tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_sites_with_no_room_to_spare_are_filled(seed):
    problem = small_city(seed, sites=8).replace(capacity=1)
    assert solve(problem, method="si").fleet.tolist() == [4, 2, 2]


@pytest.mark.parametrize("name", ["harbin_a", "harbin_c", "manhattan", "grid9_I_k5"])
def test_si_matches_an_independent_implementation(name):
    known = pd.read_csv(shared_file("benchmarks/best_known.csv"), index_col="name")
    solution = solve(read_problem(shared_file(f"benchmarks/{name}.npz")), method="si")
    assert solution.total_cost == pytest.approx(known.si_cost[name], abs=1e-4)
