"""The stations' crews, and what it costs and gains to change one, as text and tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jlao_core.model.coverage import CoverageChange, has_calls, measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.render.document import Part, Section, Table
from jlao_core.reports import words
from jlao_core.reports.caveats import share_caveats
from jlao_core.reports.study_maps import change_layers, map_of
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.crews import describe_crews, part_time_sites
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.crew_changes import compare_crew

FULL_TIME_INSTEAD = (
    "Full-time crews at a present station may gain as much: see Crews on the Compare page, or "
    "jlao compare --crew."
)
FULL_TIME_SITES = "A new site has full-time crews unless you give it others."
_NO_CREW_COSTS = (
    "No vehicle type has a cost for its crew, so the change has no price yet. Give the crews' "
    "costs, or use the fleet of engines and ladders."
)


def crew_summary(scenario: Scenario, change: Comparison) -> str:
    """Return what one station's other crew does to its turnout, the cost and each standard."""
    before, after = change.before, change.after
    turnouts = before.problem.turnouts, after.problem.turnouts
    sentences = [
        f"{scenario.site_names[site]} then turns out in {words.minutes(turnouts[1][site])}, "
        f"not {words.minutes(turnouts[0][site])}."
        for site in np.flatnonzero(turnouts[0] != turnouts[1])
    ]
    rise = after.installation_cost - before.installation_cost
    cost = f"{words.say_yearly(scenario.fleet.money, abs(rise))} {'more' if rise > 0 else 'less'}"
    sentences.append(f"Its crews cost {cost}." if _has_crew_costs(scenario) else _NO_CREW_COSTS)
    for each in _changes(scenario, change):
        was, now = words.say_coverage(each.before), words.say_coverage(each.after)
        result = words.from_to(was, now)
        sentences.append(f"{each.after.standard.name} {result}.")
    return words.join(sentences)


def crews_section(scenario: Scenario, solution: Solution, name: str) -> Section | None:
    """Return the price of making each part-time station of a layout full-time, the best first."""
    stations = [
        scenario.site_names[site]
        for site in part_time_sites(scenario.sites)
        if solution.layout[site].any()
    ]
    changes = {site: compare_crew(scenario, site, layout=solution.layout) for site in stations}
    if not changes:
        return None
    gains = {site: [x.gain for x in _changes(scenario, each)] for site, each in changes.items()}
    ranked = {site: changes[site] for site in sorted(gains, key=gains.__getitem__, reverse=True)}
    site, best = next(iter(ranked.items()))
    lead = (
        f"Of the {len(ranked)} part-time stations, {site} gains most from"
        if len(ranked) > 1
        else f"{site} could have"
    )
    parts: list[Part] = [
        f"{lead} full-time crews, with the vehicles of {name}. {crew_summary(scenario, best)}",
        _full_time_table(scenario, name, ranked),
        *map_of(
            scenario,
            "Crew map",
            f"The change in the first arrival if {site} is full-time",
            lambda city: change_layers(city, _named(best, name), "first"),
        ),
    ]
    return Section("Making a station full-time", parts)


def crews_table(scenario: Scenario) -> Table:
    turnouts, shares = scenario.problem.turnouts, scenario.crews.cost_shares(scenario.sites)
    frame = pd.DataFrame(
        {
            "Site": scenario.site_names,
            "Crew": describe_crews(scenario.sites),
            "Turnout (min)": turnouts.round(1),
            "Crew's cost (% of full-time)": 100 * shares * ~scenario.problem.is_neighbour,
        }
    )
    note = "A site that is not listed has full-time crews and the city's turnout."
    is_usual = (frame.Crew == "full-time") & (turnouts == scenario.travel.turnout_minutes)
    return Table("Crews", "Crews and turnouts", frame[~is_usual], note if is_usual.any() else "")


def _named(change: Comparison, name: str) -> Comparison:
    return replace(change, names=(name, change.names[1]))


def _has_crew_costs(scenario: Scenario) -> bool:
    return any(vehicle.crew_cost for vehicle in scenario.fleet.types)


def _changes(scenario: Scenario, change: Comparison) -> list[CoverageChange]:
    return [
        CoverageChange(measure_coverage(change.before, each), measure_coverage(change.after, each))
        for each in applying_standards(scenario)
        if has_calls(change.before.problem, each)
    ]


def _full_time_table(scenario: Scenario, name: str, changes: dict[str, Comparison]) -> Table:
    money, first = scenario.fleet.money, next(iter(changes.values()))
    start, standards = first.before, [each.after.standard for each in _changes(scenario, first)]

    def row(label: str, solution: Solution) -> dict[str, object]:
        rise = solution.installation_cost - start.installation_cost
        return {
            "Change": label,
            **{
                words.score_heading(each): words.coverage_cell(measure_coverage(solution, each))
                for each in standards
            },
            **({"Added cost": money.to_cell(rise)} if _has_crew_costs(scenario) else {}),
        }

    rows = [row(f"None ({name})", start), *(row(x.names[1], x.after) for x in changes.values())]
    notes = (
        "Each row changes one station alone, and keeps every vehicle where it is. Living quarters "
        "are not priced.",
        words.cost_note(money),
        share_caveats(scenario, start, name),
    )
    return Table(
        "Full-time crews",
        "Each station with full-time crews",
        pd.DataFrame(rows),
        words.join(notes),
    )
