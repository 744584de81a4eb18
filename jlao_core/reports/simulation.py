"""A simulation as text, tables and a report section."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from jlao_core.model.coverage import has_calls
from jlao_core.model.scales import MEAN
from jlao_core.model.simulation import REPLICATIONS
from jlao_core.model.standards import Standard
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.map_layers import Layers
from jlao_core.reports import words
from jlao_core.reports.caveats import unserved_warning
from jlao_core.reports.figure_table import FigureGroup, FigureRow, FigureTable, standards_groups
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.words import MEAN_RESPONSE, cost_table, say_yearly, yearly_unit
from jlao_core.reports.workload import LOAD_NOTE, load_columns, simulated_warning, workload_layers
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.simulation import Estimate, Simulation, engine_name
from jlao_core.studies.standard_checks import recorded_score
from jlao_core.studies.study import money_of

_NEAR_OVERLOAD_FRACTION = 0.8  # of the highest call rate that the fleet can serve
_BUSY_DELAY_REMOVED = (
    "The fitted times already hold today's delay from busy vehicles. So that it counts only once, "
    "they are shortened here to those of a vehicle that is at home."
)


def describe_simulation(simulation: Simulation) -> str:
    calls, years = simulation.calls, simulation.years
    span = f"{years:,.0f}" if years >= 10 else f"{years:.2g}"
    scene_minutes = set(simulation.solution.problem.scene_minutes)
    differs_by_class = calls.is_scene_by_class and len(scene_minutes) > 1
    by_class = ", each class for its own time" if differs_by_class else ""
    text = (
        f"{calls.incidents:,} calls over {span} years in {REPLICATIONS} independent runs, at "
        f"{words.calls_a_year(calls.calls_per_year)} calls a year and "
        f"{round(calls.scene_minutes, 1):g} min on scene on average{by_class} (seed {calls.seed})."
    )
    if simulation.busiest_hours:
        text += " They follow the log's pattern by hour."
    if calls.other_calls_per_year:
        text += (
            f" There are also {words.calls_a_year(calls.other_calls_per_year)} other calls a year, "
            f"each keeping 1 × {engine_name(simulation.solution)} for "
            f"{calls.other_scene_minutes:g} min on scene. They are in the sites' load, and not in "
            "the response figures."
        )
    return text


def overload_warning(simulation: Simulation) -> str:
    most = f"about {_round_rate(simulation.most_calls_per_year)} calls a year"
    if simulation.is_overloaded:
        return (
            f"The fleet is overloaded. It can deal with {most}, so at this rate a queue grows "
            "without end and there is no steady response time. Add vehicles, or lower the call "
            "rate or the time on scene."
        )
    if (
        simulation.calls.all_calls_per_year
        > _NEAR_OVERLOAD_FRACTION * simulation.most_calls_per_year
    ):
        return (
            f"The fleet is close to its limit of {most}. Queues clear slowly, so the real waits "
            "may be longer than the intervals say."
        )
    return ""


def utilisation_warning(simulation: Simulation) -> str:
    problem = simulation.solution.problem
    return simulated_warning(problem, simulation.loads, simulation.warn_utilisation)


def simulation_summary(simulation: Simulation) -> str:
    if simulation.is_overloaded:
        return ""
    response = simulation.response_minutes
    return (
        f"{simulation.share_delayed.simulated:.1%} of calls are served later because vehicles are "
        f"at another, which adds {response.simulated - response.static:.2f} min to the mean "
        f"response. The fleet could deal with about {_round_rate(simulation.most_calls_per_year)} "
        "calls a year."
    )


def simulation_figures(simulation: Simulation, money: Money) -> FigureTable:
    groups = [
        FigureGroup(_response_rows(simulation, money)),
        *standards_groups(_standard_rows(simulation)),
    ]
    if busiest := _busiest_rows(simulation):
        heading = f"In the busiest hours, {_busiest_span(simulation)}"
        groups.append(FigureGroup(busiest, heading, "Busiest hours: {}"))
    return FigureTable(
        source=simulation.source,
        layout_names=[simulation.layout_name],
        headings=["No overlap", "Simulated", "95% interval"],
        number_headings=["No overlap", "Simulated", "95% interval, from", "95% interval, to"],
        groups=groups,
        method=_method(simulation),
    )


def simulation_table(simulation: Simulation) -> Table:
    title = f"{simulation.layout_name} without and with overlapping calls"
    span = _busiest_span(simulation)
    note = span and f"The busiest hours are {span}."
    return cost_table(
        simulation.source,
        lambda money: simulation_figures(simulation, money).to_table("Simulation", title, note),
    )


def load_table(simulation: Simulation) -> Table:
    solution, loads = simulation.solution, load_columns(simulation.loads)
    frame = pd.DataFrame(
        {
            "Site": solution.problem.site_names[site],
            "Vehicles": int(solution.layout[site].sum()),
            **{heading: column[site] for heading, column in loads.items()},
            "Calls a year, no overlap": round(calls.static, 1),
            "Calls a year, simulated": round(calls.simulated, 1),
            "Calls, 95% interval": _interval(calls, "{:,.1f}".format),
            "Busy (%), no overlap": round(100 * busy.static, 2),
            "Busy (%), simulated": round(100 * busy.simulated, 2),
            "Busy, 95% interval": _interval(busy, _percent),
        }
        for site, calls, busy in sorted(
            simulation.sites, key=lambda load: -simulation.loads.station_utilisation[load.site]
        )
    )
    note = (
        f"{LOAD_NOTE} Busy is the mean over all its vehicles, each from its order to go until it "
        "is home again."
    )
    return Table("Site load", "Each site's load", frame, note)


def simulation_layers(scenario: Scenario, simulation: Simulation) -> Layers:
    layout, level = simulation.solution.layout, simulation.warn_utilisation
    return workload_layers(scenario, layout, simulation.loads, level)


def simulation_section(simulation: Simulation) -> Section:
    parts: list[Part] = [
        f"The costs assume that calls never overlap. This tests {simulation.layout_name} on "
        f"{describe_simulation(simulation)} {simulation_summary(simulation)}".strip(),
        overload_warning(simulation),
        unserved_warning(simulation.solution, simulation.layout_name),
    ]
    if not simulation.is_overloaded:
        title = f"{simulation.layout_name}: the stations' simulated load"
        layers = partial(simulation_layers, simulation=simulation)
        parts += [
            utilisation_warning(simulation),
            simulation_table(simulation),
            *map_of(simulation.source, "Load map", title, layers),
            load_table(simulation),
        ]
    return Section("Overlapping calls", [part for part in parts if part])


def _method(simulation: Simulation) -> str:
    fit = simulation.source.travel.fit if isinstance(simulation.source, Scenario) else None
    at_home = say_yearly(money_of(simulation.source), simulation.solution.damage_cost)
    sentences = [
        "A call queues when too few vehicles are free in the whole city.",
        "Damage is that at the simulated call rate. The layout's costs count "
        f"{at_home} for it, with every vehicle at home.",
        _BUSY_DELAY_REMOVED if fit and fit.includes_busy_delay else "",
    ]
    return words.join(sentences)


def _response_rows(simulation: Simulation, money: Money) -> list[FigureRow]:
    return [
        _row(
            f"{words.MEAN_FIRST_RESPONSE} (min)",
            simulation.first_arrival_minutes,
            words.in_minutes,
        ),
        _row(f"{MEAN_RESPONSE} (min)", simulation.response_minutes, words.in_minutes),
        _row("90% of calls within (min)", simulation.response_p90_minutes, words.in_minutes),
        _row("Calls served later (%)", simulation.share_delayed, _percent, 100),
        _row("Calls that queue (%)", simulation.share_queued, _percent, 100),
        _damage_row(simulation.damage_cost, money),
    ]


def _standard_rows(simulation: Simulation) -> dict[Standard, FigureRow]:
    rows = {}
    for standard, share in _applying(simulation, simulation.standards):
        recorded = recorded_score(simulation.source, simulation.layout_name, standard)
        row = _standard_row(standard, share)
        rows[standard] = row._replace(label=row.label + words.recorded_aside(standard, recorded))
    return rows


def _busiest_span(simulation: Simulation) -> str:
    if not simulation.busiest_hours:
        return ""
    start, end, rate_factor = simulation.busiest_hours.peak
    return f"{start:02}:00 to {end:02}:00, at {rate_factor:.1f} times the mean rate"


def _busiest_rows(simulation: Simulation) -> list[FigureRow]:
    """Return the rows for the busiest hours, if calls follow a pattern by hour."""
    if not (busiest := simulation.busiest_hours):
        return []
    return [
        *(
            _standard_row(standard, estimate)._replace(label=words.score_heading(standard))
            for standard, estimate in _applying(simulation, busiest.standards)
        ),
        _row("Calls served later (%)", busiest.share_delayed, _percent, 100),
    ]


def _applying(
    simulation: Simulation, shares: dict[Standard, Estimate]
) -> list[tuple[Standard, Estimate]]:
    standards, problem = applying_standards(simulation.source), simulation.solution.problem
    return [(each, shares[each]) for each in standards if has_calls(problem, each)]


def _row(label: str, figure: Estimate, text: Callable[[float], str], scale: float = 1) -> FigureRow:
    cells = text(figure.static), text(figure.simulated), _interval(figure, text)
    return FigureRow(label, cells, [scale * value for value in figure], basis=None)


def _damage_row(damage: Estimate, money: Money) -> FigureRow:
    """Return the damage in thousands or millions, so that its interval fits the panel."""
    unit = money.for_axis(damage.high)
    label = f"Damage ({yearly_unit(unit)})" if money.currency else "Damage at this call rate"
    return _row(label, damage, lambda cost: f"{cost * unit.scale:,.2f}", unit.scale)


def _standard_row(standard: Standard, share: Estimate) -> FigureRow:
    def score(value: float) -> float:
        return MEAN.score(value) if standard.is_mean else value

    static, *ends = (standard.is_met_by(score(x)) for x in (share.static, share.low, share.high))
    factor = 1 if standard.is_mean else 100
    row = _row(standard.name, share, lambda x: words.write_score(standard, score(x)), factor)
    simulated = "pass" if all(ends) else "unclear" if any(ends) else "fail"
    results = "pass" if static else "fail", simulated, ""
    return row._replace(cells=[words.join(each) for each in zip(row.cells, results, strict=True)])


def _interval(figure: Estimate, text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([text(figure.low), text(figure.high)]))


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}"


def _round_rate(calls_per_year: float) -> str:
    """Return the rate to two digits, which is all that the estimate supports.

    It is rounded down, so that an overloading call rate is never below the stated limit.
    """
    step = 10.0 ** (math.floor(math.log10(calls_per_year)) - 1)
    return words.calls_a_year(calls_per_year // step * step)
