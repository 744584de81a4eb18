"""Fitting a travel model to recorded trips, and testing it on trips that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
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
from jlao_core.scenario.place_tables import lon_lat, site_column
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
_MAX_TRIPS = 30_000

_SPREAD_START = (0.2, 0.4, 0.25)
_SPREAD_BOUNDS = ((0.01, 2), (0.001, 10), (0.01, 0.6))  # the last is 1 / degrees of freedom
_LONG_DRIVE_QUANTILE = 0.99

_BANDS = 5
_MOST_DELAY_FRACTION = 0.8  # of a quick trip's time, for a delay that is only assumed
_DETOUR_FACTORS = (1.02, 1.3)  # less is not worth having, and more is another rule of dispatch
_STATION_ROUNDS = 2  # the curve and the stations' turnouts are fitted in turn
_LEAST_STATION_SPREAD_MINUTES = 0.25
_MEDIAN_ERROR_PER_DEVIATION = 1.858  # a median's standard error, for a median absolute deviation
_MIN_GAIN, _STANDARD_ERRORS = 0.05, 2


class Trips(NamedTuple):
    rows: pd.DataFrame
    """The rows of ``timed_responses``, with each trip's ``site`` and its ``drive`` in minutes.
    Of that site, each has the ``extra_turnout`` beyond the city's, whether it ``is_own_turnout``
    and not its crew's, and whether it ``is_full_time`` and the city's own."""
    is_from_nearest: bool
    """Whether the log names no stations, so that trips are taken to start at the nearest."""
    rules: list[str]
    """Phrases that say how the trips were selected. The last says where they began."""
    drives: pd.DataFrame
    """Trips x stations: the drive in minutes that each station would have had."""
    extra_turnouts: pd.Series
    """By station, its turnout beyond the city's."""


class TravelModel(NamedTuple):
    """A fitted model. Its methods take trips, each with its ``site`` and its ``drive``."""

    median: MedianCurve
    turnout_minutes: float
    timing: Timing
    site_turnouts: Mapping[str, float]
    """By name, the turnout of each station that has trips and does not take the city's."""

    def turnouts(self, trips: pd.DataFrame) -> Floats:
        """Return each trip's turnout. A station that the fit has not seen keeps its own."""
        unseen = (trips.extra_turnout + self.turnout_minutes).clip(lower=0)
        return np.asarray(trips.site.map(self.site_turnouts).fillna(unseen), dtype=float)

    def median_on(self, clock: Clock, trips: pd.DataFrame) -> Floats:
        turnouts, travel = self.turnouts(trips), self.median.travel_minutes(trips.drive.to_numpy())
        return turnouts + travel + self.timing.lead_minutes(clock, turnouts)

    def chance_within(self, clock: Clock, trips: pd.DataFrame, limit_minutes: float) -> Floats:
        from_alarm = self.median_on("with-turnout", trips)
        return self.timing.chance_within(from_alarm, limit_minutes, clock, self.turnouts(trips))

    def figures(self, clock: Clock, trips: pd.DataFrame, limit_minutes: float) -> ResponseFigures:
        from_alarm, turnouts = self.median_on("with-turnout", trips), self.turnouts(trips)

        def share_within(minutes: float) -> float:
            return float(self.timing.chance_within(from_alarm, minutes, clock, turnouts).mean())

        return ResponseFigures(
            share=share_within(limit_minutes),
            median_minutes=find_percentile(share_within, 0.5),
            p90_minutes=find_percentile(share_within, 0.9),
        )


class _LikelihoodFit(NamedTuple):
    values: list[float]
    spread: Spread
    log_likelihoods: Floats


def stations_in_use(scenario: Scenario) -> pd.DataFrame:
    in_use = scenario.layout(TODAY).any(axis=1) if scenario.today else ~scenario.sites.is_new
    if not in_use.any():
        raise InputError(
            "Calibration needs the stations that answered these incidents, and every site is "
            "new. Load your stations first."
        )
    return scenario.sites[in_use]


def select_trips(scenario: Scenario, log: CallLog) -> Trips:
    """Return the trip of each call's first engine, from its own or else the nearest station."""
    stations, rows = stations_in_use(scenario), timed_responses(log, uncounted_classes(scenario))
    rules = ["to an emergency call"] if log.choices.non_emergency else []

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
    if len(rows) > _MAX_TRIPS:
        rows = rows.sort_index().sample(_MAX_TRIPS, random_state=0)
    if rows.empty:
        raise InputError(
            "The log has no response time of a call that counts towards the standards. "
            "Check its classes and filters."
        )
    homes = find_homes(scenario.roads, stations, rows)
    rows = rows.assign(site=homes[0] if homes else None).dropna(subset=["site"] if homes else [])
    rules.append(f"from {homes[1] if homes else 'the nearest station, since the log names none'}")
    return _with_drives(scenario, stations, rows.sort_index(), rules)


def split_trips(trips: pd.DataFrame, log: CallLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return training and test trips. The test takes the latest 30%, or a random 30% if undated."""
    if log.period and trips.date.notna().sum() >= MIN_RECORDS:
        trips = trips.dropna(subset="date")
        is_later = trips.date >= start_of_test(log.period)
        if min(is_later.sum(), (~is_later).sum()) < MIN_RECORDS / 2:
            is_later = trips.date.rank(method="first", pct=True) > 1 - TESTED_FRACTION
    else:
        is_later = np.random.default_rng(0).permutation(len(trips)) < TESTED_FRACTION * len(trips)
    return trips[~is_later], trips[is_later]


def fit_model(
    trips: pd.DataFrame, clocks: Sequence[Clock], travel: Travel, *, by_station: bool
) -> TravelModel:
    """Fit the times and, ``by_station``, each station's turnout where they really differ."""
    is_level_assumed = "travel" not in clocks
    if is_level_assumed and trips.extra_turnout.any():
        trips = trips.assign(extra_turnout=_leave_time_to_travel(trips, clocks[0], travel))
    given, is_full_time = trips.extra_turnout, trips.is_full_time
    model = _fit_times(trips, clocks, travel)
    for _ in range(_STATION_ROUNDS if by_station and clocks != ["travel"] else 0):
        offsets = _station_offsets(_recorded_turnouts(trips, clocks, model) - given, trips.site)
        if offsets is None:
            break
        extra = given + trips.site.map(offsets)
        if is_level_assumed:
            # Only differences are known. Full-time stations keep their level, unless that would
            # make many turnouts negative.
            extra -= (extra - given)[is_full_time].median() if is_full_time.any() else 0
            extra += max(-extra.quantile(0.05) - travel.turnout_minutes, 0)
            extra = extra.clip(lower=-travel.turnout_minutes)
        trips = trips.assign(extra_turnout=extra)
        model = _fit_times(trips, clocks, travel)

    if not (trips.is_own_turnout | ~is_full_time | (trips.extra_turnout != 0)).any():
        return model
    turnouts = pd.Series(model.turnouts(trips), trips.index).round(2)
    usual = turnouts[is_full_time] if is_full_time.any() else [travel.turnout_minutes]
    return model._replace(
        turnout_minutes=float(np.quantile(usual, 0.5, method="lower")),
        site_turnouts=turnouts.groupby(trips.site).first().to_dict(),
    )


def _leave_time_to_travel(trips: pd.DataFrame, clock: Clock, travel: Travel) -> pd.Series:
    """Return the extra turnouts, each cut so that its quickest trips have some time to travel."""
    usual = travel.turnout_minutes + travel.handling_minutes * (clock == "with-handling")
    quickest = (
        plausible_minutes(trips[clock]).groupby(trips.extra_turnout).transform("quantile", 0.1)
    )
    return trips.extra_turnout.clip(upper=(_MOST_DELAY_FRACTION * quickest - usual).clip(lower=0))


def _recorded_turnouts(
    trips: pd.DataFrame, clocks: Sequence[Clock], model: TravelModel
) -> pd.Series:
    """Return each trip's time before it rolled: as recorded, or what the drive leaves over."""
    clock = next(each for each in clocks if each != "travel")
    travel = trips.travel if "travel" in clocks else model.median_on("travel", trips)
    return plausible_minutes(trips[clock]) - travel


def _station_offsets(minutes: pd.Series, sites: pd.Series) -> pd.Series | None:
    """Return how far each station's median lies from the usual one, or None if they hardly differ.

    Each is shrunk towards 0 by empirical Bayes: the more so, the less certain it is beside the
    real differences between the stations.
    """
    by_site = minutes.groupby(sites)
    medians, counts = by_site.median().dropna(), by_site.count()
    deviations = (minutes - sites.map(medians)).abs()
    scatter = deviations.groupby(sites).median().clip(lower=deviations.median())
    variance = ((_MEDIAN_ERROR_PER_DEVIATION * scatter) ** 2 / counts)[medians.index]
    offsets = medians - sites.map(medians).median()
    weights = 1 / (variance + variance.median() + 1e-6)  # so that a few calls decide nothing
    between = ((offsets**2 - variance) * weights).sum() / weights.sum()
    if not between >= _LEAST_STATION_SPREAD_MINUTES**2:
        return None
    return (offsets * between / (between + variance)).reindex(counts.index, fill_value=0.0)


def _fit_times(trips: pd.DataFrame, clocks: Sequence[Clock], travel: Travel) -> TravelModel:
    """Fit the median curve on the first clock, and a delay and a spread for each further one.

    A delay that the log does not record separately keeps its value in ``travel``.
    """
    own, *further = clocks
    turnout, handling = travel.turnout_minutes, travel.handling_minutes
    delays = {"travel": 0.0, "with-turnout": turnout, "with-handling": turnout + handling}
    drive, minutes, extra = _records(trips, own)
    # An assumed delay must leave the quickest tenth of the trips some time to travel.
    room = _MOST_DELAY_FRACTION * max(float(np.quantile(minutes - extra, 0.1)), 0.0)
    if room < delays[own]:
        turnout, handling = turnout * room / delays[own], handling * room / delays[own]
        delays = {clock: delay * room / delays[own] for clock, delay in delays.items()}
    sites = trips.site[plausible_minutes(trips[own]).notna()]
    median, spread = _fit_curve(drive, minutes, delays[own], extra, sites)
    spreads = {own: spread}
    for clock in further:
        delays[clock], spreads[clock] = _fit_delay(trips, clock, median)
    if "with-turnout" in further:
        turnout = delays["with-turnout"]
    if "with-handling" in further:
        turnout = min(turnout, delays["with-handling"])
        handling = delays["with-handling"] - turnout
    return TravelModel(median, round(turnout, 3), Timing(round(handling, 3), spreads), {})


def fit_detour_factor(model: TravelModel, trips: Trips, rows: pd.Index) -> float:
    """Return how much longer the trips took than they would have from the first-due stations.

    A vehicle is also away for training, repairs and other duties. A log that names the station
    shows that only in how often a farther one went.
    """
    stations = pd.DataFrame(
        {"site": trips.drives.columns, "extra_turnout": trips.extra_turnouts.to_numpy()}
    )
    travel = model.median.travel_minutes(trips.drives.loc[rows].to_numpy())
    arrival = model.turnouts(stations) + travel
    due = np.arange(len(rows)), arrival.argmin(axis=1)
    delay = model.median_on("with-turnout", trips.rows.loc[rows]) - arrival[due]
    factor = min(1 + float(delay.mean() / travel[due].mean()), _DETOUR_FACTORS[1])
    return round(factor, 3) if factor >= _DETOUR_FACTORS[0] else 1.0


def with_predictions(
    trips: pd.DataFrame, model: TravelModel, clock: Clock, limit_minutes: float
) -> pd.DataFrame:
    """Add each trip's ``recorded`` minutes, whether it was ``in_time``, and the model's ``chance``.

    Trips with implausible times get a prediction too, so that predictions never depend on the
    recorded times.
    """
    recorded = plausible_minutes(trips[clock])
    return trips.assign(
        recorded=recorded,
        in_time=np.where(recorded.notna(), is_within(recorded, limit_minutes), np.nan),
        chance=model.chance_within(clock, trips, limit_minutes),
    )


def check_model(
    model: TravelModel,
    fitted: pd.DataFrame,
    tested: pd.DataFrame,
    clock: Clock,
    limit_minutes: float,
    travel: Travel,
) -> FitCheck:
    """Compare the model with the test trips, which must come from ``with_predictions``."""
    drive, plausible = tested.drive.to_numpy(), tested.dropna(subset="recorded")
    fifths = tested.groupby(np.ceil(_BANDS * tested.drive.rank(method="first", pct=True) - 1e-9))
    bands = fifths.agg(
        longest_drive_minutes=("drive", "max"),
        recorded_share=("in_time", "mean"),
        predicted_share=("chance", "mean"),
    )
    logs = np.log(plausible.recorded.to_numpy())
    constant_error = np.abs(logs - np.log(plausible_minutes(fitted[clock]).median()))
    gain = constant_error - np.abs(
        logs - np.log(np.maximum(model.median_on(clock, plausible), 1e-3))
    )
    relative_gain = float(gain.mean() / (constant_error.mean() or 1))
    is_significant = gain.mean() > _STANDARD_ERRORS * gain.std() / len(gain) ** 0.5
    plain = travel.replace(fit=None)
    turnouts = plain.turnout_minutes + tested.extra_turnout.to_numpy()
    unfitted = turnouts + plain.travel_minutes(drive) + plain.timing.lead_minutes(clock, turnouts)
    return FitCheck(
        clock=clock,
        limit_minutes=limit_minutes,
        fitted_on=_describe(fitted, clock),
        tested_on=_describe(tested, clock),
        records=len(plausible),
        recorded=_figures(plausible.recorded, limit_minutes),
        predicted=model.figures(clock, tested, limit_minutes),
        unfitted=_figures(pd.Series(unfitted), limit_minutes),
        bands=[DriveBand(**row) for row in bands.dropna().to_dict("records")],
        gain_over_constant=relative_gain,
        beats_constant=bool(is_significant and relative_gain >= _MIN_GAIN),
    )


def _rest_minutes(log: CallLog) -> pd.Series:
    """Return how long each response's unit had been free, or NaN where that is unknown."""
    rows = log.records.responses.join(log.records.incidents.date, on="incident")
    alarm = (rows.date - rows.date.min()).dt.total_seconds() / 60
    rows = rows.assign(
        out=alarm + rows.dispatched.fillna(0), back=alarm + rows.available
    ).sort_values("out", kind="stable")
    return (rows.out - rows.groupby("unit").back.shift()).where(rows.unit != "")


def _with_drives(
    scenario: Scenario, stations: pd.DataFrame, trips: pd.DataFrame, rules: list[str]
) -> Trips:
    places, of_trip = np.unique(lon_lat(trips), axis=0, return_inverse=True)
    minutes = Router(
        scenario.roads, lon_lat(stations), places, scenario.travel.speeds_kph
    ).drive_minutes()
    names, of_trip = pd.Index(stations["name"]), of_trip.ravel()
    travel = scenario.travel.replace(fit=None)
    extra = scenario.crews.turnouts(stations, travel.turnout_minutes) - travel.turnout_minutes
    if is_from_nearest := bool(trips.site.isna().all()):
        site = (minutes / travel.speed_factor + extra[:, None]).argmin(axis=0)[of_trip]
    else:
        site = names.get_indexer(trips.site)
    is_full_time = (site_column(stations, "crew") == "full-time") & ~site_column(
        stations, "is_neighbour"
    )
    rows = trips.assign(
        site=names[site],
        drive=minutes[site, of_trip],
        extra_turnout=extra[site],
        is_own_turnout=site_column(stations, "turnout_minutes").notna().to_numpy()[site],
        is_full_time=is_full_time.to_numpy()[site],
    )
    drives = pd.DataFrame(minutes[:, of_trip].T, trips.index, names)
    return Trips(rows, is_from_nearest, rules, drives, pd.Series(extra, names))


def _fit_curve(
    drive: Floats, minutes: Floats, delay: float, extra: Floats, sites: pd.Series
) -> tuple[MedianCurve, Spread]:
    """Fit a square-root curve. Add a linear term if it gains over two standard errors."""
    root = (
        max(float(np.median(minutes - extra)) - delay, 0.1)
        / max(float(np.median(drive)), 0.1) ** 0.5
    )

    def fit(max_pace: float) -> _LikelihoodFit:
        bounds = (-delay, 60), (0, 60), (0, max_pace)
        return _maximise_likelihood(
            minutes,
            lambda *curve: delay + extra + median_curve(drive, *curve),
            (0, root, 0),
            bounds,
        )

    plain, with_pace = fit(0), fit(20)
    # Trips from one station over one distance share their streets, so they are one sample.
    gains = (
        pd.Series(with_pace.log_likelihoods - plain.log_likelihoods)
        .groupby([sites.to_numpy(), drive // 1])
        .sum()
    )
    is_significant = gains.mean() > _STANDARD_ERRORS * gains.sem()
    (start, root, pace), spread, _ = with_pace if is_significant else plain
    longest = max(float(np.quantile(drive, _LONG_DRIVE_QUANTILE)), 0.1)
    return MedianCurve(start=start, root=root, pace=pace, longest_drive=longest), spread


def _fit_delay(trips: pd.DataFrame, clock: Clock, median: MedianCurve) -> tuple[float, Spread]:
    drive, minutes, extra = _records(trips, clock)
    travel = extra + median.travel_minutes(drive)
    least = -float(extra.min())  # the stations' own turnouts may all have been taken too long
    initial = max(float(np.median(minutes - travel)), least)
    (delay,), spread, _ = _maximise_likelihood(
        minutes, lambda delay: delay + travel, (initial,), ((least, 60),)
    )
    return delay, spread


def _records(trips: pd.DataFrame, clock: Clock) -> tuple[Floats, Floats, Floats]:
    """Return the plausible trips' drives and times, and the extra turnout that those include."""
    minutes = plausible_minutes(trips[clock]).dropna()
    rows = trips.loc[minutes.index]
    extra = rows.extra_turnout.to_numpy() * (clock != "travel")
    return rows.drive.to_numpy(), minutes.to_numpy(), extra


def _maximise_likelihood(
    minutes: Floats,
    median_of: Callable[..., Floats],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> _LikelihoodFit:
    logs, count = np.log(minutes), len(start)

    def negative_log_likelihoods(values: Floats) -> Floats:
        spread, median = _to_spread(values[count:]), np.maximum(median_of(*values[:count]), 1e-3)
        scale, df = spread.scale(median), spread.degrees_of_freedom
        tails = (df + 1) / 2 * np.log1p(((logs - np.log(median)) / scale) ** 2 / df)
        return np.asarray(tails + np.log(scale) + special.betaln(0.5, df / 2) + np.log(df) / 2)

    best = optimize.minimize(
        lambda values: negative_log_likelihoods(values).mean(),
        [*start, *_SPREAD_START],
        method="L-BFGS-B",
        bounds=[*bounds, *_SPREAD_BOUNDS],
    ).x
    return _LikelihoodFit(
        best[:count].round(4).tolist(),
        _to_spread(best[count:].round(4)),
        -negative_log_likelihoods(best),
    )


def _to_spread(values: Floats) -> Spread:
    relative, minutes, inverse_df = values.tolist()
    return Spread(relative, minutes, 1 / inverse_df)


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
