"""Testing a layout on slower or closed roads, as it is and optimised again."""

import dataclasses
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import shapely

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Target
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import Status
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.formulation import formulate
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.settings import Closure
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.study import (
    LayoutChoice,
    Study,
    inputs_of,
    name_of,
    score_layout,
    solve_variant,
    with_fleet_of,
    worst_status,
)
from jlao_core.validation import checked, index_of

MOST_BRIDGES_LISTED = 200

_REACH_M = 500
_ROAD_WIDTH_M = 60
_PARALLEL_COSINE = 0.9
_NAME_SEPARATOR = " / "

MOST_SLOWDOWN = 10
SNOW_SLOWDOWN = 1.5
"""An illustrative figure, for when none is given."""


def _closure_of(roads: RoadNetwork, road: Closure | str | tuple[float, float]) -> Closure:
    """The closure for a street's name, or for a longitude and latitude."""
    if isinstance(road, Closure):
        return road
    return closure_named(roads, road) if isinstance(road, str) else closure_at(roads, *road)


def closure_at(roads: RoadNetwork, lon: float, lat: float) -> Closure:
    """The road nearest to a place, across its whole width."""
    place_m = shapely.Point(roads.projection.to_metres([lon, lat])[0])
    is_on_earth = abs(lon) <= 180 and abs(lat) <= 90
    near = _tree(roads).query_nearest(place_m, max_distance=_REACH_M) if is_on_earth else []
    if not len(near):
        raise InputError(
            f"No road lies within {_REACH_M} m of latitude {lat:.5f}, longitude {lon:.5f}. "
            "Choose a place on the road."
        )
    return _across(roads, int(near[0]), place_m)


def closure_named(roads: RoadNetwork, name: str) -> Closure:
    """A whole street."""
    names = [_names(roads, link) for link in range(roads.link_count)]
    known = sorted(set().union(*names) | set(roads.street_name) - {""})
    if not known:
        raise InputError(f"These roads have no names, so {name!r} is unknown. Give its place.")
    index_of(name, known, "street")
    links = [link for link, parts in enumerate(names) if name in {*parts, roads.street_name[link]}]
    return Closure(name, tuple(links))


@lru_cache(maxsize=2)
def bridges(roads: RoadNetwork) -> list[Closure]:
    """Those with the longest span over water first, and then the longest flyovers."""
    links = np.flatnonzero(roads.is_bridge)
    water_m = shapely.union_all(shapely.make_valid(roads.projection.shapes_to_metres(roads.water)))
    spans_m = shapely.intersection(roads.lines_m[links], water_m)
    wet_m = shapely.length(spans_m)
    found: dict[str, Closure] = {}
    listed: set[int] = set()
    for index in np.lexsort((-roads.length_m[links], -wet_m)):
        if (link := int(links[index])) in listed or len(found) == MOST_BRIDGES_LISTED:
            continue
        parts = shapely.get_parts(spans_m[index] if wet_m[index] else roads.lines_m[link])
        middle_m = parts[shapely.length(parts).argmax()].interpolate(0.5, normalized=True)
        closure = _across(roads, link, middle_m)
        listed.update(closure.links)
        size = (
            f"{wet_m[index]:,.0f} m over water"
            if wet_m[index]
            else f"{roads.length_m[link]:,.0f} m"
        )
        name = f"{closure.name} ({size})"
        while name in found:
            name += "′"
        found[name] = closure._replace(name=name)
    return list(found.values())


def _across(roads: RoadNetwork, link: int, place_m: shapely.Point) -> Closure:
    """``link`` and the carriageways that run beside it at a place."""
    line_m = roads.lines_m[link]
    spot_m = line_m.interpolate(line_m.project(place_m))
    near = _tree(roads).query(spot_m, predicate="dwithin", distance=_ROAD_WIDTH_M)
    near = near[np.argsort(shapely.distance(roads.lines_m[near], spot_m), kind="stable")]
    alignment = _headings(roads, near, spot_m) @ _headings(roads, np.array([link]), spot_m)[0]
    # A link that only begins or ends nearby continues the road, and does not run beside it.
    along_m = shapely.line_locate_point(roads.lines_m[near], spot_m)
    is_beside = (along_m > 0) & (along_m < roads.length_m[near])
    is_beside &= roads.is_bridge[near] == roads.is_bridge[link]
    is_beside &= roads.is_tunnel[near] == roads.is_tunnel[link]

    if roads.is_bridge[link]:
        others = near[is_beside & (abs(alignment) > _PARALLEL_COSINE)].tolist()
    else:
        is_divided = ~roads.is_two_way[near] & ~roads.is_two_way[link]
        oncoming = near[is_beside & is_divided & (alignment < -_PARALLEL_COSINE)].tolist()
        others = [other for other in oncoming if _is_same_street(roads, link, other)][:1]
    kind = "bridge" if roads.is_bridge[link] else "road"
    name = max(roads.street_name[[link, *others]], key=len) or f"Unnamed {kind}"
    return Closure(name, tuple(sorted({link, *others})))


def _headings(roads: RoadNetwork, links: Ints, spot_m: shapely.Point) -> Floats:
    """The unit direction of each link where it passes a spot."""
    lines_m = roads.lines_m[links]
    along_m = shapely.line_locate_point(lines_m, spot_m)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines_m, np.maximum(distance_m, 0)))
        for distance_m in (along_m - 10, along_m + 10)
    )
    lengths_m = np.linalg.norm(ahead - behind, axis=1, keepdims=True)
    return np.asarray((ahead - behind) / np.maximum(lengths_m, 1e-9))


def _is_same_street(roads: RoadNetwork, link: int, other: int) -> bool:
    names, other_names = _names(roads, link), _names(roads, other)
    if names and other_names:
        return bool(names & other_names)
    return bool(roads.road_class[link] == roads.road_class[other])


def _names(roads: RoadNetwork, link: int) -> set[str]:
    """A link that joins several streets end to end bears all their names."""
    return set(roads.street_name[link].split(_NAME_SEPARATOR)) - {""}


@lru_cache(maxsize=2)
def _tree(roads: RoadNetwork) -> shapely.STRtree:
    return shapely.STRtree(roads.lines_m)


@dataclass(frozen=True, eq=False, kw_only=True)
class Disruption(Study):
    """A layout on slower or closed roads.

    Attributes:
        harm: the layout on normal roads, and on the disrupted ones.
        recovery: on the disrupted roads, the layout as it is and optimised again; or None.
    """

    layout_name: str
    slowdown: float
    closures: tuple[Closure, ...]
    harm: Comparison
    recovery: Comparison | None = None

    @property
    def status(self) -> Status:
        return worst_status(self.harm, self.recovery)

    def with_recovery(self, anew: Solution) -> Self:
        """A copy in which ``anew`` is the layout that is optimised for the disrupted roads."""
        names = "Disrupted", "Optimised again"
        recovery = Comparison(self.source, self.harm.after, anew, names, inputs=self.inputs)
        return dataclasses.replace(self, recovery=recovery)

    @property
    def is_cut_off(self) -> Bools:
        """The points to which no road leads from any site, used or not."""
        return np.asarray(np.isinf(self.harm.after.problem.minutes).all(axis=0))

    def to_dict(self) -> dict[str, Any]:
        """What ``jlao stress --json`` prints of it."""
        return {
            "slowdown": self.slowdown,
            "closed": [closure.name for closure in self.closures],
            "unreachable_points": np.flatnonzero(self.is_cut_off).tolist(),
            "harm": self.harm.to_dict(),
            "recovery": self.recovery and self.recovery.to_dict(),
        }


@checked
def disrupt(
    source: Source,
    *,
    layout: LayoutChoice = OPTIMISED,
    slowdown: float = 1.0,
    close: Iterable[Closure | str | tuple[float, float]] = (),
    optimise: bool = True,
    same_fleet: bool = False,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Disruption:
    """Score a layout when every drive takes ``slowdown`` times as long and some roads are shut.

    Args:
        source: a scenario, or a problem, which has no roads to close.
        layout: its name, or its vehicles as sites x types.
        slowdown: a factor on driving times, from 1 to 10.
        close: street names and (longitude, latitude) pairs.
        optimise: also optimise again for these roads.
        same_fleet: when optimising again, only relocate.
        progress, stop: as for ``solve``.

    Returns:
        The harm that it does, and what optimising again recovers.
    """
    if not 1 <= slowdown <= MOST_SLOWDOWN:
        raise InputError(
            f"The slowdown cannot be {slowdown:g}. Use 1 to {MOST_SLOWDOWN}: "
            "at 1.5, every drive takes half as long again."
        )
    progress(0.0, "Finding the quickest routes")
    problem, closures = _disrupt_problem(source, slowdown, [*close])
    normal = score_layout(source, layout)
    as_it_is = evaluate(problem, normal.layout)
    inputs = inputs_of(source, layout)
    disruption = Disruption(
        source=source,
        inputs=inputs,
        layout_name=name_of(layout),
        slowdown=slowdown,
        closures=closures,
        harm=Comparison(source, normal, as_it_is, ("Normal", "Disrupted"), inputs=inputs),
    )
    if not optimise:
        return disruption
    if same_fleet:
        problem = with_fleet_of(problem, normal.layout)
    solving = stage(progress, 0.1, 1.0)
    problem = problem.replace(targets=[*problem.targets, *_no_worse_than(as_it_is)])
    try:
        anew = solve_variant(source, problem, normal.layout, progress=solving, stop=stop)
    except ShareError as error:  # on a bad night, the nearest to the standard is the answer
        anew = dataclasses.replace(error.best, method="si-plus")
    return disruption.with_recovery(dataclasses.replace(anew, problem=as_it_is.problem))


def _no_worse_than(tested: Solution) -> list[Target]:
    """Today's shares sink with the roads, and must not let a better plan sink with them."""
    return [
        dataclasses.replace(each.target, share=float(each.met[0]))
        for each in tested.standings
        if each.target.share == "today" and not each.target.districts
    ]


def _disrupt_problem(
    source: Source, slowdown: float, close: list[Closure | str | tuple[float, float]]
) -> tuple[Problem, tuple[Closure, ...]]:
    if not isinstance(source, Scenario):
        if close:
            raise InputError("A matrix problem has no roads to close. Give a .jlao scenario.")
        return source.replace(minutes=source.minutes * slowdown), ()
    closures = tuple(_closure_of(source.roads, road) for road in close)
    links = {link for closure in closures for link in closure.links}
    times = source.travel_times
    minutes = times.router_without(links).drive_minutes() if links else times.minutes
    return formulate(source, minutes, slowdown, times.minutes), closures
