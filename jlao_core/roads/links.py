"""Building a road network from the ways or stretches of road that a source gives."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import shapely

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import CorruptFileError, InputError
from jlao_core.progress import Progress, report_count
from jlao_core.roads.area import unwrap_longitudes
from jlao_core.roads.network import NoRoadError, RoadNetwork, number_junctions
from jlao_core.roads.road_classes import (
    ROAD_CLASSES,
    Tags,
    TravelDirection,
    is_drivable,
    is_tagged,
    road_class,
    tag_values,
)

MOST_LINKS = 1_000_000

Vertex = tuple[float, float]
_Polyline = tuple[Vertex, ...]


class Street(NamedTuple):
    """The attributes of a link that come from its tags."""

    road_class: str
    is_tunnel: bool
    is_bridge: bool
    name: str


class Link(NamedTuple):
    tail: Hashable
    head: Hashable
    polyline: _Polyline
    """The vertices, from the tail to the head."""
    is_two_way: bool
    street: Street


class Ways(NamedTuple):
    """The vertices of all ways, one way after another. Ways meet where they share a node."""

    way: Ints
    """For each vertex, the index of its way."""
    node: Ints
    lon_lat: Floats
    """Each vertex's position, or NaN where it lies outside the extract."""
    streets: Sequence[Street]
    """Each way's street."""
    directions: Sequence[TravelDirection]


def network_of_ways(ways: Ways, progress: Progress, barriers: Collection[int] = ()) -> RoadNetwork:
    """Build a network. A node in ``barriers`` can be reached from either side, but not passed."""
    links = merge_twins(report_count(_cut_ways(ways, barriers), progress, 0.3, "Finding junctions"))
    return network_of(report_count(join_links(links), progress, 0.7, "Joining streets"))


def network_of(
    given: Iterable[Link], to_degrees: Callable[[Floats], Floats] = np.asarray
) -> RoadNetwork:
    links = list(islice(given, MOST_LINKS + 1))
    check_link_count(len(links))
    if not links:
        raise NoRoadError(
            "it holds no drivable road. Choose roads with OpenStreetMap highway tags."
        )
    tails, heads, polylines, is_two_way, streets = zip(*links, strict=True)
    classes, is_tunnel, is_bridge, names = zip(*streets, strict=True)
    vertices = np.array(list(chain.from_iterable(polylines)))
    if not np.isfinite(vertices).all():
        raise CorruptFileError("a road has no position")
    vertices = to_degrees(vertices)
    vertices[:, 0] = unwrap_longitudes(vertices[:, 0])
    start, end = number_junctions(np.array(tails), np.array(heads))
    link_of_vertex = np.repeat(np.arange(len(links)), [len(polyline) for polyline in polylines])
    return RoadNetwork(
        lines=shapely.linestrings(vertices, indices=link_of_vertex),
        start=start,
        end=end,
        is_two_way=np.array(is_two_way),
        road_class=np.array(classes, dtype=object),
        is_tunnel=np.array(is_tunnel),
        is_bridge=np.array(is_bridge),
        street_name=np.array(names, dtype=object),
    )


def street_of(tags: Tags) -> Street | None:
    """Return the street that the tags describe, or None if a fire vehicle may not drive it."""
    if not is_drivable(tags):
        return None
    name = " / ".join(tag_values(tags, "name"))
    return Street(road_class(tags), is_tagged(tags, "tunnel"), is_tagged(tags, "bridge"), name)


def merge_twins(given: Iterable[Link]) -> list[Link]:
    """Merge links with the same ends and vertices, such as the two directions of a street."""
    links: dict[tuple[Hashable, Hashable, _Polyline], Link] = {}
    for link in given:
        key = (link.head, link.tail, link.polyline[::-1])
        if not (is_opposite := key in links):
            key = (link.tail, link.head, link.polyline)
        if (existing := links.setdefault(key, link)) is not link:
            links[key] = existing._replace(
                is_two_way=is_opposite or existing.is_two_way or link.is_two_way,
                street=min(existing.street, link.street, key=_rank),
            )
    return list(links.values())


def join_links(links: list[Link]) -> Iterator[Link]:
    """Join consecutive links of the same kind where no other link meets them."""
    meeting: dict[Hashable, list[int]] = defaultdict(list)
    for index, link in enumerate(links):
        meeting[link.tail].append(index)
        meeting[link.head].append(index)
    unused = set(range(len(links)))

    def onward(link: Link, *, is_backwards: bool) -> Iterator[Link]:
        """Yield the links that continue from this one's head, each oriented to follow it."""
        while len(ends := meeting[link.head]) == 2 and (free := unused.intersection(ends)):
            following = links[index := free.pop()]
            is_reversed = following.tail != link.head
            if _kind(following) != _kind(link) or not (
                link.is_two_way or is_reversed == is_backwards
            ):
                return
            unused.remove(index)
            link = _reverse_link(following) if is_reversed else following
            yield link

    for index, link in enumerate(links):
        if index in unused:
            unused.remove(index)
            ahead = list(onward(link, is_backwards=False))
            behind = [
                _reverse_link(part) for part in onward(_reverse_link(link), is_backwards=True)
            ]
            yield _concatenate([*reversed(behind), link, *ahead]) if ahead or behind else link


def check_link_count(link_count: int) -> None:
    if link_count > MOST_LINKS:
        raise InputError(
            f"it holds more than the limit of {MOST_LINKS:,} stretches of road. "
            "Use the file of a smaller area, or cut an extract with a centre and a radius."
        )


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
    check_link_count(int(degree[degree != 2].sum()) // 2)  # before the slow part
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
        polyline = tuple(zip(lons[first:end], lats[first:end], strict=True))
        if (direction := ways.directions[index]) == "backward":
            tail, head, polyline = head, tail, polyline[::-1]
        yield Link(tail, head, polyline, direction == "both", ways.streets[index])


def _join_at_meridian(node: Ints, lon_lat: Floats) -> Ints:
    """Join the nodes at 180° east and west, where OpenStreetMap splits a road."""
    on_it = np.flatnonzero(np.abs(lon_lat[:, 0]) >= 179.999999)
    _, first, same = np.unique(lon_lat[on_it, 1].round(5), return_index=True, return_inverse=True)
    joined = node.copy()
    joined[on_it] = node[on_it[first[same]]]
    return joined


def _rank(street: Street) -> int:
    return ROAD_CLASSES.index(street.road_class)


def _kind(link: Link) -> tuple[str, bool, bool]:
    return link.street.road_class, link.street.is_tunnel, link.is_two_way


def _reverse_link(link: Link) -> Link:
    return Link(link.head, link.tail, link.polyline[::-1], link.is_two_way, link.street)


def _concatenate(parts: list[Link]) -> Link:
    first = parts[0]
    street = first.street._replace(
        is_bridge=any(part.street.is_bridge for part in parts),
        name=" / ".join(sorted({part.street.name for part in parts} - {""})),
    )
    polyline = (first.polyline[0], *(vertex for part in parts for vertex in part.polyline[1:]))
    return Link(first.tail, parts[-1].head, polyline, first.is_two_way, street)
