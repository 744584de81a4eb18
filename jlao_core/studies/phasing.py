"""The terms of a phased plan, and the city and the years that they stand for."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.spatial import KDTree

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.model.coverage import (
    as_timed,
    counted_calls,
    has_calls,
    measure_coverage,
    target_for,
)
from jlao_core.model.horizon import Horizon
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress
from jlao_core.scenario.buildings import illustrative_building
from jlao_core.scenario.caveats import FORECAST_CALLS
from jlao_core.scenario.chosen_standards import leading_standards, standard_named
from jlao_core.scenario.future_demand import FutureDemand
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import Crew, lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import is_spare_proposal
from jlao_core.scenario.sites import corner_junctions, thin_places
from jlao_core.studies.questions import (
    NEAREST_TO_A_SITE_M,
    NEEDS_TODAY,
    Question,
    bundle_for,
    city_for,
    with_new_sites,
)
from jlao_core.studies.study import counted_standards, score_layout
from jlao_core.validation import BaseModel

MOST_YEARS = 20
_DISTINCT_CORNERS, _LEADING_CORNERS = 50, 70
_LEADING_FRACTION = 0.2
_PLACES_BY_DEVELOPMENTS = 100
_DEVELOPMENTS_WORTH, _SHARE_FOR_FULL_WORTH = 0.25, 0.02
"""A plan that serves the developments may cost up to this many stations more than one that makes up
for them elsewhere. It is less if they bring a smaller share of the calls than this."""


class Phasing(BaseModel):
    """The terms of a phased plan. Money is in the scenario's unit of cost.

    Args:
        years: how far it looks beyond the base year; at most 20.
        capital: the most to spend on stations and vehicles in all.
        yearly_capital: the most that each year's budget adds. What is not spent carries over.
        meet: the standards to hold, as in ``Limits``. By default they are those of the city's aim.
            Without an aim, or for ``max``, a standard is held at its own share if today's layout
            meets that, and otherwise at today's.
        tolerance: how far a standard that is held at today's share may fall below it. For a mean,
            0.001 stands for 0.01 min.
        development_calls: from this many calls a year, a development must meet the first standard
            by itself. By default the standards are held in the city as a whole.
        build_years, delivery_years: the time from paying for a station or a vehicle to its use.
        may_move: whether a step may take one of today's vehicles from its station.
        crew, own_lots: as in a ``Question`` for a new station.
    """

    years: int = Field(default=10, ge=1, le=MOST_YEARS, title="The number of years")
    capital: NonNegativeFloat | None = Field(default=None, title="The capital")
    yearly_capital: NonNegativeFloat | None = Field(default=None, title="The capital a year")
    meet: dict[str, float | str | None] = Field(default={})
    tolerance: float = Field(default=0.002, ge=0, le=1, title="The tolerance")
    development_calls: PositiveFloat | None = Field(default=None, title="A development's calls")
    build_years: int = Field(default=2, ge=0, le=MOST_YEARS, title="The time to build")
    delivery_years: int = Field(default=1, ge=0, le=MOST_YEARS, title="The time to deliver")
    may_move: bool = True
    crew: Crew | None = None
    own_lots: bool = False

    @property
    def question(self) -> Question:
        """The question that each new station answers."""
        return Question(add_stations=1, crew=self.crew, own_lots=self.own_lots)

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        Limits(meet=self.meet)
        return self


def held_standards(
    scenario: Scenario, meet: Mapping[str, float | str | None]
) -> dict[str, float | str]:
    """Return the share at which each standard is held: a figure as ``meet`` has it, or today."""
    if not scenario.today:
        raise InputError(NEEDS_TODAY)
    usual = dict.fromkeys((each.name for each in counted_standards(scenario)), "max")
    held = {}
    for name, share in (meet or scenario.limits.meet or usual).items():
        standard = standard_named(scenario, name)
        if (asked := standard.read_asked(share)) == "max":
            asked = standard.goal if _todays_score(scenario, standard) >= standard.goal else "today"
        if asked and has_calls(scenario.problem, standard):
            held[name] = standard.write_asked(asked)
    if not held:
        raise InputError(
            "A plan needs a standard to hold, and calls that count towards it. Ask for a share of "
            "one that applies to this city."
        )
    return held


def floors_of(city: Scenario, phasing: Phasing) -> dict[Standard, float]:
    """Return the least score on each standard that is held."""
    floors = {}
    for name, share in phasing.meet.items():
        asked = (standard := standard_named(city, name)).read_asked(share)
        is_today = isinstance(asked, str)
        floors[standard] = (
            max(_todays_score(city, standard) - phasing.tolerance, 0) if is_today else float(asked)
        )
    return floors


def grown_city(scenario: Scenario, phasing: Phasing, future: FutureDemand) -> Scenario:
    """Return the city with the calls of the plan's last year, and a price for its stations."""
    city, building = city_for(scenario, phasing.question), scenario.building
    return city.replace(
        demand=future.table(future.forecast.first_year + phasing.years),
        chosen_standards=[*phasing.meet],
        building=building.replace(price=building.price or illustrative_building(city.fleet).price),
        caveats={**city.caveats, "forecast": FORECAST_CALLS},
    )


def with_new_streets(grown: Scenario, future: FutureDemand) -> Scenario:
    """Return a grown city that has all its sites, with the drives inside its developments."""
    grown.travel_times.restore(future.drives_with_new_streets(grown))
    return grown


def with_places_to_build(
    grown: Scenario, phasing: Phasing, future: FutureDemand, progress: Progress
) -> Scenario:
    """Return the city with the corners that serve its last year best, and some by developments."""
    from jlao_core.studies.option_places import search_city  # loads Numba

    if phasing.own_lots:
        return grown
    no_folds, never = np.empty((0, len(grown.demand))), threading.Event()
    tried, search, *_ = search_city(grown, phasing.question, 5, no_folds, progress, never)
    at, is_corner = lon_lat(tried.sites), is_spare_proposal(tried)
    ranked = [site for each in search.ranked() if is_corner[site := each.steps[0].site]]
    distinct = [x.steps[0].site for x in search.best(_DISTINCT_CORNERS)]
    leading = ranked[: max(int(_LEADING_FRACTION * len(ranked)), _LEADING_CORNERS)]
    places = [
        at[[site for site in distinct if is_corner[site]]],
        _spread_out(grown, at[leading], _LEADING_CORNERS),
        *_places_by_developments(grown, future),
    ]
    unique = np.unique(np.vstack(places), axis=0)
    names = [f"the place {number}" for number in range(len(unique))]
    return with_new_sites(grown, phasing.question, names, unique)


def horizon_of(
    city: Scenario, phasing: Phasing, floors: Mapping[Standard, float], future: FutureDemand
) -> Horizon:
    """Return the limits on a plan for a grown city.

    Its rows are the standards in the whole city, and then the first one in each development.
    """
    problem, today = city.problem, city.layout(TODAY)
    targets = [target_for(problem, each) for each in floors]
    targets += [
        replace(target_for(problem, each), districts=future.by_development)
        for each in leading_standards([*floors])
    ]
    rows = [x for x in targets for _ in x.groups(problem.point_count).names]
    added_share = problem.frequency[len(future.city.demand) :].sum() / problem.frequency.sum()
    worth = _DEVELOPMENTS_WORTH / max(added_share, _SHARE_FOR_FULL_WORTH)
    is_unbuilt = city.sites.is_new.to_numpy() & ~today.any(axis=1)
    in_all, yearly = (np.inf if x is None else x for x in (phasing.capital, phasing.yearly_capital))
    return Horizon(
        problem=problem.replace(targets=targets),
        today=today,
        floors=np.array([floors[row.standard] for row in rows]),
        preference=np.array([worth if row.districts else 0.0 for row in rows]),
        places=np.flatnonzero(~problem.is_neighbour),
        bundles=_bundles(city, phasing, floors),
        site_prices=city.building.costs_by_site(city.sites, is_unbuilt).capital.to_numpy(),
        vehicle_prices=np.array([each.price for each in city.fleet.types]),
        funds=np.minimum(yearly * np.arange(1, phasing.years + 2), in_all),
        build_years=phasing.build_years,
        delivery_years=phasing.delivery_years,
        may_move=phasing.may_move,
    )


def _bundles(
    city: Scenario, phasing: Phasing, standards: Iterable[Standard]
) -> tuple[tuple[int, ...], ...]:
    """Return one engine, and the vehicles that most calls of a standard on the last arrival need.

    Such a standard may gain nothing from a station until all the types are there, or all of them.
    """
    problem, usual = city.problem, bundle_for(city, phasing.question)
    bundles = [usual]
    for standard in (each for each in standards if each.arrival == "last"):
        needs, of_point = np.unique(
            as_timed(problem, standard).required, axis=0, return_inverse=True
        )
        calls = np.bincount(of_point.ravel(), counted_calls(problem, standard))
        bundles += [needs[calls > 0].max(axis=0).clip(max=1), needs[calls.argmax()]]
    return (*dict.fromkeys((*np.maximum(each, usual).tolist(),) for each in bundles),)


def _todays_score(city: Scenario, standard: Standard) -> float:
    return measure_coverage(score_layout(city, TODAY), standard).score


def _places_by_developments(grown: Scenario, future: FutureDemand) -> Iterable[Floats]:
    """Yield the corners nearest to each development, and places inside one that lacks streets."""
    roads, to_metres = grown.roads, grown.roads.projection.to_metres
    corners = roads.junctions[corner_junctions(roads)]
    tree, most = KDTree(to_metres(corners)), _PLACES_BY_DEVELOPMENTS // (len(future.spots) or 1)
    for spots, gap_m in zip(future.spots, future.street_gaps_m, strict=True):
        places = np.vstack(
            [corners[tree.query(to_metres(spots))[1]], spots if gap_m else spots[:0]]
        )
        is_taken = grown.layout(TODAY).any(axis=1) | (grown.problem.capacity == 0)
        beside_m = KDTree(to_metres(lon_lat(grown.sites)[is_taken])).query(to_metres(places))[0]
        yield _spread_out(grown, places[beside_m >= NEAREST_TO_A_SITE_M], most + 1)


def _spread_out(city: Scenario, places: Floats, most: int) -> Floats:
    return places[thin_places(city.roads, places, most)[0]]
