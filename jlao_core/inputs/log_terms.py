"""What a log that is being read and one that is kept have in common."""

import datetime

import pandas as pd

Period = tuple[datetime.date, datetime.date]
"""The first and the last day that a log covers."""

STEPS = ("dispatched", "en_route", "arrival", "available")
_DAYS_PER_YEAR = 365.25


def labels_of(rows: pd.DataFrame) -> pd.Series:
    """What the planner sorts: the category, with its detail if it has one."""
    return rows.category + (": " + rows.detail).where(rows.detail != "", "")


def years_in(period: Period | None) -> float:
    """One year is assumed for a log without dates."""
    return ((period[1] - period[0]).days + 1) / _DAYS_PER_YEAR if period else 1.0
