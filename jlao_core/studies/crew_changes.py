"""Pricing another kind of crew at one station, such as making a volunteer station full-time."""

import math

from jlao_core.errors import InputError
from jlao_core.scenario.crews import describe_crews
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import Crew, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.study import LayoutChoice, inputs_of, name_of, score_layout
from jlao_core.validation import checked, index_of


class CrewChange(Comparison):
    """A comparison whose two sides have the same vehicles, and differ in one station's crew."""


@checked
def compare_crew(
    scenario: Scenario, site: str, *, crew: Crew = "full-time", layout: LayoutChoice = TODAY
) -> Comparison:
    """Compare a layout with itself after one station has got another kind of crew.

    Args:
        scenario: the city.
        site: the station's name.
        crew: ``full-time``, ``on-call`` or ``volunteer``. The station then turns out as the city's
            other stations of that kind typically do or, without any, as ``scenario.crews`` says.
        layout: its name, or its vehicles as sites x types.

    Returns:
        Both solutions. The change in ``installation_cost`` is that in the crews' cost.
    """
    changed, before = with_crew(scenario, site, crew), score_layout(scenario, layout)
    if not before.layout[scenario.site_names.index(site)].any():
        raise InputError(
            f"{site} has no vehicle in this layout, so it has no crew. Choose another."
        )
    names = name_of(layout, "Before"), f"{site} {crew}"
    after = score_layout(changed, before.layout)
    return CrewChange(scenario, before, after, names, inputs=inputs_of(scenario, layout))


def with_crew(scenario: Scenario, site: str, crew: Crew) -> Scenario:
    """Return the scenario with another kind of crew at a site, and with that kind's turnout."""
    sites = scenario.sites
    is_site = sites.index == index_of(site, scenario.site_names, "site")
    crews, is_own = site_column(sites, "crew"), ~site_column(sites, "is_neighbour")
    if not is_own[is_site].item():
        raise InputError(
            f"{site} is a neighbour's station, so its crew is theirs. Choose your own."
        )
    if crews[is_site].item() == crew:
        raise InputError(f"The crew of {site} is {crew} already. Choose another kind or station.")
    turnouts = site_column(sites, "turnout_minutes").mask(is_site, typical_turnout(scenario, crew))
    changed = sites.assign(crew=crews.mask(is_site, crew), turnout_minutes=turnouts)
    return scenario.replace(sites=changed, site_ids=scenario.site_ids)


def typical_turnout(scenario: Scenario, crew: Crew) -> float:
    """Return the median of the own turnouts at the city's sites with such crews, or NaN."""
    sites = scenario.sites
    alike = site_column(sites, "turnout_minutes")[describe_crews(sites) == crew].dropna()
    return float(alike.median()) if len(alike) else math.nan
