"""Turning a forecast into demand points, and into their calls in each year."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.standards import Groups
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import USUAL_REACH_M, snap
from jlao_core.scenario.forecast import Development, Forecast
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import has_only_fires
from jlao_core.validation import index_of

Outlook = Literal["low", "expected", "high"]
OUTLOOKS: tuple[Outlook, ...] = get_args(Outlook)

_FARTHEST_FROM_A_STREET_M = 3_000
_FARTHEST_PART_M = 10_000
GRID_DETOUR = 1.3  # a trip on a grid of streets, against the straight line
_LEAST_SPACING_M = 250
_MOST_SPOTS, _MOST_ADDED_POINTS = 25, 2_000
_LEAST_MEDICAL_SHARE = 0.25
_CALLS_PER_1000_RESIDENTS = {"fires": 4.0, "without medical": 30.0, "all": 110.0}
"""Round figures for the United States, after the NFPA's yearly counts of calls."""


@dataclass(frozen=True, eq=False)
class FutureDemand:
    """Today's demand points, followed by those of each development."""

    city: Scenario
    forecast: Forecast

    def calls(self, year: int, outlook: Outlook = "expected") -> Floats:
        """Return each point's calls a year."""
        forecast, today = self.forecast, self.city.demand.frequency.to_numpy()
        shift = forecast.spread * (OUTLOOKS.index(outlook) - 1)
        rates = (self._rates + shift * abs(self._rates)).clip(-1)
        filled = np.array([filled_fraction(forecast, x, year) for x in forecast.developments])
        added = self._added.frequency * filled[self._added.development] * (1 + shift)
        return np.append(today * (1 + rates) ** (year - forecast.first_year), added)

    def table(self, year: int) -> pd.DataFrame:
        """Return the demand table of a year, in the expected forecast."""
        today, added = self.city.demand, self._added.drop(columns="development")
        points = pd.concat([today, added], ignore_index=True) if len(added) else today
        return points.assign(frequency=self.calls(year))

    @cached_property
    def areas(self) -> Groups:
        """The developments, and then today's districts."""
        names, districts = [each.name for each in self.forecast.developments], self.city.districting
        of_point = np.append(districts.of_point + len(names), self._added.development)
        return Groups((*names, *districts.names), of_point)

    @cached_property
    def by_development(self) -> Groups:
        """The developments, and then one group for all of today's points."""
        count = len(self.forecast.developments)
        return Groups((*self.areas.names[:count], ""), self.areas.of_point.clip(max=count))

    @cached_property
    def spots(self) -> list[Floats]:
        """For each development, the places at which its calls arise."""
        developments = self.forecast.developments
        most = _MOST_ADDED_POINTS // (len(self._kinds) * len(developments) or 1)
        most = min(max(most, 1), _MOST_SPOTS)
        return [spots_of(self.city.roads, each, most) for each in developments]

    @cached_property
    def street_gaps_m(self) -> Floats:
        """For each development, the greatest distance to a street, or 0 if it has streets."""
        gaps_m = np.array([snap(self.city.roads, each).distance_m.max() for each in self.spots])
        return np.asarray(gaps_m * (gaps_m > USUAL_REACH_M))

    def drives_with_new_streets(self, grown: Scenario) -> Floats:
        """Return a grown city's drives, with a grid of streets in developments that lack them.

        Otherwise a station in one would have to reach its neighbours by way of today's roads.
        """
        minutes, to_metres = grown.travel_times.minutes.copy(), grown.roads.projection.to_metres
        sites, metres_a_minute = lon_lat(grown.sites), grown.travel.speeds_kph["other"] * 1000 / 60
        for number in np.flatnonzero(self.street_gaps_m):
            shape = self.forecast.developments[number].shape
            inside = np.flatnonzero(shapely.intersects_xy(shape, sites))
            own = np.flatnonzero(self.areas.of_point == number)
            way_m = cdist(to_metres(sites[inside]), to_metres(lon_lat(grown.demand)[own]))
            trips = np.ix_(inside, own)
            minutes[trips] = np.minimum(minutes[trips], GRID_DETOUR * way_m / metres_a_minute)
        return minutes

    @cached_property
    def _rates(self) -> Floats:
        city, forecast = self.city, self.forecast
        rates = np.full(len(city.demand), forecast.yearly_growth)
        ids = [each.id for each in city.class_table.classes]
        districts = city.districting
        for own_rates, names, of_point, noun in (
            (forecast.growth_by_district, districts.names, districts.of_point, "district"),
            (forecast.growth_by_class, ids, city.class_indices, "call class"),
        ):
            for name, rate in own_rates.items():
                try:
                    rates[of_point == index_of(name, names, noun)] += rate - forecast.yearly_growth
                except InputError as error:
                    raise InputError(f"{error} Correct the forecast's rates of growth.") from None
        return rates

    @cached_property
    def _kinds(self) -> pd.DataFrame:
        """A demand point for each class and dispatch pattern, with its share of today's calls."""
        demand = self.city.demand
        if not demand.frequency.any():
            raise InputError("The city has no calls today, so none can grow. Load its demand.")
        demand = demand.assign(
            pattern=self.city.class_table.pattern_numbers(demand),
            weight=demand.weight * demand.frequency,
            kind=self.city.class_indices,
        )[demand.frequency > 0]
        groups = demand.groupby(
            [name for name in ("kind", "pattern", "is_timed") if name in demand]
        )
        sums = groups[["weight", "frequency"]].transform("sum")
        kinds = demand.assign(
            weight=sums.weight / sums.frequency, frequency=sums.frequency / demand.frequency.sum()
        )
        return kinds.loc[groups.head(1).index].drop(columns="kind")

    @cached_property
    def _added(self) -> pd.DataFrame:
        """The developments' points, with their calls once they are full."""
        developments, today, kinds = self.forecast.developments, self.city.demand, self._kinds
        spots, counts = np.vstack([np.empty((0, 2)), *self.spots]), [*map(len, self.spots)]
        number: Ints = np.arange(len(counts)).repeat(counts)
        full = np.array([full_calls(self.city, self.forecast, each) for each in developments])
        places = pd.DataFrame(spots, columns=["lon", "lat"]).assign(
            name=[developments[each].name for each in number],
            development=number,
            calls=(full / counts)[number],
        )
        if "district" in today:
            to_metres = self.city.roads.projection.to_metres
            nearest = KDTree(to_metres(lon_lat(today))).query(to_metres(spots))[1]
            places["district"] = today.district.to_numpy()[nearest]
        points = kinds.drop(columns=places.columns, errors="ignore").merge(places, how="cross")
        return points.assign(frequency=points.frequency * points.calls).drop(columns="calls")


def filled_fraction(forecast: Forecast, development: Development, year: int) -> float:
    """Return how much of a development is occupied. None of it is among the base year's calls."""
    years = development.start_year, development.end_year
    start, end = (max(each, forecast.first_year + 1) for each in years)
    return min(max((year - start + 1) / (end - start + 1), 0.0), 1.0)


def full_calls(city: Scenario, forecast: Forecast, development: Development) -> float:
    if development.residents is None:
        return development.calls_per_year or 0.0
    return development.residents * calls_per_1000_residents(city, forecast) / 1000


def calls_per_1000_residents(city: Scenario, forecast: Forecast) -> float:
    """Return the city's own rate, or else the planner's, or else a typical one."""
    calls = float(city.demand.frequency.sum())
    if forecast.population:
        return 1000 * calls / forecast.population
    has_medical = city.calls_per_year.get("medical", 0) > _LEAST_MEDICAL_SHARE * calls
    kinds = "all" if has_medical else "fires" if has_only_fires(city) else "without medical"
    return forecast.calls_per_1000_residents or _CALLS_PER_1000_RESIDENTS[kinds]


def spots_of(roads: RoadNetwork, development: Development, most: int = _MOST_SPOTS) -> Floats:
    """Return a grid of places on a development's land, or raise InputError if it is misplaced."""
    shape, named = development.shape, f"The development {development.name!r}"
    water = roads.all_water[shapely.intersects(shape, shapely.envelope(roads.all_water))]
    land = shape - shapely.union_all(shapely.make_valid(water)) if len(water) else shape
    spots = _grid_on(roads, shape if land.is_empty else land, most)
    gaps_m = snap(roads, spots).distance_m
    if np.median(gaps_m) > _FARTHEST_FROM_A_STREET_M or gaps_m.max() > _FARTHEST_PART_M:
        lon, lat = spots[gaps_m.argmax()]
        raise InputError(
            f"{named} lies up to {gaps_m.max() / 1000:,.1f} km from the nearest street, at "
            f"latitude {lat:.4f} and longitude {lon:.4f}. Check its coordinates, or load "
            f"roads that come within {_FARTHEST_FROM_A_STREET_M / 1000:g} km of it."
        )
    if land.is_empty:
        raise InputError(f"{named} lies in the water. Check its coordinates, or put it on land.")
    return spots


def check_place(roads: RoadNetwork, development: Development) -> None:
    """Raise InputError if a development lies in the water or far from the roads."""
    spots_of(roads, development)


def _grid_on(roads: RoadNetwork, shape: shapely.Geometry, most: int) -> Floats:
    """Return up to about ``most`` evenly spaced places, with at least one in each large part."""
    parts, spots = shapely.get_parts(shape), []
    parts_m = roads.projection.shapes_to_metres(parts)
    areas_m2 = shapely.area(parts_m)
    spacing_m = max(_LEAST_SPACING_M, math.sqrt(areas_m2.sum() / most))
    for part, part_m, area_m2 in zip(parts, parts_m, areas_m2, strict=True):
        low, high = np.reshape(part_m.bounds, (2, 2))
        counts = np.rint((high - low) / spacing_m).clip(1, 1_000)
        axes = (a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in np.c_[low, high, counts])
        grid = roads.projection.to_degrees(np.stack(np.meshgrid(*axes), axis=-1)).round(6)
        spots.append(grid[shapely.contains_xy(part, grid)])
        if not len(spots[-1]) and area_m2 >= areas_m2.max() / 2:
            spots[-1] = shapely.get_coordinates(part.point_on_surface())
    return np.vstack(spots)
