"""The caveats on illustrative or estimated data. They are on every map, so they are short."""

from collections.abc import Iterator, Mapping

from jlao_core.scenario.buildings import ILLUSTRATIVE_BUILDINGS
from jlao_core.scenario.crews import Crews, has_site_turnouts, part_time_sites
from jlao_core.scenario.place_tables import site_column
from jlao_core.scenario.scenario_inputs import ScenarioInputs

PROPOSED_SITES = "Proposed sites are estimates."
DEFAULT_COSTS = "Vehicle prices are illustrative."
DEFAULT_BUILDINGS = "Station costs are illustrative."
DEFAULT_CREW_COSTS = "Part-time crews' costs are illustrative."
DEFAULT_TURNOUTS = "Some stations' turnouts are assumed."
ASSUMED_NEEDS = "The vehicles that each call needs are assumed."
ASSUMED_LOSSES = "Fire losses are assumed."
ESTIMATED_LOSSES = "Losses at full burn are estimated."
ILLUSTRATIVE_CALLS = "Calls are illustrative."
ASSUMED_CLASSES = "The classes of many calls are assumed."
ASSUMED_TODAY = "Today's layout is assumed: one engine at each station."
INFERRED_TODAY = "Today's layout is inferred from the log."
ASSUMED_FREQUENCIES = "Frequencies are assumed."
FROM_POPULATION = "Demand is estimated from the population."
PLACED_BY_ZONE = "Calls are placed at random within their zones."
FORECAST_CALLS = "Future calls are a forecast."
MOVED_CALLS = "Calls are merged and moved, for privacy."

_EXAMPLE_PARTS = {
    "sites": "Sites are illustrative.",
    "demand": ILLUSTRATIVE_CALLS,
    "today": "Today's layout is illustrative.",
    "costs": DEFAULT_COSTS,
}


def are_calls_illustrative(caveats: Mapping[str, str]) -> bool:
    return ILLUSTRATIVE_CALLS in revise_caveats(caveats).get("demand", "")


def revise_caveats(caveats: Mapping[str, str], **parts: str) -> dict[str, str]:
    """Return ``caveats`` with new sentences for some parts; an empty one marks a part as real.

    An example's single sentence is first split by part, since only some parts may still hold.
    """
    kept = {part: sentence for part, sentence in caveats.items() if part != "example"}
    implied = _EXAMPLE_PARTS if "example" in caveats else {}
    return {part: sentence for part, sentence in (implied | kept | parts).items() if sentence}


def caveat_sentences(city: ScenarioInputs) -> list[str]:
    """Return a sentence for each part of the data that is illustrative or estimated."""
    on_today = [layout.caveat for layout in city.named_layouts if layout.is_today]
    return list(filter(None, [*city.caveats.values(), *_on_stations(city), *on_today]))


def _on_stations(city: ScenarioInputs) -> Iterator[str]:
    """Yield a sentence for each of our own figures on stations that is still in use."""
    sites, crews, usual, building = city.sites, city.crews, Crews(), city.building
    if any(
        building.price == each.price or building.running_cost == each.running_cost
        for each in ILLUSTRATIVE_BUILDINGS.values()
    ):
        yield DEFAULT_BUILDINGS
    if not has_site_turnouts(sites):
        return
    is_own = ~site_column(sites, "is_neighbour")
    if (
        ((crews.cost_shares(sites) == usual.cost_shares(sites)) & is_own)
        .iloc[part_time_sites(sites)]
        .any()
    ):
        yield DEFAULT_CREW_COSTS
    is_by_kind = site_column(sites, "turnout_minutes").isna() & (usual.turnouts(sites, 0) > 0)
    if (is_by_kind & (crews.turnouts(sites, 0) == usual.turnouts(sites, 0))).any():
        yield DEFAULT_TURNOUTS
