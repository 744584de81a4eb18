"""A calibration in words and tables: recorded beside predicted."""

import pandas as pd

from jlao_core.model.timing import Timing
from jlao_core.render.document import Table
from jlao_core.reports.words import CLOCK_NAMES
from jlao_core.scenario.travel_fit import Check
from jlao_core.studies.calibration.calibrating import Calibration


def figures_table(check: Check) -> Table:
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


def bands_table(check: Check) -> Table:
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
    """Those where the fit is most hopeful come first."""
    check, model = calibration.check, calibration.model
    rows = []
    for name, trips in calibration.tested.dropna(subset="recorded").groupby("site"):
        predicted = model.figures(check.clock, trips.drive.to_numpy(), check.limit_minutes)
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


def describe_model(turnout_minutes: float, timing: Timing) -> str:
    """Which delays the records gave, and which are only assumed."""
    clocks = timing.spreads.keys()
    has_turnout, has_handling = (
        {"travel", "with-turnout"} <= clocks,
        {"with-turnout", "with-handling"} <= clocks,
    )
    turnout = (
        f"Turnout is {turnout_minutes:.1f} min, {'as recorded' if has_turnout else 'assumed'}."
    )
    handling = (
        f"Call handling is {timing.handling_minutes:.1f} min, "
        f"{'as recorded' if has_handling else 'assumed'}."
    )
    return f"{turnout} {handling}"


def _share_heading(check: Check) -> str:
    return f"Within {check.limit_minutes:g} min (%)"
