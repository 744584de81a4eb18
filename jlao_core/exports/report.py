"""What the Word report and the workbook say about a layout."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.exports.data import data_tables
from jlao_core.exports.options import ExportOptions
from jlao_core.model.evaluation import evaluate
from jlao_core.model.feasibility import broken_limits
from jlao_core.model.service import chance_in_time
from jlao_core.model.solution import Solution
from jlao_core.model.targets import Arrival
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Document, Section, Table
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.reports import words
from jlao_core.reports.assumptions import assumptions_section, sources_section
from jlao_core.reports.calibration import calibration_section
from jlao_core.reports.comparison import comparison_section
from jlao_core.reports.costs import costs_of, say_yearly, yearly_unit
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.point_groups import group_points, grouping_name, has_named_class
from jlao_core.reports.standards import standards_section
from jlao_core.reports.today import today_caveat, worse_than_today
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario

_LIMITS_MINUTES = (3, 5, 8, 12, 20)


def report(options: ExportOptions) -> Document:
    return _document(
        options,
        _summary(options),
        Section("Map", [options.picture]),
        _fleet(options.solution),
        _response(options),
    )


def workbook(options: ExportOptions) -> Document:
    """As the report, but with every site, point and dispatch."""
    data = Section("Data", list(data_tables(options).values()))
    return _document(options, _summary(options, has_paragraphs=False), data, _response(options))


def _document(options: ExportOptions, *opening: Section) -> Document:
    scenario, today = options.scenario, date.today()
    closing = (
        calibration_section(scenario),
        assumptions_section(scenario),
        sources_section(scenario),
    )
    return Document(
        title=options.title,
        subtitle=f"{options.origin}, {today.day} {today:%B %Y}",
        sections=[*opening, *_usual_sections(options), *options.sections, *closing],
        caveat=scenario.notice,
        credit=scenario.credit,
    )


def _usual_sections(options: ExportOptions) -> list[Section]:
    """What every report says of the standards and of today, unless a study says it already."""
    sections = [standards_section(options.scenario, options.solution, options.layout_name)]
    if options.comparison:
        sections.append(comparison_section(options.comparison))
    headings = {section.heading for section in options.sections}
    return [section for section in sections if section.heading not in headings]


def _summary(options: ExportOptions, *, has_paragraphs: bool = True) -> Section:
    scenario, solution = options.scenario, options.solution
    problem, money = solution.problem, scenario.fleet.money
    warning = worse_than_today(scenario, solution)
    unserved = int((~solution.served).sum())
    paragraphs = [
        f"This layout places {words.counted(solution.vehicles, 'vehicle')} at "
        f"{solution.sites_used} of {words.counted(problem.site_count, 'site')}: "
        f"{words.vehicles(solution.fleet, problem.type_names)}. It is planned for "
        f"{problem.frequency.sum():,.0f} calls a year at "
        f"{words.counted(problem.point_count, 'demand point')}.",
        warning,
        f"On average, the last vehicle that a call needs arrives after "
        f"{words.minutes(solution.mean_response_minutes)}. The total cost is "
        f"{say_yearly(money, solution.total_cost)}: {money.say(solution.installation_cost)} for "
        f"installation, {money.say(solution.damage_cost)} in expected damage and "
        f"{money.say(solution.travel_cost)} for travel. {_quality(options)}".strip(),
        f"It leaves {words.counted(unserved, 'point')} without all the vehicles needed. These "
        "count as total losses, and are left out of the mean response." * bool(unserved),
        " ".join(broken_limits(solution, money.say_in_full)),
    ]
    layouts = {"This layout": solution}
    if (today := scenario.today) and options.layout not in (TODAY, today.name):
        layouts[today.name] = evaluate(problem, scenario.layout(TODAY))
    guess = today_caveat(scenario, options.layout_name, *layouts)
    note = guess if has_paragraphs else warning or guess
    costs = _by_layout(layouts, partial(_costs, money))
    tables = [
        Table("Summary", "Fleet and response", _by_layout(layouts, _service), note),
        Table("Costs", f"Costs in {yearly_unit(money)}", costs, f"{options.settings}."),
    ]
    return Section("Summary", [*filter(None, paragraphs), *tables])


def _quality(options: ExportOptions) -> str:
    if options.layout is not None:
        return ""
    if options.solution.doubt:
        return options.solution.doubt
    proof = words.gap(options.solution)
    return f"{proof}." if proof else "The layout is not proven to be the cheapest possible."


def _by_layout(
    layouts: Mapping[str, Solution], figures: Callable[[Solution], dict[str, float]]
) -> pd.DataFrame:
    rows = [{"Layout": name, **figures(solution)} for name, solution in layouts.items()]
    return pd.DataFrame(rows).replace(np.inf, np.nan)


def _service(solution: Solution) -> dict[str, float]:
    return {
        "Vehicles": solution.vehicles,
        "Sites used": solution.sites_used,
        "Mean response (min)": solution.mean_response_minutes,
        "90% of calls within (min)": solution.response_p90_minutes,
        "Calls served within T0 (%)": round(100 * solution.share_within_t0, 1),
        "Points not served": int((~solution.served).sum()),
    }


def _costs(money: Money, solution: Solution) -> dict[str, float]:
    return {label: money.to_cell(cost) for label, cost in costs_of(solution).items()}


def _fleet(solution: Solution) -> Section:
    in_use = sites_table(solution)[solution.layout.any(axis=1)]
    note = "A point is often served from several sites, and counts for each of them."
    return Section("Fleet by site", [Table("Fleet", "Vehicles at each site in use", in_use, note)])


def _response(options: ExportOptions) -> Section:
    solution = options.solution
    arrivals: dict[Arrival, str] = {"first": style.FAINT, "last": style.ACCENT}

    def within(arrival: Arrival, limits: Floats) -> Floats:
        chances = (chance_in_time(solution, arrival, limit) for limit in limits)
        return 100 * np.array([solution.call_shares @ chance for chance in chances])

    limits = np.array(_LIMITS_MINUTES, dtype=float)
    shares = {
        f"{arrival.capitalize()} vehicle (% of calls)": within(arrival, limits).round(1)
        for arrival in arrivals
    }
    last = solution.last_arrival_minutes
    steps = np.linspace(0, np.ceil(last[np.isfinite(last)].max(initial=1)), 200)
    curves = [
        Series(
            f"{arrival.capitalize()} vehicle",
            steps.tolist(),
            within(arrival, steps).tolist(),
            colour,
            None,
        )
        for arrival, colour in arrivals.items()
    ]
    picture = ChartPicture(
        name="Response chart",
        title="How soon calls are reached",
        charts=[LineChart("", "Minutes from the alarm", "Calls reached (%)", curves)],
        caveat=options.scenario.notice,
    )
    frame = pd.DataFrame({"Arrives within": [f"{limit:g} min" for limit in limits], **shares})
    return Section(
        "Response",
        [
            "Times count from the alarm. The first vehicle begins the work, but a call counts as "
            "served only when the last one that it needs has arrived.",
            picture,
            Table("Response", "Calls reached within each time", frame),
            _by_group(options.scenario, solution),
        ],
    )


def _by_group(scenario: Scenario, solution: Solution) -> Table:
    swatches, of_point = group_points(scenario)
    name = grouping_name(scenario)
    first, last = solution.first_arrival_minutes, solution.last_arrival_minutes
    rows = []
    for group, swatch in enumerate(swatches):
        points = of_point == group
        reached, served = points & np.isfinite(first), points & solution.served
        rows.append(
            {
                name: swatch.label,
                "Points": points.sum(),
                "Calls a year": solution.problem.frequency[points].sum(),
                "Mean first arrival (min)": solution.mean_over_calls(first, reached),
                "Mean last arrival (min)": solution.mean_over_calls(last, served),
                "Latest arrival (min)": last[served].max() if served.any() else np.nan,
            }
        )
    frame = pd.DataFrame(rows).replace(np.inf, np.nan).round(1)
    if has_named_class(scenario).any():
        return Table("Response by class", "Response by call class", frame, "Means are over calls.")
    note = "Higher levels are larger fires, which need more vehicles. Means are over calls."
    return Table("Response by level", "Response by fire level", frame, note)
