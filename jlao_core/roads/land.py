"""The land along a city's streets as a grid, and the polygons that are traced from it."""

from functools import lru_cache

import numpy as np
import shapely
from scipy import ndimage

from jlao_core.arrays import Bools, Floats, Ints, Shapes
from jlao_core.roads.network import RoadNetwork

NO_POLYGON = -1
"""The number of a cell that belongs to no polygon."""

_SMOOTHING_ROUNDS = 6
_TOLERANCE_CELLS = 0.2

_MAX_CELLS = 300_000
_MIN_CELL_M = 30.0
_ROADSIDE_M = 130.0
_WIDEST_GAP_M = 700.0  # land in a narrower gap between streets counts as built up
_MAX_ENCLOSED_M2 = 6e6  # a park or an airport with streets all round


class Land:
    """A grid of cells, indexed east and then north, each with its nearest spot on a street."""

    def __init__(self, roads: RoadNetwork) -> None:
        self._roads = roads
        links = np.flatnonzero(roads.is_frontage)
        low_m, high_m = shapely.total_bounds(roads.lines_m[links]).reshape(2, 2)
        size_m = high_m - low_m + 2 * _WIDEST_GAP_M
        self.cell_m = max(float(np.sqrt(size_m.prod() / _MAX_CELLS)), _MIN_CELL_M)
        self._corner_m = low_m - _WIDEST_GAP_M - 3 * self.cell_m
        self.shape = tuple((size_m / self.cell_m).astype(int) + 7)

        counts = np.ceil(roads.length_m[links] / self.cell_m).clip(1).astype(int)
        link = np.repeat(links, counts)
        step = np.arange(len(link)) - np.repeat(np.cumsum(counts) - counts, counts)
        fraction = (step + 0.5) / np.repeat(counts, counts)
        spots = shapely.line_interpolate_point(roads.lines_m[link], fraction, normalized=True)
        spot_in = np.full(self.shape, NO_POLYGON)
        spot_in[self.cells_at(shapely.get_coordinates(spots))] = np.arange(len(link))
        distance, nearest = ndimage.distance_transform_edt(
            spot_in == NO_POLYGON, return_indices=True
        )

        self.spot: Ints = spot_in[tuple(nearest)]
        self.spot_link: Ints = link
        self.spot_fraction: Floats = fraction
        """Each spot's position along its link, as a fraction of the length."""
        self.is_served = self._near_streets(distance * self.cell_m)
        water_m = roads.projection.shapes_to_metres(roads.all_water)
        self._water_m = shapely.union_all(shapely.make_valid(water_m)).buffer(0)

    def cells_at(self, places_m: Floats) -> tuple[Ints, Ints]:
        """Return the grid index of each place. One outside the grid gets the nearest cell."""
        cells = ((places_m - self._corner_m) // self.cell_m).astype(int)
        east, north = cells.clip(0, np.subtract(self.shape, 1)).T
        return east, north

    def centres_m(self) -> Floats:
        cells = np.indices(self.shape).reshape(2, -1).T
        return np.asarray(self._corner_m + (cells + 0.5) * self.cell_m)

    def outlines(self, cells: Ints) -> dict[int, shapely.Geometry]:
        """Return each number's polygons in degrees, limited to dry land near a street."""
        outlines = {}
        for number, traced in _trace_outlines(np.where(self.is_served, cells, NO_POLYGON)).items():
            shape_m = shapely.transform(traced, lambda at: self._corner_m + at * self.cell_m)
            if self._water_m.intersects(shape_m):
                shape_m = shape_m.buffer(0) - self._water_m
            if not shape_m.is_empty:
                shape = shapely.transform(shape_m, self._to_degrees)
                outlines[number] = shape if shape.is_valid else shape.buffer(0)
        return outlines

    def _to_degrees(self, places_m: Floats) -> Floats:
        """Convert to degrees, continuing past the 180th meridian as the roads do."""
        lon_lat = self._roads.projection.to_degrees(places_m)
        lon_lat[:, 0] -= 360 * np.round((lon_lat[:, 0] - self._roads.bounds[0]) / 360)
        return lon_lat

    def _near_streets(self, distance_m: Floats) -> Bools:
        roadside_m = max(_ROADSIDE_M, 1.5 * self.cell_m)
        reach_m = max(_WIDEST_GAP_M / 2, roadside_m)
        inland_m = ndimage.distance_transform_edt(distance_m <= reach_m) * self.cell_m
        is_near = inland_m > reach_m - roadside_m
        gap, _ = ndimage.label(~is_near)
        is_enclosed = np.bincount(gap.ravel()) * self.cell_m**2 < _MAX_ENCLOSED_M2
        is_enclosed[gap[0, 0]] = False
        return np.asarray(is_near | is_enclosed[gap])


@lru_cache(maxsize=2)
def land_of(roads: RoadNetwork) -> Land:
    return Land(roads)


def merge_small_patches(cells: Ints, fewest_cells: int = 40) -> Ints:
    """Merge each small patch into its neighbours, unless it is the largest with its number."""
    is_speck = np.zeros(cells.shape, dtype=bool)
    for number, window in enumerate(ndimage.find_objects(cells + 1)):
        if window:
            patch, _ = ndimage.label(cells[window] == number)
            sizes = np.bincount(patch.ravel())
            is_speck[window] |= (patch > 0) & (sizes < min(fewest_cells, sizes[1:].max()))[patch]
    nearest = ndimage.distance_transform_edt(is_speck, return_distances=False, return_indices=True)
    return np.asarray(cells[tuple(nearest)])


def _trace_outlines(cells: Ints) -> dict[int, shapely.MultiPolygon]:
    """Return the polygons of each number. Cell ``[i, j]`` spans (i, j) to (i + 1, j + 1).

    Each border is smoothed once for both sides, so neighbours have no gaps or overlaps.
    """
    if (cells == NO_POLYGON).all():
        return {}
    borders = shapely.simplify(_smooth(_borders(cells)), _TOLERANCE_CELLS)
    noded = shapely.node(shapely.multilinestrings(borders))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int)
    numbers = cells[tuple(inner.clip(0, np.subtract(cells.shape, 1)).T)]
    return {
        number: shapely.multipolygons(
            shapely.get_parts(shapely.union_all(faces[numbers == number]))
        )
        for number in np.unique(numbers[numbers != NO_POLYGON]).tolist()
    }


def _smooth(lines: Shapes) -> Shapes:
    vertices: Floats
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    inner = 1 + np.flatnonzero(line[:-2] == line[2:])
    for _ in range(_SMOOTHING_ROUNDS):
        vertices[inner] = (vertices[inner - 1] + 2 * vertices[inner] + vertices[inner + 1]) / 4
    return np.asarray(shapely.linestrings(vertices, indices=line))


def _borders(cells: Ints) -> Shapes:
    """Return the borders between different numbers, split where three numbers meet."""
    padded = np.pad(cells, 1, constant_values=NO_POLYGON)
    vertical = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])
    horizontal = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])
    starts = np.vstack([vertical, horizontal])
    ends = np.vstack([vertical + np.array([0, 1]), horizontal + np.array([1, 0])])
    sides = shapely.linestrings(np.stack([starts, ends], axis=1))
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(sides))))
