"""The questions that a chief is asked, and the limits on a layout that each one stands for."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from scipy.spatial.distance import cdist

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.coverage import has_calls
from jlao_core.model.decision import Decision
from jlao_core.model.limits import Layout
from jlao_core.model.standards import say_vehicles, to_counts
from jlao_core.roads.street_names import name_places
from jlao_core.scenario.aims import todays_budget
from jlao_core.scenario.chosen_standards import applying_standards, standard_named
from jlao_core.scenario.editing import editable_sites, with_sites
from jlao_core.scenario.formulation import move_charge_of
from jlao_core.scenario.kept_results import KeptResults
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import CREWS, USUAL_CAPACITY, Crew, lon_lat, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import LIMITS_ON_OPTIONS, is_spare_proposal, site_turnouts
from jlao_core.studies.crew_changes import typical_turnout
from jlao_core.studies.study import counted_standards
from jlao_core.validation import BaseModel, index_of

Kind = Literal[
    "add_stations", "move_station", "merge_stations", "close_stations", "cut", "move_vehicles"
]
KINDS: tuple[Kind, ...] = get_args(Kind)
BY_COST = "cost"
MOST_NEW_STATIONS = 5
MOST_MOVES = 30
NEAREST_TO_A_SITE_M = 100
NEEDS_TODAY = (
    "Options start from today's layout, and this city has none. Load the stations with their "
    f"vehicles, or make a layout {TODAY} on the Compare page."
)

_LEAST_CUT = 1e-4  # of the budget; a bare 5 is more likely to mean 5% than USD 5
_COMPASS = "N", "NE", "E", "SE", "S", "SW", "W", "NW"
_KINDS_OF_DETAIL: dict[str, Sequence[Kind]] = {
    "vehicles": ["add_stations"],
    "crew": ["add_stations"],
    "keep_fleet": ["add_stations", "close_stations"],
    "within_km": ["move_station", "merge_stations"],
    "own_lots": ["add_stations", "move_station", "merge_stations"],
}


class Question(BaseModel):
    """One decision about today's layout. Give exactly one of the first six arguments.

    Args:
        add_stations: where should so many new stations go? At most 5.
        move_station: where should the station of this name move to, with its vehicles and crew?
        merge_stations: on which one site should these two stand? It gets the quicker crew.
        close_stations: which so many stations can close with least harm?
        cut: which vehicles should go, to save this much a year with least harm? It is in the
            scenario's unit of cost, or a text such as "5%" or "USD 2 million".
        move_vehicles: which vehicles, up to so many, should move between today's stations?
        vehicles: those of each new station, by type. By default it gets one engine.
        crew: that of each new station. By default it is the city's commonest kind.
        keep_fleet: new stations take their vehicles from today's fleet, and the vehicles of
            closed ones go to other stations.
        within_km: the farthest that a station may move, in a straight line. A merged one must
            be that near to either of the two, or to the place halfway between them.
        own_lots: try only the planner's own unused sites, and no street corner.
        rank_by: a standard's name, or ``cost`` for the total cost. By default it is the city's
            first standard.
    """

    add_stations: int | None = Field(
        default=None, ge=1, le=MOST_NEW_STATIONS, title="The number of new stations"
    )
    move_station: str | None = None
    merge_stations: tuple[str, str] | None = Field(default=None, title="The pair of stations")
    close_stations: PositiveInt | None = Field(default=None, title="The number of closures")
    cut: float | str | None = Field(default=None, title="The saving")
    move_vehicles: int | None = Field(
        default=None, ge=1, le=MOST_MOVES, title="The number of moves"
    )
    vehicles: dict[str, PositiveInt] = Field(default={}, title="The number")
    crew: Crew | None = None
    keep_fleet: bool = False
    within_km: PositiveFloat | None = Field(default=None, title="The distance")
    own_lots: bool = False
    rank_by: str | None = None

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise InputError(f"Ask exactly one question. Give one of {', '.join(KINDS)}.")
        for detail, kinds in _KINDS_OF_DETAIL.items():
            if getattr(self, detail) and self.kind not in kinds:
                raise InputError(
                    f"{detail} goes only with {' or '.join(kinds)}. Leave it out of this question."
                )
        if self.merge_stations and len(set(self.merge_stations)) == 1:
            raise InputError("A station cannot merge with itself. Name two different ones.")
        return self

    @property
    def kind(self) -> Kind:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def moving_stations(self) -> tuple[str, ...]:
        return self.merge_stations or (() if self.move_station is None else (self.move_station,))

    @property
    def needs_a_site(self) -> bool:
        return bool(self.add_stations or self.moving_stations)


def city_for(scenario: Scenario, question: Question) -> Scenario:
    """Return the city without its aim and JLAO's unused sites. The question takes their place."""
    if not scenario.today:
        raise InputError(NEEDS_TODAY)
    names = [each.name for each in applying_standards(scenario)]
    if question.rank_by not in (None, BY_COST):
        first = standard_named(scenario, str(question.rank_by))
        if not has_calls(scenario.problem, first):
            raise InputError(f"No call counts towards {first.name}. Rank by another standard.")
        names = [*dict.fromkeys([first.name, *names])]
    limits = Limits(**scenario.limits.model_dump(include=LIMITS_ON_OPTIONS))
    free = scenario.replace(
        limits=limits, chosen_standards=names, named_layouts=[scenario.today], results=KeptResults()
    )
    sites = editable_sites(free)
    if question.needs_a_site:
        is_lot = free.layout(TODAY).sum(axis=1) == 0
        sites = with_new_crew(sites, is_lot, *new_crew(free, question))
    return with_sites(free, sites[~is_spare_proposal(free)]).scenario


def with_new_crew(sites: pd.DataFrame, is_lot: Bools, crew: Crew, turnout: float) -> pd.DataFrame:
    """Return the sites with this crew at the lots. One that has it keeps any turnout of its own."""
    crews, turnouts = site_column(sites, "crew"), site_column(sites, "turnout_minutes")
    is_changed = is_lot & ((crews != crew) | turnouts.isna())
    return sites.assign(
        crew=crews.mask(is_changed, crew), turnout_minutes=turnouts.mask(is_changed, turnout)
    )


def is_ranked_by_cost(city: Scenario, question: Question) -> bool:
    return question.rank_by == BY_COST or not counted_standards(city)


def with_new_sites(
    city: Scenario, question: Question, names: Sequence[str], at: ArrayLike
) -> Scenario:
    """Return the city with a proposed site at each place, fit for the question's vehicles."""
    if not names:
        return city
    crew, turnout = new_crew(city, question)
    added = pd.DataFrame(np.asarray(at), columns=["lon", "lat"]).assign(
        name=list(names),
        capacity=max(USUAL_CAPACITY, int(bundle_for(city, question).sum())),
        opening_cost=0.0,
        is_new=True,
        crew=crew,
        turnout_minutes=turnout,
        is_proposed=True,
    )
    return with_sites(city, pd.concat([editable_sites(city), added], ignore_index=True)).scenario


def with_used_corners_only(city: Scenario, used: Iterable[int]) -> tuple[Scenario, list[int]]:
    """Return the city with only these of its corners, named in this order, and the rows kept."""
    sites, is_corner = editable_sites(city), is_spare_proposal(city)
    if used := [site for site in dict.fromkeys(used) if is_corner[site]]:
        at, taken = lon_lat(sites)[used], sites["name"][~is_corner]
        sites.loc[used, "name"] = name_new_sites(city, at, taken)
        sites.loc[used, "id"] = None  # a renamed proposal would become the planner's own
    rows = [*np.flatnonzero(~is_corner).tolist(), *used]
    return with_sites(city, sites.iloc[rows]).scenario, rows


def name_new_sites(city: Scenario, at: Floats, taken: Collection[str]) -> list[str]:
    """Name places after their streets or, where those have no names, after the nearest station."""
    stations, to_metres = city.sites[_is_station(city)], city.roads.projection.to_metres
    offsets_m = to_metres(at)[:, None] - to_metres(lon_lat(stations))
    descriptions = []
    for by_station in offsets_m:
        east, north = by_station[nearest := np.hypot(*by_station.T).argmin()] / 1000
        way = _COMPASS[round(math.atan2(east, north) / math.tau * len(_COMPASS)) % len(_COMPASS)]
        station = stations["name"].iloc[nearest]
        descriptions.append(f"Site {max(math.hypot(east, north), 0.1):.1f} km {way} of {station}")
    return name_places(city.roads, at, taken, descriptions)


def new_crew(city: Scenario, question: Question) -> tuple[Crew, float]:
    """Return a new site's kind of crew, and its own turnout in minutes or NaN."""
    if not (moving := _moving_sites(city, question)):
        crew = question.crew or usual_crew(city)
        return crew, typical_turnout(city, crew)
    site = min(moving, key=site_turnouts(city).__getitem__)
    return site_column(city.sites, "crew")[site], site_column(city.sites, "turnout_minutes")[site]


def usual_crew(city: Scenario) -> Crew:
    crews = site_column(city.sites, "crew")[_is_station(city)].tolist()
    return max(CREWS, key=crews.count)


def station_names(city: Scenario, *, nearest_to: str | None = None) -> list[str]:
    """Return the names of the city's own stations in use, in their order or by distance."""
    sites = np.flatnonzero(_is_station(city))
    if nearest_to is not None:
        at_m = city.roads.projection.to_metres(lon_lat(city.sites))
        origin = city.site_names.index(nearest_to)
        sites = sites[np.lexsort((cdist(at_m[sites], at_m[[origin]])[:, 0], sites != origin))]
    return [city.site_names[site] for site in sites]


def bundle_for(city: Scenario, question: Question) -> Ints:
    """Return the vehicles of each type that a new or moved station holds."""
    if moving := _moving_sites(city, question):
        return np.asarray(city.layout(TODAY)[moving].sum(axis=0))
    types = city.fleet.type_names
    return np.array(to_counts(question.vehicles or {engine_type(types): 1}, types), dtype=np.int64)


def is_within_reach(city: Scenario, question: Question, at: Floats) -> Bools:
    """Return whether each place is near enough to the stations that move."""
    if question.within_km is None:
        return np.ones(len(at), dtype=bool)
    to_metres = city.roads.projection.to_metres
    origins_m = to_metres(lon_lat(city.sites)[_moving_sites(city, question)])
    distance_m = cdist(to_metres(at), np.vstack([origins_m, origins_m.mean(axis=0)])).min(axis=1)
    return np.asarray(distance_m <= 1000 * question.within_km)


def saving_for(city: Scenario, cut: float | str) -> float:
    """Return the fall in the yearly installation cost that a cut asks for."""
    budget, money = todays_budget(city) or 0.0, city.fleet.money
    if not isinstance(cut, str):
        saving = cut
    elif "%" not in cut:
        saving = money.read(cut, "The saving")
    elif percent := re.fullmatch(r"\s*(\d*\.?\d+)\s*%\s*", cut):
        saving = budget * float(percent[1]) / 100
    else:
        raise InputError(f"The saving cannot be {cut!r}. Write one like 5% or 2.5%.")
    if not _LEAST_CUT * budget <= saving < budget:
        raise InputError(
            f"The saving cannot be {money.say(saving)} a year, since today's vehicles and stations "
            f"cost {money.say(budget)}. Give a part of that, such as 5%."
        )
    return saving


def decision_for(city: Scenario, question: Question) -> Decision:
    """Return the question as limits. Any proposed site of ``city`` is a corner to be tried."""
    problem, today, is_station = city.problem, city.layout(TODAY), _is_station(city)
    stations, keeps_fleet = np.flatnonzero(is_station), question.keep_fleet
    if not len(stations):
        raise InputError(NEEDS_TODAY)
    if question.close_stations:
        if question.close_stations >= len(stations):
            raise InputError(
                f"The number of closures cannot be {question.close_stations}: the city has only "
                f"{len(stations)} of its own stations, and one must stay. Close fewer."
            )
        count = question.close_stations
        return Decision("close", problem, today, stations, count, keeps_fleet=keeps_fleet)
    if question.move_vehicles:
        charge = 0.0 if is_ranked_by_cost(city, question) else move_charge_of(city)
        count = question.move_vehicles
        return Decision("move", problem, today, stations, count, keeps_fleet=True, charge=charge)
    if question.cut is not None:
        saving = saving_for(city, question.cut)
        count = math.ceil(today.sum() * saving / (todays_budget(city) or 1.0))
        return Decision("cut", problem, today, stations, count, saving=saving)

    start, bundle = without_moving(city, question), bundle_for(city, question)
    is_free = ~start.any(axis=1) & (problem.capacity >= bundle.sum())
    is_free &= is_within_reach(city, question, lon_lat(city.sites))
    if question.own_lots:
        is_free &= ~is_spare_proposal(city)
    if not question.merge_stations:  # only a merged station may stay on one of its sites
        is_free &= ~is_station
    count, places = question.add_stations or 1, np.flatnonzero(is_free)
    return Decision("open", problem, start, places, count, (*bundle.tolist(),), keeps_fleet)


def without_moving(city: Scenario, question: Question) -> Layout:
    layout = city.layout(TODAY)
    layout[_moving_sites(city, question)] = 0
    return layout


def describe_obstacle(city: Scenario, question: Question, decision: Decision) -> str:
    """Return the cause and the remedy for a question that has no answer."""
    if question.needs_a_site and len(decision.places) < decision.count:
        near = f" within {question.within_km:g} km" if question.within_km else ""
        if question.own_lots:
            return (
                f"Too few of your own sites{near} are unused and have room for the vehicles. "
                "Add lots under Sites on the City page, or try every street corner."
            )
        return f"There are too few street corners{near}. Allow a greater distance."
    if question.needs_a_site:
        return "Today's fleet has too few such vehicles that are free to go. Give new ones."
    is_free = ~city.problem.keep[decision.places].any(axis=1)
    if question.close_stations and is_free.sum() < question.close_stations:
        return "The limits keep vehicles at too many stations. Lift some, or close fewer."
    if len(decision.places) == 1 and question.move_vehicles:
        return "The city has only one station, so no vehicle can move. Ask another question."
    if decision.keeps_fleet:
        return (
            "The other stations have no room for the vehicles, or the limits keep them where they "
            "are. Raise some capacities on the City page, or lift the limits."
        )
    least = dict(zip(city.fleet.type_names, city.problem.least_fleet.tolist(), strict=True))
    needed = say_vehicles(least)
    needed += ", with those that they keep in place" if city.limits.keep else ""
    remedy = "Ask for a smaller saving."
    if question.close_stations:
        remedy = "Close fewer stations, or move their vehicles to others."
    return f"That would leave too few vehicles: the calls and the limits need {needed}. {remedy}"


def _is_station(city: Scenario) -> Bools:
    return np.asarray(city.problem.own_part(city.layout(TODAY)).any(axis=1))


def _moving_sites(city: Scenario, question: Question) -> list[int]:
    stations = station_names(city)
    for name in question.moving_stations:
        if name in city.site_names and name not in stations:
            raise InputError(f"{name} holds none of your vehicles today. Choose a station in use.")
        index_of(name, stations, "station")
        if any(city.limits.keep.get(name, {}).values()):
            raise InputError(
                f"The limits keep vehicles at {name}, so it cannot move. Lift that limit on the "
                "Layout page, or choose another station."
            )
    return [city.site_names.index(name) for name in question.moving_stations]
