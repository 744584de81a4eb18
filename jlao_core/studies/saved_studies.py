"""Saving studies with a scenario, and restoring them.

Only the layouts that a search found are saved, since the rest is quick to recompute. A replay of
another period's log is saved as its figures, since that file's calls are not saved.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from jlao_core.arrays import Floats
from jlao_core.inputs.call_categories import Period
from jlao_core.model.coverage import Coverage
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.model.workload import StationLoads
from jlao_core.results import still_holds
from jlao_core.scenario.call_log import CallLog, LogChoices, LogFacts, LogRecords
from jlao_core.scenario.chosen_standards import applying_standards, standard_named
from jlao_core.scenario.kept_results import (
    Answer,
    KeptRow,
    KeptStudy,
    to_json_value,
    with_results,
    with_studies,
)
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.replay_orders import Orders
from jlao_core.scenario.scenario import Scenario, Source, problem_of
from jlao_core.scenario.settings import Closure, Search
from jlao_core.studies.best_moves import BestMoves, best_moves, moves_to
from jlao_core.studies.comparison import Comparison, compare
from jlao_core.studies.disruption import Disruption, disrupt
from jlao_core.studies.outages import Outages, site_outages
from jlao_core.studies.replay import Replay, ReplayedLayout, ReplayedShare, replay
from jlao_core.studies.share_curve import ShareCurve, source_of_curve, with_leading_share
from jlao_core.studies.simulation import Simulation, simulate
from jlao_core.studies.study import score_layout
from jlao_core.studies.sweep_results import Sweep, SweepRow, with_fixed_settings, with_settings
from jlao_core.validation import BaseModel

LayoutStudy = Comparison | BestMoves | Disruption | Outages | Simulation | Replay
"""A study of particular layouts, as opposed to a sweep."""

LAYOUT_STUDIES: dict[str, Callable[..., LayoutStudy]] = {
    "comparison": compare,
    "best-moves": best_moves,
    "disruption": disrupt,
    "outages": site_outages,
    "simulation": simulate,
    "replay": replay,
}
"""The function of each study by its key in ``KeptResults.studies``, in the order of a report."""

CURVE = "share-curve"
_OTHER_REPLAYS = "other-replays"

_Numbers = list[float | None]
"""JSON has no NaN or infinity, so None stands for them."""


class _KeptOutcome(BaseModel):
    first_arrival_minutes: float | None
    share_found_out: float
    unserved_calls: int
    calls_per_year: _Numbers
    utilisation: list[_Numbers]
    found_out: _Numbers
    mean_minutes: dict[str, float] = Field(default={})

    @classmethod
    def of(cls, outcome: ReplayedLayout) -> Self:
        return cls(
            first_arrival_minutes=_to_json_numbers(outcome.first_arrival_minutes),
            share_found_out=outcome.share_found_out,
            unserved_calls=outcome.unserved_calls,
            mean_minutes=outcome.mean_minutes,
            **{name: _to_json_numbers(each) for name, each in vars(outcome.loads).items()},
        )

    def to_outcome(self, scenario: Scenario, layout_name: str) -> ReplayedLayout:
        loads = self.calls_per_year, self.utilisation, self.found_out
        return ReplayedLayout(
            layout_name,
            score_layout(scenario, layout_name),
            np.inf if self.first_arrival_minutes is None else self.first_arrival_minutes,
            self.share_found_out,
            self.unserved_calls,
            StationLoads(*(np.array(each, dtype=float) for each in loads)),
            self.mean_minutes,
        )


class _KeptCoverage(BaseModel):
    """A replay's coverage by day, without the dates."""

    calls: list[float]
    chances: list[list[float]]
    """The layout's daily shares, and then today's if that is another layout."""
    minutes: list[_Numbers]
    recorded_share: float | None

    @classmethod
    def of(cls, share: ReplayedShare) -> Self:
        sides = [each for each in share if each]
        return cls(
            calls=share.coverage.calls.tolist(),
            chances=[each.raw_scores.tolist() for each in sides],
            minutes=[_to_json_numbers(each.minutes) for each in sides],
            recorded_share=share.coverage.recorded_score,
        )

    def to_share(self, standard: Standard) -> ReplayedShare:
        calls = np.array(self.calls)
        coverage, *today = (
            Coverage(
                standard, np.array(chance), calls, np.array(minutes, float), self.recorded_share
            )
            for chance, minutes in zip(self.chances, self.minutes, strict=True)
        )
        return ReplayedShare(coverage, today[0] if today else None)


class _KeptReplay(BaseModel):
    """The figures of a replay, for the city and by station. They reveal no call's place or time."""

    layout: str
    file_name: str
    has_unused_rows: bool
    period: Period | None
    choices: LogChoices
    call_count: int
    orders: tuple[int, bool, float]
    """The fields of ``Orders``, except its rows."""
    outcome: _KeptOutcome
    today: _KeptOutcome | None
    is_today: bool
    standards: dict[str, _KeptCoverage]
    recorded_utilisation: list[_Numbers] | None
    recorded_mean_minutes: dict[str, float] = Field(default={})

    @classmethod
    def of(cls, found: Replay) -> Self:
        log, recorded = found.log, found.recorded_utilisation
        return cls(
            layout=found.outcome.name,
            file_name=found.file_name,
            has_unused_rows=bool(found.left_out),  # its text may quote a row's coordinates
            period=log.period,
            choices=LogChoices(years=log.years, non_emergency=log.choices.non_emergency),
            call_count=found.call_count,
            orders=found.orders[1:],
            outcome=_KeptOutcome.of(found.outcome),
            today=found.today and _KeptOutcome.of(found.today),
            is_today=found.is_today,
            recorded_mean_minutes=found.recorded_mean_minutes,
            standards={
                standard.name: _KeptCoverage.of(share)
                for standard, share in found.standards.items()
            },
            recorded_utilisation=None if recorded is None else _to_json_numbers(recorded),
        )

    def to_replay(self, scenario: Scenario, inputs: Mapping[str, str]) -> Replay:
        no_rows, recorded = pd.DataFrame(), self.recorded_utilisation
        today_name = scenario.today.name if scenario.today else TODAY
        left_out = f"Some rows of {self.file_name} could not be used, and are left out."
        return Replay(
            source=scenario,
            inputs=inputs,
            log=CallLog(
                LogRecords.of(no_rows, no_rows, LogFacts(period=self.period)), self.choices
            ),
            call_count=self.call_count,
            file_name=self.file_name,
            left_out=left_out if self.has_unused_rows else "",
            orders=Orders(no_rows, *self.orders),
            outcome=self.outcome.to_outcome(scenario, self.layout),
            today=self.today.to_outcome(scenario, today_name) if self.today else None,
            is_today=self.is_today,
            recorded_mean_minutes=self.recorded_mean_minutes,
            standards={
                standard: self.standards[standard.name].to_share(standard)
                for standard in applying_standards(scenario)
                if standard.name in self.standards
            },
            recorded_utilisation=None if recorded is None else np.array(recorded, dtype=float),
            warn_utilisation=scenario.warn_utilisation,
        )


def is_about(study: LayoutStudy, layout: Layout) -> bool:
    """Return whether the study tests ``layout``, leads to it, or looks for moves from it."""
    match study:
        case Comparison():
            subjects = [study.after]
        case BestMoves():
            subjects = [study.steps[0].before, *(step.after for step in study.steps)]
        case Disruption():
            subjects = [study.harm.before]
        case Replay():
            subjects = [study.outcome.solution]
        case Outages() | Simulation():
            subjects = [study.solution]
    return any(np.array_equal(each.layout, layout) for each in subjects)


def keep_layout_study(study: LayoutStudy, arguments: Mapping[str, Any]) -> KeptStudy:
    found: list[Solution] = []
    if isinstance(study, BestMoves):
        found = [step.after for step in study.steps]
    elif isinstance(study, Disruption) and study.recovery:
        found = [study.recovery.after]
    rows = [KeptRow(answer=Answer.of(solution)) for solution in found]
    return KeptStudy(inputs=study.inputs, arguments=to_json_value(arguments), rows=rows)


def restore_layout_study(scenario: Scenario, kind: str, kept: KeptStudy) -> LayoutStudy:
    """Rebuild a saved study without searching. It must still hold in ``scenario``."""
    arguments: dict[str, Any] = dict(kept.arguments)
    found = [row.answer for row in kept.rows if row.answer]
    if kind == "best-moves":
        return moves_to(scenario, [answer.layout for answer in found], **arguments)
    if kind == "disruption":
        close = [Closure(name, tuple(links)) for name, links in arguments["close"]]
        arguments.update(close=close, optimise=False)
        harm = disrupt(scenario, **arguments)
        problem = harm.harm.after.problem
        return harm.with_recovery(found[0].to_solution(problem)) if found else harm
    return LAYOUT_STUDIES[kind](scenario, **arguments)


def saved_layout_studies(scenario: Scenario) -> list[LayoutStudy]:
    """Return the saved layout studies that still hold, in the order of a report."""
    studies = [
        restore_layout_study(scenario, kind, kept)
        for kind in LAYOUT_STUDIES
        for kept in scenario.results.studies.get(kind, ())
        if still_holds(kept, scenario) and (kind != "replay" or scenario.log)
    ]
    return [*studies, *saved_replays(scenario)]


def with_replay(scenario: Scenario, layout_name: str, found: Replay | None) -> Scenario:
    """Keep a layout's replay of another period in place of its earlier one, or None to delete it.

    Other layouts' replays stay, since none can be run again without its file.
    """
    kept = {
        each.arguments["layout"]: each for each in scenario.results.studies.get(_OTHER_REPLAYS, ())
    }
    if found:
        figures = _KeptReplay.of(found).model_dump(mode="json")
        kept[layout_name] = KeptStudy(inputs=found.inputs, arguments=figures)
    else:
        kept.pop(layout_name, None)
    return with_studies(scenario, _OTHER_REPLAYS, list(kept.values()))


def saved_replays(scenario: Scenario) -> list[Replay]:
    """Return the replays of other periods that still hold."""
    return [
        _KeptReplay(**kept.arguments).to_replay(scenario, kept.inputs)
        for kept in scenario.results.studies.get(_OTHER_REPLAYS, ())
        if still_holds(kept, scenario)
    ]


def keep_sweep(sweep: Sweep) -> KeptStudy:
    rows = _keep_rows(sweep.rows)
    arguments = {"fixed": sweep.fixed_settings, "values": sweep.values, "search": sweep.search}
    return KeptStudy(inputs=sweep.inputs, arguments=to_json_value(arguments), rows=rows)


def restore_sweep(scenario: Scenario, kept: KeptStudy) -> Sweep:
    """Rebuild a saved sweep under its own parameters. It must still hold in ``scenario``."""
    arguments: dict[str, Any] = dict(kept.arguments)
    source = with_fixed_settings(with_results(scenario, answers=()), arguments["fixed"])

    return Sweep(
        source,
        inputs=kept.inputs,
        search=Search(**arguments["search"]),
        values={name: tuple(values) for name, values in arguments["values"].items()},
        rows=tuple(_restore_row(row, with_settings(source, row.settings)) for row in kept.rows),
    )


def keep_curve(curve: ShareCurve) -> KeptStudy:
    arguments = {"standard": curve.standard.name}
    return KeptStudy(inputs=curve.inputs, arguments=arguments, rows=_keep_rows(curve.rows))


def saved_curve(scenario: Scenario) -> ShareCurve | None:
    """Return the saved cost curve of a standard, or None if there is none that still holds."""
    for kept in scenario.results.studies.get(CURVE, ()):
        if source := source_of_curve(kept, name := str(kept.arguments["standard"]), scenario):
            rows = (
                _restore_row(row, with_leading_share(source, name, row.settings["share"]))
                for row in kept.rows
            )
            standard = standard_named(scenario, name)
            return ShareCurve(source, inputs=kept.inputs, standard=standard, rows=tuple(rows))
    return None


def _to_json_numbers(values: Floats | float) -> Any:
    return np.where(np.isfinite(values), np.array(values, dtype=object), np.array(None)).tolist()


def _keep_rows(rows: Sequence[SweepRow]) -> list[KeptRow]:
    return [
        KeptRow(answer=solution and Answer.of(solution), settings=settings, obstacle=obstacle)
        for settings, solution, obstacle in rows
    ]


def _restore_row(row: KeptRow, source: Source) -> SweepRow:
    solution = row.answer.to_solution(problem_of(source)) if row.answer else None
    return SweepRow(row.settings, solution, row.obstacle)
