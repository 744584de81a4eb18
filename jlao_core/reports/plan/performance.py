"""The report's part on today's performance, recorded and modelled."""

import numpy as np
import pandas as pd

from jlao_core.model.solution import Solution
from jlao_core.model.timing import is_within
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.reports import words
from jlao_core.reports.area_maps import travel_band_layers
from jlao_core.reports.comparison_table import percent_met
from jlao_core.reports.layout_maps import site_layers
from jlao_core.reports.plan.breakdown import (
    breakdown_table,
    by_class,
    recorded_calls,
    service_within,
)
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.sentences import join
from jlao_core.reports.standards import CLOCKS, busy_note, caution
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.today import today_caveat
from jlao_core.scenario.caveats import are_calls_illustrative
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.standards import Standard
from jlao_core.studies.standards import Coverage, coverage_of

_CHARTED_STANDARDS = 2
_CHARTED_LIMITS = np.linspace(0, 2.5, 51)
"""As multiples of the standard's own."""


def today_section(plan: Plan) -> Section | None:
    scenario, today = plan.scenario, plan.today
    if not today:
        return None
    results = [coverage_of(scenario, TODAY, today, standard) for standard in plan.standards]
    records = {each.standard: recorded_calls(scenario, each.standard) for each in results}
    has_records = any(each is not None for each in records.values())
    records = {each.standard: records[each.standard] for each in results if each.has_calls}
    opening = [
        f"Today's layout has {words.counted(today.vehicles, 'vehicle')} at "
        f"{words.counted(today.sites_used, 'station')}.",
        today_caveat(scenario, TODAY),
        *(_say_result(each) for each in results if each.has_calls),
    ]
    method = [
        "Recorded figures are of the log's emergency calls that have a believable time."
        if has_records
        else "No recorded times are at hand for these standards, so all figures are modelled.",
        "The log is illustrative." * (has_records and are_calls_illustrative(scenario.caveats)),
        busy_note(today).replace("Shares", "Modelled shares"),
        *(caution(today, standard) for standard in plan.standards),
    ]
    parts: list[Part] = [join(opening), join(method)]
    for standard, calls in records.items():
        groups = by_class(scenario, calls)
        parts.append(breakdown_table("Today", standard, groups, {"Modelled": today}, calls))
    if charts := [_chart(today, *each) for each in list(records.items())[:_CHARTED_STANDARDS]]:
        title = "How soon calls are reached today"
        parts.append(ChartPicture(name="Today", title=title, charts=charts, caveat=scenario.notice))
    parts += map_of(
        scenario,
        "Travel map",
        "Travel time from today's stations",
        lambda city: site_layers(city, today.layout) + travel_band_layers(city, today.layout),
    )
    return Section("Today's performance", parts)


def _say_result(result: Coverage) -> str:
    standard, share = result.standard, result.recorded_share
    recorded = "" if share is None else f"the log recorded {percent_met(standard, share)}%, and "
    return (
        f"{standard.name} asks for {100 * standard.share:g}% of calls in time: {recorded}"
        f"the model gives {percent_met(standard, result.share)}%."
    )


def _chart(today: Solution, standard: Standard, records: pd.DataFrame | None) -> LineChart:
    limits = (standard.limit_minutes * _CHARTED_LIMITS).round(2).tolist()
    modelled = [100 * service_within(today, standard, limit).share for limit in limits]
    series = [Series("Modelled", limits, modelled, style.GAIN, None)]
    if records is not None:
        recorded = [100 * float(is_within(records.minutes, limit).mean()) for limit in limits]
        series.insert(0, Series("Recorded", limits, recorded, style.INK, None, is_dashed=True))
    series.append(
        Series(
            "Standard", [standard.limit_minutes], [100 * standard.share], style.ACCENT, "diamond"
        )
    )
    x_title = f"Minutes {CLOCKS[standard.clock]}"
    return LineChart(standard.name, x_title, "Calls reached (%)", series)
