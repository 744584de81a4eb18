"""A lower bound on the total cost, by Lagrangian relaxation.

The relaxed constraints say that a point finds at a site what the site holds. Each has a multiplier:
a price that the point pays, and the site earns, for that portion of vehicles. A point's subproblem
then chooses what every site holds for it, and a site's subproblem installs the bundle that earns
most. In a real layout the two agree and the prices cancel, so at any multipliers the subproblems'
costs add up to no more than the optimum. Further multipliers price the fleet limits, the rows and
the targets. All of them are updated by subgradient steps.
"""

import math
from collections.abc import Iterator

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.limits import INSTALLATION, Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import CLOSED_GAP, Solution, asked_scores
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import Progress
from jlao_core.solver.costs import row_units
from jlao_core.solver.covering import columns_of, formulate_covering
from jlao_core.solver.lower_bound_kernel import (
    Multipliers,
    Workspace,
    bundles_within,
    solve_subproblems,
    tabulate_portions,
)
from jlao_core.solver.run import Run, StoppingRule

_MOST_TRIPS = 5_000_000

_MOST_STEPS = 50_000
_TRIAL_FRACTION = 0.1
"""The part of the time for which each grouping of the types is tried."""
_MOST_JOINT_WORK = 50_000_000
_MOST_MULTIPLIERS = 30_000_000
_REPORT_SECONDS = 0.1
_ROUNDING = 1e-9


def _can_price_targets(solution: Solution) -> bool:
    problem = solution.problem
    return bool(problem.targets) and problem.minutes.size * problem.type_count <= _MOST_TRIPS


class _CoverageMultipliers:
    """The multipliers of the covering constraints. A highest share is held at the solution's.

    A site earns the multipliers of the points that it has in range. Each coverage row buys its
    cheapest levels at those prices, which is a continuous knapsack problem.
    """

    def __init__(self, solution: Solution) -> None:
        self._problem, self._covering = solution.problem, formulate_covering(solution.problem)
        covering = self._covering
        self._wanted = asked_scores(solution) - covering.granted - 1e3 * SHARE_ROUNDING
        self._multiplier = np.zeros(len(covering.need))
        self._by_site = covering.in_range.T.tocsr()
        # A level that gains little must not cost much, and so takes short steps.
        gain = covering.gain[covering.level]
        self._pace = gain / (gain.max(initial=0) and np.quantile(gain, 0.75)) / covering.need

    def income(self) -> tuple[Floats, Floats]:
        """Return what the sites earn: by site, type and count, and for being in use."""
        earned, sites = self._by_site @ self._multiplier, self._problem.site_count
        by_step = earned[:-sites].reshape(*self._problem.keep.shape, -1)
        return np.pad(by_step.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), earned[-sites:]

    def climb(self, layout: Layout, step: float) -> float:
        """Return what the coverage rows pay, and move the multipliers against the sites' choice."""
        covering = self._covering
        price = np.bincount(covering.level, self._multiplier * covering.need, len(covering.gain))
        order = np.lexsort((price / covering.gain, covering.row))
        row, gain = covering.row[order], covering.gain[order]
        before = gain.cumsum() - gain
        before -= before[np.searchsorted(row, row)]
        bought = np.empty_like(price)
        bought[order] = np.clip((self._wanted[row] - before) / gain, 0, 1)

        offered = covering.in_range @ columns_of(self._problem, layout)
        lacking = covering.need * bought[covering.level] - offered
        self._multiplier = np.maximum(self._multiplier + step * self._pace * lacking, 0)
        return float(price @ bought)


def can_be_bounded(problem: Problem) -> bool:
    """Return False if closed roads cut a point off from some open sites but not from all.

    Leaving such a point unserved may be cheapest, and then the optimum is of no use.
    """
    has_road = np.isfinite(problem.minutes[problem.capacity > 0][:, problem.required.any(axis=1)])
    return bool((has_road.all(axis=0) | ~has_road.any(axis=0)).all())


def check_can_be_bounded(problem: Problem) -> None:
    if not can_be_bounded(problem):
        raise InputError(
            "No lower bound can be given while some sites have no road to some demand points. "
            "Reopen the roads, or solve without a bound."
        )


def proves_optimal(run: Run, bound: float) -> bool:
    """Return whether ``bound`` differs from the run's best cost only by rounding."""
    return bound >= run.best.total_cost * (1 - CLOSED_GAP)


def lower_bound(run: Run, deadline: float, progress: Progress) -> float:
    """Return the bound at the ``deadline``, or as soon as it meets the run's best cost.

    Pricing each type alone is quick. Pricing equally fast types jointly is slower but stronger,
    since a point then cannot take more from a site than fits there. A short trial of each decides.
    """
    whole, bound = StoppingRule(run, deadline=deadline), run.costs.unavoidable

    def ascend(groups: Bools, end: float) -> float:
        nonlocal bound
        reached = -math.inf
        for reached in _ascent(run, groups, min(end, deadline)):
            bound = max(bound, reached)
            progress(whole.progress(), f"Bounding: no layout costs less than {bound:,.2f}")
        return reached

    groupings, trial_seconds = _groupings(run.problem), _TRIAL_FRACTION * (deadline - run.seconds)
    if len(groupings) > 1:
        groupings.sort(key=lambda groups: -ascend(groups, run.seconds + trial_seconds))
    if not proves_optimal(run, bound):
        ascend(groupings[0], deadline)
    return bound


def _groupings(problem: Problem) -> list[Bools]:
    """Return groups x types: each type alone and, if the tables fit in memory, by speed."""
    alone, capacity = np.eye(problem.type_count, dtype=bool), int(problem.capacity.max())
    by_speed = np.unique(problem.speed_factor)[:, None] == problem.speed_factor
    for group in by_speed:
        bundles = math.comb(capacity + int(group.sum()), capacity)
        states = math.prod((problem.required.max(axis=0)[group] + 1).tolist())
        if problem.point_count * bundles * max(states, bundles) > _MOST_JOINT_WORK:
            return [alone]
    return [alone, by_speed] if len(by_speed) < len(alone) else [alone]


def _ascent(run: Run, groups: Bools, deadline: float) -> Iterator[float]:
    """Yield the best bound at intervals. The steps shrink by their count or by the clock."""
    if run.is_stopped or run.seconds >= deadline or not len(run.costs.required):
        return
    relaxation = Relaxation(run, groups)
    unit = (run.best.total_cost - run.costs.unavoidable) / run.costs.required.sum()
    steps = min(_MOST_STEPS, 100 * run.costs.travel[0, :-1].size)
    stopping = StoppingRule(run, moves=steps, deadline=deadline)
    best, reported = -math.inf, run.seconds
    for number in range(steps):
        if stopping.is_over or proves_optimal(run, best):
            break
        best = max(best, relaxation.climb(unit * _step_length(number, stopping.progress(number))))
        if run.seconds > reported + _REPORT_SECONDS:
            reported = run.seconds
            yield best
    yield best


def _step_length(number: int, done: float) -> float:
    """Return the step, in total cost per required vehicle, once the fraction ``done`` has passed.

    A short ascent ends on longer steps, since its multipliers are still far from where they belong.
    """
    first, last = 0.1, min(max(3 * done / (number + 1), 0.001), 0.03)
    return first * math.pow(last / first, done)


class Relaxation:
    """The multipliers for one way of grouping the types."""

    def __init__(self, run: Run, groups: Bools) -> None:
        problem, points = run.problem, run.neighbourhood.points.in_common_order()
        self._problem, self._points, self._unavoidable = problem, points, run.costs.unavoidable
        capacity = int(problem.capacity.max())
        self._bundles = [bundles_within(capacity * group, capacity) for group in groups]
        pairs = list(zip(groups, self._bundles, strict=True))
        self._row_values = [_row_values(problem, *pair) for pair in pairs]
        self._barred = [_barred_bundles(problem, *pair) for pair in pairs]
        self._portions = tabulate_portions(points.required, groups, self._bundles)

        sites, by_group = problem.site_count, self._portions.of_point.shape
        _, portion_count, states = self._portions.fits.shape
        ranks = min(sites, _MOST_MULTIPLIERS // (math.prod(by_group) * portion_count))
        self._multipliers = Multipliers(
            price=np.zeros((*by_group, ranks + 1, portion_count)),
            depth=np.zeros(by_group, dtype=np.int64),
            income=np.zeros((len(groups), sites, self._portions.shown_as.shape[1])),
            installed=np.zeros((len(groups), sites), dtype=np.int64),
            capacity=problem.capacity,
            leading_type=groups.argmax(axis=1),
        )
        self._workspace = Workspace(
            cheapest=np.zeros((len(groups), sites + 1, states)),
            cost=np.zeros((len(groups), sites, portion_count)),
            charged=np.zeros((len(groups), sites, portion_count), dtype=np.int64),
            seen=np.zeros(len(groups), dtype=np.int64),
            best_seen=np.zeros(len(groups), dtype=np.int64),
            floor=np.zeros(len(groups)),
            old_price=np.zeros(portion_count),
        )
        self._step_factors = _step_factors(run)
        self._least_fleet = problem.least_fleet
        self._greatest_fleet = np.minimum(problem.greatest_fleet, problem.capacity.sum())
        self._fleet_multiplier = np.zeros(problem.type_count)
        self._row_multiplier, self._row_units = (
            np.zeros(len(problem.rows.names)),
            row_units(problem),
        )
        self._coverage = _CoverageMultipliers(run.best) if _can_price_targets(run.best) else None

    def climb(self, step: float) -> float:
        """Return the bound at the present multipliers, and move them by ``step``."""
        net_cost, layout = self._install()
        paid = solve_subproblems(
            self._points,
            self._portions,
            self._multipliers,
            self._workspace,
            step * self._step_factors,
        )
        if self._coverage:
            paid += self._coverage.climb(layout, step)
        refund = self._update_fleet_multipliers(layout.sum(axis=0), step)
        refund += self._update_row_multipliers(layout, step)
        rounding = _ROUNDING * (abs(net_cost) + paid + abs(refund))
        return self._unavoidable + net_cost + paid - refund - rounding

    def _install(self) -> tuple[float, Layout]:
        """Let each site choose its bundles, group by group. Return the net cost and the layout."""
        problem, multipliers = self._problem, self._multipliers
        row_price = self._row_multiplier.copy()
        row_price[INSTALLATION] += 1  # it is part of the objective too
        site, held = np.arange(problem.site_count), np.arange(problem.capacity.max() + 1)
        net, choices = np.tile(np.where(held, np.inf, 0.0), (len(site), 1)), []
        by_count, for_opening = self._coverage.income() if self._coverage else (None, 0.0)
        for bundles, values, barred, income in zip(
            self._bundles, self._row_values, self._barred, multipliers.income, strict=True
        ):
            cost = np.dot(row_price, values).reshape(barred.shape) + barred
            cost += bundles @ self._fleet_multiplier - income[:, : len(bundles)]
            if by_count is not None:
                cost -= by_count[:, np.arange(problem.type_count), bundles].sum(axis=2)
            earlier = held[:, None] - bundles.sum(axis=1)
            ways = np.where(earlier >= 0, net[:, earlier] + cost[:, None], np.inf)
            net = ways.min(axis=2)
            choices.append(ways.argmin(axis=2))
        net[:, 1:] += (row_price @ problem.rows.opening - for_opening)[:, None]
        net[held > problem.capacity[:, None]] = np.inf

        held = net.argmin(axis=1)
        layout = np.zeros_like(problem.keep)
        for group in reversed(range(len(choices))):
            multipliers.installed[group] = chosen = choices[group][site, held]
            held = held - self._bundles[group][chosen].sum(axis=1)
            layout += self._bundles[group][chosen]
        return float(net.min(axis=1).sum()), layout

    def _update_fleet_multipliers(self, fleet: Ints, step: float) -> float:
        """Move the fleet's multipliers, and return their earlier price for a fleet at its limits.

        A multiplier is positive against the greatest fleet, and negative against the least.
        """
        multiplier = self._fleet_multiplier
        least, greatest = self._least_fleet, self._greatest_fleet
        limit = np.where(
            multiplier > 0, greatest, np.where(multiplier < 0, least, fleet.clip(least, greatest))
        )
        moved = multiplier + step * (fleet - limit)
        self._fleet_multiplier = np.where(moved * multiplier < 0, 0.0, moved)
        return float(multiplier @ limit)

    def _update_row_multipliers(self, layout: Layout, step: float) -> float:
        """Move the rows' multipliers, and return their earlier price for the upper limits."""
        rows, multiplier = self._problem.rows, self._row_multiplier
        if not (is_limited := np.isfinite(rows.upper)).any():
            return 0.0
        # Counted in vehicles, a row moves its multiplier at about the pace of the fleet's.
        pace = 0.3 * step / self._row_units**2
        self._row_multiplier = np.maximum(multiplier - pace * rows.slack(layout), 0.0)
        return float(multiplier[is_limited] @ rows.upper[is_limited])


def _row_values(problem: Problem, group: Bools, bundles: Ints) -> Floats:
    """Return rows x (sites x bundles): what a group's bundle at a site adds to each row."""
    types = np.flatnonzero(group)
    values = problem.rows.by_count[:, :, types, bundles[:, types]].sum(axis=3)
    return np.asarray(values.reshape(len(values), -1))


def _barred_bundles(problem: Problem, group: Bools, bundles: Ints) -> Floats:
    """Return sites x bundles: infinity if the bundle lacks a kept vehicle, and otherwise 0."""
    return np.where((bundles >= (problem.keep * group)[:, None]).all(axis=2), 0.0, np.inf)


def _step_factors(run: Run) -> Floats:
    """Return each point's cost from an average site, as a multiple of the points' mean.

    A costly point needs high multipliers, and so takes long steps.
    """
    costs, is_open = run.costs, np.flatnonzero(run.problem.capacity)
    travel = (costs.travel[:, is_open].mean(axis=1) * costs.required.T).sum(axis=0)
    cost = travel + costs.damage[:, is_open].mean(axis=(0, 1))
    return np.asarray(0.05 + cost / (cost.mean() or 1.0))
