"""A calibration as text, tables, charts and a map, with recorded times beside predicted ones."""

import math

import numpy as np
import pandas as pd

from jlao_core.inputs.clustering import gather
from jlao_core.model.timing import Timing
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Section, Table
from jlao_core.render.map_layers import Dot, Key, Layers, Swatch
from jlao_core.render.print_charts import ChartPicture
from jlao_core.reports.words import CLOCK_NAMES
from jlao_core.scenario.call_log import plausible_minutes
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.scenario.travel_times import FitCheck
from jlao_core.studies.calibration import Calibration, describe_detours, give_verdict
from jlao_core.studies.standard_checks import stale_fit_notice

_TRIPS_PER_AREA, _MOST_AREAS = 40, 120
_LEAST_ERROR_POINTS = 5
_ERROR_SWATCHES = (
    Swatch("Too high", style.LOSS),
    Swatch("As recorded, within chance", style.FAINT),
    Swatch("Too low", style.GAIN),
)


def distribution_chart(calibration: Calibration) -> LineChart:
    check, trips = calibration.check, calibration.tested
    limits = np.linspace(0, np.ceil(1.6 * check.recorded.p90_minutes), 49).round(2).tolist()
    recorded = trips.recorded.dropna()
    shares = {
        "Recorded": [100 * float((recorded <= limit).mean()) for limit in limits],
        "Predicted": [
            100 * float(calibration.model.chance_within(check.clock, trips, limit).mean())
            for limit in limits
        ],
    }
    return LineChart(
        "Share against minutes",
        f"{CLOCK_NAMES[check.clock]} (min)",
        "Trips within (%)",
        _recorded_and_predicted(limits, shares, None),
    )


def bands_chart(check: FitCheck) -> LineChart:
    shares = {
        "Recorded": [100 * band.recorded_share for band in check.bands],
        "Predicted": [100 * band.predicted_share for band in check.bands],
    }
    fifths = list(range(1, len(check.bands) + 1))
    return LineChart(
        "By fifths of drive time",
        "From the shortest drives to the longest",
        _share_heading(check),
        _recorded_and_predicted(fifths, shares, "circle"),
    )


def error_layers(calibration: Calibration) -> Layers:
    """Return a dot for each area of about 40 trips, coloured if its error exceeds chance."""
    trips = calibration.tested.dropna(subset="recorded")
    count = int(np.clip(len(trips) // _TRIPS_PER_AREA, 1, _MOST_AREAS))
    areas, area_of, _ = gather(trips[["lon", "lat"]], count)
    sums = (
        trips.assign(variance=trips.chance * (1 - trips.chance))
        .groupby(area_of)[["in_time", "chance", "variance"]]
        .sum()
    )
    dots = []
    for area, (in_time, chance, variance) in zip(
        areas.itertuples(), sums.to_numpy().tolist(), strict=True
    ):
        excess, count = chance - in_time, area.incidents
        is_significant = abs(excess) > max(2 * variance**0.5, _LEAST_ERROR_POINTS / 100 * count)
        swatch = _ERROR_SWATCHES[1 - int(np.sign(excess)) if is_significant else 1]
        lines = (
            swatch.label,
            f"Recorded: {in_time / count:.0%} in time",
            f"Predicted: {chance / count:.0%}",
            f"Trips: {count:,}",
        )
        dots.append(Dot(area.lon, area.lat, swatch.colour, 9 if is_significant else 5, lines))
    dots.sort(key=lambda dot: dot.radius_px)
    return Layers(
        dots=dots,
        legend=[Key("The fit's share in time", _ERROR_SWATCHES)],
        caveat=notice_of(calibration.scenario),
    )


def figures_table(check: FitCheck) -> Table:
    sources = {
        "Recorded": check.recorded,
        "Predicted by the fit": check.predicted,
        "By the speed table alone": check.unfitted,
    }
    rows = [
        (
            name,
            round(100 * each.share, 1),
            round(each.median_minutes, 2),
            round(each.p90_minutes, 2),
        )
        for name, each in sources.items()
    ]
    columns = [
        CLOCK_NAMES[check.clock],
        _share_heading(check),
        "Median (min)",
        "90th percentile (min)",
    ]
    note = f"Fitted on {check.fitted_on}. Tested on {check.tested_on}."
    return Table("Check of times", "The whole city", pd.DataFrame(rows, columns=columns), note)


def bands_table(check: FitCheck) -> Table:
    rows = [
        (
            round(band.longest_drive_minutes, 1),
            round(100 * band.recorded_share, 1),
            round(100 * band.predicted_share, 1),
        )
        for band in check.bands
    ]
    frame = pd.DataFrame(rows, columns=["Drive up to (min)", "Recorded (%)", "Predicted (%)"])
    return Table(
        "Check by drive", f"Within {check.limit_minutes:g} min, by fifths of drive time", frame
    )


def stations_table(calibration: Calibration) -> Table:
    """Return each station's figures, beginning where the fit overestimates the share most."""
    check, model = calibration.check, calibration.model
    rows = []
    for name, trips in calibration.tested.dropna(subset="recorded").groupby("site"):
        predicted = model.figures(check.clock, trips, check.limit_minutes)
        rows.append(
            {
                "Station": name,
                "Trips": len(trips),
                "Recorded (%)": round(100 * trips.in_time.mean(), 1),
                "Predicted (%)": round(100 * predicted.share, 1),
                "Recorded median": round(trips.recorded.median(), 1),
                "Predicted median": round(predicted.median_minutes, 1),
                "Recorded 90th": round(trips.recorded.quantile(0.9), 1),
                "Predicted 90th": round(predicted.p90_minutes, 1),
            }
        )
    rows.sort(key=lambda row: row["Recorded (%)"] - row["Predicted (%)"])
    note = (
        "Medians and 90th percentiles are in minutes. With few trips, a station differs by chance."
    )
    return Table(
        "Check by station",
        f"Within {check.limit_minutes:g} min, by station",
        pd.DataFrame(rows),
        note,
    )


def turnouts_table(calibration: Calibration) -> Table | None:
    """Return the stations' turnouts, if they differ, with a check on a clock that counts them."""
    model, trips = calibration.model, calibration.tested
    clock = next((each for each in model.timing.spreads if each != "travel"), None)
    if not (model.site_turnouts and clock):
        return None
    trips = trips.assign(minutes=plausible_minutes(trips[clock])).dropna(subset="minutes")
    limit = math.ceil(trips.minutes.median())
    chance = model.chance_within(clock, trips, limit)
    by_site = trips.assign(
        turnout=model.turnouts(trips),
        in_time=trips.minutes <= limit,
        chance=chance,
        variance=chance * (1 - chance),
    ).groupby("site")
    columns = {
        "Turnout (min)": by_site.turnout.first(),
        "Trips": by_site.size(),
        "Recorded (%)": 100 * by_site.in_time.mean(),
        "Predicted (%)": 100 * by_site.chance.mean(),
        "Sampling error (points)": 196 * by_site.variance.sum() ** 0.5 / by_site.size(),
    }
    frame = pd.DataFrame(columns).round(1).reset_index(names="Station")
    title = f"Turnout by station, and its test: {CLOCK_NAMES[clock].lower()} within {limit} min"
    note = (
        "Using the fit gives each station this turnout, in place of any that it had. With few "
        "trips, a turnout stays near the city's. The error is half the 95% interval."
    )
    if "travel" not in model.timing.spreads:
        note += " The log does not say when vehicles rolled, so slow streets count as turnout too."
    return Table("Turnouts", title, frame, note)


def describe_model(turnout_minutes: float, timing: Timing, *, by_station: bool) -> str:
    """Return the turnout and handling times, and whether each is recorded or assumed."""
    clocks = timing.spreads.keys()
    has_turnout = {"travel", "with-turnout"} <= clocks
    has_handling = {"with-turnout", "with-handling"} <= clocks
    turnout = (
        f"Turnout is {turnout_minutes:.1f} min, {'as recorded' if has_turnout else 'assumed'}."
    )
    if by_station:
        turnout = (
            "Each station has its own turnout. A full-time one without any is taken to need "
            f"{turnout_minutes:.1f} min."
        )
    handling = (
        f"Call handling is {timing.handling_minutes:.1f} min, "
        f"{'as recorded' if has_handling else 'assumed'}."
    )
    return f"{turnout} {handling}"


def calibration_section(scenario: Scenario) -> Section | None:
    """Return the check of the fitted travel times, or None if the times are not fitted."""
    travel = scenario.travel
    if not travel.fit:
        return None
    check = travel.fit.check
    # A delay that has been edited since is no longer the recorded one.
    delays = describe_model(
        travel.turnout_minutes, travel.timing, by_station="turnout_minutes" in scenario.sites
    )
    delays = "" if travel.is_fit_stale else delays
    method = (
        "Travel times and their spread were fitted to the service's log, so each share is a mean "
        f"of the calls' chances. {delays}"
    ).strip()
    busy = (
        describe_detours(travel.fit.detour_factor)
        or "The log names no stations, so the times include the delay from busy vehicles."
        if travel.fit.includes_busy_delay
        else "The test is of trips from their own stations. A plan's shares assume that the "
        "nearest vehicle is at home, so recorded shares tend to be lower."
    )
    if scenario.problem.busy and not travel.fit.includes_busy_delay:
        busy = "The test is of trips from their own stations. A plan's shares add busy vehicles."
    picture = ChartPicture(
        name="Check chart",
        title="Recorded and predicted",
        charts=[bands_chart(check)],
        caveat=notice_of(scenario),
    )
    verdict = f"{give_verdict(check)} {stale_fit_notice(scenario)}".strip()
    tables = figures_table(check), bands_table(check)
    return Section("Accuracy of the travel times", [method, verdict, busy, *tables, picture])


def _recorded_and_predicted(
    x: list[float] | list[int], shares: dict[str, list[float]], shape: str | None
) -> list[Series]:
    return [
        Series("Recorded", x, shares["Recorded"], style.INK, shape),
        Series(
            "Predicted", x, shares["Predicted"], style.ACCENT, shape and "square", is_dashed=True
        ),
    ]


def _share_heading(check: FitCheck) -> str:
    return f"Within {check.limit_minutes:g} min (%)"
