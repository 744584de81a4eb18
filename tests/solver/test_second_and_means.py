"""Second vehicles, means and turnouts by site, against every layout of tiny problems."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from jlao_core import InputError, Limits, Problem, ShareError, Standard, add_bound, evaluate, solve
from jlao_core.model.coverage import measure_coverage, target_for
from jlao_core.model.scales import MEAN
from jlao_core.model.solution import met_scores
from jlao_core.model.standards import find_standard
from jlao_core.model.timing import Spread, Timing
from jlao_core.solver.costs import with_extra_site
from jlao_core.solver.coverage_tables import ceilings, measure_state, tabulate_coverage
from tests.solver.oracle import allowed_layouts, random_problem, small_city

SPREAD = Spread(0.2, 0.5, 3)
RULES = ["first:7", "second:9", "last:12", "mean-first:5", "mean-second:8", "second:9:type 1"]


def rule(name, **changes):
    return find_standard(name, ()).replace(**changes)


def plain_figure(problem, layout, standard):
    """The share or the mean, written without the product's calculation, for exact times."""
    figures, calls = [], []
    for j, needs in enumerate(problem.required):
        sent = []
        for k, need in enumerate(needs):
            if standard.vehicle_type in (None, problem.type_names[k]):
                travel = problem.minutes[:, j] / problem.speed_factor[k]
                trips = np.column_stack([problem.turnouts + travel, travel])
                sent += sorted(map(tuple, trips.repeat(layout[:, k], axis=0)))[:need]
        count = {"first": 1, "second": 2, "last": len(sent) or 1}[standard.arrival]
        if len(sent) >= count:
            minutes = max(trip[standard.clock == "travel"] for trip in sorted(sent)[:count])
            figures.append(minutes if standard.is_mean else minutes <= standard.limit_minutes)
            calls.append(problem.frequency[j])
    return np.average(figures, weights=calls) if calls else None


@functools.cache
def case(name, clock, has_speeds):
    """A problem whose target rules out its cheapest layout, with every layout's cost and score."""
    standard = rule(name, clock=clock)
    for seed in range(0, 400, 2):
        problem = random_problem(seed, types=2, sites=3, limit="turnouts")
        problem = problem if has_speeds else problem.replace(speed_factor=1)
        layouts = allowed_layouts(problem)
        if len(layouts) < 10 or plain_figure(problem, layouts[0], standard) is None:
            continue
        scores = np.array([plain_figure(problem, each, standard) for each in layouts])
        scores = MEAN.score(scores) if standard.is_mean else scores
        costs = np.array([evaluate(problem, each).total_cost for each in layouts])
        floor = (scores.max() + scores[costs.argmin()]) / 2
        if floor > scores[costs.argmin()] + 0.005:
            target = replace(target_for(problem, standard), share=floor)
            return problem.replace(targets=[target]), costs, scores, floor
    raise LookupError("No such problem")


CASES = [
    *((name, "with-turnout", has_speeds) for name in RULES for has_speeds in (False, True)),
    *((name, "travel", False) for name in ("first:4", "second:6", "mean-first:4")),
]


@pytest.mark.parametrize("key", CASES)
def test_every_layout_scores_as_counted_by_hand(key):
    problem, _, scores, _ = case(*key)
    found = [met_scores(evaluate(problem, each))[0] for each in allowed_layouts(problem)]
    assert found == pytest.approx(scores)
    assert scores.max() <= ceilings(problem)[0] + 1e-9


@pytest.mark.parametrize("method", ["si-plus", "exact"])
@pytest.mark.parametrize("key", CASES)
def test_the_cheapest_layout_that_meets_it(key, method):
    problem, costs, scores, floor = case(*key)
    found = solve(problem, method=method)
    assert found.total_cost == pytest.approx(costs[scores >= floor].min())
    assert method != "exact" or found.gap == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("key", CASES)
def test_the_best_score_and_the_bound(key):
    problem, costs, scores, floor = case(*key)
    best = solve(problem.replace(targets=[replace(problem.targets[0], share="max")]))
    assert met_scores(best)[0] == pytest.approx(scores.max())
    bound = add_bound(evaluate(problem, best.layout), seconds=0.2).lower_bound
    assert 0 < bound <= costs[scores >= floor].min() + 1e-9


def two_sites(**changes):
    arguments = {"minutes": [[3], [4]], "required": [[2]], "install_cost": [[[0, 1, 2]]] * 2}
    return Problem(**arguments | {"capacity": 2, "turnout_minutes": 1} | changes)


def test_a_mean_allows_for_the_skew_of_the_spread():
    problem, rng = (
        two_sites(timing=Timing(spreads={"with-turnout": SPREAD})),
        np.random.default_rng(0),
    )

    def draw(median):
        times = median * np.exp(
            np.hypot(0.2, 0.5 / median) * stats.t(3).rvs(400_000, rng).clip(-50, 50)
        )
        return times[times <= 20][:300_000]

    near, far = draw(4), draw(5)
    for layout, name, times in [
        ([[1], [1]], "mean-first:6", near),
        ([[2], [0]], "mean-second:6", near),
        ([[1], [1]], "mean-second:6", np.maximum(near, far)),
    ]:
        found = measure_coverage(evaluate(problem, layout), rule(name))
        assert found.mean_minutes == pytest.approx(times.mean(), abs=0.015)
    assert near.mean() > 4.15


def test_the_second_of_two_is_the_last():
    solution = evaluate(two_sites(timing=Timing(spreads={"travel": SPREAD})), [[1], [1]])
    second, last = (measure_coverage(solution, rule(f"{x}:6")).share for x in ("second", "last"))
    assert 0.3 < second == last < 0.9


@pytest.mark.parametrize(("name", "vehicles"), [("mean-first:9", 1), ("mean-second:9", 2)])
def test_a_busy_mean_adds_the_wait_of_a_queue(name, vehicles):
    """This is M/M/1 at a load of 0.25. Its mean wait of 10 min is a little less, cut at 120."""
    calls_per_year = 0.25 / 30 * 365.25 * 24 * 60
    problem = two_sites(
        minutes=[[0], [50]], required=[[vehicles]], turnout_minutes=0, frequency=calls_per_year
    ).replace(scene_minutes=30, busy=True)
    found = measure_coverage(evaluate(problem, [[vehicles], [0]]), rule(name))
    assert found.mean_minutes == pytest.approx(10 * (1 - np.exp(-120 / 40)), abs=0.4)


@pytest.mark.parametrize("name", ["second:9", "mean-first:5", "mean-second:8"])
def test_the_search_approximates_busy_vehicles_and_the_spread(name):
    city = small_city().replace(frequency=30, timing=Timing(spreads={"with-turnout": SPREAD}))
    city = city.replace(site_turnout_minutes=np.arange(14) % 3, busy=True)
    problem = city.replace(targets=[target_for(city, rule(name))])
    layout = np.tile([2, 1, 1], (14, 1))
    state = measure_state(problem, tabulate_coverage(problem), with_extra_site(layout))
    assert state.coverage == pytest.approx(met_scores(evaluate(problem, layout)), abs=0.03)


def test_a_mean_is_asked_for_and_refused_in_minutes():
    problem = two_sites(required=[[1]], install_cost=[[[0, 9, 18]], [[0, 1, 2]]], weight=0)
    found = solve(Limits(meet={"mean-first:6": "4.5 min"}).apply(problem))
    assert found.layout.tolist() == [[1], [0]]
    figures = found.to_dict()["standards"][0]
    assert (figures["mean_minutes_met"], figures["mean_minutes_asked"]) == (4, 4.5)
    assert figures["share_met"] is None
    with pytest.raises(ShareError, match=r"mean of 3.00 min.* 4.00 min.*at least 4.00 min"):
        solve(Limits(meet={"mean-first:3": None}).apply(problem))


@pytest.mark.parametrize(
    ("meet", "message"),
    [
        ({"mean-first:6": 0.9}, "is a mean, so it cannot be asked for 0.9"),
        ({"first:6": "5 min"}, "is a share, so it cannot be asked for 5 min"),
        ({"mean-last:6": None}, "the first or the second vehicle"),
        ({"mean-first:-1": None}, "The limit cannot be"),
    ],
)
def test_a_senseless_limit_is_refused(meet, message):
    with pytest.raises(InputError, match=message):
        Limits(meet=meet).apply(two_sites())


def test_a_mean_has_no_share():
    with pytest.raises(InputError, match="Leave the share out"):
        Standard(
            name="M", arrival="first", clock="travel", limit_minutes=6, is_mean=True, share=0.9
        )


def test_the_best_mean_within_a_budget_that_good_layouts_exceed():
    """Each full-time site gains far more than the budget's first penalty, and one is affordable."""
    prices = np.array([1, 1, 1, 30, 30, 30])[:, None, None] * np.arange(3)
    city = Problem(
        minutes=small_city(sites=6, points=200).minutes,
        required=np.full((200, 1), 2),
        install_cost=prices,
        capacity=2,
        site_turnout_minutes=[9, 9, 9, 1, 1, 1],
        budget=66,
        weight=0,
    )
    standard = rule("mean-second:8")
    best = min(plain_figure(city, each, standard) for each in allowed_layouts(city))
    target = replace(target_for(city, standard), share="max")
    found = solve(city.replace(targets=[target]), effort=0.03)
    assert measure_coverage(found, standard).mean_minutes == pytest.approx(best)
