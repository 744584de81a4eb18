"""The figures of a phased plan: its steps with their triggers, and its years."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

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
_NOISE_IN_MARGINS = 2**0.5  # an estimate has the noise of the base year's simulation too


class Trigger(BaseModel):
    """The calls a year at which a step is needed, in an ``area`` or, if that is None, the city."""

    area: str | None
    calls_per_year: float
    is_fall: bool = False
    """Whether the calls fall to that figure, and do not rise to it."""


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
    """The scores in each row that is held, by its name."""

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
        first = by_name[standards[0].name]
        expected = {key: first[key] for key in first if not key.endswith(OUTLOOKS)}
        return expected | own | {"standards": by_name}


class AreaService(BaseModel):
    """A development in the plan's last year, with its score on the first standard."""

    name: str
    calls_per_year: float
    without: float | None
    with_plan: float | None


class Row(NamedTuple):
    """A standard, in the whole city or in the ``development`` of that index."""

    standard: Standard
    development: int | None = None


class _Simulated(NamedTuple):
    scores: Floats
    noise: Floats


class YearlyModel:
    """The scores of any layout in any year and forecast, for each of the horizon's rows.

    A simulation of each year would make a standard fail and pass by chance. So with busy vehicles,
    the changes from the base year's simulation are those of the search's formulas. Those are too
    hopeful under a heavy load, so each layout is also simulated in the last year. If the two
    disagree there, all its scores are kept within the noise of their own years' simulations.

    A development's score is scaled about its floor by its share of the calls, so that a call counts
    the same in every row. It cannot fall below that floor until it has ``development_calls``.
    """

    def __init__(
        self, horizon: Horizon, future: FutureDemand, development_calls: float | None
    ) -> None:
        from jlao_core.solver.step_gains import YearlyScores  # loads Numba

        self.horizon, self.future, self.first_year = horizon, future, future.forecast.first_year
        self.development_calls, targets = development_calls or np.inf, horizon.problem.targets
        self.standards = [each.standard for each in targets if not each.districts]
        groups = range(len(future.by_development.names))
        self.rows = [*map(Row, self.standards)]
        self.rows += [Row(x.standard, group) for x in targets if x.districts for group in groups]
        outlooks: tuple[Outlook, ...] = "expected", "low", "high"  # the search reads the first
        self._cases = [(year, outlook) for outlook in outlooks for year in horizon.years]
        self._calls = np.array([future.calls(self.first_year + t, x) for t, x in self._cases])
        self.approximate = YearlyScores(horizon.problem, self._calls, *self._scaling())
        self._simulate = cache(self._simulation)
        at_first = self._simulate(0, horizon.today.tobytes(), "expected").scores
        self._error = at_first - self.approximate.of(0, horizon.today)

    def calls(self, year: int, outlook: Outlook = "expected") -> Floats:
        return np.asarray(self._calls[self._cases.index((year, outlook))])

    def scores(self, year: int, layout: Layout, outlook: Outlook = "expected") -> Floats:
        key, last = layout.tobytes(), self.horizon.years[-1]
        if not self.horizon.problem.busy:
            return self._simulate(year, key, outlook).scores
        heaviest: Outlook = "high" if outlook == "high" else "expected"
        estimate, check = (
            self._estimate(last, layout, heaviest),
            self._simulate(last, key, heaviest),
        )
        scores = self._estimate(year, layout, outlook)
        if (abs(estimate - check.scores) <= check.noise).all():
            return scores
        found = self._simulate(year, key, outlook)
        return scores.clip(found.scores - found.noise, found.scores + found.noise)

    def coverage(
        self, year: int, layout: Layout, outlook: Outlook = "expected"
    ) -> dict[Standard, Coverage]:
        assigned = assign(self.horizon.problem.replace(frequency=self.calls(year, outlook)), layout)
        return {each: measure_coverage(assigned, each) for each in self.standards}

    def leading_share(self, year: int, layout: Layout) -> float | None:
        """Return the share on the first standard, with its other zones. A mean has none."""
        problem = self.horizon.problem.replace(frequency=self.calls(year))
        leading = leading_standards(self.standards)
        calls = [counted_calls(problem, x).sum() * (x in leading) for x in self.standards]
        scores = self.scores(year, layout)[: len(calls)]
        return None if leading[0].is_mean else np.average(scores, weights=calls)

    @cached_property
    def held_rows(self) -> dict[str, int]:
        """The index of each row that can fail, by its name."""
        names = self.future.by_development.names
        return {
            standard.name + ("" if group is None else f" in {names[group]}"): index
            for index, (standard, group) in enumerate(self.rows)
            if group is None or (names[group] and np.isfinite(self.development_calls))
        }

    def _estimate(self, year: int, layout: Layout, outlook: Outlook) -> Floats:
        scores = self.approximate.of(self._cases.index((year, outlook)), layout) + self._error
        best = [x.standard.scale.best_score if x.development is None else np.inf for x in self.rows]
        return scores.clip(0, best)

    def _simulation(self, year: int, layout: bytes, outlook: Outlook) -> _Simulated:
        counts = np.frombuffer(layout, np.int64).reshape(self.horizon.today.shape)
        found = self.coverage(year, counts.copy(), outlook)
        scores = [[each.score for each in found.values()]]
        scores += [
            found[each].by(self.future.by_development).scores.tolist()
            for each in leading_standards(self.standards)
        ]
        case = self._cases.index((year, outlook))
        margins = np.array([found[row.standard].margin or 0.0 for row in self.rows])
        return _Simulated(
            self.approximate.rescale(case, np.concatenate(scores)), _NOISE_IN_MARGINS * margins
        )

    def _scaling(self) -> tuple[Floats, Floats]:
        """Return the slopes and the offsets of the rows' scores, in each year and forecast.

        A development's row becomes floor + share × (score - floor) once it is held, and until then
        floor + share × score, which never fails.
        """
        groups, count = self.future.by_development, len(self.standards)
        calls = np.array([np.bincount(groups.of_point, each) for each in self._calls])
        shares = calls / calls.sum(axis=1, keepdims=True)
        calls[:, -1] = shares[:, -1] = 0  # today's points are in the city's rows
        of_row = [row.development for row in self.rows if row.development is not None]
        ones = np.ones((len(calls), count))
        slopes = np.hstack([ones, shares[:, of_row]])
        is_held = np.hstack([ones, calls[:, of_row] >= self.development_calls])
        return slopes, self.horizon.floors * (1 - slopes * is_held)


def running_cost(city: Scenario, layout: Layout) -> float:
    return spending(city, evaluate(city.problem, layout)).running_cost


def measure_years(
    city: Scenario, model: YearlyModel, projects: Projects, progress: Progress
) -> Iterator[PlanYear]:
    horizon = model.horizon

    def bands(year: int, layout: Layout) -> dict[str, list[float]]:
        scores = np.array([model.scores(year, layout, outlook) for outlook in OUTLOOKS])
        return {name: scores[:, row].tolist() for name, row in model.held_rows.items()}

    for year, capital in enumerate(horizon.capital_by_year(projects).tolist()):
        progress(year / len(horizon.years), f"Measuring {model.first_year + year}")
        layout = horizon.layout_in(year, projects)
        yield PlanYear(
            year=model.first_year + year,
            calls_per_year=model.calls(year).sum(),
            capital=capital,
            running_cost=running_cost(city, layout),
            share_without=model.leading_share(year, horizon.today),
            share_with=model.leading_share(year, layout),
            without=bands(year, horizon.today),
            with_plan=bands(year, layout),
        )


def measure_steps(
    city: Scenario, model: YearlyModel, projects: Projects, progress: Progress
) -> Iterator[PlanStep]:
    horizon, areas, first_year = model.horizon, model.future.areas, model.first_year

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
        row = int((missed[0] - missed[1]).argmax())
        standard, last = model.rows[row].standard, horizon.years[-1]
        was, now = (model.coverage(last, each)[standard].by(areas) for each in (before, after))
        capital, lead_years = horizon.price(before, steps)
        is_robust = low is not None and high is not None
        yield PlanStep(
            year=first_year + year,
            budget_year=first_year + year - lead_years,
            changes=list_changes(city, after - before),
            capital=capital,
            is_new_station=any(not before[step.site].any() for step in steps),
            standard=standard.name,
            serves=areas.names[(was.calls * (now.raw_scores - was.raw_scores)).argmax()],
            is_robust=is_robust,
            trigger=None if is_robust else _trigger(model, year, before, row),
            year_if_low=low and first_year + low,
        )


def measure_developments(model: YearlyModel, projects: Projects) -> Iterator[AreaService]:
    horizon, areas = model.horizon, model.future.areas
    last = horizon.years[-1]
    found = (model.coverage(last, horizon.layout_in(last, each)) for each in ((), projects))
    sides = [pooled([x[each] for each in leading_standards([*x])]).by(areas) for x in found]
    calls = np.bincount(areas.of_point, model.calls(last))
    for index, development in enumerate(model.future.forecast.developments):
        without, with_plan = (x.scores[index] if x.is_counted[index] else None for x in sides)
        yield AreaService(
            name=development.name, calls_per_year=calls[index], without=without, with_plan=with_plan
        )


def _trigger(model: YearlyModel, year: int, before: Layout, row: int) -> Trigger:
    """Return the calls at which a row began to fail: an area's, if it is the main cause."""
    horizon, areas, (standard, development) = model.horizon, model.future.areas, model.rows[row]
    while year and horizon.fails(model.scores(year - 1, before))[row]:
        year -= 1  # the step came late, for want of time or money
    if not year:
        return Trigger(area=None, calls_per_year=model.calls(0).sum())
    earlier, calls, last_if_low = (
        np.bincount(areas.of_point, each, len(areas.names))
        for each in (
            model.calls(year - 1),
            model.calls(year),
            model.calls(horizon.years[-1], "low"),
        )
    )
    # The calls in time beyond what the floor asks change evenly with the calls.
    spare, lacking = (
        abs(model.scores(t, before)[row] - horizon.floors[row]) * each.sum()
        for t, each in ((year - 1, earlier), (year, calls))
    )
    at_failure = earlier + (calls - earlier) * spare / (spare + lacking or 1.0)
    if development is not None:
        is_newly_held = earlier[development] < model.development_calls
        most = model.development_calls if is_newly_held else at_failure[development]
        return Trigger(area=areas.names[development], calls_per_year=most)
    by_area = model.coverage(year, before)[standard].by(areas)
    harm = (calls - earlier) * (horizon.floors[row] - by_area.raw_scores) * by_area.is_counted
    area = harm.argmax()
    is_fall = bool(calls[area] < earlier[area])
    if harm[area] > (spare + lacking) / 2 and (is_fall or at_failure[area] > last_if_low[area]):
        return Trigger(area=areas.names[area], calls_per_year=at_failure[area], is_fall=is_fall)
    is_fall = bool(calls.sum() < earlier.sum())
    return Trigger(area=None, calls_per_year=at_failure.sum(), is_fall=is_fall)
