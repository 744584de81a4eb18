"""An option's changes and figures, and the check of its gains on the log."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from jlao_core.arrays import Floats
from jlao_core.model.coverage import (
    FEWEST_SAMPLES,
    Coverage,
    CoverageChange,
    measure_coverage,
    pooled,
    public_gain,
)
from jlao_core.model.limits import Layout
from jlao_core.model.solution import evaluate
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.replay_orders import (
    period_to_replay,
    play_orders,
    read_orders,
    replayed_coverage,
)
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import Change, list_changes
from jlao_core.studies.held_out_gain import HeldOutGain, validation_obstacle
from jlao_core.studies.spending import spending
from jlao_core.studies.study import counted_standards
from jlao_core.validation import BaseModel

_NOTABLE_DISTRICT_LOSS = 0.005  # less may be the simulation's noise

ByStandard = dict[Standard, Coverage]
"""A layout's coverage. That of a replay is grouped by day, and is empty if there was none."""


class Gain(HeldOutGain):
    """A gain that was checked on the log if it has a ``gain_margin``, and else is the model's."""

    replayed_gain: float | None
    """That of the replay of all days, before the held-out days limit it."""
    model_gain: float
    calls_per_year: float | None
    """The calls that ``gain`` brings into time. A mean has none."""

    @property
    def is_limited(self) -> bool:
        """Whether the held-out days gave visibly less than the replay of all days."""
        to_fine = self.scale.to_fine
        return self.replayed_gain is not None and to_fine(self.replayed_gain) > to_fine(self.gain)


class Option(BaseModel):
    """One way to make a decision, and what it changes from today.

    Attributes:
        changes: each has a ``site``, its ``lon`` and ``lat``, a ``vehicle_type`` and a ``count``.
        rank: from 1. Options that cannot be told apart share one. A place that the planner
            added has None.
        gain, gain_margin: on the first standard, and half its 95% interval if a log checked it.
            Both are fractions of calls, or minutes saved for a mean.
        standards: by name, that ``gain`` and ``gain_margin``, the ``replayed_gain`` of all days,
            the ``model_gain``, and the ``calls_per_year`` that it brings into time.
        cost_change, installation_change, running_cost_change: in the costs a year.
        capital: for new stations and added vehicles; None if a site has only an opening cost.
        worst_district, worst_district_gain: the one that loses most in the model, if any does.
    """

    changes: tuple[Change, ...]
    rank: int | None = None
    leading: Gain | None
    """The gain on the first standard, with those for the other zones if it has a zone."""
    standards: dict[str, Gain] = Field(default={})
    cost_change: float
    installation_change: float
    running_cost_change: float
    capital: float | None
    worst_district: str | None = None
    worst_district_gain: float | None = None

    @property
    def gain(self) -> float | None:
        return self.leading.gain if self.leading else None

    @property
    def gain_margin(self) -> float | None:
        return self.leading.gain_margin if self.leading else None

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao options --json`` prints for it."""
        leading = self.leading.model_dump() if self.leading else dict.fromkeys(Gain.model_fields)
        return leading | self.model_dump(mode="json", exclude={"leading"})


class Replays(NamedTuple):
    today: ByStandard
    others: list[ByStandard]


def check_obstacle(city: Scenario) -> str:
    """Return why the log cannot check a gain, or ""."""
    if not city.log:
        return "the city has no log of calls"
    if not city.log.can_be_replayed:
        return "the log has no times of day"
    if validation_obstacle(city):
        return "the demand is no longer that of the log"
    if city.log.records.facts.is_sample:
        return "the log is only a sample of the calls"
    days = period_to_replay(city.log).day_count
    return f"the log has fewer than {FEWEST_SAMPLES} days" if days < FEWEST_SAMPLES else ""


def replay_layouts(city: Scenario, layouts: Sequence[Layout], progress: Progress) -> Replays:
    """Replay the log on today's layout and on these. A layout that is repeated runs once."""
    assert city.log
    unique, index = np.unique([city.layout(TODAY), *layouts], axis=0, return_inverse=True)
    orders = read_orders(city, period_to_replay(city.log), "the scenario's log").rows
    problem, standards = city.problem, counted_standards(city)
    by_day = [
        {each: replayed_coverage(problem, played, each) for each in standards}
        for played in play_orders(city, problem, orders, [*unique], progress)
    ]
    today, *others = (by_day[each] for each in index.ravel())
    return Replays(today, others)


def leading_change(
    before: ByStandard, after: ByStandard, standards: Sequence[Standard] = ()
) -> CoverageChange:
    """Return the pooled change on some standards: by default the first, with its other zones."""
    standards = standards or leading_standards([*before])
    was, now = (pooled([side[each] for each in standards]) for side in (before, after))
    return CoverageChange(was, now)


def held_out_gains(
    today: ByStandard, by_fold: Sequence[Sequence[ByStandard]], fold_of_day: pd.Series
) -> Floats:
    """Return the gain of each fold's first option, its second, ... on the days that it left out.

    The gains are smoothed so that they fall with the rank, as they must but for chance.
    """
    from scipy.optimize import isotonic_regression  # slow to import

    gains = []
    for options in zip(*by_fold, strict=False):
        changes = [leading_change(today, each) for each in options]
        before = changes[0].before
        fold = fold_of_day[pd.to_datetime([*before.names])].to_numpy()
        scores = np.choose(fold, [each.after.raw_scores for each in changes])
        gains.append(before.calls @ (scores - before.raw_scores) / (before.calls.sum() or 1.0))
    return np.asarray(isotonic_regression(gains, increasing=False).x)


def measure_option(
    city: Scenario, layout: Layout, replayed: tuple[ByStandard, ByStandard], most_gain: float | None
) -> Option:
    """Return a layout's figures. ``most_gain`` limits the score that the first standard gains."""
    problem, standards = city.problem, counted_standards(city)
    before, after = evaluate(problem, city.layout(TODAY)), evaluate(problem, layout)
    in_model, then = ({s: measure_coverage(x, s) for s in standards} for x in (before, after))
    spent, change = spending(city, after), layout - before.layout
    option = Option(
        changes=list_changes(city, change),
        leading=None,
        cost_change=round(after.total_cost - before.total_cost, 9),
        installation_change=round(after.installation_cost - before.installation_cost, 9),
        running_cost_change=spent.running_cost - spending(city, before).running_cost,
        capital=None
        if spent.building_capital is None
        else spent.building_capital + spent.vehicle_capital,
    )
    if not standards:
        return option

    def gain_on(some: Sequence[Standard]) -> Gain:
        model = leading_change(in_model, then, some)
        log = leading_change(*replayed, some) if replayed[0] else None
        margin = log.gain_margin if log else None
        gain = log.gain if log and margin is not None else model.gain
        own_gain = None if margin is None else gain
        if margin is not None and most_gain is not None and some == leading and gain > most_gain:
            # The two tests disagree, so the interval reaches from the one to the other.
            gain, margin = most_gain, math.hypot(margin, gain - most_gain)
        return Gain(
            gain=public_gain(some[0], gain),
            gain_margin=public_gain(some[0], margin),
            is_mean=some[0].is_mean,
            replayed_gain=public_gain(some[0], own_gain),
            model_gain=public_gain(some[0], model.gain),
            calls_per_year=None if some[0].is_mean else gain * model.before.calls.sum(),
        )

    leading, by_point = leading_standards(standards), leading_change(in_model, then)
    was, now = (each.by(city.districting) for each in (by_point.before, by_point.after))
    districts = CoverageChange(was, now, _NOTABLE_DISTRICT_LOSS)
    if districts.worse_off:
        worst = districts.worse_off[0]
        loss = float(now.scores[worst] - was.scores[worst])
        option = option.replace(
            worst_district=now.names[worst],
            worst_district_gain=public_gain(leading[0], loss),
        )
    gains = {each.name: gain_on((each,)) for each in standards}
    return option.replace(leading=gain_on(leading), standards=gains)
