"""Fitting a travel model to recorded trips, and testing it on trips that it has not seen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.assignment import find_percentile
from jlao_core.model.timing import Clock, Spread, Timing, is_within
from jlao_core.roads.routing import Router
from jlao_core.scenario.call_log import (
    TESTED_FRACTION,
    CallLog,
    plausible_minutes,
    start_of_test,
    timed_responses,
)
from jlao_core.scenario.chosen_standards import uncounted_classes
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.sites import find_homes
from jlao_core.scenario.travel_times import (
    DriveBand,
    FitCheck,
    MedianCurve,
    ResponseFigures,
    median_curve,
)

MIN_RECORDS = 20
_REST_MINUTES = 10  # a unit that was free for less was probably not yet home
_MOST_TRIPS = 30_000

_SPREAD_START = (0.2, 0.4, 0.25)
_SPREAD_BOUNDS = ((0.01, 2), (0.001, 10), (0.01, 0.6))  # the last is 1 / degrees of freedom
_LONG_DRIVE_SHARE = 0.99

_BANDS = 5
_LEAST_GAIN, _STANDARD_ERRORS = 0.05, 2


class Trips(NamedTuple):
    rows: pd.DataFrame
    """As ``timed_responses``, with the ``site`` that each came from and its ``drive``."""
    is_from_nearest: bool
    rules: list[str]
    """How they were chosen. The last says where they began."""


def stations_in_use(scenario: Scenario) -> pd.DataFrame:
    in_use = scenario.layout(TODAY).any(axis=1) if scenario.today else ~scenario.sites.is_new
    if not in_use.any():
        raise InputError(
            "Calibration needs the stations that answered these incidents, and every site is "
            "new. Load your stations first."
        )
    return scenario.sites[in_use]


def select_trips(scenario: Scenario, log: CallLog) -> Trips:
    """Each call's first engine, where its trip began at a known station."""
    stations, rows = stations_in_use(scenario), timed_responses(log, uncounted_classes(scenario))
    rules = ["to an emergency call"] * bool(log.choices.non_emergency)

    def narrow(rows: pd.DataFrame, is_kept: pd.Series, rule: str) -> pd.DataFrame:
        if is_kept.all() or is_kept.sum() < MIN_RECORDS:
            return rows
        rules.append(rule)
        return rows[is_kept]

    engine = engine_type(scenario.fleet.type_names)
    rows = narrow(rows, rows.vehicle_type == engine, "among the engines").drop_duplicates(
        "incident"
    )
    rows = narrow(
        rows,
        ~(_rest_minutes(log)[rows.index] < _REST_MINUTES),
        f"if it had been free for {_REST_MINUTES} min",
    )
    if len(rows) > _MOST_TRIPS:
        rows = rows.sort_index().sample(_MOST_TRIPS, random_state=0)
    if rows.empty:
        raise InputError(
            "The log has no response time of a call that counts towards the standards. "
            "Check its classes and filters."
        )
    homes = find_homes(scenario.roads, stations, rows)
    rows = rows.assign(site=homes[0] if homes else None).dropna(subset=["site"] if homes else [])
    rules.append(f"from {homes[1] if homes else 'the nearest station, since the log names none'}")
    return Trips(_with_drives(scenario, stations, rows.sort_index()), homes is None, rules)


def split_trips(trips: pd.DataFrame, log: CallLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """To fit on and to test on: the latest 30% of the span, as far as there are dates."""
    if log.period and trips.date.notna().sum() >= MIN_RECORDS:
        trips = trips.dropna(subset="date")
        is_later = trips.date >= start_of_test(log.period)
        if min(is_later.sum(), (~is_later).sum()) < MIN_RECORDS / 2:
            is_later = trips.date.rank(method="first", pct=True) > 1 - TESTED_FRACTION
    else:
        is_later = np.random.default_rng(0).permutation(len(trips)) < TESTED_FRACTION * len(trips)
    return trips[~is_later], trips[is_later]


def _rest_minutes(log: CallLog) -> pd.Series:
    """For each response, how long its unit had been free; NaN where that is unknown."""
    rows = log.records.responses.join(log.records.incidents.date, on="incident")
    alarm = (rows.date - rows.date.min()).dt.total_seconds() / 60
    rows = rows.assign(
        out=alarm + rows.dispatched.fillna(0), back=alarm + rows.available
    ).sort_values("out", kind="stable")
    return (rows.out - rows.groupby("unit").back.shift()).where(rows.unit != "")


def _with_drives(scenario: Scenario, stations: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    places, of_trip = np.unique(lon_lat(trips), axis=0, return_inverse=True)
    minutes = Router(
        scenario.roads, lon_lat(stations), places, scenario.travel.speeds_kph
    ).drive_minutes()
    names, of_trip = pd.Index(stations["name"]), of_trip.ravel()
    site = (
        minutes.argmin(axis=0)[of_trip]
        if trips.site.isna().all()
        else names.get_indexer(trips.site)
    )
    return trips.assign(site=names[site], drive=minutes[site, of_trip])


class TravelModel(NamedTuple):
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

    def figures(self, clock: Clock, drive_minutes: Floats, limit_minutes: float) -> ResponseFigures:
        def share_within(minutes: float) -> float:
            return float(self.chance_within(clock, drive_minutes, minutes).mean())

        return ResponseFigures(
            share=share_within(limit_minutes),
            median_minutes=find_percentile(share_within, 0.5),
            p90_minutes=find_percentile(share_within, 0.9),
        )


class _Likeliest(NamedTuple):
    values: list[float]
    spread: Spread
    log_likelihoods: Floats


def fit_model(trips: pd.DataFrame, clocks: Sequence[Clock], travel: Travel) -> TravelModel:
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
        drive, minutes, delays[own], trips.site[plausible_minutes(trips[own]).notna()]
    )
    spreads = {own: spread}
    for clock in further:
        delays[clock], spreads[clock] = _fit_delay(trips, clock, median)
    if "with-turnout" in further:
        turnout = delays["with-turnout"]
    if "with-handling" in further:
        turnout = min(turnout, delays["with-handling"])
        handling = delays["with-handling"] - turnout
    return TravelModel(median, round(turnout, 3), Timing(round(handling, 3), spreads))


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
    minutes = plausible_minutes(trips[clock]).dropna()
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


def score_trips(
    trips: pd.DataFrame, model: TravelModel, clock: Clock, limit_minutes: float
) -> pd.DataFrame:
    """With the ``recorded`` minutes, and ``in_time`` as recorded and as a ``chance``.

    A prediction is made even where the record is not believed, so that none depends on a time.
    """
    recorded = plausible_minutes(trips[clock])
    return trips.assign(
        recorded=recorded,
        in_time=np.where(recorded.notna(), is_within(recorded, limit_minutes), np.nan),
        chance=model.chance_within(clock, trips.drive.to_numpy(), limit_minutes),
    )


def check_model(
    model: TravelModel,
    fitted: pd.DataFrame,
    tested: pd.DataFrame,
    clock: Clock,
    limit_minutes: float,
    travel: Travel,
) -> FitCheck:
    """``tested`` has been scored."""
    drive, believed = tested.drive.to_numpy(), tested.dropna(subset="recorded")
    fifths = tested.groupby(np.ceil(_BANDS * tested.drive.rank(method="first", pct=True) - 1e-9))
    bands = fifths.agg(
        longest_drive_minutes=("drive", "max"),
        recorded_share=("in_time", "mean"),
        predicted_share=("chance", "mean"),
    )
    logs = np.log(believed.recorded.to_numpy())
    constant_error = np.abs(logs - np.log(plausible_minutes(fitted[clock]).median()))
    gain = constant_error - np.abs(
        logs - np.log(np.maximum(model.median_on(clock, believed.drive.to_numpy()), 1e-3))
    )
    share_gained = float(gain.mean() / (constant_error.mean() or 1))
    is_beyond_luck = gain.mean() > _STANDARD_ERRORS * gain.std() / len(gain) ** 0.5
    plain = travel.replace(fit=None)
    unfitted = (
        plain.turnout_minutes
        + plain.travel_minutes(drive)
        + plain.timing.lead_minutes(clock, plain.turnout_minutes)
    )
    return FitCheck(
        clock=clock,
        limit_minutes=limit_minutes,
        fitted_on=_describe(fitted, clock),
        tested_on=_describe(tested, clock),
        records=len(believed),
        recorded=_figures(believed.recorded, limit_minutes),
        predicted=model.figures(clock, drive, limit_minutes),
        unfitted=_figures(pd.Series(unfitted), limit_minutes),
        bands=[DriveBand(**row) for row in bands.dropna().to_dict("records")],
        gain_over_constant=share_gained,
        beats_constant=bool(is_beyond_luck and share_gained >= _LEAST_GAIN),
    )


def _figures(minutes: pd.Series, limit_minutes: float) -> ResponseFigures:
    share = is_within(minutes, limit_minutes).mean()
    return ResponseFigures(
        share=share, median_minutes=minutes.median(), p90_minutes=minutes.quantile(0.9)
    )


def _describe(trips: pd.DataFrame, clock: Clock) -> str:
    count = f"{plausible_minutes(trips[clock]).count():,} trips"
    if trips.date.isna().any():
        return f"a random {count}"
    return f"{count} from {trips.date.min():%Y-%m-%d} to {trips.date.max():%Y-%m-%d}"
