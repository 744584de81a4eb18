"""si-plus for a problem on which SI itself would take too long: from coarse to fine.

A fleet is grown on a sample of the sites. Annealing then goes on with every site, and with the
points in ever finer groups, for as many levels as the time allows.
"""

import math

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver.costs import has_absurd_price, spread_sites, trip_costs
from jlao_core.solver.run import Run
from jlao_core.solver.search import Annealer, default_moves, improve_until

_SAMPLE_SITES, _SAMPLE_POINTS = 300, 1_500
_GROWTH_MOVES, _SAMPLE_MOVES = 4_000, 150_000
_LEVEL_POINTS = (4_000, 15_000)
_MOST_TRIPS = 20_000_000  # in a level's tables, which take 100 bytes a trip for three types
_ONLY_A_SAMPLE = (
    "The time was too short for a problem of this size, so only a sample of its sites was "
    "searched. The layout may be far from the best: give it more time."
)


def search_large(run: Run, *, effort: float, seed: int, progress: Progress) -> None:
    """Until the run's deadline if it has one, and otherwise for a number of moves that repeats."""
    problem = run.problem
    progress(0.0, "Solving on a sample of the sites")
    usable = problem.capacity * ~has_absurd_price(problem)
    choice = problem.replace(capacity=usable, keep=0) if usable.any() else problem
    sites = spread_sites(choice, np.arange(problem.point_count), _SAMPLE_SITES)
    sites = np.union1d(sites, np.flatnonzero(run.fallback.any(1)))
    sample, began = run.for_problem(_with_only(problem, sites)), run.seconds
    annealer = Annealer(sample, trip_costs(sample.problem, _SAMPLE_POINTS), is_large=True)
    setup_seconds = (run.seconds - began) * problem.site_count / len(sites)
    # If there is no time for another level, the sample has it all.
    is_only = run.seconds + 3 * setup_seconds > run.deadline
    layout = np.zeros_like(run.fallback)
    layout[sites] = _solve_sample(sample, annealer, seed, fills_the_time=is_only)
    began = run.seconds
    run.offer(layout)
    deadline = run.deadline - (run.seconds - began)  # which leaves time to score the last layout

    most = min(problem.point_count, _MOST_TRIPS // problem.site_count)
    levels = sorted({min(points, most) for points in _LEVEL_POINTS})
    for level, points in enumerate(levels):
        if run.is_stopped or run.seconds + setup_seconds > deadline:
            if level == 0 and not run.is_stopped and len(sites) < np.count_nonzero(usable):
                run.caution = _ONLY_A_SAMPLE
            return
        began = run.seconds
        annealer = Annealer(run, trip_costs(problem, points), is_large=True)
        setup_seconds, left = run.seconds - began, deadline - run.seconds
        is_last = points == levels[-1] or left < 10 * setup_seconds
        moves = math.ceil(effort * default_moves(problem, points) / len(levels))
        part = stage(progress, level / len(levels), 1.0 if is_last else (level + 1) / len(levels))
        if math.isinf(deadline):
            annealer.improve(np.random.default_rng([seed, level]), moves, deadline, part)
        else:
            end = deadline if is_last else run.seconds + 0.4 * left
            improve_until(
                run, annealer.improve, moves=moves, seed=seed, deadline=end, progress=part
            )


def _solve_sample(sample: Run, annealer: Annealer, seed: int, *, fills_the_time: bool) -> Layout:
    # A pass can at most double the fleet, so short ones come first, whatever the clock says.
    rng, layout, vehicles = np.random.default_rng(seed), sample.fallback, 0
    while layout.sum() > 1.2 * vehicles and not sample.is_stopped:
        vehicles = layout.sum()
        grown = annealer.anneal(rng, layout, _GROWTH_MOVES)
        layout = layout if grown is None else grown
    sample.offer(layout)
    if fills_the_time:
        improve_until(
            sample,
            annealer.improve,
            moves=_SAMPLE_MOVES,
            seed=seed,
            deadline=sample.deadline,
            progress=silent,
        )
    else:
        share = sample.seconds + 0.25 * (sample.deadline - sample.seconds)
        annealer.improve(rng, _SAMPLE_MOVES, share, silent)
    return sample.best.layout


def _with_only(problem: Problem, sites: Ints) -> Problem:
    by_site = ("minutes", "install_cost", "capacity", "opening_cost", "keep")
    return problem.replace(
        site_names=(), today=None, **{name: getattr(problem, name)[sites] for name in by_site}
    )
