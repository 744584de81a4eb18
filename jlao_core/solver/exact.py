"""The exact method: a radius formulation on HiGHS.

Binaries say that a site has "at least z" vehicles of a type. For each point, type and radius, a
*shortfall* counts the vehicles still missing within that radius, each of which pays for the step
to the next radius. Any shortfall makes the point *late*, which pays for the next step of damage.

Radii far beyond those of the best layout are left out. That can only lower the optimum, so the
bound holds; if the optimum does reach beyond them, they are added and HiGHS runs again.

The targets are covering constraints, which can overstate a share. A layout that meets a target
only for that reason is cut off, and HiGHS runs again. So the bound always holds.
"""

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import asked_scores, by_precedence, evaluate, met_scores
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver import lower_bound
from jlao_core.solver.costs import RankedCosts, row_units
from jlao_core.solver.coverage_tables import target_of_rows
from jlao_core.solver.covering import Covering, columns_of, formulate_covering
from jlao_core.solver.mip import Mip, MipError, NoSolutionError
from jlao_core.solver.run import Run, StoppingRule
from jlao_core.solver.target_search import check_targets_are_met

_SHARE_SCALE = 1e3
"""HiGHS's tolerances are absolute, so shares are counted in thousandths."""
_SHARE_SLACK = 1e-7

_HIGHS_FAILED = "The exact method failed in HiGHS ({}), so this is SI-plus's layout."


def _add_shares(mip: Mip, run: Run, covering: Covering, columns: Ints, floor: Floats) -> Ints:
    """Hold each coverage row to its floor, and return the constraints that do so."""
    levels = mip.columns(
        np.zeros(len(covering.gain)),
        start=covering.levels_of(columns_of(run.problem, run.best.layout)),
    )
    covered, entries = mip.rows(at_least=np.zeros(len(covering.need))), covering.in_range.tocoo()
    mip.terms(covered[entries.row], columns[entries.col])
    mip.terms(covered, levels[covering.level], -covering.need)
    shares = mip.rows(at_least=_SHARE_SCALE * (floor - covering.granted - _SHARE_SLACK))
    mip.terms(shares[covering.row], levels, _SHARE_SCALE * covering.gain)
    return shares


def _cut_off(mip: Mip, run: Run, columns: Ints, layouts: list[Layout]) -> None:
    counts = slice(-run.problem.site_count)  # a site may count as open although it is empty
    for layout in layouts:
        is_set = columns_of(run.problem, layout)[counts]
        mip.terms(mip.rows(at_least=1 - is_set.sum()), columns[counts], 1 - 2 * is_set)


def solve_mip(stopping: StoppingRule, progress: Progress) -> float:
    """Offer the run what HiGHS finds until it is done or out of time; return a lower bound.

    Raises:
        MipError: HiGHS died or gave up.
    """
    run = stopping.run
    points, bound = run.neighbourhood.points, 0.0
    covering = formulate_covering(run.problem) if run.problem.targets else None
    depth, cut = _depth_for(points, run.best.layout), list[Layout]()
    while not stopping.is_over:
        mip, optimum = Mip(), None
        mip.constant = run.costs.unavoidable
        vehicles, columns = _add_sites(mip, run.problem, run.best.layout)
        _add_points(mip, points, vehicles, depth, run.best.layout)
        if covering:
            _add_shares(mip, run, covering, columns, asked_scores(run.best))
            _cut_off(mip, run, columns, cut)
        for update in mip.minimise(run.best.total_cost, lambda: stopping.is_over):
            bound = max(bound, update.bound)
            if update.values is not None:
                run.offer(layout := _layout_of(update.values, vehicles))
                optimum = layout if update.is_optimal else None
            progress(
                stopping.progress(), f"Proving: the best total so far is {run.best.total_cost:,.2f}"
            )
        if optimum is None:
            break
        if covering and _misses_a_share(run, optimum):
            cut.append(optimum)
        elif (_reach(points, optimum) <= depth).all():
            break
        depth = np.maximum(depth, _depth_for(points, optimum))
    return bound


def _prove_highest(stopping: StoppingRule, index: int, progress: Progress) -> bool:
    """Raise a target's lowest share as far as it asks, and return whether that is proven.

    The targets that take precedence are held.
    """
    run = stopping.run
    problem, cut = run.problem, list[Layout]()
    covering = formulate_covering(problem)
    target, order = target_of_rows(problem), by_precedence(problem)
    is_held, is_raised = np.isin(target, order[: order.index(index)]), target == index
    asked = asked_scores(run.best)
    # Each coverage row must rise above its own floor by the same amount, which is the objective.
    floor = np.where(is_held | is_raised, asked, 0.0)
    raised = problem.targets[index]
    most = raised.rule.scale.best_score if raised.share == "max" else 0.0

    def lead() -> float:
        return min(float((met_scores(run.best) - asked)[is_raised].min()), most)

    while not stopping.is_over:
        mip, optimum = Mip(), None
        vehicles, columns = _add_sites(mip, problem, run.best.layout, weighs_cost=False)
        shares = _add_shares(mip, run, covering, columns, floor)
        rise = mip.columns(-1.0, lower=lead(), upper=most, is_integer=False, start=lead())
        mip.terms(shares[is_raised], rise, -_SHARE_SCALE)
        _cut_off(mip, run, columns, cut)
        try:
            for update in mip.minimise(1.0, lambda: stopping.is_over):
                if update.values is not None:
                    run.offer(optimum := _layout_of(update.values, vehicles))
                if -update.bound <= lead() + 10 * _SHARE_SLACK:
                    return True
                progress(stopping.progress(), "Proving the highest share")
        except NoSolutionError:
            return True
        cut += [] if optimum is None else [optimum]
    return False


def _layout_of(values: Floats, vehicles: Ints) -> Layout:
    return np.asarray(np.rint(values[vehicles]).sum(axis=2), dtype=np.int64)


def _misses_a_share(run: Run, layout: Layout) -> bool:
    met = met_scores(evaluate(run.problem, layout))
    return bool((met < asked_scores(run.best) - SHARE_ROUNDING).any())


def _depth_for(points: RankedCosts, layout: Layout) -> Ints:
    return 2 * _reach(points, layout) + 4


def _reach(points: RankedCosts, layout: Layout) -> Ints:
    """Return for each point the rank of the farthest site that sends a vehicle."""
    return np.asarray(_shortfalls(points, layout).any(axis=2).sum(axis=1))


def _shortfalls(points: RankedCosts, layout: Layout) -> Ints:
    """Return points x ranks x types: the vehicles missing from the sites up to that rank."""
    held = layout[points.sites_by_type, np.arange(layout.shape[1])]
    return np.asarray((points.required[:, None] - held.cumsum(axis=1)).clip(0))


def _add_sites(
    mip: Mip, problem: Problem, start: Layout, *, weighs_cost: bool = True
) -> tuple[Ints, Ints]:
    """Add the layout and its limits.

    Returns the columns "at least z" as sites x types x z, and all of them as in ``columns_of``.
    """
    z = np.arange(1, problem.capacity.max() + 1)
    prices = np.diff(problem.install_cost)[:, :, : len(z)]
    vehicles = mip.columns(
        prices * weighs_cost,
        lower=z <= problem.keep[..., None],
        upper=z <= problem.capacity[:, None, None],
        start=z <= start[..., None],
    )
    is_open = mip.columns(problem.opening_cost * weighs_cost, start=start.any(axis=1))

    ladder = np.concatenate(
        [np.broadcast_to(is_open[:, None, None], (*start.shape, 1)), vehicles], 2
    )
    _add_order(mip, ladder[..., :-1], ladder[..., 1:])
    room = mip.rows(at_most=np.zeros(problem.site_count))
    mip.terms(room[:, None, None], vehicles)
    mip.terms(room, is_open, -problem.capacity)
    mip.terms(mip.rows(problem.least_fleet, problem.greatest_fleet)[:, None], vehicles)
    _add_limit_rows(mip, problem, vehicles, is_open)
    return vehicles, np.append(vehicles, is_open)


def _add_limit_rows(mip: Mip, problem: Problem, vehicles: Ints, is_open: Ints) -> None:
    rows, units = problem.rows, row_units(problem)
    for row in np.flatnonzero(np.isfinite(rows.upper)):
        # HiGHS's tolerances are absolute, so each row is counted in vehicles. The margin keeps a
        # layout that is exactly at the limit, and the run refuses any that exceeds it.
        by_count, unit = rows.by_count[row], units[row]
        limit = mip.rows(at_most=(rows.upper[row] - by_count[..., 0].sum()) / unit + 1e-6)
        mip.terms(limit, vehicles, np.diff(by_count)[..., : vehicles.shape[2]] / unit)
        mip.terms(limit, is_open, rows.opening[row] / unit)
    if (rows.opening < 0).any():  # or an empty site would be opened for its credit
        in_use = mip.rows(at_least=np.zeros(problem.site_count))
        mip.terms(in_use[:, None, None], vehicles[..., :1])
        mip.terms(in_use, is_open, -1.0)


def _add_points(mip: Mip, points: RankedCosts, vehicles: Ints, depth: Ints, start: Layout) -> None:
    required, ranks = points.required, min(len(start) - 1, depth.max(initial=0))
    travel_step, damage_step = (
        np.diff(t[:, : ranks + 1], axis=1) for t in (points.travel, points.damage)
    )
    is_modelled = (np.arange(ranks) < depth[:, None])[..., None] & (required > 0)[:, None]
    # A radius ends wherever the next site costs more. Those of one point and type are adjacent.
    is_edge = (is_modelled & (travel_step + damage_step > 0)).transpose(0, 2, 1)
    j, k, rank = np.nonzero(is_edge)
    missing = _shortfalls(points, start)[j, rank, k]
    shortfall = mip.columns(
        travel_step[j, rank, k], upper=required[j, k], is_integer=False, start=missing
    )
    mip.constant += float((points.travel[:, 0] * required).sum())

    # Each shortfall is at least the one before it, less the useful vehicles in between.
    is_first = np.diff(j * required.shape[1] + k, prepend=-1) != 0
    rings = mip.rows(at_least=required[j, k] * is_first)
    mip.terms(rings, shortfall)
    mip.terms(rings[~is_first], shortfall[~is_first] - 1, -1.0)
    ring, site_rank = _spans(np.where(is_first, 0, np.roll(rank, 1) + 1), rank + 1)
    standing = vehicles[points.sites_by_type[j[ring], site_rank, k[ring]], k[ring]]
    entry, z = np.nonzero(np.arange(vehicles.shape[2]) < required[j, k][ring, None])
    mip.terms(rings[ring[entry]], standing[entry, z])

    least_damage = (points.damage[:, 0] * (required > 0)).max(axis=1)
    mip.constant += float(least_damage.sum())
    damage = points.damage[j, rank + 1, k]
    harms = (damage_step[j, rank, k] > 0) & (damage > least_damage[j])
    late = _add_lateness(mip, j[harms], damage[harms], least_damage, missing[harms] > 0)
    makes_late = mip.rows(at_least=np.zeros(len(late)))
    mip.terms(makes_late, late, required[j, k][harms])
    mip.terms(makes_late, shortfall[harms], -1.0)


def _add_lateness(
    mip: Mip, point: Ints, damage: Floats, least_damage: Floats, at_start: Bools
) -> Ints:
    """Add binaries "this point suffers at least this damage"; return the column for each pair."""
    levels, level = np.unique(np.column_stack([point, damage]), axis=0, return_inverse=True)
    owner, amount = levels[:, 0].astype(np.int64), levels[:, 1]
    is_first = np.diff(owner, prepend=-1) != 0
    suffered = np.zeros(len(least_damage))
    np.maximum.at(suffered, point[at_start], damage[at_start])
    late = mip.columns(
        amount - np.where(is_first, least_damage[owner], np.roll(amount, 1)),
        start=amount <= suffered[owner],
    )
    _add_order(mip, late[~is_first] - 1, late[~is_first])
    return np.asarray(late[level])


def _add_order(mip: Mip, greater: Ints, lesser: Ints) -> None:
    rows = mip.rows(at_least=np.zeros(greater.shape))
    mip.terms(rows, greater)
    mip.terms(rows, lesser, -1.0)


def _spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Return the index of its range, and the number, for all numbers in the given ranges."""
    index = np.repeat(np.arange(len(starts)), ends - starts)
    return index, np.arange(len(index)) + (ends - np.cumsum(ends - starts))[index]


def prove(run: Run, deadline: float, progress: Progress) -> float | None:
    """Return a lower bound on the cost. Any highest share is proven first, and is then held."""
    problem, is_proven = run.problem, True
    stopping = StoppingRule(run, deadline=deadline)
    try:
        for index in by_precedence(problem):
            if problem.targets[index].share == "max" or not run.best.standings[index].is_met:
                is_proven &= _prove_highest(stopping.with_time(0.5), index, stage(progress, 0, 0))
                if not run.best.standings[index].is_met:
                    check_targets_are_met(run, is_proven=is_proven)
                    return None
    except MipError as error:
        run.fail(_HIGHS_FAILED.format(error))
        return None
    bound = _close_the_gap(run, deadline, progress)
    if run.status == "finished" and not is_proven:
        run.status = "time_limit"
    return bound


def _close_the_gap(run: Run, deadline: float, progress: Progress) -> float | None:
    """Run HiGHS, and beside it the Lagrangian bound, which is the stronger one on a city."""
    can_be_bounded, bounds = lower_bound.can_be_bounded(run.problem), [0.0]

    def note(found: float) -> None:
        bounds.append(found)
        if lower_bound.proves_optimal(run, found):
            run.finish()

    def run_highs() -> None:
        try:
            note(solve_mip(StoppingRule(run, deadline=deadline), progress))
        except MipError as error:
            run.fail(_HIGHS_FAILED.format(error))

    beside = [lambda: note(lower_bound.lower_bound(run, deadline, silent))]
    run.together(run_highs, beside if can_be_bounded else [])
    is_proven = lower_bound.proves_optimal(run, max(bounds))
    if run.status == "finished" and run.seconds >= deadline and not is_proven:
        run.status = "time_limit"
    return max(bounds) if can_be_bounded else None
