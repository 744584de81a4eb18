"""Replaying a log's calls on a layout, to see how it would have served that period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.model.coverage import Coverage, CoverageChange, public_gain, scores_as_json
from jlao_core.model.scales import MEAN
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard, find_standard
from jlao_core.model.workload import StationLoads
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import Status, stamp
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.replay_orders import (
    Orders,
    first_arrivals,
    first_due_orders,
    period_to_replay,
    play_orders,
    read_orders,
    real_orders,
    recorded_utilisation,
    replayed_coverage,
    station_loads,
)
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.standard_checks import score_in_log
from jlao_core.studies.study import LayoutChoice, Study, inputs_of, name_of, score_layout
from jlao_core.studies.workload import by_type_name, describe_load, warning_level
from jlao_core.validation import checked

_MEANS = {arrival: find_standard(f"mean-{arrival}:1", ()) for arrival in ("first", "second")}


@dataclass(frozen=True, eq=False)
class ReplayedLayout:
    """One layout's results in a replay."""

    name: str
    solution: Solution
    first_arrival_minutes: float
    """The mean of the median first arrivals, over the timed calls that a vehicle reaches."""
    share_found_out: float
    """The share of calls that find their first-due station out."""
    unserved_calls: int
    """The number of calls that need a vehicle that the layout lacks or that cannot reach them."""
    loads: StationLoads
    mean_minutes: Mapping[str, float] = field(default_factory=dict)
    """The mean time from the alarm of the ``first`` and any ``second`` vehicle, with the spread."""


class ReplayedShare(NamedTuple):
    """A replay's coverage on one standard, under the names that ``Replay.standards`` offers."""

    coverage: Coverage
    """The coverage by day. Days are the independent samples, as calls compete for vehicles."""
    todays_coverage: Coverage | None
    """The coverage of today's layout, if another layout is replayed."""

    @property
    def calls(self) -> int:
        return round(float(self.coverage.calls.sum()))

    @property
    def share(self) -> float:
        return self.coverage.share

    @property
    def recorded(self) -> float | None:
        return self.coverage.recorded_share

    @property
    def today(self) -> float | None:
        return self.todays_coverage.share if self.todays_coverage else None

    @property
    def change(self) -> CoverageChange | None:
        return CoverageChange(self.todays_coverage, self.coverage) if self.todays_coverage else None

    @property
    def gain(self) -> float | None:
        return public_gain(self.coverage.standard, self.change.gain) if self.change else None

    @property
    def gain_margin(self) -> float | None:
        change = self.change
        return public_gain(self.coverage.standard, change.gain_margin) if change else None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Replay(Study):
    """A log's calls, at their own places and times, answered by a layout.

    Attributes:
        standards: the results for each standard that applies and has calls: the ``calls``, the
            layout's ``share``, the share ``today``, the ``gain`` and the ``recorded`` share. For
            a mean, the gain is in minutes saved, and ``coverage`` has the ``mean_minutes``.
    """

    source: Scenario
    log: CallLog
    """The replayed log. In a replay restored from its figures, it and ``orders`` have no rows."""
    call_count: int
    file_name: str
    """The name of the log's file, or "" for the scenario's own log."""
    left_out: str
    """A note on the rows of that file that could not be used."""
    orders: Orders
    outcome: ReplayedLayout
    today: ReplayedLayout | None
    """The results of today's layout, if there is one and another layout is replayed."""
    is_today: bool
    standards: dict[Standard, ReplayedShare]
    recorded_utilisation: Floats | None
    """Today's utilisation as the log recorded it, as sites x types."""
    warn_utilisation: float
    recorded_mean_minutes: Mapping[str, float] = field(default_factory=dict)
    """The log's own figures for ``ReplayedLayout.mean_minutes``, where it has them."""

    @property
    def status(self) -> Status:
        return self.outcome.solution.status

    @property
    def utilisation_errors(self) -> Floats | None:
        """Today's replayed utilisation minus the recorded one, as sites x types; NaN if unknown."""
        if self.recorded_utilisation is None:
            return None
        return (self.today or self.outcome).loads.utilisation - self.recorded_utilisation

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao replay --json`` prints."""
        recorded, problem = self.recorded_utilisation, self.source.problem
        return {
            "calls": self.call_count,
            "period": list(map(str, self.log.period or ())),
            "left_out": self.left_out or None,
            "warn_utilisation": self.warn_utilisation,
            "standards": [
                {
                    "standard": standard.model_dump(),
                    "calls": found.calls,
                    **scores_as_json(
                        standard,
                        met=found.coverage.score,
                        today=found.todays_coverage.score if found.todays_coverage else None,
                        recorded=found.coverage.recorded_score,
                    ),
                    "gain": found.gain,
                    "gain_margin": found.gain_margin,
                }
                for standard, found in self.standards.items()
            ],
            **{f"recorded_mean_{x}_minutes": self.recorded_mean_minutes.get(x) for x in _MEANS},
            "layout": self._describe(self.outcome),
            "today": self.today and self._describe(self.today),
            "recorded_utilisation": None
            if recorded is None
            else {
                name: by_type
                for name, row in zip(problem.site_names, recorded.tolist(), strict=True)
                if (by_type := by_type_name(problem, row))
            },
        }

    def _describe(self, outcome: ReplayedLayout) -> dict[str, Any]:
        problem, minutes = outcome.solution.problem, outcome.first_arrival_minutes
        return {
            "name": outcome.name,
            "first_arrival_minutes": minutes if math.isfinite(minutes) else None,
            **{f"mean_{x}_minutes": outcome.mean_minutes.get(x) for x in _MEANS},
            "share_found_out": outcome.share_found_out,
            "unserved_calls": outcome.unserved_calls,
            "sites": [
                describe_load(problem, outcome.loads, site, self.warn_utilisation)
                | {"calls_per_year": float(outcome.loads.calls_per_year[site])}
                for site in np.flatnonzero(outcome.solution.layout.any(axis=1)).tolist()
            ],
        }


@checked
def replay(
    scenario: Scenario,
    *,
    layout: LayoutChoice = OPTIMISED,
    log: DemandFile | str | Path | None = None,
    warn_utilisation: float | None = None,
    progress: Progress = silent,
) -> Replay:
    """Answer a log's calls, at their own places and times, with a layout's nearest free vehicles.

    Args:
        scenario: one that was made from a log. Of over 100,000 calls, only the latest year is
            replayed, if that year is typical.
        layout: its name, or its vehicles as sites x types.
        log: another log of the same city, such as the next year's, in place of the scenario's.
        warn_utilisation: warn of stations above this utilisation; by default the scenario's level.
        progress: as for ``solve``.

    Returns:
        The shares in time and each station's load, beside today's replay and what was recorded.
    """
    level = warning_level(scenario, warn_utilisation)
    replayed, file_name, left_out = _choose_log(scenario, log, stage(progress, 0.0, 0.4))
    orders = read_orders(scenario, replayed, file_name or "the scenario's log")
    solution = score_layout(scenario, layout)
    if not (solution.vehicles and len(orders.rows)):
        raise InputError(
            "This layout serves none of the log's calls, so there is nothing to replay. "
            "Add vehicles, or check what each call class needs."
        )
    sides = [(name_of(layout), solution)]
    is_today = bool(scenario.today) and np.array_equal(solution.layout, scenario.layout(TODAY))
    if scenario.today and not is_today:
        sides.append((scenario.today.name, score_layout(scenario, TODAY)))
    layouts = [each.layout for _, each in sides]
    played = play_orders(
        scenario, scenario.problem, orders.rows, layouts, stage(progress, 0.4, 1.0)
    )
    outcome, *today = (
        _outcome(*side, real_orders(rows), replayed.years)
        for side, rows in zip(sides, played, strict=True)
    )
    shares = {
        standard: _share(scenario, replayed, played, standard)
        for standard in applying_standards(scenario)
    }
    return Replay(
        source=scenario,
        inputs={**inputs_of(scenario, layout, TODAY), **stamp(scenario, "standards")},
        log=replayed,
        call_count=int(orders.rows.incident.nunique()),
        file_name=file_name,
        left_out=left_out,
        orders=orders,
        outcome=outcome,
        today=today[0] if today else None,
        is_today=is_today,
        standards={standard: share for standard, share in shares.items() if share},
        recorded_utilisation=recorded_utilisation(scenario, replayed) if scenario.today else None,
        warn_utilisation=level,
        recorded_mean_minutes={
            arrival: MEAN.figure(score)
            for arrival, standard in _MEANS.items()
            if (score := score_in_log(scenario, replayed, standard)) is not None
        },
    )


def _choose_log(
    scenario: Scenario, other: DemandFile | str | Path | None, progress: Progress
) -> tuple[CallLog, str, str]:
    """Return the log to replay, its file's name, and a note on the rows left out of that file."""
    if scenario.log is None:
        raise InputError(
            f"{scenario.name} was not made from a log, so it has none to replay or to read another "
            "by. Load a log of incidents as its demand."
        )
    if other is None:
        return period_to_replay(scenario.log), "", ""
    from jlao_core.scenario.building.log_files import read_later_log  # the readers load slowly

    file = other if isinstance(other, DemandFile) else DemandFile(other)
    later, left_out = read_later_log(scenario, file, progress)
    return later, Path(file.path).name, left_out


def _outcome(name: str, solution: Solution, played: pd.DataFrame, years: float) -> ReplayedLayout:
    is_reached = played.site >= 0
    minutes = first_arrivals(played[played.is_timed & is_reached]).minutes
    means = {x: replayed_coverage(solution.problem, played, each) for x, each in _MEANS.items()}
    return ReplayedLayout(
        name,
        solution,
        first_arrival_minutes=float(minutes.mean()) if len(minutes) else math.inf,
        share_found_out=float(first_due_orders(played).is_out.mean()),
        unserved_calls=int(played.incident[~is_reached].nunique()),
        loads=station_loads(played, solution.layout, years),
        mean_minutes={x: each.mean_minutes for x, each in means.items() if each.has_calls},
    )


def _share(
    scenario: Scenario, log: CallLog, played: list[pd.DataFrame], standard: Standard
) -> ReplayedShare | None:
    """Return the coverage of the layout's replay and any of today's, or None if no call counts."""
    coverage, *today = (replayed_coverage(scenario.problem, each, standard) for each in played)
    if not coverage.has_calls:
        return None
    recorded = score_in_log(scenario, log, standard)
    return ReplayedShare(replace(coverage, recorded_score=recorded), today[0] if today else None)
