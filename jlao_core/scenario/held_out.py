"""Cross-validation by days of the log, and the margins above today that it shows to be needed.

A search fits the chance details of its calls, so its gain on them is too high. Each *fold* plans
on three days in four, and the fourth is replayed on that plan and on today's layout.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.model.assignment import assign
from jlao_core.model.coverage import CoverageChange, measure_coverage
from jlao_core.model.feasibility import violations
from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.model.standards import SHARE_ROUNDING, Standard
from jlao_core.parallel import in_parallel
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import cached_by_content
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.replay_orders import (
    dated_calls,
    period_to_replay,
    play_orders,
    read_orders,
    replayed_coverage,
)
from jlao_core.scenario.scenario_inputs import ScenarioInputs
from jlao_core.scenario.settings import Parameters
from jlao_core.validation import checked

FOLDS = 4
_CAUTION = 0.5
"""The part of a gain's 95% margin that is taken off it, which is about one standard error."""
_BOUND_SECONDS = 5.0
_LOG = "the scenario's log"

Margins = Mapping[str, float]
"""By standard, the share by which a plan must beat today's in the model, where that is above 0."""
NO_MARGINS: Margins = {}
KEEP_TODAY = 1.0
"""The margin that keeps today's layout."""


class Folds(NamedTuple):
    of_day: pd.Series
    """The fold that leaves out each of the log's dates."""
    frequencies: Floats
    """Folds x points: the calls a year without those days."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The result of a cross-validation, for each standard that applies and has calls."""

    changes: dict[str, CoverageChange]
    """By day: today's replay, and that of the plan which had not seen the day."""
    promised: dict[str, float]
    """The plans' mean gain in the model, on the days that they were made for."""

    def margins_for(self, problem: Problem) -> Margins:
        """Return a margin for each target that keeps one and that the held-out days put in doubt.

        It is the part of the promised gain that cannot be counted on. A share that is already as
        high as can be cannot be raised by that, so its margin keeps today's layout, if it may stay.
        """
        margins = {}
        for target in problem.targets:
            if not (target.keeps_margin and (change := self.changes.get(target.name))):
                continue
            safe_gain = change.gain - _CAUTION * (change.gain_margin or 0)
            if safe_gain >= -SHARE_ROUNDING:
                continue
            if target.share == "max" and _today_if_allowed(problem):
                margins[target.name] = KEEP_TODAY
            elif target.share == "today" and self.promised[target.name] > safe_gain:
                margins[target.name] = self.promised[target.name] - safe_gain
        return margins


@checked
def solve_city(
    city: ScenarioInputs,
    problem: Problem,
    *,
    bound_seconds: float = 0.0,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **options: Any,
) -> Solution:
    """Learn the margins that the city's problem keeps, and solve it with them."""
    from jlao_core.solver.methods import add_bound, prepare, solve  # Numba is slow to import

    prepare(problem, progress)
    search: Callable[..., Solution] = partial(solve, stop=stop, **options)
    margins = known_margins(city, problem)
    if margins is None and options["method"] != "si":  # SI refuses any standard
        margins = learn_margins(city, problem, stage(progress, 0.0, 0.5), stop)
        progress = stage(progress, 0.5, 1.0)
    if not margins:
        return search(problem, bound_seconds=bound_seconds, progress=progress)
    found = solve_with_margins(problem, margins, partial(search, progress=progress))
    # A bound that counted on the margins would not hold for the problem itself.
    if seconds := bound_seconds or (_BOUND_SECONDS if options["method"] == "exact" else 0):
        return add_bound(found, seconds=seconds, progress=progress, stop=stop)
    return found


def learn_margins(
    city: ScenarioInputs,
    problem: Problem,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Margins:
    """Return the margins that the problem keeps, from plans without any. A stop gives none."""
    if any(each.keeps_margin for each in problem.targets):
        cross_validate(city, at_base_case(problem), {}, progress, stop)
    return known_margins(city, problem) or {}


def known_margins(city: ScenarioInputs, problem: Problem) -> Margins | None:
    """Return the margins that the problem keeps, or None if they have yet to be learnt."""
    if not any(each.keeps_margin for each in problem.targets):
        return {}
    found = known_result(city, at_base_case(problem), {})
    return found.margins_for(problem) if found else None


def at_base_case(problem: Problem) -> Problem:
    """Return the problem with the paper's parameters, so that no slider changes a margin."""
    return problem.replace(**Parameters().model_dump(exclude={"curves"}))


def cross_validate(
    city: ScenarioInputs,
    problem: Problem,
    margins: Margins,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> HeldOut | None:
    """Return how the plans for ``problem`` do on days that they have not seen; None if stopped."""
    if known := known_result(city, problem, margins):
        return known
    assert city.log
    progress(0.0, "Dividing the log's days")
    (fold_of_day, frequencies), today = split_days(city), city.layout(TODAY)
    problems = [problem.replace(frequency=each, today=today) for each in frequencies]
    plans = _solve_folds(problems, margins, stage(progress, 0.05, 0.9), stop)
    if stop and stop.is_set():
        return None

    layouts, replaying = [each.layout for each in plans], stage(progress, 0.9, 1.0)
    orders = read_orders(city, period_to_replay(city.log), _LOG).rows
    before, *played = play_orders(city, problem, orders, [today, *layouts], replaying)
    fold = before.date.dt.normalize().map(fold_of_day)
    after = pd.concat([each[fold == number] for number, each in enumerate(played)])
    changes, promised = {}, {}
    for standard in applying_standards(city):
        was, now = (replayed_coverage(problem, each, standard) for each in (before, after))
        change = CoverageChange(was, now)
        if change.after.has_calls:
            changes[standard.name] = change
            promised[standard.name] = float(np.mean([model_gain(x, standard) for x in plans]))
    _results(*_inputs(city, problem, margins)).append(found := HeldOut(changes, promised))
    return found


def split_days(city: ScenarioInputs) -> Folds:
    assert city.log
    calls = dated_calls(city, city.log, _LOG)
    days = calls.date.dt.normalize()
    of_day = pd.Series(np.arange(days.nunique()) % FOLDS, np.unique(days))
    return Folds(of_day, _fold_frequencies(city, calls, days.map(of_day)))


def known_result(city: ScenarioInputs, problem: Problem, margins: Margins) -> HeldOut | None:
    """Return the result of ``cross_validate`` if it has been run lately."""
    return next(iter(_results(*_inputs(city, problem, margins))), None)


def model_gain(plan: Solution, standard: Standard) -> float:
    """Return the plan's score less today's, in the model. Its problem must know today's layout."""
    assert plan.problem.today is not None
    today = assign(plan.problem, plan.problem.today)
    return measure_coverage(plan, standard).score - measure_coverage(today, standard).score


def keeps_margins(plan: Solution, margins: Margins) -> bool:
    """Return whether the plan beats today by every margin, or is today's layout."""
    problem = plan.problem
    return np.array_equal(plan.layout, np.asarray(problem.today)) or all(
        model_gain(plan, each.standard) >= margins[each.name] - SHARE_ROUNDING
        for each in problem.targets
        if each.name in margins
    )


def solve_with_margins(
    problem: Problem, margins: Margins, search: Callable[[Problem], Solution]
) -> Solution:
    """Return the better of today's layout, which needs no margin, and a plan that keeps them all.

    If neither is allowed, the margins are dropped.
    """
    if not margins:
        return search(problem)
    today = _today_if_allowed(problem)
    if today and KEEP_TODAY in margins.values():
        return replace(today, method="si-plus")
    try:
        found = search(_with_margins(problem, margins))
    except ShareError as refusal:
        found = refusal.best
    plan = evaluate(problem, found.layout) if found.meets_targets else None
    if not (best := min(filter(None, [today, plan]), key=ranking_key, default=None)):
        return search(problem)
    how = found.method or "si-plus"
    return replace(best, method=how, status=found.status, seconds=found.seconds)


def _today_if_allowed(problem: Problem) -> Solution | None:
    if problem.today is None or violations(problem, problem.today):
        return None
    today = evaluate(problem, problem.today)
    return today if today.meets_targets else None


def _with_margins(problem: Problem, margins: Margins) -> Problem:
    """Return the problem with each of today's shares raised by its margin."""
    return problem.replace(
        targets=[
            replace(each, tolerance=-margins.get(each.name, 0))
            if each.keeps_margin and each.share == "today"
            else each
            for each in problem.targets
        ]
    )


def _solve_folds(
    problems: list[Problem],
    margins: Margins,
    progress: Progress,
    stop: threading.Event | None,
) -> list[Solution]:
    from jlao_core.solver.methods import solve_fold  # a saved answer opens without Numba

    search, plans = partial(solve_fold, stop=stop), list[Solution]()
    progress(0.0, "Planning on some of the log's days, to test on the others")
    for plan in in_parallel(lambda each: solve_with_margins(each, margins, search), problems):
        plans.append(plan)
        progress(len(plans) / FOLDS, f"Made {len(plans)} of {FOLDS} plans for held-out days")
    return plans


def _fold_frequencies(city: ScenarioInputs, calls: pd.DataFrame, fold: pd.Series) -> Floats:
    """Return folds x points: the calls a year, as they would be without that fold's days.

    Each call belongs to the nearest point of its kind. A point without any keeps its frequency.
    """
    from scipy.spatial import KDTree  # slow to import

    assert city.log
    points = city.demand.assign(class_index=city.class_indices)
    kind = [name for name in ("class_index", "pattern", "is_timed") if name in points]
    calls_of_kind = calls.assign(is_timed=city.log.is_timed).groupby(kind).indices
    points_m, calls_m = (city.roads.projection.to_metres(lon_lat(x)) for x in (points, calls))
    held_out = np.zeros((FOLDS, len(points)))
    for key, rows in points.groupby(kind).indices.items():
        if (own := calls_of_kind.get(key)) is not None:
            nearest = rows[KDTree(points_m[rows]).query(calls_m[own])[1]]
            np.add.at(held_out, (fold.to_numpy()[own], nearest), 1)
    total = held_out.sum(axis=0)
    seen = (total - held_out) / (1 - np.bincount(fold, minlength=FOLDS) / len(fold))[:, None]
    factor = np.divide(seen, total, out=np.ones_like(seen), where=total > 0)
    return np.asarray(factor * city.demand.frequency.to_numpy())


def _inputs(city: ScenarioInputs, problem: Problem, margins: Margins) -> tuple[object, ...]:
    for_replay = (
        city.log,
        city.classes,
        city.roads,
        city.travel,
        lon_lat(city.sites),
        problem.zone_names,
    )
    return problem, margins, city.layout(TODAY), applying_standards(city), for_replay


@cached_by_content(size=32)
def _results(*inputs: object) -> list[HeldOut]:
    """Return the list that holds the result for these inputs, once there is one."""
    return []
