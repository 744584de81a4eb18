"""Calibrating travel times against a log, and the verdict on the result."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.model.timing import Clock
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.routing import Router
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.call_log import TESTED_FRACTION, plausible_minutes, recorded_clocks
from jlao_core.scenario.caveats import caveat_sentences
from jlao_core.scenario.formulation import with_at_home_factor
from jlao_core.scenario.place_tables import LONGEST_TURNOUT_MINUTES, lon_lat, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.travel_times import FitCheck, TravelFit
from jlao_core.studies.standard_checks import engine_speed_factor
from jlao_core.studies.travel_fitting import (
    MIN_RECORDS,
    TravelModel,
    Trips,
    check_model,
    fit_detour_factor,
    fit_model,
    select_trips,
    split_trips,
    stations_in_use,
    with_predictions,
)
from jlao_core.validation import checked

_MIN_TESTED = 30
_MAX_SHARE_ERROR, _MAX_BAND_ERROR, _MAX_P90_ERROR_SECONDS = 0.03, 0.07, 20

_SPEED_FACTORS = (0.25, 2.0)  # beyond these, the fit describes the records' noise and not a vehicle
_WEAK_CORRELATION = 0.3

_USUAL_LIMITS_MINUTES: dict[Clock, float] = {"travel": 4, "with-turnout": 5, "with-handling": 6}
_MIN_TRIPS_PER_SET = 3
_NEEDS_TODAY = (
    "The log names no stations, so its times include the delay from busy vehicles, and separating "
    "that delay takes today's real layout. Fit the times again once you have entered it."
)
_ASSUMED_STARTS: dict[Clock, str] = {
    "with-turnout": "The log's times are taken to run from the station's alarm. If they run from "
    "the call, the fit counts call handling as travel: put 'call' in the name of the response "
    "time's column or, without one, of the column that they start at.",
    "with-handling": "The log's times are taken to run from the call. If they run from the "
    "station's alarm, the fitted travel is too quick: put 'dispatch' in the name of the column "
    "that they start at, and leave 'call' and 'total' out of a response time's.",
}


class Fit(NamedTuple):
    """A linear fit: first arrival = ``turnout_minutes`` + drive / ``speed_factor``.

    ``error_minutes`` is the mean absolute error on the held-out incidents.
    """

    turnout_minutes: float
    speed_factor: float
    error_minutes: float

    def minutes(self, drive_minutes: Floats) -> Floats:
        """Return the predicted first arrival for each drive."""
        return self.turnout_minutes + drive_minutes / self.speed_factor

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return a copy of ``scenario`` with this turnout and speed factor."""
        travel = scenario.travel.replace(
            turnout_minutes=self.turnout_minutes, speed_factor=self.speed_factor, fit=None
        )
        return scenario.replace(travel=travel)


class _LineFits(NamedTuple):
    present: Fit
    delay_only: Fit
    fitted: Fit
    warning: str


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """A travel model that was fitted to records, and its test on others.

    Attributes:
        verdict: how far to trust it, in plain words.
        is_improvement: whether it predicts well enough to be used.
        present, delay_only, fitted, warning: plain fits of a delay and a speed, without a spread.
    """

    scenario: Scenario
    model: TravelModel
    check: FitCheck
    tested: pd.DataFrame
    """The test trips, with the columns that ``with_predictions`` adds."""
    includes_busy_delay: bool
    detour_factor: float = 1.0
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return give_verdict(self.check)

    @property
    def is_improvement(self) -> bool:
        return is_improvement(self.check)

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return a copy of ``scenario`` with this model, which must be an improvement.

        Turnouts that were fitted by station take the place of the sites' own.
        """
        if not self.is_improvement:
            raise InputError(f"This fit cannot be used. {self.verdict}")
        return self._with_model(scenario, self._fit)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao calibrate --json`` prints."""
        return self.check.model_dump(mode="json") | {
            "verdict": self.verdict,
            "is_improvement": self.is_improvement,
            "turnout_minutes": self.model.turnout_minutes,
            "station_turnout_minutes": dict(self.model.site_turnouts),
            "handling_minutes": self.model.timing.handling_minutes,
            "notes": [*self.notes, *caveat_sentences(self.scenario)],
        }

    @property
    def present(self) -> Fit:
        return self._lines.present

    @property
    def delay_only(self) -> Fit:
        return self._lines.delay_only

    @property
    def fitted(self) -> Fit:
        return self._lines.fitted

    @property
    def warning(self) -> str:
        return self._lines.warning

    @cached_property
    def _lines(self) -> _LineFits:
        return _fit_lines(self.scenario)

    @cached_property
    def _fit(self) -> TravelFit:
        """The fit to save. Its ``at_home_factor`` always comes from the calibrated scenario."""
        fit = TravelFit(
            median=self.model.median,
            spreads=self.model.timing.spreads,
            includes_busy_delay=self.includes_busy_delay,
            detour_factor=self.detour_factor,
            check=self.check,
        )
        city = self._with_model(self.scenario, fit)
        return with_at_home_factor(city, city.travel_times).fit or fit

    def _with_model(self, scenario: Scenario, fit: TravelFit) -> Scenario:
        travel = scenario.travel.replace(
            speeds_kph=self.scenario.travel.speeds_kph,
            turnout_minutes=self.model.turnout_minutes,
            handling_minutes=self.model.timing.handling_minutes,
            speed_factor=1 / engine_speed_factor(scenario),  # the records are the engines'
            whole_minutes=False,
        )
        travel = travel.replace(fit=fit.replace(tested_under=travel.settings_fingerprint))
        if not self.model.site_turnouts:
            return scenario.replace(travel=travel)
        sites = scenario.sites
        fitted = sites["name"].map(self.model.site_turnouts).clip(upper=LONGEST_TURNOUT_MINUTES)
        turnouts = fitted.fillna(site_column(sites, "turnout_minutes"))
        return scenario.replace(
            travel=travel, sites=sites.assign(turnout_minutes=turnouts), site_ids=scenario.site_ids
        )


@checked
def calibrate(
    scenario: Scenario,
    *,
    test: DemandFile | str | Path | None = None,
    limit_minutes: float | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Fit the median and the spread of times to the scenario's log, and test them.

    Args:
        scenario: one whose log has response times.
        test: a later log of the same city. Without it, the latest 30% of the span is held back.
        limit_minutes: for the share in time, on the log's own clock. By default 4 min of travel,
            5 with turnout, or 6 with call handling.
        progress: as for ``solve``.

    Returns:
        The model with its test. ``applied_to`` puts it to use.
    """
    log = scenario.log
    if log is None or len(log.response_times) < MIN_RECORDS:
        raise InputError(
            f"Calibration needs {MIN_RECORDS} recorded response times, and the scenario has "
            f"{len(log.response_times) if log else 0}. Load a log that has them."
        )
    if log.records.facts.is_placed_by_zone:
        raise InputError("Calibration needs each call's place, not its zone. Ask for coordinates.")
    if limit_minutes is not None and not 0 < limit_minutes < 1e3:
        raise InputError(f"The limit cannot be {limit_minutes:g} min. Give one above 0.")
    progress(0.0, "Timing the drive of each recorded trip")
    trips = select_trips(scenario, log)
    clocks = recorded_clocks(trips.rows) or ["with-handling"]
    own = clocks[0]
    rows = trips.rows.dropna(subset=own)
    notes = [f"A trip is each call's first arrival, {', '.join(trips.rules)}."]
    if len(clocks) == 1 and own in _ASSUMED_STARTS:
        notes.append(_ASSUMED_STARTS[own])
    if trips.is_from_nearest and not (scenario.today and not scenario.today.caveat):
        notes.append(_NEEDS_TODAY)
    if test is None:
        fitted, tested = split_trips(rows, log)
    else:
        later, left_out = _read_test(scenario, test, own, rows, stage(progress, 0.3, 0.7))
        notes += filter(None, [left_out])
        fitted, tested = rows, later.rows
        if later.is_from_nearest != trips.is_from_nearest:
            notes.append(
                f"The test's trips are not like those: they are taken to be {later.rules[-1]}."
            )
    if min(plausible_minutes(each[own]).count() for each in (fitted, tested)) < _MIN_TRIPS_PER_SET:
        raise InputError(
            "Too few of the recorded times lie between 15 s and 20 min to fit and to test on. "
            "Check their column and unit."
        )
    progress(0.7, "Fitting the median and the spread")
    model = fit_model(fitted, clocks, scenario.travel, by_station=not trips.is_from_nearest)
    # With times on scene, the simulation accounts for most of the vehicles that were away.
    lacks_stays = not trips.is_from_nearest and fitted.available.isna().mean() > 0.5
    detour_factor = fit_detour_factor(model, trips, fitted.index) if lacks_stays else 1.0
    notes += filter(None, [describe_detours(detour_factor)])
    progress(0.9, "Testing the fit")
    limit = limit_minutes or _USUAL_LIMITS_MINUTES[own]
    tested = with_predictions(tested, model, own, limit)
    if dropped := tested.recorded.isna().sum():
        notes.append(
            f"Tested times that are too short or too long to be true were left out: {dropped:,}."
        )
    if tested.date.isna().any():
        notes.append(
            "The log has no dates, so the test is on random trips and not on a later period."
        )
    elif fitted.date.min() > tested.date.max():
        notes.append("The test's period lies before the fit's, and not after it.")
    return Calibration(
        scenario=scenario,
        model=model,
        check=check_model(model, fitted, tested, own, limit, scenario.travel),
        tested=tested,
        includes_busy_delay=trips.is_from_nearest or detour_factor > 1,
        detour_factor=detour_factor,
        notes=notes,
    )


def describe_detours(detour_factor: float) -> str:
    """Return why travel times are longer than the fitted trips were, or "" if they are not."""
    if detour_factor == 1:
        return ""
    return (
        "The first vehicle often came from a farther station, and the log does not say when "
        f"vehicles were out. To allow for that, travel times are {detour_factor - 1:.0%} longer."
    )


def is_improvement(check: FitCheck) -> bool:
    """Return whether the fit beats a constant time, and is close or beats the speed table."""
    if check.records < _MIN_TESTED or not check.beats_constant:
        return False
    unfitted_seconds = 60 * abs(check.unfitted.p90_minutes - check.recorded.p90_minutes)
    is_closer = abs(check.share_error) <= abs(check.unfitted.share - check.recorded.share)
    return is_close(check) or is_closer or abs(check.p90_error_seconds) <= unfitted_seconds


def give_verdict(check: FitCheck) -> str:
    if check.records < _MIN_TESTED:
        return (
            f"Only {check.records} trips are left to test on, which is too few to judge a fit. "
            "Load a longer log."
        )
    if not check.beats_constant:
        return (
            "The fit is no better than one constant time for every call: the drive from the "
            "station explains little of these records. It cannot tell a good layout from a poor "
            "one, so it is not offered. A log that names each unit, its station and when it "
            f"rolled would help. The speed table's {check.unfitted.share:.0%} in time is not to be "
            f"trusted either, since the records show {check.recorded.share:.0%}."
        )
    figures = (
        f"It predicts {check.predicted.share:.1%} in time where {check.recorded.share:.1%} was "
        "recorded. In five groups from the shortest drives to the longest, it is at most "
        f"{abs(100 * check.worst_band_error):.1f} points off. Its 90th percentile is "
        f"{abs(check.p90_error_seconds):.0f} s off."
    )
    if is_close(check):
        return f"The fit reproduces records that it has not seen. {figures}"
    if is_improvement(check):
        return f"The fit is closer than the speed table, but allow for its errors. {figures}"
    return (
        f"The fit does no better than the speed table, so it is not offered. {figures} "
        "The service or its recording may have changed between the two periods."
    )


def is_close(check: FitCheck) -> bool:
    """Return whether the predicted share, worst band and 90th percentile are within tolerance."""
    return (
        abs(check.share_error) <= _MAX_SHARE_ERROR
        and abs(check.worst_band_error) <= _MAX_BAND_ERROR
        and abs(check.p90_error_seconds) <= _MAX_P90_ERROR_SECONDS
    )


def _fit_lines(scenario: Scenario) -> _LineFits:
    """Fit by least absolute error on a random 70% of the first arrivals, and test on the rest."""
    assert scenario.log
    recorded, stations = scenario.log.response_times, lon_lat(stations_in_use(scenario))
    router = Router(scenario.roads, stations, lon_lat(recorded), scenario.travel.speeds_kph)
    drive, actual = router.nearest_minutes(), recorded.minutes.to_numpy()
    held_out = np.random.default_rng(0).permutation(len(drive)) < TESTED_FRACTION * len(drive)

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
    return _LineFits(
        present, with_best_delay(present.speed_factor), fitted, _fit_warning(fitted, correlation)
    )


def _fit_warning(fitted: Fit, rank_correlation: float) -> str:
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


def _read_test(
    scenario: Scenario,
    test: DemandFile | str | Path,
    clock: Clock,
    fitted: pd.DataFrame,
    progress: Progress,
) -> tuple[Trips, str]:
    """Return the test log's trips, and a note on the rows that were left out of the file."""
    from jlao_core.scenario.building.log_files import read_later_log  # the readers load slowly

    file = test if isinstance(test, DemandFile) else DemandFile(test)
    name = Path(file.path).name
    log, left_out = read_later_log(scenario, file, progress)
    if log.response_times.empty:
        raise InputError(f"{name} has no response times to test on. Give a log that has them.")
    trips = select_trips(scenario, log)
    rows = trips.rows
    if clock not in recorded_clocks(rows):
        raise InputError(
            f"{name} does not record the clock '{clock}', as the scenario's log does. "
            "Give a log with the same columns of times."
        )
    keys = ["date", "lon", "lat"]
    is_seen = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(fitted[keys]))
    is_within = rows.date.between(fitted.date.min(), fitted.date.max())
    if (is_seen | is_within).mean() > 0.01:
        raise InputError(
            f"{name} overlaps the scenario's own log, so it cannot test a fit to that. "
            "Give a later period, or leave the test's log out."
        )
    return trips._replace(rows=rows[~is_seen].dropna(subset=clock)), left_out
