"""The tables of the workbook: a layout with every site, point and dispatch."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.exports.gis_and_csv import data_tables
from jlao_core.exports.options import ExportOptions
from jlao_core.exports.report import sections_beside
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Arrival
from jlao_core.render.document import Document, Section, Table
from jlao_core.reports.assumptions import assumptions_section
from jlao_core.reports.calibration import calibration_section
from jlao_core.reports.calls import group_by_class, grouping_name, has_named_class
from jlao_core.reports.caveats import at_home_note, caveats, worse_than_today
from jlao_core.reports.comparison import comparison_section
from jlao_core.reports.standards import standards_table
from jlao_core.reports.words import MEAN_RESPONSE, costs_of, join, yearly_unit
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario, notice_of

_LIMITS_MINUTES = (3, 5, 8, 12, 20)


def workbook(options: ExportOptions) -> Document:
    scenario = options.scenario
    studies = sections_beside(scenario, options.solution, options.studies)
    sections = [
        _summary(options),
        Section("Data", list(data_tables(options).values())),
        _response(options),
        *_default_sections(options, studies),
        *studies,
        *filter(None, [calibration_section(scenario)]),
        assumptions_section(scenario),
    ]
    return Document(
        title=options.title, sections=sections, caveat=notice_of(scenario), credit=scenario.credit
    )


def _default_sections(options: ExportOptions, studies: list[Section]) -> list[Section]:
    """Return the sections on the standards and the comparison, unless a study has them already."""
    standards = standards_table(options.scenario, options.solution, options.layout_name)
    sections = [Section("Standards", [standards])]
    if options.comparison:
        sections.append(comparison_section(options.comparison))
    headings = {section.heading for section in studies}
    return [section for section in sections if section.heading not in headings]


def _summary(options: ExportOptions) -> Section:
    scenario, solution = options.scenario, options.solution
    money = scenario.fleet.money
    layouts = {"This layout": solution}
    if comparison := options.comparison:
        layouts[comparison.names[0]] = comparison.before
    warning, basis = worse_than_today(scenario, solution), at_home_note(solution)
    names = () if warning else (options.layout_name, *layouts)  # the warning has today's caveat
    note = join([warning, caveats(scenario, *names, has_shares=False), basis])
    costs = _by_layout(layouts, partial(_costs, money))
    tables = [
        Table("Summary", "Fleet and response", _by_layout(layouts, _service), note),
        Table(
            "Costs", f"Costs in {yearly_unit(money)}", costs, f"{options.settings}. {basis}".strip()
        ),
    ]
    return Section("Summary", tables)


def _by_layout(
    layouts: Mapping[str, Solution], figures: Callable[[Solution], dict[str, float]]
) -> pd.DataFrame:
    rows = [{"Layout": name, **figures(solution)} for name, solution in layouts.items()]
    return pd.DataFrame(rows).replace(np.inf, np.nan)


def _service(solution: Solution) -> dict[str, float]:
    return {
        "Vehicles": solution.vehicles,
        "Sites used": solution.sites_used,
        f"{MEAN_RESPONSE} (min)": solution.mean_response_minutes,
        "90% of calls within (min)": solution.response_p90_minutes,
        "Calls served within T0 (%)": round(100 * solution.share_within_t0, 1),
        "Points not served": int((~solution.served).sum()),
    }


def _costs(money: Money, solution: Solution) -> dict[str, float]:
    return {label: money.to_cell(cost) for label, cost in costs_of(solution).items()}


def _response(options: ExportOptions) -> Section:
    solution = options.solution
    arrivals: tuple[Arrival, ...] = "first", "last"

    def within(arrival: Arrival, limits: Floats) -> Floats:
        chances = (solution.arrivals.chance_in_time(arrival, limit) for limit in limits)
        return 100 * np.array([solution.call_shares @ chance for chance in chances])

    limits = np.array(_LIMITS_MINUTES, dtype=float)
    shares = {
        f"{arrival.capitalize()} vehicle (% of calls)": within(arrival, limits).round(1)
        for arrival in arrivals
    }
    frame = pd.DataFrame({"Arrives within": [f"{limit:g} min" for limit in limits], **shares})
    note = "All calls count, from the alarm, with every vehicle at home."
    table = Table("Response", "Calls reached within each time", frame, note)
    return Section("Response", [table, _by_group(options.scenario, solution)])


def _by_group(scenario: Scenario, solution: Solution) -> Table:
    swatches, of_point = group_by_class(scenario)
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
