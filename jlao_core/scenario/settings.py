"""A scenario's settings for damage, travel and the search, with the paper's values as defaults."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.model.timing import USUAL_HANDLING_MINUTES, Timing
from jlao_core.results import fingerprint
from jlao_core.roads.road_classes import DEFAULT_SPEEDS_KPH, ROAD_CLASSES
from jlao_core.scenario.travel_times import TravelFit
from jlao_core.validation import BaseModel

USUAL_WARN_UTILISATION = 0.3


def checked_warn_utilisation(level: float) -> float:
    if not 0 < level <= 1:
        raise InputError(
            f"The utilisation to warn above cannot be {level:g}. "
            "Give a share above 0 and up to 1, such as 0.3 for 30%."
        )
    return level


class Curve(BaseModel):
    """One incident type's own damage curve.

    Args:
        t0, te, a: as in ``Parameters``, which gives those that are left out.
    """

    t0: NonNegativeFloat | None = Field(default=None, title="T0")
    te: PositiveFloat | None = Field(default=None, title="Te")
    a: NonNegativeFloat | None = Field(default=None, title="A")


class Parameters(BaseModel):
    """The damage curve and the two cost factors.

    Args:
        t0: minutes until damage starts.
        te: minutes until the loss is total.
        a: the curve's steepness, per minute.
        growth: a factor on damage.
        travel_rate: a factor on the cost of travel.
        curves: incident type -> its own curve.
    """

    t0: NonNegativeFloat = Field(default=5.0, title="T0")
    te: PositiveFloat = Field(default=60.0, title="Te")
    a: NonNegativeFloat = Field(default=0.25, title="A")
    growth: NonNegativeFloat = Field(default=1.0, title="Demand growth")
    travel_rate: NonNegativeFloat = Field(default=1.0, title="Travel cost rate")
    curves: dict[int, Curve] = {}

    def curve(self, incident_type: int | None = None) -> tuple[float, float, float]:
        """Return T0, Te and A for an incident type."""
        own = Curve() if incident_type is None else self.curves.get(incident_type, Curve())
        return (
            self.t0 if own.t0 is None else own.t0,
            self.te if own.te is None else own.te,
            self.a if own.a is None else own.a,
        )

    @model_validator(mode="after")
    def _check_curves(self) -> Self:
        for incident_type in (None, *self.curves):
            t0, te, _ = self.curve(incident_type)
            if t0 >= te:
                whose = "" if incident_type is None else f" for incident type {incident_type}"
                raise InputError(
                    f"T0 ({t0:g} min) must be below Te ({te:g} min){whose}. Lower T0 or raise Te."
                )
        return self


class Travel(BaseModel):
    """How roads become response times.

    Args:
        speeds_kph: road class -> the speed that is driven on it.
        turnout_minutes: from the alarm until a vehicle rolls, at a full-time station that has no
            turnout of its own.
        speed_factor: on every road and vehicle; 0.8 is a fifth slower.
        whole_minutes: round driving times up, as the paper does.
        handling_minutes: from the call until the alarm. Only a standard's clock can count it.
        fit: what ``calibrate`` found. Without it, every trip takes its drive at these speeds.
    """

    speeds_kph: dict[str, PositiveFloat] = Field(default=DEFAULT_SPEEDS_KPH, title="The speed")
    turnout_minutes: NonNegativeFloat = Field(default=1.0, title="The turnout time")
    speed_factor: PositiveFloat = Field(default=1.0, title="The speed factor")
    whole_minutes: bool = False
    handling_minutes: NonNegativeFloat = Field(
        default=USUAL_HANDLING_MINUTES, title="The time for call handling"
    )
    fit: TravelFit | None = None

    def travel_minutes(self, drive_minutes: Floats, slowdown: float = 1.0) -> Floats:
        """Return the median travel times for drives at the speed table's own speeds."""
        if self.fit:
            drive_minutes = self.fit.median.travel_minutes(drive_minutes) * self.fit.detour_factor
        minutes = drive_minutes * slowdown / self.speed_factor
        return np.ceil(minutes.round(9)) if self.whole_minutes else minutes

    @property
    def timing(self) -> Timing:
        if not (fit := self.fit):
            return Timing(self.handling_minutes)
        return Timing(
            self.handling_minutes,
            fit.spreads,
            fit.includes_busy_delay,
            at_home_factor=fit.at_home_factor or 1.0,
            is_factor_fingerprinted=fit.includes_busy_delay and fit.is_factor_fingerprinted,
        )

    @property
    def settings_fingerprint(self) -> str:
        return fingerprint(self.replace(fit=None))

    @property
    def is_fit_stale(self) -> bool:
        """Whether the fit was tested under other settings than these."""
        return bool(self.fit and self.fit.tested_under not in ("", self.settings_fingerprint))

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if set(self.speeds_kph) != set(ROAD_CLASSES):
            raise InputError(
                f"Speeds are given for {', '.join(self.speeds_kph)}. "
                f"Give one for each of {', '.join(ROAD_CLASSES)}."
            )
        return self


class Search(BaseModel):
    """How the solver runs.

    Args:
        method, seed, effort: as for ``solve``.
    """

    method: Literal["si", "si-plus", "exact"] = "si-plus"
    seed: int = Field(default=0, ge=0, lt=2**32, title="The seed")
    effort: PositiveFloat = Field(default=1.0, title="The effort")


class Closure(NamedTuple):
    """A closed road: its ``name``, and the numbers of its ``links``, shut in both directions."""

    name: str
    links: tuple[int, ...]
