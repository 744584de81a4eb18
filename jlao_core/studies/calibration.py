"""Modelled against recorded response times, and the delay and speed that fit them best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from jlao_core.arguments import checked
from jlao_core.arrays import Bools, Floats
from jlao_core.errors import InputError
from jlao_core.roads.routing import Router
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario

FEWEST_RECORDS = 20
_HELD_OUT_SHARE = 0.3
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
            turnout_minutes=self.turnout_minutes, speed_factor=self.speed_factor
        )
        return scenario.replace(travel=travel)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Recorded times beside the modelled ones.

    Attributes:
        present: the scenario's own settings.
        delay_only: the best turnout at the present speed.
        fitted: the best turnout and speed.
    """

    drive_minutes: Floats
    """From the nearest station in use today, at the speed table's own speeds."""
    recorded_minutes: Floats
    is_held_out: Bools
    present: Fit
    delay_only: Fit
    fitted: Fit
    constant_error_minutes: float
    """The error of giving every incident the median time, which a useful model must beat."""
    rank_correlation: float

    @property
    def fits(self) -> dict[str, Fit]:
        """By the name that the planner sees."""
        return {
            "Present settings": self.present,
            "Fitted delay": self.delay_only,
            "Fitted delay and speed": self.fitted,
        }

    @property
    def warning(self) -> str:
        """Empty if the records support the fitted speed factor."""
        if self.rank_correlation < _WEAK_CORRELATION:
            return (
                "The drive from the nearest station explains little of these times (rank "
                f"correlation {self.rank_correlation:.2f}). "
                "Trust the delay more than the speed factor."
            )
        if self.fitted.speed_factor in _SPEED_FACTORS:
            return (
                f"The speed factor stopped at its limit of {self.fitted.speed_factor:g}. "
                "Check the speed table, and the unit of the recorded times."
            )
        return ""


@checked
def calibrate(scenario: Scenario) -> Calibration:
    """Fit on a random 70% of the recorded times, and measure every error on the rest.

    The fit has the least absolute error, so that a few very late arrivals do not steer it.

    Args:
        scenario: one whose log had response times.

    Returns:
        The present settings beside two fits, each with its error.
    """
    recorded = scenario.log.response_times if scenario.log else None
    if recorded is None or len(recorded) < FEWEST_RECORDS:
        raise InputError(
            f"Calibration needs {FEWEST_RECORDS} recorded response times, and the scenario has "
            f"{0 if recorded is None else len(recorded)}. Load a log that has them."
        )
    stations = lon_lat(scenario.sites)[_is_in_use(scenario)]
    router = Router(scenario.roads, stations, lon_lat(recorded), scenario.travel.speeds_kph)
    drive, actual = router.nearest_minutes(), recorded.minutes.to_numpy()
    held_out = np.random.default_rng(0).permutation(len(drive)) < _HELD_OUT_SHARE * len(drive)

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
    is_varied = np.ptp(drive) > 0 and np.ptp(actual) > 0
    return Calibration(
        drive,
        actual,
        held_out,
        present=score_fit(scenario.travel.turnout_minutes, scenario.travel.speed_factor),
        delay_only=with_best_delay(scenario.travel.speed_factor),
        fitted=with_best_delay(round(1 / float(pace), 2)),
        constant_error_minutes=float(
            np.abs(actual - np.median(actual[~held_out]))[held_out].mean()
        ),
        rank_correlation=float(stats.spearmanr(drive, actual).statistic) if is_varied else 0.0,
    )


def _is_in_use(scenario: Scenario) -> Bools:
    if scenario.today:
        in_use = scenario.layout(TODAY).any(axis=1)
    else:
        in_use = ~scenario.sites.is_new.to_numpy()
    if not in_use.any():
        raise InputError(
            "Calibration needs the stations that answered these incidents, and every site is "
            "new. Load your stations first."
        )
    return np.asarray(in_use)
