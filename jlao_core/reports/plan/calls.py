"""The report's parts on the calls and on busy vehicles."""

import pandas as pd

from jlao_core.model.coverage import measure_coverage
from jlao_core.model.simulation import simulate_loads
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.print_charts import ChartPicture
from jlao_core.reports import replay as replay_report
from jlao_core.reports import words
from jlao_core.reports.area_maps import density_layers
from jlao_core.reports.assumptions import describe_log
from jlao_core.reports.calls import count_by_hour, count_over_time, group_by_class, grouping_name
from jlao_core.reports.caveats import uncounted_note
from jlao_core.reports.plan.plan import Plan, with_vehicles_at_home
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.words import join, say_coverage
from jlao_core.reports.workload import LOAD_NOTE, load_columns, workload_layers, workload_warning
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.scenario.scenario_inputs import plans_for_busy
from jlao_core.studies.workload import warning_level

_FLATTERED = "The plan was made on these same calls, so count only on its gain on held-out days."


def calls_section(scenario: Scenario) -> Section:
    swatches, of_point = group_by_class(scenario)
    frequency, name = scenario.problem.frequency, grouping_name(scenario)
    calls = pd.Series(frequency).groupby(of_point).sum().set_axis([s.label for s in swatches])
    calls, total = calls.sort_values(ascending=False, kind="stable"), float(frequency.sum())
    frame = pd.DataFrame(
        {
            name: calls.index,
            "Calls a year": calls.round(int(calls.max() < 100)),
            "Share (%)": (100 * calls / (total or 1)).round(1),
        }
    )
    log = scenario.log if scenario.log and not scenario.log.records.facts.is_sample else None
    growth = scenario.parameters.growth
    is_busy = plans_for_busy(scenario)
    also_calls = ", and so are the calls that keep vehicles busy" if is_busy else ""
    sentences = [
        f"The plan is made for {words.calls_a_year(total)} calls a year, at "
        f"{words.counted(len(frequency), 'demand point')}. The largest group is {calls.index[0]}, "
        f"with {calls.iloc[0] / (total or 1):.0%} of them.",
        f"They come from a log of {describe_log(log)}." if log else "",
        f"For growth, fire damage is counted {growth:g} times{also_calls}." if growth != 1 else "",
    ]
    parts: list[Part] = [
        join(sentences),
        Table("Calls", f"Calls by {name.lower()}", frame, uncounted_note(scenario)),
        *map_of(scenario, "Density map", "Where the calls are", density_layers),
    ]
    if log and (charts := _charts(log)):
        title = "When the calls came"
        parts.append(
            ChartPicture(name="Calls", title=title, charts=charts, caveat=notice_of(scenario))
        )
    return Section("The calls", parts)


def busy_section(plan: Plan) -> Section | None:
    parts: list[Part] = []
    scenario, loads = plan.scenario, simulate_loads(plan.solution)
    if loads:
        parts.append(_say_load(plan))
    if replay := plan.replay:
        sentences = [
            f"As a check, this layout was replayed on {replay_report.describe_replay(replay)}",
            replay_report.replay_summary(replay),
            _FLATTERED if plan.is_optimised and replay.today else "",
            *replay_report.replay_warnings(replay),
            replay_report.utilisation_check(replay),
        ]
        parts += [join(sentences), replay_report.replay_table(replay)]
    if shown := loads or (replay and replay.outcome.loads):
        layers = workload_layers(scenario, plan.solution.layout, shown, warning_level(scenario))
        title = f"Each station's {'simulated' if loads else 'replayed'} load in this layout"
        parts += map_of(scenario, "Load map", title, lambda _: layers)
    if loads:
        parts.append(_loads_table(plan))
    elif replay:
        parts.append(replay_report.replay_load_table(replay))
    return Section("Busy vehicles", parts) if parts else None


def _charts(log: CallLog) -> list[LineChart]:
    def chart(title: str, x_title: str, counts: pd.Series) -> LineChart:
        series = Series("Calls", range(len(counts)), counts.tolist(), style.GAIN)
        return LineChart(title, x_title, "Calls in the log", [series])

    charts = []
    if (by_hour := count_by_hour(log)) is not None:
        charts.append(chart("By hour of the day", "Hour", by_hour))
    if over_time := count_over_time(log):
        noun, counts = over_time
        step = len(counts) // (7 if noun == "year" else 4) + 1
        dates = {float(x): counts.index[x] for x in range(0, len(counts), step)}
        charts.append(chart(f"By {noun}", noun.capitalize(), counts)._replace(x_labels=dates))
    return charts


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
    figure = f"the {standard.scale.noun} is {busy}"
    return f"On {standard.name}, {figure}, and {at_home} with every vehicle at home."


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
