"""A scenario's driving times, and the travel model that is fitted to its records."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from jlao_core.arguments import BaseModel
from jlao_core.arrays import Floats
from jlao_core.errors import CorruptFileError, InputError
from jlao_core.model.timing import Clock, Spread
from jlao_core.results import Inputs, fingerprint
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.routing import Router

_LEAST_PACE = 0.25
_LEAST_TAIL_PACE = 0.8  # short city trips say little about how fast a long one is


def median_curve(drive_minutes: Floats, start: float, root: float, pace: float) -> Floats:
    """After Kolesar and Walker: a short trip is spent gathering speed, a long one cruising."""
    return np.maximum(
        start + root * np.sqrt(drive_minutes) + pace * drive_minutes, _LEAST_PACE * drive_minutes
    )


class MedianCurve(BaseModel):
    """From the drive at the speed table's speeds to the median time of travel, both in minutes."""

    start: float
    root: NonNegativeFloat
    pace: NonNegativeFloat
    longest_drive: PositiveFloat
    """Records end about here, and the curve goes on straight."""

    def travel_minutes(self, drive_minutes: Floats) -> Floats:
        within = np.minimum(drive_minutes, self.longest_drive)
        tail_pace = max(self.pace + self.root / (2 * self.longest_drive**0.5), _LEAST_TAIL_PACE)
        return median_curve(within, self.start, self.root, self.pace) + tail_pace * (
            drive_minutes - within
        )


class Figures(BaseModel):
    share: float
    median_minutes: float
    p90_minutes: float


class Band(BaseModel):
    """A fifth of the trips, by their drive."""

    longest_drive_minutes: float
    recorded_share: float
    predicted_share: float


class Check(BaseModel):
    """Recorded beside predicted, for the share within ``limit_minutes`` on the log's ``clock``."""

    clock: Clock
    limit_minutes: float
    fitted_on: str
    tested_on: str
    records: int
    recorded: Figures
    predicted: Figures
    unfitted: Figures
    """With one time for each trip, from the speed table."""
    bands: tuple[Band, ...]
    gain_over_constant: float
    """By how much, as a share, its error is less than that of one median for every trip."""
    beats_constant: bool

    @property
    def share_error(self) -> float:
        return self.predicted.share - self.recorded.share

    @property
    def worst_band_error(self) -> float:
        return max((band.predicted_share - band.recorded_share for band in self.bands), key=abs)

    @property
    def p90_error_seconds(self) -> float:
        return 60 * (self.predicted.p90_minutes - self.recorded.p90_minutes)


class TravelFit(BaseModel):
    median: MedianCurve
    spreads: dict[Clock, Spread]
    includes_busy_delay: bool
    """Whether trips were taken to start at the nearest station, since the log names none."""
    at_home_factor: PositiveFloat | None = None
    """Takes that delay out again for a simulation. It is fitted once, with the rest."""
    is_factor_fingerprinted: bool = True
    """See ``Timing``."""
    check: Check
    tested_under: str = ""
    """The fingerprint of the other travel settings."""

    @model_validator(mode="after")
    def _spreads_are_sound(self) -> Self:
        if not all(min(vars(spread).values()) > 0 for spread in self.spreads.values()):
            raise InputError("A spread of times must be above 0. Fit the travel times again.")
        return self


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
            raise CorruptFileError("its driving times do not match its sites and points")
        self.minutes = minutes

    def reuse(self, earlier: TravelTimes | None) -> Self:
        """Take over the rows that still hold, so that only an added or moved site is routed."""
        if earlier and "minutes" in vars(earlier) and earlier._all_but_sites == self._all_but_sites:
            self._remember(earlier)
        return self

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
