"""The three clocks of a response, and how far real times spread about their medians."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats

Clock = Literal["travel", "with-turnout", "with-handling"]
"""What a response time counts from: the departure, the station's alarm or the call."""

CLOCKS: tuple[Clock, ...] = get_args(Clock)
USUAL_HANDLING_MINUTES = 1.0
_ROUNDING_MINUTES = 1e-9
_MIN_MINUTES = 1e-3


@dataclass(frozen=True)
class Spread:
    """The spread of times about their median.

    log(time / median) follows Student's t, with the scale hypot(relative, minutes / median).
    """

    relative: float
    minutes: float
    degrees_of_freedom: float

    def scale(self, median_minutes: Floats) -> Floats:
        return np.hypot(self.relative, self.minutes / np.maximum(median_minutes, _MIN_MINUTES))

    def chance_within(self, median_minutes: Floats, limit_minutes: ArrayLike) -> Floats:
        from scipy.special import stdtr  # a city without a spread opens without it

        with np.errstate(divide="ignore"):
            ratio = np.log(np.maximum(limit_minutes, 0) / np.maximum(median_minutes, _MIN_MINUTES))
        return np.asarray(stdtr(self.degrees_of_freedom, ratio / self.scale(median_minutes)))

    def draw(self, median_minutes: Floats, noise: Floats) -> Floats:
        """Return times for ``noise``, which is a sample of Student's t."""
        return np.asarray(
            median_minutes * np.exp(np.clip(self.scale(median_minutes) * noise, -20, 20))
        )


@dataclass(frozen=True)
class Timing:
    """Call handling and the spread of times. Without ``spreads``, every trip takes its median."""

    handling_minutes: float = USUAL_HANDLING_MINUTES
    spreads: Mapping[Clock, Spread] = field(default_factory=dict)
    """The spread of each clock that the log recorded."""
    includes_busy_delay: bool = False
    """Whether the medians already hold the delay from today's busy vehicles."""
    at_home_factor: float = 1.0
    """The factor that shortens such medians to those of a vehicle that is at its station."""
    is_factor_fingerprinted: bool = False
    """False for a fit from format version 2, whose saved results were stamped without it."""

    @property
    def fingerprinted_values(self) -> list[object]:
        """The values that a problem's saved fingerprint covers."""
        values: list[object] = [self.handling_minutes, self.spreads, self.includes_busy_delay]
        return [*values, self.at_home_factor] if self.is_factor_fingerprinted else values

    def without_busy_delay(self) -> "Timing":
        return Timing(self.handling_minutes, self.spreads)

    def lead_minutes(self, clock: Clock, turnout_minutes: float) -> float:
        """Return how long a clock has run at the alarm, which is negative if it starts later."""
        return (-turnout_minutes, 0.0, self.handling_minutes)[CLOCKS.index(clock)]

    def nearest_recorded(self, clock: Clock) -> Clock:
        """Return the nearest clock that has a spread. In a tie, take the earlier start."""
        return min(
            self.spreads,
            key=lambda known: (
                abs(CLOCKS.index(known) - CLOCKS.index(clock)),
                -CLOCKS.index(known),
            ),
        )

    def chance_within(
        self,
        minutes_from_alarm: Floats,
        limit_minutes: ArrayLike,
        clock: Clock,
        turnout_minutes: float,
    ) -> Floats:
        """Return each trip's chance of being in time, by the nearest recorded clock's spread."""
        limit_from_alarm = np.asarray(limit_minutes) - self.lead_minutes(clock, turnout_minutes)
        if not self.spreads:
            return np.asarray(is_within(minutes_from_alarm, limit_from_alarm), dtype=float)
        recorded = self.nearest_recorded(clock)
        lead = self.lead_minutes(recorded, turnout_minutes)
        return self.spreads[recorded].chance_within(
            minutes_from_alarm + lead, limit_from_alarm + lead
        )

    def draw(self, minutes_from_alarm: Floats, turnout_minutes: float, seed: int) -> Floats:
        """Return random arrival times around these medians. A seed gives the same deviations."""
        if not self.spreads:
            return minutes_from_alarm
        recorded = self.nearest_recorded("with-turnout")
        spread, lead = self.spreads[recorded], self.lead_minutes(recorded, turnout_minutes)
        noise = np.random.default_rng(seed).standard_t(
            spread.degrees_of_freedom, len(minutes_from_alarm)
        )
        return spread.draw(minutes_from_alarm + lead, noise) - lead


def is_within(minutes: ArrayLike, limit_minutes: ArrayLike) -> Bools:
    return np.asarray(np.asarray(minutes) <= np.add(limit_minutes, _ROUNDING_MINUTES))
