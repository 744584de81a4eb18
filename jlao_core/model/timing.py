"""The three clocks of a response, and how far real times spread about their medians."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats
from jlao_core.model.scales import LONGEST_MINUTES

Clock = Literal["travel", "with-turnout", "with-handling"]
"""What a response time counts from: the departure, the station's alarm or the call."""

CLOCKS: tuple[Clock, ...] = get_args(Clock)
USUAL_HANDLING_MINUTES = 1.0
_ROUNDING_MINUTES = 1e-9
_MIN_MINUTES = 1e-3
LONGEST_PLAUSIBLE_MINUTES, LONGEST_PLAUSIBLE_FACTOR = 20, 4
"""A time is taken for an error if it exceeds these minutes and this multiple of the median."""
_MEDIAN_KNOTS = np.geomspace(0.05, 2 * LONGEST_MINUTES, 240)
_TIME_KNOTS = np.append(0, np.geomspace(0.02, 8 * LONGEST_MINUTES, 900))

Turnout = float | Floats
"""The minutes from the alarm until a vehicle rolls: one for all trips, or one for each."""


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

    def mean(self, median_minutes: Floats, other_median_minutes: Floats | None = None) -> Floats:
        """Return each trip's mean time, or that of the later of two independent trips.

        The distribution's tail has no finite mean, so it ends where records stop being plausible.
        """
        alone, of_pairs = _tabulate_means(self)
        if other_median_minutes is None:
            return np.interp(median_minutes, _MEDIAN_KNOTS, alone)
        from scipy.interpolate import interpn  # slow to import

        pairs = np.column_stack([median_minutes, other_median_minutes])
        knots = _MEDIAN_KNOTS
        return np.asarray(interpn((knots, knots), of_pairs, pairs.clip(knots[0], knots[-1])))

    def draw(self, median_minutes: Floats, noise: Floats) -> Floats:
        """Return times for ``noise``, which is a sample of Student's t."""
        return np.asarray(
            median_minutes * np.exp(np.clip(self.scale(median_minutes) * noise, -20, 20))
        )


@lru_cache(maxsize=8)
def _tabulate_means(spread: Spread) -> tuple[Floats, Floats]:
    """Return the mean for each of ``_MEDIAN_KNOTS``, and that of the later of each pair of them.

    A mean is the integral, over time, of the chance that some vehicle has yet to arrive.
    """
    medians, steps = _MEDIAN_KNOTS[:, None], np.diff(_TIME_KNOTS)
    longest = np.maximum(LONGEST_PLAUSIBLE_MINUTES, LONGEST_PLAUSIBLE_FACTOR * medians)
    within = spread.chance_within(medians, _TIME_KNOTS[1:] - steps / 2)
    within = np.minimum(within / spread.chance_within(medians, longest), 1)
    return (1 - within) @ steps, steps.sum() - (within * steps) @ within.T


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

    def lead_minutes(self, clock: Clock, turnout_minutes: Turnout) -> Turnout:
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

    def as_recorded(
        self, clock: Clock, turnout_minutes: Turnout
    ) -> tuple[Spread, Turnout, Turnout]:
        """Return the nearest recorded clock's spread, its lead, and its lead over ``clock``."""
        recorded = self.nearest_recorded(clock)
        lead = self.lead_minutes(recorded, turnout_minutes)
        return self.spreads[recorded], lead, lead - self.lead_minutes(clock, turnout_minutes)

    def chance_within(
        self,
        minutes_from_alarm: Floats,
        limit_minutes: ArrayLike,
        clock: Clock,
        turnout_minutes: Turnout,
    ) -> Floats:
        """Return each trip's chance of being in time, by the nearest recorded clock's spread."""
        if not self.spreads:
            minutes = minutes_from_alarm + self.lead_minutes(clock, turnout_minutes)
            return np.asarray(is_within(minutes, limit_minutes), dtype=float)
        spread, lead, ahead = self.as_recorded(clock, turnout_minutes)
        return spread.chance_within(minutes_from_alarm + lead, np.add(limit_minutes, ahead))

    def mean_minutes(
        self,
        minutes_from_alarm: Floats,
        clock: Clock,
        turnout_minutes: Turnout,
        sooner_by_minutes: Floats | None = None,
    ) -> Floats:
        """Return each trip's mean time on a clock, up to ``LONGEST_MINUTES``.

        With ``sooner_by_minutes``, it is the later of this trip and one that is so much quicker.
        """
        minutes = minutes_from_alarm + self.lead_minutes(clock, turnout_minutes)
        if self.spreads:
            spread, lead, ahead = self.as_recorded(clock, turnout_minutes)
            median = minutes_from_alarm + lead
            other = None if sooner_by_minutes is None else median - sooner_by_minutes
            minutes = spread.mean(median, other) - ahead
        return np.asarray(np.clip(minutes, 0, LONGEST_MINUTES))

    def draw(self, minutes_from_alarm: Floats, turnout_minutes: Turnout, seed: int) -> Floats:
        """Return random arrival times around these medians. A seed gives the same deviations."""
        noise = self.draw_noise(len(minutes_from_alarm), seed)
        return self.with_noise(minutes_from_alarm, turnout_minutes, noise)

    def draw_noise(self, count: int, seed: int) -> Floats:
        if not self.spreads:
            return np.zeros(count)
        spread = self.spreads[self.nearest_recorded("with-turnout")]
        return np.random.default_rng(seed).standard_t(spread.degrees_of_freedom, count)

    def with_noise(
        self, minutes_from_alarm: Floats, turnout_minutes: Turnout, noise: Floats
    ) -> Floats:
        if not self.spreads:
            return minutes_from_alarm
        spread, lead, _ = self.as_recorded("with-turnout", turnout_minutes)
        return spread.draw(minutes_from_alarm + lead, noise) - lead


def is_within(minutes: ArrayLike, limit_minutes: ArrayLike) -> Bools:
    return np.asarray(np.asarray(minutes) <= np.add(limit_minutes, _ROUNDING_MINUTES))
