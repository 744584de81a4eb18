"""A scenario's driving times, and the travel model that is fitted to its records."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from jlao_core.arrays import Floats
from jlao_core.errors import CorruptFileError, InputError
from jlao_core.model.timing import Clock, Spread
from jlao_core.results import Inputs, fingerprint
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.routing import Router
from jlao_core.validation import BaseModel

_LEAST_PACE = 0.25
_LEAST_TAIL_PACE = 0.8  # short city trips say little about how fast a long one is


def median_curve(drive_minutes: Floats, start: float, root: float, pace: float) -> Floats:
    """Return the median travel time in minutes, after Kolesar and Walker.

    The root term models the acceleration on a short trip, and the linear term the cruising on a
    long one.
    """
    return np.maximum(
        start + root * np.sqrt(drive_minutes) + pace * drive_minutes, _LEAST_PACE * drive_minutes
    )


class MedianCurve(BaseModel):
    """The median travel time as a function of the drive at the speed table's speeds, in minutes."""

    start: float
    root: NonNegativeFloat
    pace: NonNegativeFloat
    longest_drive: PositiveFloat
    """The drive in minutes at which the records end. Beyond it, the curve is a straight line."""

    def travel_minutes(self, drive_minutes: Floats) -> Floats:
        within = np.minimum(drive_minutes, self.longest_drive)
        tail_pace = max(self.pace + self.root / (2 * self.longest_drive**0.5), _LEAST_TAIL_PACE)
        return median_curve(within, self.start, self.root, self.pace) + tail_pace * (
            drive_minutes - within
        )


class ResponseFigures(BaseModel):
    """The share of calls in time, and the median and 90th percentile of their times."""

    share: float
    median_minutes: float
    p90_minutes: float


class DriveBand(BaseModel):
    """A fifth of the trips, grouped by the length of their drive."""

    longest_drive_minutes: float
    recorded_share: float
    predicted_share: float


class FitCheck(BaseModel):
    """A fit's test: recorded and predicted shares within ``limit_minutes`` on one ``clock``."""

    clock: Clock
    limit_minutes: float
    fitted_on: str
    tested_on: str
    records: int
    recorded: ResponseFigures
    predicted: ResponseFigures
    unfitted: ResponseFigures
    """The figures with one time for each trip, from the speed table."""
    bands: tuple[DriveBand, ...]
    gain_over_constant: float
    """The fraction by which the fit's error is less than that of one median for every trip."""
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
    """The travel model that ``calibrate`` fitted to a log."""

    median: MedianCurve
    spreads: dict[Clock, Spread]
    includes_busy_delay: bool
    """Whether the times are those from the first-due station, whichever station's vehicle went."""
    detour_factor: PositiveFloat = 1.0
    """The factor on ``median`` that makes them so, if it was fitted on the stations that went."""
    at_home_factor: PositiveFloat | None = None
    """The factor that removes that delay for a simulation. It is fitted once, with the rest."""
    is_factor_fingerprinted: bool = True
    """Whether that factor is part of the problem's fingerprint; see ``Timing``."""
    check: FitCheck
    tested_under: str = ""
    """The fingerprint of the other travel settings when the fit was tested."""

    @model_validator(mode="after")
    def _check_spreads(self) -> Self:
        if not all(min(vars(spread).values()) > 0 for spread in self.spreads.values()):
            raise InputError("A spread of times must be above 0. Fit the travel times again.")
        return self


@dataclass(eq=False)
class TravelTimes:
    """The drives from each site to each point, which are routed on first use."""

    roads: RoadNetwork
    sites_lon_lat: Floats
    points_lon_lat: Floats
    speeds_kph: Mapping[str, float]
    _known: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)
    """Rows of ``minutes`` that are already known, by the site's position."""

    @cached_property
    def inputs(self) -> Inputs:
        return {"routes": fingerprint(self._all_but_sites, self.sites_lon_lat)}

    @cached_property
    def minutes(self) -> Floats:
        """Sites x points: the drive at the speed table's own speeds, without turnout."""
        if not self._known:
            return self.router.drive_minutes()
        new_sites = np.array([at for at in self.sites_lon_lat if at.tobytes() not in self._known])
        if len(new_sites):
            self._remember(replace(self, sites_lon_lat=new_sites))
        return np.array([self._known[site.tobytes()] for site in self.sites_lon_lat])

    def restore(self, minutes: Floats) -> None:
        """Use saved times in place of routing. The caller checks that they still hold."""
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
