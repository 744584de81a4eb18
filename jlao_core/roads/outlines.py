"""From a grid of numbered cells to smooth polygons that share their borders."""

import numpy as np
import shapely
from scipy import ndimage

from jlao_core.arrays import Floats, Ints, Shapes

NOTHING = -1
"""The number of a cell that belongs to no polygon."""

_SMOOTHING_ROUNDS = 6
_TOLERANCE_CELLS = 0.2


def trace_outlines(cells: Ints) -> dict[int, shapely.MultiPolygon]:
    """For each number, its cells. The cell ``[i, j]`` reaches from (i, j) to (i + 1, j + 1).

    Each border is smoothed once for both its sides, so neighbours neither gape nor overlap.
    """
    if (cells == NOTHING).all():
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
        for number in np.unique(numbers[numbers != NOTHING]).tolist()
    }


def without_specks(cells: Ints, fewest_cells: int = 40) -> Ints:
    """Each small patch goes to its neighbours, unless it is the largest of its number."""
    is_speck = np.zeros(cells.shape, dtype=bool)
    for number, window in enumerate(ndimage.find_objects(cells + 1)):
        if window:
            patch, _ = ndimage.label(cells[window] == number)
            sizes = np.bincount(patch.ravel())
            is_speck[window] |= (patch > 0) & (sizes < min(fewest_cells, sizes[1:].max()))[patch]
    nearest = ndimage.distance_transform_edt(is_speck, return_distances=False, return_indices=True)
    return np.asarray(cells[tuple(nearest)])


def _borders(cells: Ints) -> Shapes:
    """The lines between unlike cells, from one meeting of three numbers to the next."""
    padded = np.pad(cells, 1, constant_values=NOTHING)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])
    starts = np.vstack([upright, level])
    ends = np.vstack([upright + np.array([0, 1]), level + np.array([1, 0])])
    sides = shapely.linestrings(np.stack([starts, ends], axis=1))
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(sides))))


def _smooth(lines: Shapes) -> Shapes:
    vertices: Floats
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    inner = 1 + np.flatnonzero(line[:-2] == line[2:])
    for _ in range(_SMOOTHING_ROUNDS):
        vertices[inner] = (vertices[inner - 1] + 2 * vertices[inner] + vertices[inner + 1]) / 4
    return np.asarray(shapely.linestrings(vertices, indices=line))
