"""The plain fits of a delay and a speed factor, which ``calibrate`` has always offered."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from jlao_core.arrays import Floats
from jlao_core.roads.routing import Router
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.records import TESTED_SHARE
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.calibration.trips import stations_in_use

_SPEED_FACTORS = (0.25, 2.0)  # beyond these, the fit describes the records' noise and not a vehicle
_WEAK_CORRELATION = 0.3


class Fit(NamedTuple):
    """First arrival = ``turnout_minutes`` + drive / ``speed_factor``.

    ``error_minutes`` is the mean absolute error on the held-out incidents.
    """

    turnout_minutes: float
    speed_factor: float
    error_minutes: float

    def minutes(self, drive_minutes: Floats) -> Floats:
        """The first arrivals that these drives give."""
        return self.turnout_minutes + drive_minutes / self.speed_factor

    def applied_to(self, scenario: Scenario) -> Scenario:
        """A copy of ``scenario`` with this turnout and speed factor."""
        travel = scenario.travel.replace(
            turnout_minutes=self.turnout_minutes, speed_factor=self.speed_factor, fit=None
        )
        return scenario.replace(travel=travel)


class LineFits(NamedTuple):
    present: Fit
    delay_only: Fit
    fitted: Fit
    warning: str


def fit_lines(scenario: Scenario) -> LineFits:
    """The least absolute error on a random 70% of the first arrivals, measured on the rest."""
    assert scenario.log
    recorded, stations = scenario.log.response_times, lon_lat(stations_in_use(scenario))
    router = Router(scenario.roads, stations, lon_lat(recorded), scenario.travel.speeds_kph)
    drive, actual = router.nearest_minutes(), recorded.minutes.to_numpy()
    held_out = np.random.default_rng(0).permutation(len(drive)) < TESTED_SHARE * len(drive)

    def best_delay(pace: float) -> float:
        return max(0.0, float(np.median((actual - pace * drive)[~held_out])))

    def training_error(pace: float) -> float:
        return float(np.abs(actual - pace * drive - best_delay(pace))[~held_out].mean())

    def score_fit(turnout_minutes: float, speed_factor: float) -> Fit:
        errors = np.abs(turnout_minutes + drive / speed_factor - actual)
        return Fit(turnout_minutes, speed_factor, float(errors[held_out].mean()))

    def with_best_delay(speed_factor: float) -> Fit:
        return score_fit(round(best_delay(1 / speed_factor), 2), speed_factor)

    slowest, fastest = _SPEED_FACTORS
    pace = optimize.minimize_scalar(training_error, bounds=(1 / fastest, 1 / slowest)).x
    fitted = with_best_delay(round(1 / float(pace), 2))
    is_varied = np.ptp(drive) > 0 and np.ptp(actual) > 0
    correlation = (
        recorded.minutes.rank().corr(recorded.assign(drive=drive).drive.rank())
        if is_varied
        else 0.0
    )
    present = score_fit(scenario.travel.turnout_minutes, scenario.travel.speed_factor)
    return LineFits(
        present, with_best_delay(present.speed_factor), fitted, _warn(fitted, correlation)
    )


def _warn(fitted: Fit, rank_correlation: float) -> str:
    if rank_correlation < _WEAK_CORRELATION:
        return (
            "The drive from the nearest station explains little of these times (rank "
            f"correlation {rank_correlation:.2f}). Trust the delay more than the speed factor."
        )
    if fitted.speed_factor in _SPEED_FACTORS:
        return (
            f"The speed factor stopped at its limit of {fitted.speed_factor:g}. "
            "Check the speed table, and the unit of the recorded times."
        )
    return ""
