"""A city divided into polygons, in degrees, that keep to the land along its streets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.problem import Layout
from jlao_core.roads.land import Land, land_of
from jlao_core.roads.outlines import NOTHING, without_specks
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario

_FARTHEST_FROM_A_POINT_M = 2_000  # the roads may reach far beyond the service's own area
_TRAVEL_BAND_ENDS_MINUTES = (2, 4, 6, 8, 12)  # NFPA 1710 draws its lines at 4 and 8
_SMALLEST_ENCLAVE_CELLS = 300  # a log gives a stray call the district of whoever went
_DENSITY_STEPS = 5
_SMOOTHING_M = (250, 1_000)


class FirstDueArea(NamedTuple):
    site: int
    shape: shapely.Geometry
    calls_per_year: float


class Band(NamedTuple):
    """Where a figure lies above ``low`` and up to ``high``. Its shape may be empty."""

    low: float
    high: float
    shape: shapely.Geometry

    @property
    def label(self) -> str:
        if math.isinf(self.high):
            return f"over {self.low:,g}"
        return f"{self.low:,g} to {self.high:,g}" if self.low else f"up to {self.high:,g}"


def areas_of(scenario: Scenario, group_of_point: Ints) -> dict[int, shapely.Geometry]:
    """For each group of demand points, the land that is nearest to them.

    A negative group is left blank. One that is too small to draw has no entry.
    """
    land = land_of(scenario.roads)
    _, nearest = KDTree(_points_m(scenario)).query(land.centres_m())
    cells = np.maximum(group_of_point, NOTHING)[nearest].reshape(land.shape)
    cells = without_specks(cells, _SMALLEST_ENCLAVE_CELLS)
    return land.outlines(np.where(_is_city(scenario, land), cells, NOTHING))


def district_areas(scenario: Scenario) -> dict[int, shapely.Geometry]:
    """By index into ``Districting.names``: its layer's outline, or else the land of its calls."""
    districting = scenario.districting
    if districting.shapes is None:
        return areas_of(scenario, districting.of_point)
    areas = {index: shape for index, shape in enumerate(districting.shapes) if shape is not None}
    is_outside = ~np.isin(districting.of_point, list(areas))
    if is_outside.any():
        drawn = shapely.union_all(list(areas.values()))
        outside = areas_of(scenario, np.where(is_outside, districting.of_point, NOTHING))
        areas |= {index: shape - drawn for index, shape in outside.items()}
    return {index: shape for index, shape in areas.items() if shape.area}


def first_due_areas(scenario: Scenario, layout: Layout) -> list[FirstDueArea]:
    """For each station, the streets that it reaches before any other does."""
    land = land_of(scenario.roads)
    _, site = _first_due(scenario, layout, land)
    of_point = site[land.cells_at(_points_m(scenario))]
    cells = np.where(_is_city(scenario, land), without_specks(site), NOTHING)
    return [
        FirstDueArea(each, shape, float(scenario.demand.frequency[of_point == each].sum()))
        for each, shape in land.outlines(cells).items()
    ]


def travel_bands(scenario: Scenario, layout: Layout) -> list[Band]:
    """By the first-due vehicle's median travel to the nearest street, without turnout."""
    land = land_of(scenario.roads)
    minutes, _ = _first_due(scenario, layout, land)
    return _bands(scenario, land, minutes, _TRAVEL_BAND_ENDS_MINUTES)


def density_bands(scenario: Scenario) -> list[Band]:
    """By calls a year on a square kilometre, smoothed over the usual gap between points."""
    land, points_m = land_of(scenario.roads), _points_m(scenario)
    places_m = np.unique(points_m, axis=0)
    gaps_m, _ = KDTree(places_m).query(places_m, k=[3])
    smoothing_m = np.clip(np.median(gaps_m), *_SMOOTHING_M)
    calls = np.zeros(land.shape)
    np.add.at(calls, land.cells_at(points_m), scenario.demand.frequency.to_numpy())
    density = ndimage.gaussian_filter(calls, smoothing_m / land.cell_m) * 1e6 / land.cell_m**2
    top = float(np.quantile(density[land.cells_at(points_m)], 0.95))
    return _bands(scenario, land, density, _round_steps(top or 1.0))


def _points_m(scenario: Scenario) -> Floats:
    return scenario.roads.projection.to_metres(lon_lat(scenario.demand))


def _is_city(scenario: Scenario, land: Land) -> Bools:
    is_bare = np.ones(land.shape, dtype=bool)
    is_bare[land.cells_at(_points_m(scenario))] = False
    distance_m = ndimage.distance_transform_edt(is_bare) * land.cell_m
    return np.asarray(land.is_served & (distance_m <= _FARTHEST_FROM_A_POINT_M))


def _first_due(scenario: Scenario, layout: Layout, land: Land) -> tuple[Floats, Ints]:
    """For each cell, the minutes of travel and the site.

    Only the types that most calls need count, so a lone ladder is not first due at a medical call.
    """
    problem, travel = scenario.problem, scenario.travel.replace(whole_minutes=False)
    calls = problem.frequency @ (problem.required > 0) * layout.any(axis=0)
    is_usual = calls >= calls.max() / 2
    fastest = np.where((layout > 0) & is_usual, problem.speed_factor, 0).max(axis=1)
    minutes, site = np.full(len(land.spot_link), np.inf), np.full(len(land.spot_link), NOTHING)
    for speed in np.unique(fastest[fastest > 0]):
        drive, nearest = scenario.travel_times.router.drive_to_spots(
            np.flatnonzero(fastest == speed), land.spot_link, land.spot_share
        )
        own = travel.travel_minutes(drive) / speed
        minutes, site = np.minimum(own, minutes), np.where(own < minutes, nearest, site)
    return minutes[land.spot], site[land.spot]


def _bands(scenario: Scenario, land: Land, figure: Floats, ends: Sequence[float]) -> list[Band]:
    band = without_specks(np.searchsorted(ends, figure))
    shapes = land.outlines(np.where(_is_city(scenario, land), band, NOTHING))
    return [
        Band(low, high, shapes.get(index, shapely.MultiPolygon()))
        for index, (low, high) in enumerate(zip([0, *ends], [*ends, math.inf], strict=True))
    ]


def _round_steps(top: float) -> list[float]:
    """Such as 5, 10, 20, 50 and 100, the last of them no higher than ``top``."""
    power = math.floor(math.log10(top))
    steps = [
        float(f"{digit}e{each}") for each in range(power - 2, power + 1) for digit in (1, 2, 5)
    ]
    return [step for step in steps if step <= top][-_DENSITY_STEPS:]
