"""Keeping studies in a scenario, and having them again.

Only what a search found is kept. The rest takes a moment to compute, and comes out the same.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jlao_core.model.solution import Solution
from jlao_core.scenario.aims import with_aim
from jlao_core.scenario.kept_results import Answer, KeptRow, KeptStudy, to_json_value
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Closure, Search
from jlao_core.scenario.sources import Source, problem_of
from jlao_core.studies.best_moves import BestMoves, best_moves, moves_to
from jlao_core.studies.comparison import compare
from jlao_core.studies.disruption import Disruption, disrupt
from jlao_core.studies.kinds import LayoutStudy
from jlao_core.studies.outages import site_outages
from jlao_core.studies.replay import replay
from jlao_core.studies.share_curve import ShareCurve, asking, curve_holds
from jlao_core.studies.simulation import simulate
from jlao_core.studies.sweeps.sweep import Sweep, SweepRow, with_fixed_settings, with_settings

LAYOUT_STUDIES: dict[str, Callable[..., LayoutStudy]] = {
    "comparison": compare,
    "best-moves": best_moves,
    "disruption": disrupt,
    "outages": site_outages,
    "simulation": simulate,
    "replay": replay,
}
"""By their keys in ``Scenario.studies``, in the order of a report."""

CURVE = "share-curve"


def with_studies(scenario: Scenario, kind: str, kept: Sequence[KeptStudy]) -> Scenario:
    """The scenario with these in place of its earlier studies of the kind."""
    if scenario.studies.get(kind, ()) == tuple(kept):
        return scenario
    studies = {**scenario.studies, kind: kept}
    return scenario.replace(studies={name: each for name, each in studies.items() if each})


def keep_layout_study(study: LayoutStudy, arguments: Mapping[str, Any]) -> KeptStudy:
    found: list[Solution] = []
    if isinstance(study, BestMoves):
        found = [step.after for step in study.steps]
    elif isinstance(study, Disruption) and study.recovery:
        found = [study.recovery.after]
    rows = [KeptRow(answer=Answer.of(solution)) for solution in found]
    return KeptStudy(inputs=study.inputs, arguments=to_json_value(arguments), rows=rows)


def restore_layout_study(scenario: Scenario, kind: str, kept: KeptStudy) -> LayoutStudy:
    """``kept`` must still hold in ``scenario``."""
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


def keep_sweep(sweep: Sweep) -> KeptStudy:
    rows = _keep_rows(sweep.rows)
    arguments = {"fixed": sweep.fixed_settings, "values": sweep.values, "search": sweep.search}
    return KeptStudy(inputs=sweep.inputs, arguments=to_json_value(arguments), rows=rows)


def restore_sweep(scenario: Scenario, kept: KeptStudy) -> Sweep:
    """``kept`` must still hold in ``scenario``, whose sliders may have moved."""
    arguments: dict[str, Any] = dict(kept.arguments)
    source = with_fixed_settings(scenario.replace(answers=()), arguments["fixed"])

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
    """None unless it still holds."""
    for kept in scenario.studies.get(CURVE, ()):
        if curve_holds(kept, name := str(kept.arguments["standard"]), scenario):
            source = asking(with_aim(scenario, "cost"), name, 0.0)
            rows = (
                _restore_row(row, asking(source, name, row.settings["share"])) for row in kept.rows
            )
            standard = scenario.standard_named(name)
            return ShareCurve(source, inputs=kept.inputs, standard=standard, rows=tuple(rows))
    return None


def _keep_rows(rows: Sequence[SweepRow]) -> list[KeptRow]:
    return [
        KeptRow(answer=solution and Answer.of(solution), settings=settings, obstacle=obstacle)
        for settings, solution, obstacle in rows
    ]


def _restore_row(row: KeptRow, source: Source) -> SweepRow:
    solution = row.answer.to_solution(problem_of(source)) if row.answer else None
    return SweepRow(row.settings, solution, row.obstacle)
