"""Driving times, computed once and shared by scenarios that differ only in other settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from jlao_core.arrays import Floats
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.routing import Router


@dataclass(eq=False)
class Drives:
    roads: RoadNetwork
    sites_lon_lat: Floats
    points_lon_lat: Floats
    speeds_kph: Mapping[str, float]

    @cached_property
    def minutes(self) -> Floats:
        """Sites x points, at the speed table's own speeds and without turnout."""
        return self.router.drive_minutes()

    @cached_property
    def router(self) -> Router:
        return self.router_without(())

    def router_without(self, closed_links: Collection[int]) -> Router:
        return Router(
            self.roads,
            self.sites_lon_lat,
            self.points_lon_lat,
            self.speeds_kph,
            closed_links=closed_links,
        )
