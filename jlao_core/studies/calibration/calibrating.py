"""``calibrate``, and what it finds."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.model.timing import Clock
from jlao_core.progress import Progress, silent, stage
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.formulation import with_at_home_factor
from jlao_core.scenario.records import believable, recorded_clocks
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.travel_fit import Check, TravelFit
from jlao_core.studies.calibration.checking import check_model, score_trips
from jlao_core.studies.calibration.fitting import Model, fit_model
from jlao_core.studies.calibration.line_fits import Fit, LineFits, fit_lines
from jlao_core.studies.calibration.trips import FEWEST_RECORDS, Trips, select_trips, split_trips
from jlao_core.studies.calibration.verdict import give_verdict, is_improvement
from jlao_core.studies.recorded import engine_speed_factor

_USUAL_LIMITS_MINUTES: dict[Clock, float] = {"travel": 4, "with-turnout": 5, "with-handling": 6}
_FEWEST_ON_A_SIDE = 3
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


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """A travel model that was fitted to records, and its test on others.

    Attributes:
        verdict: how far to trust it, in plain words.
        is_improvement: whether it predicts well enough to be used.
        present, delay_only, fitted, warning: plain fits of a delay and a speed, without a spread.
    """

    scenario: Scenario
    model: Model
    check: Check
    tested: pd.DataFrame
    """The trips of the test, scored."""
    includes_busy_delay: bool
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return give_verdict(self.check)

    @property
    def is_improvement(self) -> bool:
        return is_improvement(self.check)

    def applied_to(self, scenario: Scenario) -> Scenario:
        """A copy of ``scenario`` with this travel model, which must be an improvement."""
        if not self.is_improvement:
            raise InputError(f"This fit cannot be used. {self.verdict}")
        return scenario.replace(travel=self._travel_for(scenario, self._fit))

    def to_dict(self) -> dict[str, Any]:
        """What ``jlao calibrate --json`` prints."""
        return self.check.model_dump(mode="json") | {
            "verdict": self.verdict,
            "is_improvement": self.is_improvement,
            "turnout_minutes": self.model.turnout_minutes,
            "handling_minutes": self.model.timing.handling_minutes,
            "notes": [*self.notes, *self.scenario.caveat_sentences],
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
    def _lines(self) -> LineFits:
        return fit_lines(self.scenario)

    @cached_property
    def _fit(self) -> TravelFit:
        """Its ``at_home_factor`` is that of the calibrated scenario, whichever it is applied to."""
        fit = TravelFit(
            median=self.model.median,
            spreads=self.model.timing.spreads,
            includes_busy_delay=self.includes_busy_delay,
            check=self.check,
        )
        city = self.scenario.replace(travel=self._travel_for(self.scenario, fit))
        return with_at_home_factor(city, city.travel_times).fit or fit

    def _travel_for(self, scenario: Scenario, fit: TravelFit) -> Travel:
        travel = scenario.travel.replace(
            speeds_kph=self.scenario.travel.speeds_kph,
            turnout_minutes=self.model.turnout_minutes,
            handling_minutes=self.model.timing.handling_minutes,
            speed_factor=1 / engine_speed_factor(scenario),  # the records are the engines'
            whole_minutes=False,
        )
        return travel.replace(fit=fit.replace(tested_under=travel.settings_fingerprint))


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
    if log is None or len(log.response_times) < FEWEST_RECORDS:
        raise InputError(
            f"Calibration needs {FEWEST_RECORDS} recorded response times, and the scenario has "
            f"{len(log.response_times) if log else 0}. Load a log that has them."
        )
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
    if min(believable(each[own]).count() for each in (fitted, tested)) < _FEWEST_ON_A_SIDE:
        raise InputError(
            "Too few of the recorded times lie between 15 s and 20 min to fit and to test on. "
            "Check their column and unit."
        )
    progress(0.7, "Fitting the median and the spread")
    model = fit_model(fitted, clocks, scenario.travel)
    progress(0.9, "Testing the fit")
    limit = limit_minutes or _USUAL_LIMITS_MINUTES[own]
    tested = score_trips(tested, model, own, limit)
    if unbelieved := tested.recorded.isna().sum():
        notes.append(
            f"Tested times that are too short or too long to be true were left out: {unbelieved:,}."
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
        includes_busy_delay=trips.is_from_nearest,
        notes=notes,
    )


def _read_test(
    scenario: Scenario,
    test: DemandFile | str | Path,
    clock: Clock,
    fitted: pd.DataFrame,
    progress: Progress,
) -> tuple[Trips, str]:
    """With what was left out of the file."""
    from jlao_core.scenario.building.log_import import read_later_log  # the readers load slowly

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
