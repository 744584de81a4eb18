"""A phased plan as charts, tables, a map of each year, and a part of the report."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from jlao_core.model.solution import evaluate
from jlao_core.model.standards import Standard
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Mark, Series
from jlao_core.render.document import Part, Section, Subheading, Table
from jlao_core.render.map_layers import Dot, Key, Layers, Panel, Swatch
from jlao_core.render.print_charts import ChartPicture
from jlao_core.render.print_map import MapPicture, with_margin
from jlao_core.reports import words
from jlao_core.reports.forecast import (
    bounds_with_developments,
    development_layers,
    developments_table,
)
from jlao_core.reports.layout_maps import point_layers, site_layers
from jlao_core.reports.options import changes_table
from jlao_core.reports.phase_text import (
    GROWTH_QUESTION,
    conditions,
    describe_need,
    describe_purpose,
    describe_step,
    say_floor,
    verdict_paragraphs,
)
from jlao_core.reports.study_maps import move_arrows
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.place_tables import site_column
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies.phased_plan import PhasedPlan, failing_years, layout_in

CHART_NOTE = "The bands run from the low to the high forecast. The numbers are the plan's steps."
_MADE, _LATER = Swatch("Made by this year", style.NEW_SITE), Swatch("Still to come", "#ffffff")


def plan_charts(plan: PhasedPlan) -> list[LineChart]:
    return [_chart(plan, standard) for standard in plan.standards]


def plan_tables(plan: PhasedPlan) -> list[Table]:
    """Return the tables of the years and of the developments."""
    tables = [words.cost_table(plan.source, partial(_budget_table, plan)), _service_table(plan)]
    return [*tables, _developments_table(plan)] if plan.findings.developments else tables


def year_layers(plan: PhasedPlan, year: int) -> Layers:
    """Return a year's stations, its calls by their arrival times, and a number at each step."""
    city, layout = plan.city.replace(demand=plan.future.table(year)), layout_in(plan, year)
    solution = evaluate(city.problem.replace(busy=None), layout)
    points = point_layers(
        city, solution, "last" if plan.standards[0].arrival == "last" else "first"
    )
    has_calls = city.demand.frequency.to_numpy() > 0
    return (
        development_layers(plan.future.forecast, year)
        + replace(points, dots=[*compress(points.dots, has_calls)])
        + site_layers(city, layout)
        + _step_marks(plan, year)
        + move_arrows(city, _moves_until(plan, year))
    )


def phased_plan_section(plan: PhasedPlan, year: int | None = None) -> Section:
    """Return the verdict, the steps and the years, with a map of one year."""
    city, year = plan.city, year or plan.featured_year or plan.years[-1].year
    chart = ChartPicture(
        name="Growth chart",
        title=f"{words.standards_heading(plan.standards)}, with and without the plan",
        subtitle=CHART_NOTE,
        charts=plan_charts(plan),
        caveat=notice_of(city),
        credit=city.credit,
    )
    bounds = bounds_with_developments(plan.source, (x for step in plan.steps for x in step.changes))
    year_map = MapPicture(
        name=f"Map of {year}",
        title=f"The plan in {year}",
        subtitle="In the expected forecast, with every vehicle at home.",
        scenario=city,
        panels=[Panel(year_layers(plan, year))],
        extent=with_margin(bounds) if plan.findings.developments else None,
    )
    steps = [words.cost_table(city, partial(_steps_table, plan))] if plan.steps else []
    parts: list[Part] = [*verdict_paragraphs(plan), chart, *steps, *plan_tables(plan), year_map]
    parts += [Subheading("What the plan assumes"), *conditions(plan)]
    if plan.steps:
        parts.append(changes_table("Steps' changes", "Step", [x.changes for x in plan.steps]))
    return Section(GROWTH_QUESTION, parts)


def _chart(plan: PhasedPlan, standard: Standard) -> LineChart:
    years, scale = [each.year for each in plan.years], standard.scale
    without, with_plan = (
        scale.figure(
            np.array([[x.without[standard.name], x.with_plan[standard.name]] for x in plan.years])
        )
        .transpose(1, 2, 0)
        .tolist()
    )
    floor = [scale.figure(plan.findings.floors[standard.name])] * len(years)
    series = [
        Series(label, years, band[1], colour, None, band=(np.min(band, 0), np.max(band, 0)))
        for label, colour, band in [
            ("With the plan", style.GAIN, with_plan),
            ("Without a plan", style.LOSS, without),
        ][0 if plan.steps else 1 :]
    ]
    series.append(
        Series(f"Target: {say_floor(plan, standard)}", years, floor, style.INK, None, True)
    )
    marks = [
        Mark(
            year, figure, _numbers(made), "; ".join(describe_step(plan.steps[n - 1]) for n in made)
        )
        for year, figure in zip(years, with_plan[1], strict=True)
        if (made := [n for n, step in enumerate(plan.steps, 1) if step.year == year])
    ]
    return LineChart(
        standard.name, "Year", scale.heading(), series, False, marks=marks, is_by_year=True
    )


def _steps_table(plan: PhasedPlan, money: Money) -> Table:
    frame = pd.DataFrame(
        {
            "Step": number,
            "Year": str(step.year),
            "What to do": describe_step(step),
            "Capital": money.to_cell(step.capital),
            "Budget year": str(step.budget_year) if step.capital else "",
            "For": describe_purpose(plan, step),
            "Need": describe_need(plan, step),
        }
        for number, step in enumerate(plan.steps, 1)
    )
    note = (
        f"Money is in {money.currency or 'the units of the problem'}, at today's prices. A step "
        "must be in service when its trigger is reached, so it must be ordered before then."
    )
    return Table("Steps", "The steps, in order", frame, note)


def _budget_table(plan: PhasedPlan, money: Money) -> Table:
    frame = pd.DataFrame(
        {
            "Year": str(each.year),
            "Expected calls": round(each.calls_per_year),
            "Capital to spend": money.to_cell(each.capital),
            "Running cost a year": money.to_cell(each.running_cost),
        }
        for each in plan.years
    )
    city = plan.source
    is_priced = {
        "crews": any(each.crew_cost for each in city.fleet.types),
        "stations": city.building.running_cost or site_column(city.sites, "running_cost").any(),
    }
    unpriced = words.listed([name for name, has_cost in is_priced.items() if not has_cost])
    notes = [
        f"Money is in {money.currency or 'the units of the problem'}, at today's prices.",
        "The running cost is that of all crews and stations.",
        unpriced and f"This city's {unpriced} have none yet, so it is too low.",
        "Replacing today's vehicles is not in the capital.",
    ]
    return Table("Years", "Each year's capital and running cost", frame, words.join(notes))


def _service_table(plan: PhasedPlan) -> Table:
    columns: dict[str, object] = {"Year": [str(each.year) for each in plan.years]}
    for standard in plan.standards:
        name, scale = standard.name, standard.scale
        scores = np.array([[x.without[name][1], x.with_plan[name][1]] for x in plan.years])
        for side, column in zip(("without", "with"), scores.T, strict=True):
            columns[scale.heading(f"{name}, {side}")] = scale.to_cell(column)
    if failing := failing_years(plan):
        columns["Missed"] = [words.listed(failing.get(each.year, [])) for each in plan.years]
    title, note = "Each year's service, without and with the plan", "In the expected forecast."
    return Table("Service by year", title, pd.DataFrame(columns), note)


def _developments_table(plan: PhasedPlan) -> Table:
    standards, areas = leading_standards(plan.standards), plan.findings.developments
    scale, last = standards[0].scale, plan.years[-1].year
    scores = np.array([[each.without, each.with_plan] for each in areas], dtype=float)
    further = {
        f"Calls in {last}": [round(each.calls_per_year, 1) for each in areas],
        scale.heading("Without a plan"): scale.to_cell(scores[:, 0]),
        scale.heading("With it"): scale.to_cell(scores[:, 1]),
    }
    note = f"The last two columns are for {words.pooled_name(standards)} in {last}."
    return replace(developments_table(plan.future, further), note=note)


def _step_marks(plan: PhasedPlan, year: int) -> Layers:
    """Return a numbered mark at each site that gains vehicles."""
    by_place: dict[tuple[float, float], list[int]] = {}
    for number, step in enumerate(plan.steps, 1):
        gaining = next(change for change in step.changes if change.count > 0)
        by_place.setdefault((gaining.lon, gaining.lat), []).append(number)
    marks = []
    for place, numbers in by_place.items():
        steps = [plan.steps[number - 1] for number in numbers]
        tooltip = (f"Step {_numbers(numbers)}", *(f"{x.year}: {describe_step(x)}" for x in steps))
        colour = (_MADE if steps[0].year <= year else _LATER).colour
        marks.append(Dot(*place, colour, 9, tooltip, shape="raised", label=str(numbers[0])))
    return Layers(dots=marks, legend=[Key("Steps", (_MADE, _LATER))] if marks else [])


def _moves_until(plan: PhasedPlan, year: int) -> Iterator[tuple[int, int]]:
    """Yield the sites from and to which a vehicle has moved."""
    for step in plan.steps:
        sites = {each.count > 0: plan.city.site_names.index(each.site) for each in step.changes}
        if step.year <= year and len(sites) == 2:
            yield sites[False], sites[True]


def _numbers(numbers: list[int]) -> str:
    is_run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return f"{numbers[0]}–{numbers[-1]}" if is_run else ", ".join(map(str, numbers))
