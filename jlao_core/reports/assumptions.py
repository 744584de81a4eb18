"""The assumptions and sources at the end of a report."""

from collections.abc import Iterator

import pandas as pd

from jlao_core.inputs.call_categories import say_years
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.standards import ZONES
from jlao_core.render.document import Part, Section, Table
from jlao_core.reports import words
from jlao_core.reports.calls import classes_table
from jlao_core.reports.caveats import uncounted_note
from jlao_core.reports.crews import FULL_TIME_SITES, crews_table
from jlao_core.reports.held_out_gain import describe_charge
from jlao_core.reports.sliders import PARAMETERS
from jlao_core.reports.sweeps import PAPER
from jlao_core.reports.words import aim_sentence
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.crews import has_site_turnouts, part_time_sites
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.scenario.scenario_inputs import has_building_costs
from jlao_core.studies.standard_checks import stale_fit_notice

_MODEL = (
    "The model weighs three yearly costs: keeping vehicles at sites, the damage that fires do, and "
    "driving to calls. Each call needs a set number of vehicles of each type, and the nearest ones "
    "go. It counts as served only when the last of them arrives. Up to T0 a fire does no damage; "
    "after that the loss follows an S-shaped curve of steepness A, and from Te it is total. A call "
    "without a loss costs only its drive."
)
_WITHOUT_STANDARDS = (
    "The aim holds no standard, so the optimiser buys no vehicle to reach it in time."
)
_WITH_STANDARDS = (
    "But the aim holds response standards as limits, so the optimiser also provides vehicles to "
    "reach such calls in time, where they count towards those standards."
)


def assumptions_section(scenario: Scenario) -> Section:
    settings = pd.DataFrame(list(_settings(scenario)), columns=["Setting", "Value"])
    table = Table("Settings", "Settings and limits", settings)
    model = f"{_MODEL} {_WITH_STANDARDS if scenario.limits.meet else _WITHOUT_STANDARDS}"
    parts: list[Part] = [model, _times(scenario), table, _classes(scenario), _vehicles(scenario)]
    if has_site_turnouts(scenario.sites):
        parts.append(crews_table(scenario))
    return Section("Assumptions", parts)


def sources_section(scenario: Scenario) -> Section:
    paragraphs = [
        notice_of(scenario),
        f"Data: {scenario.credit}." if scenario.credit else "",
        f"Model: {PAPER}",
        "Computed with JLAO, an open planning tool for fire services.",
    ]
    return Section("Sources", list(filter(None, paragraphs)))


def describe_log(log: CallLog) -> str:
    dates = ", from {} to {}".format(*log.period) if log.period else ""
    calls = words.counted(len(log.calls), "call")
    return f"{calls} that the fleet attended{dates}, taken as {say_years(log.years)}"


def _times(scenario: Scenario) -> str:
    fit = scenario.travel.fit
    if fit:
        times = (
            f"Travel times and their spread were fitted on {fit.check.fitted_on}, so they hold "
            "the traffic and signals of that period. Travel from a new site is taken to be like "
            f"that from today's stations. {stale_fit_notice(scenario)}"
        ).strip()
    else:
        times = (
            "Driving times come from a speed for each class of road, without traffic or signals, "
            f"and have not been fitted to records. {words.NO_SPREAD}"
        )
    if scenario.problem.busy:
        busy = "The standards allow for vehicles that are out at other calls. The costs do not."
    elif fit and fit.includes_busy_delay:
        busy = "The fitted times hold today's delay from busy vehicles, whatever the layout."
    else:
        busy = "Calls are taken never to overlap, so every vehicle is always free."
    if part_time_sites(scenario.sites):
        times += f" {FULL_TIME_SITES}"
    return f"{times} {busy} The handling of a call counts only where a standard's clock has it."


def _settings(scenario: Scenario) -> Iterator[tuple[str, str]]:
    parameters, travel = scenario.parameters, scenario.travel
    for name, parameter in PARAMETERS.items():
        yield parameter.heading, f"{getattr(parameters, name):g}"
    yield "Te: total loss after (min)", f"{parameters.te:g}"
    for incident_type in parameters.curves:
        t0, te, a = parameters.curve(incident_type)
        yield f"Curve of incident type {incident_type}", f"T0 {t0:g} min, Te {te:g} min, A {a:g}"
    yield "Turnout time (min)", f"{travel.turnout_minutes:.3g}"
    if travel.fit:
        yield "Call handling (min)", f"{travel.handling_minutes:.3g}"
        yield "Travel times", f"from the road speeds, fitted on {travel.fit.check.fitted_on}"
    speeds = (f"{road} {kph * travel.speed_factor:.3g}" for road, kph in travel.speeds_kph.items())
    yield "Road speeds (km/h)", ", ".join(speeds)
    if travel.whole_minutes:
        yield "Driving times", "rounded up to whole minutes"
    if has_building_costs(scenario):
        building, say = scenario.building, scenario.fleet.money.say_in_full
        yield "A new station", f"{say(building.price)}, spread over {building.life_years:g} years"
        yield "Running a station", f"{say(building.running_cost)} a year"
    for zone in ZONES[1:]:
        if names := [name for name, kind in scenario.zones.items() if kind == zone]:
            yield f"{zone.capitalize()} districts", ", ".join(names)
    yield from _limits(scenario)
    if (log := scenario.log) and not log.records.facts.is_sample:
        yield "Log of calls", describe_log(log)


def _limits(scenario: Scenario) -> Iterator[tuple[str, str]]:
    limits, money = scenario.limits, scenario.fleet.money
    if limits.meet:
        yield "Aim", aim_sentence(scenario)
    if charge := describe_charge(scenario):
        yield "Charge on moves", charge
    if limits.budget is not None:
        yield "Budget", f"{money.say_in_full(limits.budget)} a year"
    if limits.opening_cost:
        yield "Opening a new site", f"{money.say_in_full(limits.opening_cost)} a year"
    if limits.redeploy:
        yield "Fleet", "exactly today's"
    for label, counts in ("Least fleet", limits.fleet_min), ("Greatest fleet", limits.fleet_max):
        if counts:
            yield label, ", ".join(f"{count} × {name}" for name, count in counts.items())
    for name, most in limits.on_changes.items():
        yield f"Most {CHANGE_LIMITS[name].noun}", f"{most}, counted from today's layout"
    if limits.closed:
        yield "Closed sites", ", ".join(limits.closed)
    for site, kept in limits.keep.items():
        yield f"Kept at {site}", words.vehicles(kept.values(), list(kept))


def _classes(scenario: Scenario) -> Table:
    frame = classes_table(scenario.class_table, scenario.demand)
    note = (
        "The loss is the mean over the class's calls. The time on scene matters only where calls "
        f"overlap, in the simulation. {uncounted_note(scenario)}"
    )
    return Table("Call classes", "What each class of call needs", frame, note.strip())


def _vehicles(scenario: Scenario) -> Table:
    fleet, money = scenario.fleet, scenario.fleet.money
    frame = pd.DataFrame(
        {
            "Vehicle type": each.name,
            "Price": money.to_cell(each.price),
            "Crew, a year": money.to_cell(each.crew_cost),
            "In all, a year": money.to_cell(yearly_cost),
            "Cost per minute driven": money.to_plain(each.cost_per_minute),
            "Speed (× road speed)": each.speed_factor,
        }
        for each, yearly_cost in zip(fleet.types, fleet.install_cost(1)[:, 1], strict=True)
    )
    sentences = [
        f"Money in {money.currency}." if money.currency else "",
        f"A vehicle costs its crew and {100 * fleet.yearly_share:.3g}% of its price a year.",
    ]
    if discount := fleet.sharing_discount:
        sentences.append(
            f"Each further one of its type at a site is {discount:.0%} cheaper to buy."
        )
    note = words.join(sentences)
    return Table("Vehicle types", "Vehicle types", frame, note, exact=list(frame))
