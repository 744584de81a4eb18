"""Maximum likelihood for the median curve and the spreads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from jlao_core.arrays import Floats
from jlao_core.model.service import find_percentile
from jlao_core.model.timing import Clock, Spread, Timing
from jlao_core.scenario.records import believable
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.travel_fit import Figures, MedianCurve, median_curve

_SPREAD_START = (0.2, 0.4, 0.25)
_SPREAD_BOUNDS = ((0.01, 2), (0.001, 10), (0.01, 0.6))  # the last is 1 / degrees of freedom
_LONG_DRIVE_SHARE = 0.99


class Model(NamedTuple):
    median: MedianCurve
    turnout_minutes: float
    timing: Timing

    def median_from_alarm(self, drive_minutes: Floats) -> Floats:
        return self.turnout_minutes + self.median.travel_minutes(drive_minutes)

    def median_on(self, clock: Clock, drive_minutes: Floats) -> Floats:
        return self.median_from_alarm(drive_minutes) + self.timing.lead_minutes(
            clock, self.turnout_minutes
        )

    def chance_within(self, clock: Clock, drive_minutes: Floats, limit_minutes: float) -> Floats:
        return self.timing.chance_within(
            self.median_from_alarm(drive_minutes), limit_minutes, clock, self.turnout_minutes
        )

    def figures(self, clock: Clock, drive_minutes: Floats, limit_minutes: float) -> Figures:
        def share_within(minutes: float) -> float:
            return float(self.chance_within(clock, drive_minutes, minutes).mean())

        return Figures(
            share=share_within(limit_minutes),
            median_minutes=find_percentile(share_within, 0.5),
            p90_minutes=find_percentile(share_within, 0.9),
        )


class _Likeliest(NamedTuple):
    values: list[float]
    spread: Spread
    log_likelihoods: Floats


def fit_model(trips: pd.DataFrame, clocks: Sequence[Clock], travel: Travel) -> Model:
    """The curve on the first of ``clocks``, then for each further one its delay and spread.

    A delay that the log does not tell apart stays as ``travel`` has it.
    """
    own, *further = clocks
    turnout, handling = travel.turnout_minutes, travel.handling_minutes
    delays = {"travel": 0.0, "with-turnout": turnout, "with-handling": turnout + handling}
    drive, minutes = _records(trips, own)
    # An assumed delay must leave the quickest tenth of the trips some time to travel.
    if (room := 0.8 * float(np.quantile(minutes, 0.1))) < delays[own]:
        turnout, handling = turnout * room / delays[own], handling * room / delays[own]
        delays = {clock: delay * room / delays[own] for clock, delay in delays.items()}
    median, spread = _fit_curve(
        drive, minutes, delays[own], trips.site[believable(trips[own]).notna()]
    )
    spreads = {own: spread}
    for clock in further:
        delays[clock], spreads[clock] = _fit_delay(trips, clock, median)
    if "with-turnout" in further:
        turnout = delays["with-turnout"]
    if "with-handling" in further:
        turnout = min(turnout, delays["with-handling"])
        handling = delays["with-handling"] - turnout
    return Model(median, round(turnout, 3), Timing(round(handling, 3), spreads))


def _fit_curve(
    drive: Floats, minutes: Floats, delay: float, sites: pd.Series
) -> tuple[MedianCurve, Spread]:
    """A straight part beside the root must earn its place, by two standard errors."""
    root = max(float(np.median(minutes)) - delay, 0.1) / max(float(np.median(drive)), 0.1) ** 0.5

    def fit(most_pace: float) -> _Likeliest:
        bounds = (-delay, 60), (0, 60), (0, most_pace)
        return _most_likely(
            minutes, lambda *curve: delay + median_curve(drive, *curve), (0, root, 0), bounds
        )

    plain, with_pace = fit(0), fit(20)
    # Trips from one station over one distance share their streets, so they count as one witness.
    gains = (
        pd.Series(with_pace.log_likelihoods - plain.log_likelihoods)
        .groupby([sites.to_numpy(), drive // 1])
        .sum()
    )
    is_earned = gains.mean() > 2 * gains.sem()
    (start, root, pace), spread, _ = with_pace if is_earned else plain
    longest = max(float(np.quantile(drive, _LONG_DRIVE_SHARE)), 0.1)
    return MedianCurve(start=start, root=root, pace=pace, longest_drive=longest), spread


def _fit_delay(trips: pd.DataFrame, clock: Clock, median: MedianCurve) -> tuple[float, Spread]:
    drive, minutes = _records(trips, clock)
    travel = median.travel_minutes(drive)
    guess = max(float(np.median(minutes - travel)), 0.0)
    (delay,), spread, _ = _most_likely(minutes, lambda delay: delay + travel, (guess,), ((0, 60),))
    return delay, spread


def _records(trips: pd.DataFrame, clock: Clock) -> tuple[Floats, Floats]:
    minutes = believable(trips[clock]).dropna()
    return trips.drive[minutes.index].to_numpy(), minutes.to_numpy()


def _most_likely(
    minutes: Floats,
    median_of: Callable[..., Floats],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> _Likeliest:
    logs, count = np.log(minutes), len(start)

    def surprises(values: Floats) -> Floats:
        spread, median = _to_spread(values[count:]), np.maximum(median_of(*values[:count]), 1e-3)
        scale, df = spread.scale(median), spread.degrees_of_freedom
        tails = (df + 1) / 2 * np.log1p(((logs - np.log(median)) / scale) ** 2 / df)
        return np.asarray(tails + np.log(scale) + special.betaln(0.5, df / 2) + np.log(df) / 2)

    best = optimize.minimize(
        lambda values: surprises(values).mean(),
        [*start, *_SPREAD_START],
        method="L-BFGS-B",
        bounds=[*bounds, *_SPREAD_BOUNDS],
    ).x
    return _Likeliest(
        best[:count].round(4).tolist(),
        _to_spread(best[count:].round(4)),
        -surprises(best),
    )


def _to_spread(values: Floats) -> Spread:
    relative, minutes, heaviness = values.tolist()
    return Spread(relative, minutes, 1 / heaviness)
