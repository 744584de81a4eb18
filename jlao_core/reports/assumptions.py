"""What a layout rests on, for the end of its report."""

from collections.abc import Iterator

import pandas as pd

from jlao_core.render.document import Section, Table
from jlao_core.reports import words
from jlao_core.reports.parameters import PARAMETERS
from jlao_core.reports.sweeps.sections import PAPER
from jlao_core.scenario.scenario import Scenario

_MODEL = (
    "The model weighs three yearly costs: installing vehicles at sites, the damage that fires do, "
    "and driving to them. Each fire needs a set number of vehicles of each type, and the nearest "
    "ones go. It counts as served only when the last of them arrives. Up to T0 it does no damage; "
    "after that the loss follows an S-shaped curve of steepness A, and from Te it is total."
)
_MODEL_LIMITS = (
    "Fires are taken never to overlap, so every vehicle is always free. Driving times come from a "
    "speed for each class of road, without traffic or signals, and the handling of the call is "
    "not counted. Real responses are therefore likely to be slower than those given here."
)


def assumptions_section(scenario: Scenario) -> Section:
    settings = pd.DataFrame(list(_settings(scenario)), columns=["Setting", "Value"])
    table = Table("Settings", "Settings and limits", settings)
    return Section("Assumptions", [_MODEL, _MODEL_LIMITS, table, _vehicles(scenario)])


def sources_section(scenario: Scenario) -> Section:
    paragraphs = [
        scenario.notice,
        f"Data: {scenario.credit}." if scenario.credit else "",
        f"Model: {PAPER}",
        "Computed with JLAO, an open planning tool for fire services.",
    ]
    return Section("Sources", list(filter(None, paragraphs)))


def _settings(scenario: Scenario) -> Iterator[tuple[str, str]]:
    parameters, travel = scenario.parameters, scenario.travel
    for name, parameter in PARAMETERS.items():
        yield parameter.heading, f"{getattr(parameters, name):g}"
    yield "Te: total loss after (min)", f"{parameters.te:g}"
    for incident_type in parameters.curves:
        t0, te, a = parameters.curve(incident_type)
        yield f"Curve of incident type {incident_type}", f"T0 {t0:g} min, Te {te:g} min, A {a:g}"
    yield "Turnout time (min)", f"{travel.turnout_minutes:g}"
    speeds = (f"{road} {kph * travel.speed_factor:.3g}" for road, kph in travel.speeds_kph.items())
    yield "Road speeds (km/h)", ", ".join(speeds)
    if travel.whole_minutes:
        yield "Driving times", "rounded up to whole minutes"
    yield from _limits(scenario)


def _limits(scenario: Scenario) -> Iterator[tuple[str, str]]:
    limits, unit = scenario.limits, words.cost_unit(scenario)
    if limits.budget is not None:
        yield f"Budget ({unit})", words.cost(limits.budget)
    if limits.opening_cost:
        yield f"Opening a new site ({unit})", words.cost(limits.opening_cost)
    if limits.redeploy:
        yield "Fleet", "exactly today's"
    for label, counts in ("Least fleet", limits.fleet_min), ("Greatest fleet", limits.fleet_max):
        if counts:
            yield label, ", ".join(f"{count} × {name}" for name, count in counts.items())
    if limits.closed:
        yield "Closed sites", ", ".join(limits.closed)
    for site, kept in limits.keep.items():
        yield f"Kept at {site}", words.vehicles(kept.values(), list(kept))


def _vehicles(scenario: Scenario) -> Table:
    fleet = scenario.fleet
    frame = pd.DataFrame(
        [(each.name, each.price, each.cost_per_minute, each.speed_factor) for each in fleet.types],
        columns=["Vehicle type", "Price", "Cost per minute driven", "Speed (× road speed)"],
    )
    note = (
        f"Money in {fleet.cost_unit}. A vehicle costs {fleet.yearly_share:.0%} of its price a "
        f"year, and each further one of its type at a site {fleet.sharing_discount:.0%} less."
    )
    return Table("Vehicle types", "Vehicle types", frame, note, exact=list(frame))
