"""Shortest driving times and routes from sites to demand points."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from shapely.ops import substring

from jlao_core.arrays import Floats, Ints
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import snap

if TYPE_CHECKING:  # slow to import, and a city needs it only once a route is drawn
    import networkx as nx

# Sites x arcs that NetworkX searches in about a second; SciPy takes over beyond it.
_NETWORKX_ARC_VISITS = 400_000
_SEARCHES_TO_BUILD_A_GRAPH = 20  # or adding one site to a large city would wait for NetworkX
_SITES_PER_BATCH = 32  # SciPy returns a time for every node, which is large in a large city
_AT_JUNCTION_M = 0.5


class _Arcs(NamedTuple):
    """Drives along all or part of one link, between nodes of the routing graph."""

    tail: Ints
    head: Ints
    link: Ints
    from_fraction: Floats
    to_fraction: Floats


class _Approaches(NamedTuple):
    """The nodes from which one arc leads into a point."""

    minutes_from_sites: Floats
    """The drive in minutes, as approaches x sites."""
    arcs: sparse.csr_array
    """The minutes along the last arc, as points x approaches."""

    def road_minutes(self, points: Ints | slice) -> Floats:
        """Return the minutes on the road, as sites x points."""
        arcs = self.arcs[points]
        by_arc = self.minutes_from_sites[arcs.indices] + arcs.data[:, None]
        minutes = np.full((arcs.shape[0], by_arc.shape[1]), np.inf)
        has_arcs = np.diff(arcs.indptr) > 0
        minutes[has_arcs] = np.minimum.reduceat(by_arc, arcs.indptr[:-1][has_arcs])
        return np.ascontiguousarray(minutes.T)


class Router:
    """Shortest drives on a graph of the junctions, then the sites, then the points.

    Sites only have arcs out and points only arcs in, so no route cuts through either.
    The way between a place and its road is driven at the speed of a minor street.
    """

    def __init__(
        self,
        roads: RoadNetwork,
        sites_lon_lat: Floats,
        points_lon_lat: Floats,
        speeds_kph: Mapping[str, float],
        *,
        closed_links: Collection[int] = (),
    ) -> None:
        self.roads = roads
        self.sites = snap(roads, sites_lon_lat)
        self.points = snap(roads, points_lon_lat)
        self._site_nodes = roads.junction_count + np.arange(len(sites_lon_lat))
        self._point_nodes = self._site_nodes[-1] + 1 + np.arange(len(points_lon_lat))
        self._closed_links = list(closed_links)
        link_kph = np.array([speeds_kph[name] for name in roads.road_class])
        self.link_minutes = _minutes(roads.length_m, link_kph)
        self._site_access_minutes = _minutes(self.sites.distance_m, speeds_kph["other"])
        self._point_access_minutes = _minutes(self.points.distance_m, speeds_kph["other"])

    def drive_minutes(self) -> Floats:
        """Return door-to-door minutes, sites x points, with ``inf`` where there is no route."""
        searches = max(len(self._site_nodes), _SEARCHES_TO_BUILD_A_GRAPH)
        is_small = searches * len(self._arcs.tail) <= _NETWORKX_ARC_VISITS
        on_road = self.road_minutes_by_networkx() if is_small else self.road_minutes_by_scipy()
        return self._door_to_door(on_road, slice(None))

    def drive_minutes_in_parts(self, parts: Iterable[Ints]) -> Iterator[Floats]:
        """Yield ``drive_minutes`` for one group of points at a time, to limit memory."""
        approaches = self._search_approaches()
        for points in parts:
            yield self._door_to_door(approaches.road_minutes(points), points)

    def _door_to_door(self, on_road: Floats, points: Ints | slice) -> Floats:
        return on_road + self._site_access_minutes[:, None] + self._point_access_minutes[points]

    def road_minutes_by_networkx(self) -> Floats:
        import networkx as nx

        rows = []
        for site in self._site_nodes.tolist():
            reached = nx.single_source_dijkstra_path_length(self._graph, site, weight="minutes")
            rows.append([reached.get(point, np.inf) for point in self._point_nodes.tolist()])
        return np.array(rows, dtype=np.float64)

    def road_minutes_by_scipy(self) -> Floats:
        return self._search_approaches().road_minutes(slice(None))

    def _search_approaches(self) -> _Approaches:
        streets, into_points = self._streets, self._into_points
        nodes = np.flatnonzero(np.diff(into_points.indptr))
        minutes = np.empty((len(nodes), len(self._site_nodes)))
        for start in range(0, len(self._site_nodes), _SITES_PER_BATCH):
            batch = slice(start, start + _SITES_PER_BATCH)
            reached = csgraph.dijkstra(streets, indices=self._site_nodes[batch])
            minutes[:, batch] = reached[:, nodes].T
        return _Approaches(minutes, into_points[nodes].T.tocsr())

    def minutes_from_junctions(self, junctions: Ints, points: Ints) -> Floats:
        """Return minutes, junctions x points, by one backward search for each distinct place."""
        _, first, place = np.unique(
            self.points.lon_lat[points], axis=0, return_index=True, return_inverse=True
        )
        backwards, nodes = self._matrix.T.tocsr(), self._point_nodes[points[first]]
        on_road = np.empty((len(nodes), len(junctions)))
        for start in range(0, len(nodes), _SITES_PER_BATCH):
            batch = slice(start, start + _SITES_PER_BATCH)
            on_road[batch] = csgraph.dijkstra(backwards, indices=nodes[batch])[:, junctions]
        return np.asarray(on_road[place].T + self._point_access_minutes[points])

    def nearest_minutes(self, sites: Ints | slice = slice(None)) -> Floats:
        """Return the minutes to every point from the nearest of ``sites``, in one search."""
        reached, _ = self._search_from(sites)
        reached[self._site_nodes] += self._site_access_minutes  # for a point on a site's own link
        arcs, on_road = self._into_points, np.full(len(self._point_nodes), np.inf)
        np.minimum.at(on_road, arcs.indices, reached.repeat(np.diff(arcs.indptr)) + arcs.data)
        return np.asarray(on_road + self._point_access_minutes)

    def drive_to_spots(self, sites: Ints, link: Ints, fraction: Floats) -> tuple[Floats, Ints]:
        """Return the minutes from the nearest site, and that site, to spots along links."""
        reached, origin = self._search_from(sites)
        roads, whole = self.roads, self.link_minutes[link]
        start, end, is_two_way = roads.start[link], roads.end[link], roads.is_two_way[link]
        forwards = reached[start] + fraction * whole
        backwards = np.where(is_two_way, reached[end] + (1 - fraction) * whole, np.inf)
        minutes = np.minimum(forwards, backwards)
        nearest = origin[np.where(forwards <= backwards, start, end)].astype(np.int64)
        for site in sites.tolist():  # a site reaches spots on its own link directly
            own = np.flatnonzero(link == self.sites.link[site])
            ahead = fraction[own] - self.sites.fraction[site]
            direct = abs(ahead) * whole[own] + self._site_access_minutes[site]
            is_quicker = (is_two_way[own] | (ahead >= 0)) & (direct < minutes[own])
            minutes[own[is_quicker]], nearest[own[is_quicker]] = direct[is_quicker], site
        return minutes, nearest

    def _search_from(self, sites: Ints | slice) -> tuple[Floats, Ints]:
        """Return each junction's minutes from the nearest of ``sites``, and that site's index."""
        matrix = self._streets.copy()
        access_minutes = np.zeros(matrix.shape[0])
        access_minutes[self._site_nodes] = self._site_access_minutes
        matrix.data += np.repeat(access_minutes, np.diff(matrix.indptr))
        reached, _, origin = csgraph.dijkstra(
            matrix, indices=self._site_nodes[sites], min_only=True, return_predecessors=True
        )
        return reached, origin - self._site_nodes[0]

    def junction_minutes(self, sites: Ints) -> Floats:
        """Return the minutes to every junction from the nearest of ``sites``."""
        return self._search_from(sites)[0][: self.roads.junction_count]

    def route(self, site: int, point: int) -> shapely.LineString:
        """Return the quickest route from a site to a reachable point, in WGS84."""
        arcs = self._arcs
        pieces_m = [
            substring(
                self.roads.lines_m[arcs.link[arc]],
                arcs.from_fraction[arc],
                arcs.to_fraction[arc],
                normalized=True,
            )
            for arc in self._route_arcs(site, point)
        ]
        on_road = self.roads.projection.to_degrees(shapely.get_coordinates(pieces_m))
        return shapely.LineString([self.sites.lon_lat[site], *on_road, self.points.lon_lat[point]])

    def _route_arcs(self, site: int, point: int) -> list[int]:
        import networkx as nx

        ends = int(self._site_nodes[site]), int(self._point_nodes[point])
        _, nodes = nx.bidirectional_dijkstra(self._graph, *ends, weight="minutes")
        return [self._graph[tail][head]["arc"] for tail, head in pairwise(nodes)]

    @cached_property
    def _graph(self) -> nx.DiGraph:
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from([*self._site_nodes.tolist(), *self._point_nodes.tolist()])
        arcs = self._arcs
        rows = zip(
            arcs.tail.tolist(), arcs.head.tolist(), self._arc_minutes(arcs).tolist(), strict=True
        )
        graph.add_edges_from(
            (tail, head, {"minutes": minutes, "arc": arc})
            for arc, (tail, head, minutes) in enumerate(rows)
        )
        return graph

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        arcs, nodes = self._arcs, int(self._point_nodes[-1]) + 1
        return sparse.csr_array((self._arc_minutes(arcs), (arcs.tail, arcs.head)), (nodes, nodes))

    @cached_property
    def _streets(self) -> sparse.csr_array:
        """The graph without the points, since a log may have more of them than junctions."""
        count = self._site_nodes[-1] + 1
        return self._matrix[:count, :count]

    @cached_property
    def _into_points(self) -> sparse.csr_array:
        count = self._site_nodes[-1] + 1
        return self._matrix[:count, count:]

    @cached_property
    def _arcs(self) -> _Arcs:
        """The allowed arcs, with only the quickest between any two nodes."""
        arcs = self._candidate_arcs()
        length_m = (arcs.to_fraction - arcs.from_fraction) * self.roads.length_m[arcs.link]
        is_allowed = self.roads.is_two_way[arcs.link] | (length_m > 0)
        is_allowed &= ~np.isin(arcs.link, self._closed_links)
        # A place at a junction can use every road there, whichever link it was snapped to.
        is_allowed |= (abs(length_m) < _AT_JUNCTION_M) & (
            np.maximum(arcs.tail, arcs.head) >= self.roads.junction_count
        )
        allowed = np.flatnonzero(is_allowed)
        by_time = allowed[np.argsort(self._arc_minutes(arcs)[allowed], kind="stable")]
        pair = arcs.tail[by_time] * (self._point_nodes[-1] + 1) + arcs.head[by_time]
        quickest = by_time[np.unique(pair, return_index=True)[1]]
        return _Arcs._make(column[quickest] for column in arcs)

    def _candidate_arcs(self) -> _Arcs:
        """Return arcs both ways along links, out of sites, into points, and from site to point."""
        start, end, links = self.roads.start, self.roads.end, np.arange(self.roads.link_count)
        sites, points = self.sites, self.points
        beside = np.flatnonzero(np.isin(points.link, sites.link))
        site, point = np.nonzero(sites.link[:, None] == points.link[beside])
        point = beside[point]
        same_link = self._site_nodes[site], self._point_nodes[point]
        groups: list[tuple[ArrayLike, ...]] = [
            (start, end, links, 0.0, 1.0),
            (end, start, links, 1.0, 0.0),
            (self._site_nodes, start[sites.link], sites.link, sites.fraction, 0.0),
            (self._site_nodes, end[sites.link], sites.link, sites.fraction, 1.0),
            (start[points.link], self._point_nodes, points.link, 0.0, points.fraction),
            (end[points.link], self._point_nodes, points.link, 1.0, points.fraction),
            (*same_link, sites.link[site], sites.fraction[site], points.fraction[point]),
        ]
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        return _Arcs._make(np.concatenate(column) for column in columns)

    def _arc_minutes(self, arcs: _Arcs) -> Floats:
        return np.abs(arcs.to_fraction - arcs.from_fraction) * self.link_minutes[arcs.link]


def _minutes(length_m: Floats, speed_kph: Floats | float) -> Floats:
    return length_m / 1000 / speed_kph * 60
