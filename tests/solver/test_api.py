import math
import threading

import numpy as np
import pytest

from jlao_core import InfeasibleError, InputError, Problem, evaluate, solve
from jlao_core.model.feasibility import violations
from jlao_core.solver import annealing_kernel, neighbourhood
from jlao_core.solver.methods import add_bound, alternatives, warm_up_targets
from tests.solver.oracle import (
    allowed_layouts,
    is_allowed,
    optimum,
    random_problem,
    small_city,
    solved_cases,
)

METHODS = ("si", "si-plus", "exact")


def test_a_result_is_never_worse_than_an_allowed_start():
    good = solve(small_city(), effort=0.2)
    assert good.total_cost < solve(small_city(), method="si").total_cost
    for method in METHODS[:2]:
        again = solve(small_city(), method=method, start=good.layout, effort=1e-4)
        assert again.total_cost <= good.total_cost


@pytest.mark.parametrize("method", METHODS)
def test_conflicting_limits_are_refused(method):
    with pytest.raises(InfeasibleError, match="need 8 vehicles, the sites hold 7"):
        solve(small_city(sites=7).replace(capacity=1), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"required": [[0, 0]]},
        {"required": [[0, 0]], "capacity": 0},
        {"required": [[0, 0]], "fleet_min": [1, 0]},
        {"minutes": [[math.inf]]},
        {"install_cost": np.zeros((1, 2, 4)), "weight": 0, "budget": 0},
    ],
)
def test_a_lone_site_and_a_lone_point_are_solved(method, changes):
    prices = [[[0, 5, 9, 1], [0, 2, 4, 6]]]
    problem = Problem(minutes=[[7]], required=[[1, 0]], install_cost=prices, capacity=3)
    problem = problem.replace(**changes)
    solution = solve(problem, method=method, bound_seconds=0.05)
    assert is_allowed(problem, solution.layout)
    assert solution.lower_bound <= optimum(problem) + 1e-9
    assert method == "si" or solution.total_cost == pytest.approx(optimum(problem))


@pytest.mark.parametrize("method", METHODS[1:])
def test_closed_roads_leave_as_few_vehicles_missing_as_any_layout_can(method):
    for seed, (problem, _) in enumerate(solved_cases("opening")[:3]):
        is_closed = np.random.default_rng(seed).random(problem.minutes.shape) < 0.5
        problem = problem.replace(minutes=np.where(is_closed, np.inf, problem.minutes))
        every = [evaluate(problem, layout) for layout in allowed_layouts(problem)]
        missing, cost = min((each.missing.sum(), each.total_cost) for each in every)
        solution = solve(problem, method=method)
        assert (solution.missing.sum(), solution.total_cost) == (missing, pytest.approx(cost))
        assert solution.lower_bound is None


@pytest.mark.parametrize("method", METHODS)
def test_an_island_is_served_although_letting_it_burn_is_cheaper(method):
    problem = Problem(
        minutes=[[1, math.inf, math.inf], [math.inf, 1, math.inf]],
        required=[[1]] * 3,
        install_cost=[[[0, 100]]] * 2,
        capacity=1,
    )
    assert solve(problem, method=method).served.tolist() == [True, True, False]


@pytest.mark.parametrize("reports", [0, 3])
@pytest.mark.parametrize("method", METHODS)
def test_a_stop_ends_an_hour_of_work_with_an_allowed_layout(method, reports):
    city, stop, shares = small_city(sites=40, points=200).replace(budget=90), threading.Event(), []

    def progress(share, message):
        shares.append(share)
        if len(shares) > reports or method == "si":
            stop.set()

    options = {"seconds": 3600, "bound_seconds": 3600, "progress": progress, "stop": stop}
    assert not violations(city, solve(city, method=method, **options).layout)


def test_a_stop_ends_highs_in_the_middle_of_its_work():
    city, stop = small_city(sites=50, points=400), threading.Event()
    timer = threading.Timer(1.0, stop.set)

    def progress(share, message):
        if message.startswith("Proving") and not timer.ident:
            timer.start()

    solution = solve(city, method="exact", seconds=3600, effort=0.01, progress=progress, stop=stop)
    assert solution.gap > 0
    assert (solution.method, solution.status) == ("exact", "stopped")


def test_an_error_in_the_callers_progress_ends_every_thread():
    def progress(share, message):
        if message.startswith("Searching"):
            raise KeyError("the page has gone")

    before = threading.active_count()
    with pytest.raises(KeyError, match="the page has gone"):
        solve(small_city(), seconds=3600, progress=progress)
    assert threading.active_count() <= before


@pytest.mark.parametrize("options", [{"effort": 0.1}, {"seconds": 0.3, "bound_seconds": 0.3}])
def test_progress_rises_to_one_in_the_callers_thread_and_the_trace_falls_to_the_total(options):
    reports = []

    def progress(share, message):
        reports.append((share, threading.current_thread()))

    solution = solve(small_city(), progress=progress, **options)
    shares, threads = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert (shares[0], shares[-1], set(threads)) == (0, 1, {threading.current_thread()})
    seconds, costs = np.array(solution.trace).T
    assert (np.diff([*seconds, solution.seconds]) >= 0).all()
    assert (np.diff(costs) < 0).all()
    assert (solution.method, costs[-1]) == ("si-plus", solution.total_cost)


def test_the_warm_up_compiles_all_that_any_problem_needs():
    warm_up_targets()  # annealing has a second form, for shares
    for problem in (small_city(), random_problem(2, types=1), solved_cases("all")[0][0]):
        alternatives(problem, count=2, effort=0.01, start=problem.keep)
    kernels = annealing_kernel.try_moves, neighbourhood._add_removals, neighbourhood._add_exchanges
    assert [len(kernel.signatures) for kernel in kernels] == [2, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "method cannot be 'fast'"),
        ({"seconds": 0}, "seconds is 0"),
        ({"seconds": math.nan}, "seconds is nan"),
        ({"bound_seconds": -1}, "bound_seconds is -1"),
        ({"effort": math.inf}, "effort is inf"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 0.5}, "seed cannot be 0.5"),
        ({"start": [[1]]}, "layout has shape"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(small_city(), **options)


def test_the_other_entry_points_check_their_options_too():
    with pytest.raises(InputError, match="count is 0"):
        alternatives(small_city(), count=0)
    with pytest.raises(InputError, match="seconds is 0"):
        add_bound(solve(small_city(), method="si"), seconds=0)
