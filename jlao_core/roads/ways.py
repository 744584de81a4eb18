"""From ways, which run on through junctions, to the links between those."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.progress import Progress
from jlao_core.roads.access import Direction
from jlao_core.roads.counting import report_count
from jlao_core.roads.links import Link, Street, check_size, join_links, merge_twins, network_of
from jlao_core.roads.network import RoadNetwork


class Ways(NamedTuple):
    """The vertices of all ways, one way after another. Ways meet where they share a node."""

    way: Ints
    """For each vertex, the index of its way."""
    node: Ints
    lon_lat: Floats
    """NaN where a file's edge has cut the way."""
    streets: Sequence[Street]
    """For each way."""
    directions: Sequence[Direction]


def network_of_ways(ways: Ways, progress: Progress, barriers: Collection[int] = ()) -> RoadNetwork:
    """A street is driven up to one of the nodes ``barriers`` from either side, but not past it."""
    links = merge_twins(report_count(_cut_ways(ways, barriers), progress, 0.3, "Finding junctions"))
    return network_of(report_count(join_links(links), progress, 0.7, "Joining streets"))


def _cut_ways(ways: Ways, barriers: Collection[int]) -> Iterator[Link]:
    is_new = np.ones(len(ways.node), dtype=bool)
    is_new[1:] = (np.diff(ways.node) != 0) | (np.diff(ways.way) != 0)
    way, lon_lat = ways.way[is_new], ways.lon_lat[is_new]
    node = _join_at_meridian(ways.node[is_new], lon_lat)
    is_placed = np.isfinite(lon_lat[:, 0])
    leads_on: Bools = np.zeros(len(node), dtype=bool)
    leads_on[:-1] = (np.diff(way) == 0) & is_placed[:-1] & is_placed[1:]
    is_reached = np.roll(leads_on, 1)

    _, number = np.unique(node, return_inverse=True)
    degree = np.bincount(number, leads_on.astype(int) + is_reached)
    check_size(int(degree[degree != 2].sum()) // 2)  # before the slow part
    is_barrier = np.isin(node, list(barriers))
    is_cut = (degree[number] != 2) | (leads_on != is_reached) | is_barrier
    firsts, lasts = np.flatnonzero(is_cut & leads_on), np.flatnonzero(is_cut & is_reached)
    # Each end at a barrier is a junction of its own.
    spare = len(degree) + 2 * np.arange(len(firsts))
    tails = np.where(is_barrier[firsts], spare, number[firsts])
    heads = np.where(is_barrier[lasts], spare + 1, number[lasts])

    lons, lats = lon_lat.T.tolist()
    columns = (column.tolist() for column in (way[firsts], firsts, lasts + 1, tails, heads))
    for index, first, end, tail, head in zip(*columns, strict=True):
        course = tuple(zip(lons[first:end], lats[first:end], strict=True))
        if (direction := ways.directions[index]) == "backward":
            tail, head, course = head, tail, course[::-1]
        yield Link(tail, head, course, direction == "both", ways.streets[index])


def _join_at_meridian(node: Ints, lon_lat: Floats) -> Ints:
    """OpenStreetMap breaks a road there, into one end at 180° east and one at 180° west."""
    on_it = np.flatnonzero(np.abs(lon_lat[:, 0]) >= 179.999999)
    _, first, same = np.unique(lon_lat[on_it, 1].round(5), return_index=True, return_inverse=True)
    joined = node.copy()
    joined[on_it] = node[on_it[first[same]]]
    return joined
