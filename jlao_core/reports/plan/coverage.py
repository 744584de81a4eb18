"""The report's parts on today's performance and on coverage by district."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Floats
from jlao_core.model.assignment import find_percentile
from jlao_core.model.coverage import Coverage, measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.model.standards import SHARE_ROUNDING, Groups, Standard
from jlao_core.model.timing import is_within
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.map_layers import Panel
from jlao_core.render.print_charts import ChartPicture
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.area_maps import district_layers, travel_band_layers
from jlao_core.reports.calls import group_by_class, grouping_name
from jlao_core.reports.caveats import basis_note, share_basis, standard_caveat, today_caveat
from jlao_core.reports.districts import districts_summary
from jlao_core.reports.layout_maps import site_layers
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.standards import CLOCKS, describe_time_limit
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.words import join, say_coverage, say_score, write_score
from jlao_core.scenario.caveats import are_calls_illustrative
from jlao_core.scenario.districts import ELSEWHERE
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.comparison import compare_districts
from jlao_core.studies.standard_checks import calls_in_log, coverage_of

_FEWEST_RECORDS = 20
_PERCENTILE = 0.9

_CHARTED_STANDARDS = 2
_CHARTED_LIMITS = np.linspace(0, 2.5, 51)
"""The time limits on a chart's axis, as multiples of the standard's limit."""


@dataclass(frozen=True, eq=False)
class Breakdown(Groups):
    heading: str
    of_record: pd.Series | None
    """The group's name for each of the recorded calls."""


def recorded_calls(scenario: Scenario, standard: Standard) -> pd.DataFrame | None:
    """Return the calls that make up the recorded share, with ``minutes`` and ``class_id``."""
    log = scenario.log if scenario.today else None
    if not log or (rows := calls_in_log(scenario, log, standard)) is None:
        return None
    return rows.assign(class_id=rows.incident.map(log.calls.label).map(log.choices.sorting.classes))


def by_class(scenario: Scenario, records: pd.DataFrame | None) -> Breakdown:
    swatches, of_point = group_by_class(scenario)
    names = {each.id: each.name for each in scenario.classes}
    of_record = None if records is None else records.class_id.map(names)
    return Breakdown(tuple(s.label for s in swatches), of_point, grouping_name(scenario), of_record)


def breakdown_table(
    name: str,
    standard: Standard,
    groups: Breakdown,
    layouts: Mapping[str, Solution],
    records: pd.DataFrame | None = None,
) -> Table:
    """Return a table with a row for each group in which some call counts, and one for all."""
    calls = measure_coverage(next(iter(layouts.values())), standard).by(groups).calls
    figures = [(heading, _modelled(each, standard, groups)) for heading, each in layouts.items()]
    if records is not None:
        figures.insert(0, ("Recorded", _recorded(records, standard, groups)))
    columns = [
        (groups.heading, pd.Series([*groups.names, "All"])),
        ("Calls a year", pd.Series([*calls, calls.sum()]).round(int(calls.max() < 100))),
    ]
    for heading, (shares, _) in figures:
        percents = [np.nan if np.isnan(s) else float(write_score(standard, s)) for s in shares]
        figure = "mean (min)" if standard.is_mean else "in time (%)"
        columns.append((f"{heading}: {figure}", pd.Series(percents)))
    for heading, (_, minutes) in figures:
        columns.append((f"{heading}: 90th (min)", pd.Series(minutes).replace(np.inf, np.nan)))
    frame = pd.DataFrame(dict(columns))[np.append(calls > 0, np.count_nonzero(calls) != 1)]
    note = (
        f"{'On average' if standard.is_mean else 'In time'}: "
        f"{describe_time_limit(standard, is_mid_sentence=True)}. "
        "90th: nine calls in ten are reached within this time, on the same clock, rounded up."
    )
    if frame.isna().any(axis=None):
        note += (
            f" A cell is empty for fewer than {_FEWEST_RECORDS} recorded calls, or where over a "
            "tenth of the calls are never reached."
        )
    return Table(name, f"{name} by {groups.heading.lower()}: {standard.name}", frame, note)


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
    is_illustrative = has_records and are_calls_illustrative(scenario.caveats)
    method = [
        "Recorded figures are of the log's emergency calls that have a believable time."
        if has_records
        else "No recorded times are at hand for these standards, so all figures are modelled.",
        "The log is illustrative." if is_illustrative else "",
        basis_note(share_basis(today)).replace("The ", "The modelled "),
        *(standard_caveat(today, standard) for standard in plan.standards),
    ]
    parts: list[Part] = [join(opening), join(method)]
    for standard, calls in records.items():
        groups = by_class(scenario, calls)
        parts.append(breakdown_table("Today", standard, groups, {"Modelled": today}, calls))
    if charts := [_chart(today, *each) for each in list(records.items())[:_CHARTED_STANDARDS]]:
        title = "How soon calls are reached today"
        parts.append(
            ChartPicture(name="Today", title=title, charts=charts, caveat=notice_of(scenario))
        )
    parts += map_of(
        scenario,
        "Travel map",
        "Travel time from today's stations",
        lambda city: site_layers(city, today.layout) + travel_band_layers(city, today.layout),
    )
    return Section("Today's performance", parts)


def districts_section(plan: Plan) -> Section | None:
    scenario, solution, districts = plan.scenario, plan.solution, plan.scenario.districting
    standards = plan.counted_standards
    if len(districts.names) < 2 or not standards:
        return None
    lead, title = standards[0], f"{standards[0].scale.label} by district: {standards[0].name}"
    sentences = [f"The {len(districts.names)} districts come from {districts.origin}."]
    maps: list[Part] = []
    if (comparison := plan.comparison) and comparison.moves:
        before = comparison.before
        sentences += [
            districts_summary(compare_districts(scenario, before, solution, standard))
            for standard in standards
        ]
        # The stations are left out, since their labels would hide the shares on maps this small.
        panels = [
            Panel(district_layers(scenario, each, lead), name) for name, each in plan.sides.items()
        ]
        maps.append(MapPicture(name="Districts", title=title, scenario=scenario, panels=panels))
        maps += map_of(
            scenario,
            "District change map",
            f"Each district's change from {comparison.names[0]}, in {lead.scale.change_unit}",
            lambda city: (
                site_layers(city, solution.layout) + district_layers(city, solution, lead, before)
            ),
        )
    else:
        maps += map_of(
            scenario,
            "District map",
            title,
            lambda city: site_layers(city, solution.layout) + district_layers(city, solution, lead),
        )
    tables = []
    for standard in standards:
        records = recorded_calls(scenario, standard)
        groups = _by_district(scenario, records)
        table = breakdown_table("Service", standard, groups, plan.sides, records)
        if records is not None:
            sources = "Recorded figures are the log's, and the others are modelled."
            table = replace(table, note=f"{sources} {table.note}")
        tables.append(table)
    return Section("Districts", [join(sentences), maps[0], tables[0], *maps[1:], *tables[1:]])


def _by_district(scenario: Scenario, records: pd.DataFrame | None) -> Breakdown:
    districts, log = scenario.districting, scenario.log
    groups = Breakdown(districts.names, districts.of_point, "District", None)
    if records is None or log is None:
        return groups
    if scenario.district_layer:
        names = scenario.district_layer.locate(records)
    elif column := log.choices.district_column:
        names = records.incident.map(log.records.districts[column])
    else:  # first-due areas have no borders but those between their points
        to_metres = scenario.roads.projection.to_metres
        _, nearest = KDTree(to_metres(lon_lat(scenario.demand))).query(to_metres(lon_lat(records)))
        names = pd.Series(np.array(districts.names)[districts.of_point[nearest]], records.index)
    return replace(groups, of_record=names.replace("", ELSEWHERE))


def _coverage_within(solution: Solution, standard: Standard, limit_minutes: float) -> Coverage:
    """Return the coverage of the standard's calls on its clock, but within another limit."""
    # A copy is not validated, which lets a chart or a search for a percentile start at 0 minutes.
    within = standard.model_copy(update={"limit_minutes": limit_minutes, "is_mean": False})
    return measure_coverage(solution, within)


def _modelled(solution: Solution, standard: Standard, groups: Breakdown) -> tuple[Floats, Floats]:
    """Return the scores and the 90th percentiles in minutes, by group and then for all calls."""

    @cache
    def shares_within(limit_minutes: float) -> Floats:
        coverage = _coverage_within(solution, standard, limit_minutes)
        return np.append(coverage.by(groups).chance, coverage.share)

    def percentile(group: int) -> float:
        # Rounding to tenths of a minute lets the groups reuse measurements, which can be slow.
        def within(minutes: float) -> float:
            return float(shares_within(math.floor(10 * minutes) / 10)[group]) + SHARE_ROUNDING

        return round(find_percentile(within, _PERCENTILE), 1)

    coverage = measure_coverage(solution, standard)
    scores = np.append(coverage.by(groups).scores, coverage.score)
    return scores, np.array([percentile(group) for group in range(len(scores))])


def _recorded(
    records: pd.DataFrame, standard: Standard, groups: Breakdown
) -> tuple[Floats, Floats]:
    def figures(minutes: pd.Series) -> tuple[float, float]:
        if len(minutes) < _FEWEST_RECORDS:
            return math.nan, math.nan
        percentile = np.quantile(minutes, _PERCENTILE, method="inverted_cdf")
        share = float(standard.score_minutes(minutes).mean())
        return share, math.ceil(round(10 * percentile, 6)) / 10

    each = [records.minutes[groups.of_record == name] for name in groups.names]
    shares, percentiles = np.array([*map(figures, each), figures(records.minutes)]).T
    return shares, percentiles


def _say_result(result: Coverage) -> str:
    standard, score = result.standard, result.recorded_score
    recorded = "" if score is None else f"the log recorded {say_score(standard, score)}, and "
    goal = words.say_goal(standard) + ("" if standard.is_mean else " in time")
    return f"{standard.name} asks for {goal}: {recorded}the model gives {say_coverage(result)}."


def _chart(today: Solution, standard: Standard, records: pd.DataFrame | None) -> LineChart:
    limits = (standard.limit_minutes * _CHARTED_LIMITS).round(2).tolist()
    modelled = [100 * _coverage_within(today, standard, limit).share for limit in limits]
    series = [Series("Modelled", limits, modelled, style.GAIN, None)]
    if records is not None:
        recorded = [100 * float(is_within(records.minutes, limit).mean()) for limit in limits]
        series.insert(0, Series("Recorded", limits, recorded, style.INK, None, is_dashed=True))
    if not standard.is_mean:
        goal = [standard.limit_minutes], [100 * standard.share]
        series.append(Series("Standard", *goal, style.ACCENT, "diamond"))
    x_title = f"Minutes {CLOCKS[standard.clock]}"
    return LineChart(standard.name, x_title, "Calls reached (%)", series)
