"""Driving times, computed once and shared by scenarios that differ only in other settings."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.errors import DamageError
from jlao_core.results import Inputs, fingerprint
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
    def inputs(self) -> Inputs:
        return {"routes": fingerprint(self._all_but_sites, self.sites_lon_lat)}

    @cached_property
    def minutes(self) -> Floats:
        """Sites x points, at the speed table's own speeds and without turnout."""
        if not self._known:
            return self.router.drive_minutes()
        new_sites = np.array([at for at in self.sites_lon_lat if at.tobytes() not in self._known])
        if len(new_sites):
            self._remember(replace(self, sites_lon_lat=new_sites))
        return np.array([self._known[site.tobytes()] for site in self.sites_lon_lat])

    def restore(self, minutes: Floats) -> None:
        """Take saved times, which must still hold."""
        shape = len(self.sites_lon_lat), len(self.points_lon_lat)
        if minutes.shape != shape or minutes.dtype.kind != "f":
            raise DamageError("its driving times do not match its sites and points")
        self.minutes = minutes

    def learn_from(self, earlier: TravelTimes) -> None:
        """Take over what still holds, so that adding a site costs one search and not hundreds."""
        if "minutes" in vars(earlier) and earlier._all_but_sites == self._all_but_sites:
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

    @cached_property
    def _all_but_sites(self) -> str:
        return fingerprint(self.roads, self.points_lon_lat, sorted(self.speeds_kph.items()))

    def _remember(self, other: TravelTimes) -> None:
        for site, row in zip(other.sites_lon_lat, other.minutes, strict=True):
            self._known[site.tobytes()] = row
