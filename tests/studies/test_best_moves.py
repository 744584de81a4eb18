import itertools
import threading

import numpy as np
import pytest

from jlao_core import InputError, Limits, Problem, best_moves, evaluate, example
from jlao_core.model.feasibility import violations
from tests.towns import small_town

LIMITS = {
    "free": {},
    "budget": {"budget": 17},
    "fleet": {"fleet_min": [3, 0], "fleet_max": [3, 3]},
    "kept": {"keep": [[1, 1], [0, 0], [0, 0], [0, 0], [0, 0]], "opening_cost": 4},
    "full": {"capacity": [2, 2, 1, 0, 0]},
}
START = np.array([[1, 1], [2, 0], [0, 1], [0, 0], [0, 0]])


def random_problem(seed, **limits):
    rng = np.random.default_rng(seed)
    fields = {
        "minutes": rng.uniform(1, 30, (5, 12)),
        "required": rng.integers(0, 3, (12, 2)),
        "install_cost": np.tile([0, 3, 5, 7], (5, 2, 1)),
        "capacity": [2, 3, 2, 2, 3],
        "weight": rng.uniform(1, 20, 12),
        "travel_cost": 0.02,
        "te": 30,
    }
    return Problem(**fields | limits)


def least_costs_by_trying_all(problem, count):
    """Steps may pass through layouts that are not allowed; only the last must be."""
    reached, ends = {START.tobytes(): START}, [*range(5), None]
    for _ in range(count):
        for layout, k, origin, to in itertools.product([*reached.values()], (0, 1), ends, ends):
            moved = layout.copy()
            for site, step in (origin, -1), (to, 1):
                if site is not None:
                    moved[site, k] += step
            if moved.min() >= 0:
                reached[moved.tobytes()] = moved
        allowed = (layout for layout in reached.values() if not violations(problem, layout))
        yield min(evaluate(problem, layout).total_cost for layout in allowed)


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("seed", range(3))
def test_on_small_problems_the_best_moves_match_brute_force(seed, limits):
    problem = random_problem(seed, **LIMITS[limits])
    steps = best_moves(problem, start=START, count=3).steps
    costs = [step.after.total_cost for step in steps]
    assert costs == pytest.approx(list(least_costs_by_trying_all(problem, 3)))
    assert [violations(problem, step.after.layout) for step in steps] == [[]] * 3


def test_three_vehicles_that_only_help_together_are_found_among_many_small_gains():
    # Each near point gains a little from a tank next door. The far one needs all three types.
    minutes = np.full((42, 41), 70.0)
    minutes[0, :40], minutes[41, 40] = 20, 1
    minutes[np.arange(1, 41), np.arange(40)] = 1
    problem = Problem(
        minutes=minutes,
        required=[[1, 0, 0]] * 40 + [[1, 1, 1]],
        install_cost=np.tile([0, 1, 2, 3], (42, 3, 1)),
        capacity=3,
        weight=[50] * 40 + [100],
    )
    start = np.array([[1, 1, 1]] + [[0, 0, 0]] * 41)
    steps = best_moves(problem, start=start, count=3).steps
    assert not steps[1].after.layout[41].any()
    assert steps[2].after.layout[41].tolist() == [1, 1, 1]


def test_on_harbin_the_saving_never_falls_and_beats_repeating_the_best_single_move():
    harbin = example("harbin")
    steps = best_moves(harbin, count=6).steps
    savings = [step.saving for step in steps]
    assert savings == sorted(savings)
    assert [len(step.moves) for step in steps] == [1, 2, 3, 4, 5, 6]
    greedy = steps[0].after
    for _ in range(5):
        greedy = best_moves(harbin, start=greedy.layout, count=1).steps[0].after
    assert steps[-1].after.total_cost < greedy.total_cost


def test_the_same_fleet_is_only_relocated():
    step = best_moves(small_town(), same_fleet=True).steps[-1]
    assert step.moves
    assert step.after.fleet.tolist() == step.before.fleet.tolist()


def test_a_limit_that_today_breaks_is_not_broken_further():
    step = best_moves(small_town(limits=Limits(budget=1, closed=["Centre"]))).steps[-1]
    assert step.saving > 0
    assert step.after.installation_cost <= step.before.installation_cost + 1e-9
    assert (step.after.layout[1] <= step.before.layout[1]).all()


def test_missing_vehicles_are_bought_first():
    steps = best_moves(small_town(), start=[[1, 0, 0], [0, 0, 1], [0, 0, 0]], count=2).steps
    assert steps[-1].after.served.all()


def test_a_stopped_search_gives_the_steps_so_far_and_a_bad_count_is_refused():
    stop = threading.Event()
    stop.set()
    assert len(best_moves(small_town(), count=9, stop=stop).steps) == 1
    with pytest.raises(InputError, match="cannot be 0"):
        best_moves(small_town(), count=0)
