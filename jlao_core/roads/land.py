"""The land along a city's streets as a grid, on which areas are worked out."""

from functools import lru_cache

import numpy as np
import shapely
from scipy import ndimage

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.outlines import NOTHING, trace_outlines

_MOST_CELLS = 300_000
_SMALLEST_CELL_M = 30.0
_ROADSIDE_M = 130.0
_WIDEST_GAP_M = 700.0  # between streets, that still counts as town
_LARGEST_YARD_M2 = 6e6  # a park or an airport with streets all round


class Land:
    """Cells, indexed east and then north. Each knows the nearest spot on a street."""

    def __init__(self, roads: RoadNetwork) -> None:
        self._roads = roads
        links = np.flatnonzero(roads.is_frontage)
        low_m, high_m = shapely.total_bounds(roads.lines_m[links]).reshape(2, 2)
        size_m = high_m - low_m + 2 * _WIDEST_GAP_M
        self.cell_m = max(float(np.sqrt(size_m.prod() / _MOST_CELLS)), _SMALLEST_CELL_M)
        self._corner_m = low_m - _WIDEST_GAP_M - 3 * self.cell_m
        self.shape = tuple((size_m / self.cell_m).astype(int) + 7)

        counts = np.ceil(roads.length_m[links] / self.cell_m).clip(1).astype(int)
        link = np.repeat(links, counts)
        step = np.arange(len(link)) - np.repeat(np.cumsum(counts) - counts, counts)
        share = (step + 0.5) / np.repeat(counts, counts)
        spots = shapely.line_interpolate_point(roads.lines_m[link], share, normalized=True)
        spot_in = np.full(self.shape, NOTHING)
        spot_in[self.cells_at(shapely.get_coordinates(spots))] = np.arange(len(link))
        distance, nearest = ndimage.distance_transform_edt(spot_in == NOTHING, return_indices=True)

        self.spot: Ints = spot_in[tuple(nearest)]
        self.spot_link: Ints = link
        self.spot_share: Floats = share
        """How far along its link each spot lies."""
        self.is_served = self._near_streets(distance * self.cell_m)
        water_m = roads.projection.shapes_to_metres(roads.all_water)
        self._water_m = shapely.union_all(shapely.make_valid(water_m)).buffer(0)

    def cells_at(self, places_m: Floats) -> tuple[Ints, Ints]:
        """An index into the grid. A place beyond it gets the nearest cell."""
        cells = ((places_m - self._corner_m) // self.cell_m).astype(int)
        east, north = cells.clip(0, np.subtract(self.shape, 1)).T
        return east, north

    def centres_m(self) -> Floats:
        cells = np.indices(self.shape).reshape(2, -1).T
        return np.asarray(self._corner_m + (cells + 0.5) * self.cell_m)

    def outlines(self, cells: Ints) -> dict[int, shapely.Geometry]:
        """For each number from 0, its cells on dry land near a street, in degrees."""
        outlines = {}
        for number, traced in trace_outlines(np.where(self.is_served, cells, NOTHING)).items():
            shape_m = shapely.transform(traced, lambda at: self._corner_m + at * self.cell_m)
            if self._water_m.intersects(shape_m):
                shape_m = shape_m.buffer(0) - self._water_m
            if not shape_m.is_empty:
                shape = shapely.transform(shape_m, self._to_degrees)
                outlines[number] = shape if shape.is_valid else shape.buffer(0)
        return outlines

    def _to_degrees(self, places_m: Floats) -> Floats:
        """Like the roads, an area counts on past the 180th meridian."""
        lon_lat = self._roads.projection.to_degrees(places_m)
        lon_lat[:, 0] -= 360 * np.round((lon_lat[:, 0] - self._roads.bounds[0]) / 360)
        return lon_lat

    def _near_streets(self, distance_m: Floats) -> Bools:
        roadside_m = max(_ROADSIDE_M, 1.5 * self.cell_m)
        reach_m = max(_WIDEST_GAP_M / 2, roadside_m)
        inland_m = ndimage.distance_transform_edt(distance_m <= reach_m) * self.cell_m
        is_near = inland_m > reach_m - roadside_m
        gap, _ = ndimage.label(~is_near)
        is_yard = np.bincount(gap.ravel()) * self.cell_m**2 < _LARGEST_YARD_M2
        is_yard[gap[0, 0]] = False
        return np.asarray(is_near | is_yard[gap])


@lru_cache(maxsize=2)
def land_of(roads: RoadNetwork) -> Land:
    return Land(roads)
