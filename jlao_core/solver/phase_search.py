"""A search for the projects that hold the standards year by year: a rolling horizon.

From the first year that fails, it looks ahead to the last by a beam search over series of projects,
for which the search for options offers each next one. Those are priced approximately, so it keeps
the best series up to the first year in which the model disagrees, and looks ahead again from there.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.decision import COST_ROUNDING, Decision, Step, Steps
from jlao_core.model.horizon import (
    LEAST_GAIN,
    MOST_PROJECTS,
    Horizon,
    Measure,
    Project,
    Projects,
    latest_years,
)
from jlao_core.model.limits import Layout
from jlao_core.progress import Progress, silent
from jlao_core.solver.option_search import OptionSearch
from jlao_core.solver.step_gains import YearlyScores

_WIDTHS = 3, 40
_TRIPS_PER_BEAM = 200_000  # a beam is as wide as this allows, which makes a small case exhaustive
_MOST_OFFERS = 8
_TIE_WEIGHT = 1e-4


class _Plan(NamedTuple):
    projects: Projects
    scores: Floats
    """Years x rows."""


class _ShortfallGains(NamedTuple):
    """``StepGains`` by the shortfall left: summed over some years, and in the first of them."""

    horizon: Horizon
    yearly: YearlyScores
    errors: dict[int, Floats]
    """By year, what corrects the approximate scores."""

    def measure(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        trials = [(Step(*step),) for step in zip(sites.tolist(), changes.tolist(), strict=True)]
        scores = np.array(
            [self.yearly.after(year, layout, trials) + error for year, error in self.errors.items()]
        )
        weights = _TIE_WEIGHT + LEAST_GAIN * self.horizon.preference
        gains = scores @ weights - self.horizon.shortfall(scores)
        return np.column_stack([gains.sum(axis=0), gains[0] + _TIE_WEIGHT * gains[-1]])


def find_projects(
    horizon: Horizon,
    yearly: YearlyScores,
    measure: Measure,
    is_near: Bools,
    progress: Progress,
) -> Projects:
    """Return the best plan found. ``is_near`` is as for ``OptionSearch``."""

    def measured(projects: Projects) -> _Plan:
        scores = [measure(year, horizon.layout_in(year, projects)) for year in horizon.years]
        return _Plan(projects, np.array(scores))

    lookahead, projects = _Lookahead(horizon, yearly, is_near, progress), Projects()
    while (best := lookahead.best_from(measured(projects))).projects != projects:
        is_wrong = horizon.fails(best.scores) != horizon.fails(measured(best.projects).scores)
        last_sound_year = is_wrong.any(axis=1).argmax() if is_wrong.any() else horizon.years[-1]
        sound = sum(each.year <= last_sound_year for each in best.projects)
        projects = best.projects[: max(sound, len(projects) + 1)]
    years = latest_years(horizon, projects, measure)
    needed = [each._replace(year=year) for each, year in zip(projects, years, strict=True) if year]
    return tuple(sorted(needed, key=lambda each: each.year))


class _Lookahead:
    """The beam search. Its scores are the model's for the start, plus approximate changes."""

    def __init__(
        self, horizon: Horizon, yearly: YearlyScores, is_near: Bools, progress: Progress
    ) -> None:
        self._horizon, self._is_near, self._progress = horizon, is_near, progress
        self._yearly = yearly
        self._width = int(np.clip(_TRIPS_PER_BEAM // horizon.problem.minutes.size, *_WIDTHS))

    def best_from(self, start: _Plan) -> _Plan:
        horizon, best, beam = self._horizon, start, [start]
        while beam and len(beam[0].projects) < MOST_PROJECTS:
            longer = [child for plan in beam for child in self._extend(plan)]
            best = min([best, *longer], key=lambda plan: horizon.ranking_key(*plan))
            to_beat = horizon.ranking_key(*best)[0]
            by_layouts: dict[bytes, _Plan] = {}
            for plan in sorted(longer, key=partial(self._beam_key, _best_gain(beam, longer))):
                if self._beam_key(np.inf, plan)[0] < to_beat:
                    layouts = [horizon.layout_in(year, plan.projects) for year in horizon.years]
                    by_layouts.setdefault(np.array(layouts).tobytes(), plan)
            # Cheap steps look promising for long, so the plan that has got furthest is kept too.
            hopeful = [*by_layouts.values()]
            beam, rest = hopeful[: self._width], hopeful[self._width :]
            beam += sorted(rest, key=lambda plan: horizon.shortfall(plan.scores).sum())[:1]
        return best

    def _beam_key(self, gain: float, plan: _Plan) -> tuple[float, float]:
        """Return a sort key for a plan that is still to be extended.

        Failures before its last project are final, and have their full price. Later ones are
        priced by the stations that would remove them, if each gained as much as ``gain``.
        """
        horizon, year = self._horizon, plan.projects[-1].year
        cost, service = horizon.ranking_key(*plan, until=year)
        return cost + horizon.shortfall(plan.scores[year:]).sum() / gain, service

    def _extend(self, plan: _Plan) -> Iterator[_Plan]:
        """Yield the plan with each next project, in the first year that needs and allows it."""
        horizon, (projects, scores) = self._horizon, plan
        years = horizon.years[projects[-1].year if projects else 1 :]
        if not (failing := [year for year in years if horizon.shortfall(scores[year])]):
            return
        self._progress(failing[0] / len(horizon.years), f"Looking for step {len(projects) + 1}")
        layout = horizon.layout_in(years[-1], projects)
        errors = {year: scores[year] - self._yearly.of(year, layout) for year in years}
        if not (offers := self._offers_for(projects, failing, errors)):
            return
        after = np.array(
            [self._yearly.after(year, layout, offers) + errors[year] for year in years]
        )
        for index, steps in enumerate(offers):
            for year in failing:
                longer, later = (*projects, Project(year, steps)), after[year - years[0] :, index]
                is_due = horizon.is_worthwhile(steps, scores[year], later[0])
                if is_due and horizon.can_afford(longer):
                    yield _Plan(longer, np.vstack([scores[:year], later]))
                    break

    def _offers_for(
        self, projects: Projects, failing: list[int], errors: dict[int, Floats]
    ) -> list[Steps]:
        """Return the best few ways to make each decision, for now and with the end in view."""
        horizon, offers = self._horizon, list[Steps]()
        for decision in _decisions(horizon, projects):
            lead_years = horizon.build_years if decision.action == "open" else 0
            if not (years := [year for year in failing if year >= lead_years]):
                continue
            gains = _ShortfallGains(
                horizon, self._yearly, {t: errors[t] for t in (years[0], years[-1])}
            )
            search = OptionSearch(decision, gains, self._is_near)
            search.search(silent, most_trials=0)
            count = min(self._width - 1, _MOST_OFFERS)
            offers += (each.steps for column in (0, 1) for each in search.best(count, column))
        return [*dict.fromkeys(offers)]


def _best_gain(parents: list[_Plan], children: list[_Plan]) -> float:
    """Return the most that one project has just gained in a year and a row."""
    scores = {plan.projects: plan.scores for plan in parents}
    gains = ((x.scores - scores[x.projects[:-1]]).max() for x in children)
    return float(max([LEAST_GAIN, *gains]))


def _decisions(horizon: Horizon, projects: Projects) -> Iterator[Decision]:
    """Yield the kinds of next project. None empties a station, or takes what another has added."""
    layout = horizon.layout_in(horizon.years[-1], projects)
    stays = np.repeat(layout.sum(axis=1, keepdims=True) == 1, layout.shape[1], axis=1)
    for site, change in (step for project in projects for step in project.steps):
        stays[site] |= np.array(change) > 0
    problem, places = horizon.problem, horizon.places
    decide = partial(
        Decision,
        problem=problem.replace(
            keep=np.where(stays, layout, np.maximum(problem.keep, horizon.essential))
        ),
        start=layout,
        count=1,
    )
    stations = places[layout[places].any(axis=1)]
    funds = horizon.funds[-1] - horizon.capital_by_year(projects).sum() + COST_ROUNDING
    usual, *fuller = horizon.bundles
    openings = [(bundle, False) for bundle in horizon.bundles]
    for bundle, is_moved in [*openings, (usual, True)] if horizon.may_move else openings:
        prices = horizon.site_prices[places] + (0 if is_moved else horizon.vehicle_prices @ bundle)
        lots = places[(prices <= funds) & (problem.capacity[places] >= sum(bundle))]
        yield decide("open", places=lots, bundle=bundle, keeps_fleet=is_moved)
    several = [added for each in fuller if sum(added := np.subtract(each, usual)) > 1]
    for bought in (*np.eye(problem.type_count, dtype=int), *several):
        if horizon.vehicle_prices @ bought <= funds:
            yield decide("buy", places=stations, bundle=(*bought.tolist(),))
    if horizon.may_move:
        yield decide("move", places=stations, keeps_fleet=True)
