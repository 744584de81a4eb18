"""The figures of a phased plan: its steps with their triggers, and its years."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.assignment import assign
from jlao_core.model.coverage import (
    Coverage,
    counted_calls,
    measure_coverage,
    pooled,
    scores_as_json,
)
from jlao_core.model.horizon import Horizon, Projects, latest_years
from jlao_core.model.limits import Layout
from jlao_core.model.solution import evaluate
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.future_demand import OUTLOOKS, FutureDemand, Outlook
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import Change, list_changes
from jlao_core.studies.spending import spending
from jlao_core.validation import BaseModel

Band = tuple[float, float, float]
"""A score in the low, the expected and the high forecast."""


class Trigger(BaseModel):
    """The calls a year at which a step is needed, in an ``area`` or, if that is None, the city."""

    area: str | None
    calls_per_year: float


class PlanStep(BaseModel):
    """One station that a phased plan builds, or one vehicle that it buys or moves.

    Attributes:
        year: the first in which it serves.
        budget_year: that in which its ``capital`` must be there.
        changes: as an ``Option`` has them.
        standard: the name of the one that it is made for.
        serves: the development or district that gains most from it, in the last year.
        is_robust: whether all three forecasts need it. Otherwise it has a ``trigger``, which is
            the ``calls_per_year`` of an ``area``, or of the whole city if that is None.
        year_if_low: the year until which it can wait in the low forecast, if that needs it.
    """

    year: int
    budget_year: int
    changes: tuple[Change, ...]
    capital: float
    is_new_station: bool
    standard: str
    serves: str
    is_robust: bool
    trigger: Trigger | None
    year_if_low: int | None


class PlanYear(BaseModel):
    """One year of a phased plan.

    Attributes:
        year, calls_per_year: the calendar year, and its calls in the expected forecast.
        capital: what its budget must hold.
        running_cost: that of all crews and stations.
        share_without, share_with: on the first standard, without and with the plan. A mean has
            None here; ``to_dict`` has its minutes.
    """

    year: int
    calls_per_year: float
    capital: float
    running_cost: float
    share_without: float | None
    share_with: float | None
    without: dict[str, Band]
    with_plan: dict[str, Band]
    """The scores on each standard."""

    def to_dict(self, standards: Sequence[Standard]) -> dict[str, Any]:
        """Return what ``jlao phase --json`` prints for it."""
        by_name = {}
        for each in standards:
            scores = {
                f"{side}_{outlook}".removesuffix("_expected"): score
                for side, bands in (("without", self.without), ("with", self.with_plan))
                for outlook, score in zip(OUTLOOKS, bands[each.name], strict=True)
            }
            by_name[each.name] = scores_as_json(each, **scores)
        own = self.model_dump(exclude={"without", "with_plan"})
        return by_name[standards[0].name] | own | {"standards": by_name}


class AreaService(BaseModel):
    """A development in the plan's last year, with its score on the first standard."""

    name: str
    calls_per_year: float
    without: float | None
    with_plan: float | None


class YearlyModel:
    """The scores of any layout in any year and forecast.

    A simulation of each year would make a standard fail and pass by chance. So with busy vehicles,
    only the base year is simulated, and the changes from it are those of the search's formulas.
    """

    def __init__(self, horizon: Horizon, future: FutureDemand) -> None:
        from jlao_core.solver.step_gains import YearlyScores  # loads Numba

        self.horizon, self.future, self.first_year = horizon, future, future.forecast.first_year
        self.standards = [target.standard for target in horizon.problem.targets]
        outlooks: tuple[Outlook, ...] = "expected", "low", "high"  # the search reads the first rows
        self._rows = [(year, outlook) for outlook in outlooks for year in horizon.years]
        self._calls = np.array([future.calls(self.first_year + t, x) for t, x in self._rows])
        self.approximate = YearlyScores(horizon.problem, self._calls)
        self._error = self.simulated(0, horizon.today) - self.approximate.of(0, horizon.today)

    def calls(self, year: int, outlook: Outlook = "expected") -> Floats:
        return np.asarray(self._calls[self._rows.index((year, outlook))])

    def scores(self, year: int, layout: Layout, outlook: Outlook = "expected") -> Floats:
        if not self.horizon.problem.busy:
            return self.simulated(year, layout, outlook)
        scores = self.approximate.of(self._rows.index((year, outlook)), layout) + self._error
        return scores.clip(0, [each.scale.best_score for each in self.standards])

    def simulated(self, year: int, layout: Layout, outlook: Outlook = "expected") -> Floats:
        return np.array([each.score for each in self.coverage(year, layout, outlook)])

    def coverage(self, year: int, layout: Layout, outlook: Outlook = "expected") -> list[Coverage]:
        assigned = assign(self.horizon.problem.replace(frequency=self.calls(year, outlook)), layout)
        return [measure_coverage(assigned, each) for each in self.standards]

    def leading_share(self, year: int, layout: Layout) -> float | None:
        """Return the share on the first standard, with its other zones. A mean has none."""
        problem, leading = (
            self.horizon.problem.replace(frequency=self.calls(year)),
            leading_standards(self.standards),
        )
        calls = [counted_calls(problem, each).sum() * (each in leading) for each in self.standards]
        return None if leading[0].is_mean else np.average(self.scores(year, layout), weights=calls)


def measure_years(
    city: Scenario, model: YearlyModel, projects: Projects, progress: Progress
) -> Iterator[PlanYear]:
    horizon, names = model.horizon, [each.name for each in model.standards]
    for year, capital in enumerate(horizon.capital_by_year(projects).tolist()):
        progress(year / len(horizon.years), f"Measuring {model.first_year + year}")
        layouts = horizon.today, horizon.layout_in(year, projects)
        without, with_plan = (
            dict(
                zip(
                    names,
                    zip(*(model.scores(year, x, o) for o in OUTLOOKS), strict=True),
                    strict=True,
                )
            )
            for x in layouts
        )
        yield PlanYear(
            year=model.first_year + year,
            calls_per_year=model.calls(year).sum(),
            capital=capital,
            running_cost=spending(city, evaluate(city.problem, layouts[1])).running_cost,
            share_without=model.leading_share(year, layouts[0]),
            share_with=model.leading_share(year, layouts[1]),
            without=without,
            with_plan=with_plan,
        )


def measure_steps(
    city: Scenario, model: YearlyModel, projects: Projects, progress: Progress
) -> Iterator[PlanStep]:
    horizon, areas, first_year = model.horizon, model.future.areas, model.first_year
    last = horizon.years[-1]

    def years_in(outlook: Outlook) -> list[int | None]:
        def scores(year: int, layout: Layout) -> Floats:
            progress(OUTLOOKS.index(outlook) / len(OUTLOOKS), f"Trying the {outlook} forecast")
            return model.scores(year, layout, outlook)

        return latest_years(horizon, projects, scores)

    for index, ((year, steps), low, high) in enumerate(
        zip(projects, years_in("low"), years_in("high"), strict=True)
    ):
        before, after = (horizon.layout_in(year, projects[:n]) for n in (index, index + 1))
        missed = [(horizon.floors - model.scores(year, each)).clip(0) for each in (before, after)]
        standard = int((missed[0] - missed[1]).argmax())
        was, now = (model.coverage(last, each)[standard].by(areas) for each in (before, after))
        capital, lead_years = horizon.price(before, steps)
        is_robust = low is not None and high is not None
        yield PlanStep(
            year=first_year + year,
            budget_year=first_year + year - lead_years,
            changes=list_changes(city, after - before),
            capital=capital,
            is_new_station=any(not before[step.site].any() for step in steps),
            standard=model.standards[standard].name,
            serves=areas.names[(was.calls * (now.raw_scores - was.raw_scores)).argmax()],
            is_robust=is_robust,
            trigger=None if is_robust else _trigger(model, year, before, standard),
            year_if_low=low and first_year + low,
        )


def measure_developments(model: YearlyModel, projects: Projects) -> Iterator[AreaService]:
    horizon, areas = model.horizon, model.future.areas
    last = horizon.years[-1]
    is_leading = [each in leading_standards(model.standards) for each in model.standards]
    sides = [
        pooled([*compress(model.coverage(last, horizon.layout_in(last, x)), is_leading)]).by(areas)
        for x in ((), projects)
    ]
    calls = np.bincount(areas.of_point, model.calls(last))
    for index, development in enumerate(model.future.forecast.developments):
        without, with_plan = (x.scores[index] if x.is_counted[index] else None for x in sides)
        yield AreaService(
            name=development.name, calls_per_year=calls[index], without=without, with_plan=with_plan
        )


def _trigger(model: YearlyModel, year: int, before: Layout, standard: int) -> Trigger:
    """Return the calls at which a standard fails: those of one area, if its growth is the cause."""
    horizon, areas = model.horizon, model.future.areas
    floor, coverage = horizon.floors[standard], model.coverage(year, before)[standard]
    at_first, earlier, calls, at_most_if_low = (
        np.bincount(areas.of_point, each, len(areas.names))
        for each in (*map(model.calls, (0, year - 1, year)), model.calls(horizon.years[-1], "low"))
    )
    by_area = coverage.by(areas)
    # Each area's calls that are late beyond what the floor allows, for each call that it has.
    excess = np.divide(
        by_area.calls * (floor - by_area.raw_scores),
        calls,
        out=np.zeros_like(calls),
        where=calls > 0,
    )
    was, now = (model.scores(each, before)[standard] for each in (year - 1, year))
    area, all_excess = (
        ((calls - at_first) * excess.clip(0)).argmax(),
        (floor - now) * coverage.calls.sum(),
    )
    if excess[area] > 0 and all_excess > 0:
        most = calls[area] - all_excess / excess[area]
        if most > max(at_first[area], at_most_if_low[area]):
            return Trigger(area=areas.names[area], calls_per_year=most)
    return Trigger(
        area=None,
        calls_per_year=np.interp(floor, [now, max(was, floor)], [calls.sum(), earlier.sum()]),
    )
