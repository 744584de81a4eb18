"""The report's part on the calls: how many, of what class, where and when."""

import pandas as pd

from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.reports import words
from jlao_core.reports.area_maps import density_layers
from jlao_core.reports.assumptions import describe_log
from jlao_core.reports.calls import count_by_hour, count_over_time
from jlao_core.reports.plan.sentences import join
from jlao_core.reports.point_groups import group_points, grouping_name
from jlao_core.reports.standards import uncounted_note
from jlao_core.reports.study_maps import map_of
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.scenario import Scenario


def calls_section(scenario: Scenario) -> Section:
    swatches, of_point = group_points(scenario)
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
    also_calls = ", and so are the calls that keep vehicles busy" * scenario.plans_for_busy
    sentences = [
        f"The plan is made for {words.calls_a_year(total)} calls a year, at "
        f"{words.counted(len(frequency), 'demand point')}. The largest group is {calls.index[0]}, "
        f"with {calls.iloc[0] / (total or 1):.0%} of them.",
        f"They come from a log of {describe_log(log)}." if log else "",
        f"For growth, fire damage is counted {growth:g} times{also_calls}." * (growth != 1),
    ]
    parts: list[Part] = [
        join(sentences),
        Table("Calls", f"Calls by {name.lower()}", frame, uncounted_note(scenario)),
        *map_of(scenario, "Density map", "Where the calls are", density_layers),
    ]
    if log and (charts := _charts(log)):
        title = "When the calls came"
        parts.append(ChartPicture(name="Calls", title=title, charts=charts, caveat=scenario.notice))
    return Section("The calls", parts)


def _charts(log: CallLog) -> list[LineChart]:
    def chart(title: str, x_title: str, counts: pd.Series, first: int) -> LineChart:
        series = Series("Calls", range(first, first + len(counts)), counts.tolist(), style.GAIN)
        return LineChart(title, x_title, "Calls in the log", [series])

    charts = []
    if (by_hour := count_by_hour(log)) is not None:
        charts.append(chart("By hour of the day", "Hour", by_hour, 0))
    if over_time := count_over_time(log):
        noun, counts = over_time
        x_title = f"{noun.capitalize()}, from {counts.index[0]} to {counts.index[-1]}"
        charts.append(chart(f"By {noun}", x_title, counts, 1))
    return charts
