"""From the stretches of road that any source gives to a ``RoadNetwork``."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import shapely

from jlao_core.arrays import Floats
from jlao_core.errors import DamageError, InputError
from jlao_core.roads.access import is_drivable
from jlao_core.roads.classes import ROAD_CLASSES, Tags, is_tagged, road_class, tag_values
from jlao_core.roads.network import NoRoadError, RoadNetwork, number_junctions
from jlao_core.roads.projection import unwrap_longitudes

MOST_LINKS = 1_000_000

Vertex = tuple[float, float]
Course = tuple[Vertex, ...]


class Street(NamedTuple):
    """What a stretch of road's tags come to."""

    road_class: str
    is_tunnel: bool
    is_bridge: bool
    name: str


class Link(NamedTuple):
    tail: Hashable
    head: Hashable
    course: Course
    """From the tail to the head."""
    is_two_way: bool
    street: Street


def street_of(tags: Tags) -> Street | None:
    """None where a fire vehicle may not drive."""
    if not is_drivable(tags):
        return None
    name = " / ".join(tag_values(tags, "name"))
    return Street(road_class(tags), is_tagged(tags, "tunnel"), is_tagged(tags, "bridge"), name)


def merge_twins(given: Iterable[Link]) -> list[Link]:
    """Make one link of those on the same course, such as the two directions of a street."""
    links: dict[tuple[Hashable, Hashable, Course], Link] = {}
    for link in given:
        key = (link.head, link.tail, link.course[::-1])
        if not (is_opposite := key in links):
            key = (link.tail, link.head, link.course)
        if (twin := links.setdefault(key, link)) is not link:
            links[key] = twin._replace(
                is_two_way=is_opposite or twin.is_two_way or link.is_two_way,
                street=min(twin.street, link.street, key=_rank),
            )
    return list(links.values())


def join_links(links: list[Link]) -> Iterator[Link]:
    """Join links that merely continue each other: at no junction, and at the same speed."""
    meeting: dict[Hashable, list[int]] = defaultdict(list)
    for index, link in enumerate(links):
        meeting[link.tail].append(index)
        meeting[link.head].append(index)
    unused = set(range(len(links)))

    def onward(link: Link, *, is_backwards: bool) -> Iterator[Link]:
        """The links beyond this one's head, each turned to run on from it."""
        while len(ends := meeting[link.head]) == 2 and (free := unused.intersection(ends)):
            following = links[index := free.pop()]
            is_turned = following.tail != link.head
            if _kind(following) != _kind(link) or not (
                link.is_two_way or is_turned == is_backwards
            ):
                return
            unused.remove(index)
            link = _reverse_link(following) if is_turned else following
            yield link

    for index, link in enumerate(links):
        if index in unused:
            unused.remove(index)
            ahead = list(onward(link, is_backwards=False))
            behind = [
                _reverse_link(part) for part in onward(_reverse_link(link), is_backwards=True)
            ]
            yield _as_one([*reversed(behind), link, *ahead]) if ahead or behind else link


def network_of(
    given: Iterable[Link], to_degrees: Callable[[Floats], Floats] = np.asarray
) -> RoadNetwork:
    links = list(islice(given, MOST_LINKS + 1))
    check_size(len(links))
    if not links:
        raise NoRoadError(
            "it holds no drivable road. Choose roads with OpenStreetMap highway tags."
        )
    tails, heads, courses, is_two_way, streets = zip(*links, strict=True)
    classes, is_tunnel, is_bridge, names = zip(*streets, strict=True)
    vertices = np.array(list(chain.from_iterable(courses)))
    if not np.isfinite(vertices).all():
        raise DamageError("a road has no position")
    vertices = to_degrees(vertices)
    vertices[:, 0] = unwrap_longitudes(vertices[:, 0])
    start, end = number_junctions(np.array(tails), np.array(heads))
    link_of_vertex = np.repeat(np.arange(len(links)), [len(course) for course in courses])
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


def check_size(link_count: int) -> None:
    if link_count > MOST_LINKS:
        raise InputError(
            f"it holds more than the limit of {MOST_LINKS:,} stretches of road. "
            "Use the file of a smaller area, or cut an extract with a centre and a radius."
        )


def _rank(street: Street) -> int:
    return ROAD_CLASSES.index(street.road_class)


def _kind(link: Link) -> tuple[str, bool, bool]:
    return link.street.road_class, link.street.is_tunnel, link.is_two_way


def _reverse_link(link: Link) -> Link:
    return Link(link.head, link.tail, link.course[::-1], link.is_two_way, link.street)


def _as_one(parts: list[Link]) -> Link:
    first = parts[0]
    street = first.street._replace(
        is_bridge=any(part.street.is_bridge for part in parts),
        name=" / ".join(sorted({part.street.name for part in parts} - {""})),
    )
    course = (first.course[0], *(vertex for part in parts for vertex in part.course[1:]))
    return Link(first.tail, parts[-1].head, course, first.is_two_way, street)
