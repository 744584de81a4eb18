"""The report's part on busy vehicles: the simulated load, and the replay of the log."""

import pandas as pd

from jlao_core.model.busy import simulate_loads
from jlao_core.model.solution import Solution
from jlao_core.render.document import Part, Section, Table
from jlao_core.reports import replay as replay_report
from jlao_core.reports.comparison_table import say_coverage
from jlao_core.reports.plan.move_order import with_vehicles_at_home
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.sentences import join
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.workload import LOAD_NOTE, load_columns, workload_warning
from jlao_core.reports.workload_maps import workload_layers
from jlao_core.scenario.standards import Standard
from jlao_core.studies.standards import measure_coverage
from jlao_core.studies.workload import warning_level


def busy_section(plan: Plan) -> Section | None:
    parts: list[Part] = []
    scenario, loads = plan.scenario, simulate_loads(plan.solution)
    if loads:
        parts.append(_say_load(plan))
    if replay := plan.replay:
        sentences = [
            f"As a check, this layout was replayed on {replay_report.setting(replay)}",
            replay_report.summary(replay),
            *replay_report.warnings(replay),
            replay_report.record_check(replay),
        ]
        parts += [join(sentences), replay_report.figures_table(replay)]
    if shown := loads or (replay and replay.outcome.loads):
        layers = workload_layers(scenario, plan.solution.layout, shown, warning_level(scenario))
        title = f"Each station's {'simulated' if loads else 'replayed'} load in this layout"
        parts += map_of(scenario, "Load map", title, lambda _: layers)
    if loads:
        parts.append(_loads_table(plan))
    elif replay:
        parts.append(replay_report.stations_table(replay))
    return Section("Busy vehicles", parts) if parts else None


def _say_load(plan: Plan) -> str:
    solution, level = plan.solution, warning_level(plan.scenario)
    sentences = [
        "When the nearest vehicle is out, one comes from further away. The report's shares allow "
        "for that, by a simulation of random calls.",
        *(_say_effect(solution, standard) for standard in plan.counted_standards[:1]),
        workload_warning(plan.scenario, solution)
        or f"No station is busy more than {100 * level:g}% of the time.",
    ]
    return join(sentences)


def _say_effect(solution: Solution, standard: Standard) -> str:
    if solution.problem.timing.includes_busy_delay:
        return ""
    at_home, busy = (
        say_coverage(measure_coverage(each, standard))
        for each in (with_vehicles_at_home(solution), solution)
    )
    return f"On {standard.name}, the share is {busy}, and {at_home} with every vehicle at home."


def _loads_table(plan: Plan) -> Table:
    columns = {
        f"{side}: {heading.lower()}": figures
        for side, solution in plan.sides.items()
        if (loads := simulate_loads(solution))
        for heading, figures in load_columns(loads).items()
    }
    frame = pd.DataFrame({"Site": plan.solution.problem.site_names, **columns})
    frame = frame.dropna(how="all", subset=list(columns))
    frame = frame.sort_values(list(columns)[-2], ascending=False, kind="stable")
    note = f"{LOAD_NOTE} A cell is empty where a station is not in use, or is first due nowhere."
    return Table("Load", "Each station's simulated load, the busiest first", frame, note)
