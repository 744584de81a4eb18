"""Driving times, computed once and shared by scenarios that differ only in other settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.routing import Router


@dataclass(eq=False)
class TravelTimes:
    roads: RoadNetwork
    sites_lon_lat: Floats
    points_lon_lat: Floats
    speeds_kph: Mapping[str, float]
    _known: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)
    """Rows of ``minutes`` by the site's position."""

    @cached_property
    def minutes(self) -> Floats:
        """Sites x points, at the speed table's own speeds and without turnout."""
        if not self._known:
            return self.router.drive_minutes()
        new_sites = np.array([at for at in self.sites_lon_lat if at.tobytes() not in self._known])
        if len(new_sites):
            self._remember(replace(self, sites_lon_lat=new_sites))
        return np.array([self._known[site.tobytes()] for site in self.sites_lon_lat])

    def equals(self, other: "TravelTimes") -> bool:
        has_same_sites = np.array_equal(other.sites_lon_lat, self.sites_lon_lat)
        return has_same_sites and self._differs_only_in_sites(other)

    def learn_from(self, earlier: "TravelTimes") -> None:
        """Take over what still holds, so that adding a site costs one search and not hundreds."""
        if "minutes" in vars(earlier) and self._differs_only_in_sites(earlier):
            self._remember(earlier)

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

    def _differs_only_in_sites(self, other: "TravelTimes") -> bool:
        return (
            other.roads is self.roads
            and other.speeds_kph == self.speeds_kph
            and np.array_equal(other.points_lon_lat, self.points_lon_lat)
        )

    def _remember(self, other: "TravelTimes") -> None:
        for site, row in zip(other.sites_lon_lat, other.minutes, strict=True):
            self._known[site.tobytes()] = row
