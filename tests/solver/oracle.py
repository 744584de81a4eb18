"""Tiny random problems, and their optimum by trying every layout."""

import functools
import itertools

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jlao_core import Problem, evaluate

LIMITS = ("none", "keep", "closed", "opening", "fleet", "redeploy", "budget", "timing", "all")
CHANGES = ("max_new_sites", "max_closed", "max_moves")
LIMITS += (*CHANGES, "turnouts", "neighbour")


def random_problem(seed, *, sites=4, points=6, types=None, limit="none"):
    """Ties, zero requirements and prices that fall as well as rise. The limits may conflict."""
    rng = np.random.default_rng([seed, LIMITS.index(limit)])
    types = types or int(rng.integers(1, 4))
    most_held = 2 if types == 3 and sites <= 4 else 3
    minutes = rng.uniform(0, 14, (sites, points))
    steps = rng.uniform(-2 if seed % 3 == 0 else 1, 6, (sites, types, most_held))
    arguments = {
        "minutes": minutes.round() if seed % 2 else minutes,
        "required": rng.integers(0, 3, (points, types)),
        "install_cost": np.pad(np.abs(steps.cumsum(axis=2)), ((0, 0), (0, 0), (1, 0))),
        "capacity": rng.integers(most_held - 1, most_held + 1, sites),
        "frequency": rng.uniform(0, 2, points),
        "weight": rng.uniform(0, 30, points),
        "travel_cost": rng.uniform(0, 0.2, types),
        "t0": 4,
        "te": 12,
        "a": 0.5,
    }
    fleet = rng.integers(2, 4, types)
    limits = {
        "keep": {"keep": rng.random((sites, types)) < 0.25},
        "closed": {"capacity": np.where(np.arange(sites) == seed % sites, 0, most_held)},
        "opening": {"opening_cost": rng.uniform(0, 15, sites)},
        "fleet": {"fleet_min": fleet - rng.integers(0, 2, types), "fleet_max": fleet + 1},
        "redeploy": {"fleet_min": fleet, "fleet_max": fleet},
        "budget": {"budget": rng.uniform(5, 10) * types},
        "timing": {
            "speed_factor": rng.choice([0.7, 1.0], types),
            "turnout_minutes": 1.0,
            "t0": rng.integers(2, 7, points),
            "te": rng.integers(8, 16, points),
            "a": rng.uniform(0, 1, points),
            "growth": 2.0,
            "travel_rate": 0.5,
        },
    }
    if limit == "turnouts":  # with two speeds, the quickest site differs by type
        arguments["site_turnout_minutes"] = rng.uniform(0, 6, sites)
        arguments["speed_factor"] = [1.0, 0.5, 0.8][:types]
    if limit == "neighbour":
        keep = np.outer(np.arange(sites) == 0, np.arange(types) == 0)
        arguments |= {"keep": keep, "is_neighbour": keep.any(axis=1), "fleet_max": fleet - 1}
    for name in ("keep", "opening", "fleet", "timing") if limit == "all" else (limit,):
        arguments |= limits.get(name, {})
    if limit == "all":
        arguments["budget"] = rng.uniform(20, 35) + 8 * types
    if limit in CHANGES:  # today's layout may be too small, or crowd a site
        today = rng.integers(0, 3, (sites, types)) * (rng.random((sites, 1)) < 0.6)
        most = int(rng.integers(0, 4 if limit == "max_moves" else 2))
        arguments |= {"today": today, "limits": {limit: most}}
    return Problem(**arguments)


def problems(limit, **sizes):
    return st.integers(0, 10**6).map(lambda seed: random_problem(seed, limit=limit, **sizes))


@st.composite
def solvable_problems(draw, limit):
    problem = draw(problems(limit, sites=3))
    assume(len(allowed_layouts(problem)))
    return problem


def layouts_for(problem, most=8):
    return arrays(int, problem.keep.shape, elements=st.integers(0, most))


def allowed_layouts(problem):
    """Written without the product's own checks, which it is there to test."""
    by_site = [
        [
            bundle
            for bundle in itertools.product(range(capacity + 1), repeat=problem.type_count)
            if sum(bundle) <= capacity and (bundle >= keep).all()
        ]
        for capacity, keep in zip(problem.capacity, problem.keep, strict=True)
    ]
    layouts = np.array(list(itertools.product(*by_site)), dtype=int)
    layouts = layouts.reshape(-1, *problem.keep.shape)
    fleet = layouts[:, ~problem.is_neighbour].sum(axis=1)
    is_enough = layouts.sum(axis=1) >= problem.required.max(axis=0)
    is_within = (problem.fleet_min <= fleet) & (fleet <= problem.fleet_max)
    layouts = layouts[(is_enough & is_within).all(axis=1)]
    for name, most in problem.limits.items():
        layouts = layouts[count_changes(problem.today, layouts)[name] <= most]
    return layouts[installation(problem, layouts) <= problem.budget + 1e-9]


def count_changes(today, layouts):
    was_used, is_used, change = today.any(axis=-1), layouts.any(axis=-1), layouts - today
    arrivals, departures = change.clip(0).sum(axis=-2), (-change).clip(0).sum(axis=-2)
    return {
        "max_new_sites": (is_used & ~was_used).sum(axis=-1),
        "max_closed": (was_used & ~is_used).sum(axis=-1),
        "max_moves": np.maximum(arrivals, departures).sum(axis=-1),
    }


def installation(problem, layouts):
    vehicles = problem.install_cost[*np.indices(problem.keep.shape), layouts].sum(axis=(-1, -2))
    return vehicles + layouts.any(axis=-1) @ problem.opening_cost


def is_allowed(problem, layout):
    return bool((allowed_layouts(problem) == layout).all(axis=(1, 2)).any())


@functools.cache
def solved_cases(limit, count=5):
    """The first ``count`` solvable problems with this limit, each with its optimal cost."""
    problems = (random_problem(seed, limit=limit) for seed in itertools.count())
    solvable = (problem for problem in problems if len(allowed_layouts(problem)))
    return [(problem, optimum(problem)) for problem in itertools.islice(solvable, count)]


def optimum(problem):
    return min(evaluate(problem, layout).total_cost for layout in allowed_layouts(problem))


def small_city(seed=0, *, sites=14, points=60):
    """Too large to enumerate, and large enough for SI to miss the optimum."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 20, (points, 2))
    level = rng.integers(0, 3, points)
    count = np.arange(5)
    prices = np.outer([1.8, 2.8, 4.0], np.where(count, 0.15 + 0.85 * count, 0))
    return Problem(
        minutes=np.abs(places[:sites, None] - places).sum(axis=2),
        required=np.array([[1, 1, 1], [2, 1, 1], [4, 2, 2]])[level],
        install_cost=np.tile(prices, (sites, 1, 1)),
        capacity=4,
        weight=rng.uniform(50, 300, points) * (1 + level),
        travel_cost=0.002,
    )


def service_cost(problem, layout):
    solution = evaluate(problem, layout)
    return solution.damage_cost + solution.travel_cost
