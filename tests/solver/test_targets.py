"""Standards as limits, against every layout of tiny problems."""

import functools
import itertools
import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from jlao_core import InputError, Limits, ShareError, add_bound, alternatives, evaluate, solve
from jlao_core.model.coverage import target_for
from jlao_core.model.solution import met_scores
from jlao_core.model.standards import Groups, Rule, find_standard
from jlao_core.model.timing import Spread, Timing
from jlao_core.solver.costs import with_extra_site
from jlao_core.solver.coverage_deltas import price_trials
from jlao_core.solver.coverage_tables import ceilings, measure_state, tabulate_coverage
from jlao_core.solver.methods import draft
from jlao_core.studies.best_moves import best_moves
from tests.solver.oracle import allowed_layouts, random_problem, small_city

SPREAD = Timing(spreads={"with-turnout": Spread(0.2, 0.5, 4)})
HALVES = Groups(("West", "East"), np.arange(6) % 2)


def plain_share(problem, layout, rule, among):
    """Written without the product's service calculation, for times without a spread."""
    in_time = calls = 0.0
    for j in np.flatnonzero(among):
        arrivals = [
            sorted(np.repeat(problem.minutes[:, j], layout[:, k]) / problem.speed_factor[k])[:need]
            for k, need in enumerate(problem.required[j])
            if need and rule.vehicle_type in (None, k)
        ]
        if sent := [*itertools.chain(*arrivals)]:
            minutes = problem.turnout_minutes + (min if rule.arrival == "first" else max)(sent)
            in_time += problem.frequency[j] * (minutes <= rule.limit_minutes + 1e-9)
            calls += problem.frequency[j]
    return in_time / calls if calls else 1.0


def shares_of(problem, layout):
    if problem.timing.spreads:
        return met_scores(evaluate(problem, layout))
    found = []
    for target in problem.targets:
        groups = target.districts.of_point if target.districts else np.zeros(6)
        found += [plain_share(problem, layout, target.rule, groups == g) for g in np.unique(groups)]
    return np.array(found)


@functools.cache
def case(seed, limit, has_spread=False):
    """A problem whose targets rule out its cheapest layout, with every layout's cost and shares."""
    for attempt in range(100 * seed, 100 * seed + 100):
        problem = random_problem(
            attempt, types=2, sites=4 if limit in ("budget", "redeploy") else 3, limit=limit
        )
        if not 3 < len(layouts := allowed_layouts(problem)) < 700:
            continue
        first = target_for(problem, find_standard(["first:4", "first:4:type 2"][seed % 2], ()))
        last = target_for(problem, find_standard("last:8", ()))
        last = replace(last, districts=HALVES if seed == 2 else None)
        problem = problem.replace(targets=[first, last], timing=SPREAD if has_spread else Timing())
        costs = np.array([evaluate(problem, layout).total_cost for layout in layouts])
        shares = np.array([shares_of(problem, layout) for layout in layouts])
        wanted = shares[shares.sum(axis=1).argmax()] - 0.01
        floors = np.array([wanted[0], *[wanted[1:].min()] * (len(wanted) - 1)])
        if floors.min() > 0 and (shares[costs.argmin()] < floors).any():
            targets = [replace(first, share=floors[0]), replace(last, share=floors[1])]
            return problem.replace(targets=targets), costs, shares, floors
    raise LookupError("No such problem")


CASES = [
    *((seed, limit, False) for seed, limit in enumerate(["budget", "timing", "redeploy", "all"])),
    *((seed, "opening", True) for seed in range(2)),
]


@pytest.mark.parametrize("method", ["si-plus", "exact"])
@pytest.mark.parametrize("key", CASES)
def test_the_cheapest_layout_that_meets_the_shares(key, method):
    problem, costs, shares, floors = case(*key)
    optimum = costs[(shares >= floors).all(axis=1)].min()
    found = solve(problem, method=method)
    assert found.total_cost == pytest.approx(optimum)
    assert optimum > costs.min()
    assert (shares_of(problem, found.layout) >= floors).all()
    if method == "exact":
        assert (found.status, found.gap) == ("finished", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("key", CASES)
def test_the_highest_share_at_the_least_cost(key):
    problem, costs, shares, floors = case(*key)
    first, last = problem.targets
    allowed = (shares[:, 1:] >= floors[1:]).all(axis=1)
    highest = shares[allowed, 0].max()
    found = solve(problem.replace(targets=[replace(first, share="max"), last]))
    assert found.standings[0].met[0] == pytest.approx(highest)
    assert found.total_cost == pytest.approx(costs[allowed & (shares[:, 0] > highest - 1e-9)].min())


@pytest.mark.parametrize("key", CASES)
def test_the_bound_and_the_ceilings_hold(key):
    problem, costs, shares, floors = case(*key)
    dearest = np.where((shares >= floors).all(axis=1), costs, -1).argmax()
    bounded = add_bound(evaluate(problem, allowed_layouts(problem)[dearest]), seconds=0.3)
    assert 0 < bounded.lower_bound <= costs[(shares >= floors).all(axis=1)].min() + 1e-9
    assert (shares <= ceilings(problem) + 1e-9).all()


def test_the_bound_prices_a_standard():
    city = small_city(sites=10, points=30)
    plain, held = solve(city, effort=0.1), solve(meeting(city, "first:3", "max"), effort=0.1)
    assert plain.total_cost < add_bound(held, seconds=1).lower_bound <= held.total_cost


@pytest.mark.parametrize("key", CASES)
def test_a_priced_move_has_the_models_shares(key):
    problem, rng = case(*key)[0], np.random.default_rng(0)
    tables = tabulate_coverage(problem)
    for layout in rng.choice(allowed_layouts(problem), 10):
        padded, sites = with_extra_site(layout), rng.choice(len(layout), (1, 2), replace=False)
        state, changed = measure_state(problem, tables, padded), layout.copy()
        changed[sites[0]] = rng.integers(0, 3, (2, 2))
        priced = np.empty((1, len(state.coverage)))
        price_trials(tables, state, padded, sites, changed[sites], priced)
        assert state.coverage == pytest.approx(met_scores(evaluate(problem, layout)))
        assert priced[0] == pytest.approx(met_scores(evaluate(problem, changed)))


def meeting(problem, standard, share, **limits):
    return Limits(meet={standard: share}, **limits).apply(problem)


def one_type_city(**limits):
    city = small_city(3, sites=30, points=120)
    one_type = {"install_cost": city.install_cost[:, :1], "travel_cost": 0.002, "type_names": ()}
    by_type = {"speed_factor": 1, "keep": 0, "fleet_min": 0, "fleet_max": 99}
    return city.replace(required=np.ones((120, 1)), **one_type | by_type | limits)


def maximal_covering(problem, minutes, vehicles):
    covers, (sites, points) = minutes >= problem.minutes.T, problem.minutes.shape
    rows = [
        LinearConstraint(np.hstack([covers, -np.eye(points)]), lb=0),
        LinearConstraint(np.append(np.ones(sites), np.zeros(points)), ub=vehicles),
    ]
    gain = np.append(np.zeros(sites), -np.ones(points) / points)
    return -milp(gain, constraints=rows, integrality=np.ones(len(gain)), bounds=Bounds(0, 1)).fun


@pytest.mark.parametrize("method", ["si-plus", "exact"])
def test_max_is_the_maximal_covering_optimum(method):
    city = one_type_city(fleet_max=6)
    found = solve(meeting(city, "first:4", "max"), method=method, effort=0.2)
    assert found.standings[0].met[0] == pytest.approx(maximal_covering(city, 4, 6))
    assert found.status == "finished"


@pytest.mark.parametrize(
    ("limits", "share", "obstacle"),
    [
        ({"fleet_max": 6}, 0.85, "fleet"),
        ({"budget": 11}, 0.85, "budget"),
        ({"budget": 11, "fleet_max": 6}, 0.85, "budget and fleet"),
        ({}, 1.0, "sites"),
    ],
)
def test_a_share_out_of_reach_is_refused_with_its_cause(limits, share, obstacle):
    city = one_type_city(**limits)
    with pytest.raises(ShareError) as refusal:
        solve(meeting(city, "first:4", share), effort=0.2)
    error, highest = refusal.value, maximal_covering(city, 4, 6 if limits else 99)
    assert (error.obstacle, error.is_proven) == (obstacle, not limits)
    assert error.standing.met[0] == pytest.approx(highest)
    assert f"the highest that was found is {highest:.1%}" in str(error)
    assert solve(meeting(city, "first:4", error.highest_share), effort=0.2).meets_targets


def test_exact_proves_a_refusal():
    with pytest.raises(ShareError, match=r"proven to be the highest\. The fleet") as refusal:
        solve(meeting(one_type_city(fleet_max=6), "first:4", 0.85), method="exact", effort=0.1)
    assert refusal.value.is_proven


def test_a_search_without_time_does_not_blame_the_sites():
    city = one_type_city(fleet_max=6)
    reachable = meeting(city, "first:4", maximal_covering(city, 4, 6) - 0.01)
    with pytest.raises(ShareError, match="ran out of time"):
        solve(reachable, seconds=1e-6)


def test_si_says_that_it_cannot():
    with pytest.raises(InputError, match="cannot honour a standard"):
        solve(meeting(small_city(), "first:4", 0.5), method="si")


def test_a_stopped_search_or_a_draft_is_no_refusal():
    (stop := threading.Event()).set()
    hopeless = meeting(one_type_city(), "first:4", 1.0)
    for found in (solve(hopeless, stop=stop), draft(hopeless, None)):
        assert (found.status, found.meets_targets) == ("stopped", False)


def test_a_timed_search_and_alternatives_meet_the_share():
    plain = solve(meeting(city := small_city(), "first:4", 0), effort=0.1).standings[0].met[0]
    held = meeting(city, "first:4", plain + 0.05)
    found = [solve(held, seconds=0.3), *alternatives(held, within=0.3, effort=0.1)]
    assert len(found) == 4
    assert all(each.standings[0].met[0] >= plain + 0.05 - 1e-9 for each in found)


def test_the_best_move_is_the_best_for_the_share():
    city, start = one_type_city(), np.zeros((30, 1), dtype=int)
    start[:5] = 1
    moved = (start - np.eye(30)[[a]].T + np.eye(30)[[b]].T for a in range(5) for b in range(30))
    best = max(
        plain_share(city, each.astype(int), Rule("first", 4), np.ones(120)) for each in moved
    )
    steps = best_moves(meeting(city, "first:4", "max"), start=start, count=2, same_fleet=True).steps
    shares = [step.after.standings[0].met[0] for step in steps]
    assert shares[0] == pytest.approx(best)
    assert shares[1] > shares[0]


def busy_city(calls_per_year, share="max", **limits):
    city = one_type_city(frequency=calls_per_year / 120, weight=0, travel_cost=1e-7, **limits)
    return meeting(city.replace(scene_minutes=25), "first:5", share, busy=True)


def test_one_site_of_one_type_is_erlangs_loss_system():
    site = one_type_city(capacity=np.eye(30)[0] * 3, minutes=np.full((30, 120), 2.0))
    site = meeting(site.replace(frequency=300, scene_minutes=26), "first:5", 0.5, busy=True)
    erlangs = 120 * 300 * (26 + 2 * 2) / 525_960
    terms = [erlangs**n / math.factorial(n) for n in range(4)]
    layout = with_extra_site(site.capacity[:, None])
    share = measure_state(site, tabulate_coverage(site), layout).coverage[0]
    assert share == pytest.approx(1 - terms[-1] / sum(terms))


def test_busy_vehicles_change_the_answer_and_the_same_seed_repeats_it():
    problem = busy_city(90_000, fleet_max=14)
    blind = solve(problem.replace(busy=False), effort=0.1)
    found, again = (solve(problem, effort=0.1) for _ in range(2))
    assert (found.layout == again.layout).all()
    assert met_scores(found) > met_scores(evaluate(problem, blind.layout)) + 0.01
    assert met_scores(found) < met_scores(blind) - 0.05


def test_a_promised_share_is_the_simulated_one():
    found = solve(busy_city(60_000, 0.8), effort=0.1)
    at_home = evaluate(found.problem.replace(busy=False), found.layout)
    (standing,) = found.standings
    assert 0.8 <= standing.met[0] < 0.815 < met_scores(at_home)
    assert 0 < standing.margin < 0.01


def test_without_calls_the_answer_is_the_static_one():
    problem = busy_city(1e-3, fleet_max=6)
    found = solve(problem, effort=0.2)
    assert met_scores(found) == pytest.approx(maximal_covering(problem, 5, 6))


def test_growth_multiplies_the_calls():
    layout = np.ones((30, 1))
    grown, doubled = busy_city(50_000, growth=2), busy_city(100_000)
    assert met_scores(evaluate(grown, layout)) == pytest.approx(
        met_scores(evaluate(doubled, layout))
    )
    assert met_scores(evaluate(grown, layout)) < met_scores(evaluate(busy_city(50_000), layout))
