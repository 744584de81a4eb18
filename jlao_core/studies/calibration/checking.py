"""Recorded beside predicted, on trips that the fit has not seen."""

import numpy as np
import pandas as pd

from jlao_core.model.timing import Clock, is_within
from jlao_core.scenario.records import believable
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.travel_fit import Band, Check, Figures
from jlao_core.studies.calibration.fitting import Model

_BANDS = 5
_LEAST_GAIN, _STANDARD_ERRORS = 0.05, 2


def score_trips(
    trips: pd.DataFrame, model: Model, clock: Clock, limit_minutes: float
) -> pd.DataFrame:
    """With the ``recorded`` minutes, and ``in_time`` as recorded and as a ``chance``.

    A prediction is made even where the record is not believed, so that none depends on a time.
    """
    recorded = believable(trips[clock])
    return trips.assign(
        recorded=recorded,
        in_time=np.where(recorded.notna(), is_within(recorded, limit_minutes), np.nan),
        chance=model.chance_within(clock, trips.drive.to_numpy(), limit_minutes),
    )


def check_model(
    model: Model,
    fitted: pd.DataFrame,
    tested: pd.DataFrame,
    clock: Clock,
    limit_minutes: float,
    travel: Travel,
) -> Check:
    """``tested`` has been scored."""
    drive, believed = tested.drive.to_numpy(), tested.dropna(subset="recorded")
    fifths = tested.groupby(np.ceil(_BANDS * tested.drive.rank(method="first", pct=True) - 1e-9))
    bands = fifths.agg(
        longest_drive_minutes=("drive", "max"),
        recorded_share=("in_time", "mean"),
        predicted_share=("chance", "mean"),
    )
    logs = np.log(believed.recorded.to_numpy())
    constant_error = np.abs(logs - np.log(believable(fitted[clock]).median()))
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
    return Check(
        clock=clock,
        limit_minutes=limit_minutes,
        fitted_on=_describe(fitted, clock),
        tested_on=_describe(tested, clock),
        records=len(believed),
        recorded=_figures(believed.recorded, limit_minutes),
        predicted=model.figures(clock, drive, limit_minutes),
        unfitted=_figures(pd.Series(unfitted), limit_minutes),
        bands=[Band(**row) for row in bands.dropna().to_dict("records")],
        gain_over_constant=share_gained,
        beats_constant=bool(is_beyond_luck and share_gained >= _LEAST_GAIN),
    )


def _figures(minutes: pd.Series, limit_minutes: float) -> Figures:
    share = is_within(minutes, limit_minutes).mean()
    return Figures(share=share, median_minutes=minutes.median(), p90_minutes=minutes.quantile(0.9))


def _describe(trips: pd.DataFrame, clock: Clock) -> str:
    count = f"{believable(trips[clock]).count():,} trips"
    if trips.date.isna().any():
        return f"a random {count}"
    return f"{count} from {trips.date.min():%Y-%m-%d} to {trips.date.max():%Y-%m-%d}"
