"""The times that a log recorded, and which of them can be believed."""

import datetime
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.model.timing import CLOCKS, Clock
from jlao_core.scenario.call_log import CallLog

_SHORTEST_MINUTES, _LONGEST_MINUTES = 0.25, 20
_LONGEST_STAY_MINUTES = 12 * 60
_COPIED_SHARE = 0.9
_FEWEST_FOR_A_PATTERN = 1_000
TESTED_SHARE = 0.3
"""Of a log's span, the latest part, which a fit is tested on."""


def timed_responses(log: CallLog, uncounted: Collection[str]) -> pd.DataFrame:
    """Those that arrived at an emergency call of no ``uncounted`` class, the quickest first.

    Each has its call's ``date``, ``lon`` and ``lat``, and its minutes on each of ``CLOCKS``.
    """
    calls, sorting = log.calls, log.choices.sorting
    calls = calls[
        ~calls.label.map(sorting.classes).isin(uncounted)
        & ~calls.priority.isin(log.choices.non_emergency)
    ]
    rows = log.responses.dropna(subset="arrival").join(
        calls[["date", "lon", "lat"]], on="incident", how="inner"
    )
    starts_at_call = log.records.facts.starts_at_call
    alarm = rows.dispatched if starts_at_call else 0
    starts = (
        np.nan if _is_copy(rows.en_route, alarm) else rows.en_route,
        alarm,
        0 if starts_at_call and not _is_copy(rows.dispatched, 0) else np.nan,
    )
    minutes = {clock: rows.arrival - start for clock, start in zip(CLOCKS, starts, strict=True)}
    return rows.assign(**minutes).sort_values("arrival", kind="stable")


def _is_copy(stamp: pd.Series, before: pd.Series | int) -> bool:
    """Some systems fill a step with the time of the one before, which records no delay at all."""
    return bool((stamp - before).dropna().eq(0).mean() > _COPIED_SHARE)


def recorded_clocks(responses: pd.DataFrame) -> list[Clock]:
    """The first is the log's own clock: the one that has least in it besides travel."""
    return [clock for clock in CLOCKS if responses[clock].notna().mean() >= 0.5]


@lru_cache(maxsize=2)  # every move of a slider asks
def calls_by_hour(log: CallLog) -> Floats:
    """Each hour's rate over the mean. All are 1 unless the log shows a pattern of the day."""
    counts = np.bincount(log.calls.date.dropna().dt.hour.astype(int), minlength=24)
    if counts.sum() < _FEWEST_FOR_A_PATTERN or counts.max() > counts.sum() / 2:  # or dates alone
        return np.ones(24)
    return np.asarray(counts / counts.mean())


def start_of_test(period: tuple[datetime.date, datetime.date]) -> pd.Timestamp:
    first, last = map(pd.Timestamp, period)
    return first + (1 - TESTED_SHARE) * (last + pd.Timedelta(days=1) - first)


def believable(minutes: pd.Series) -> pd.Series:
    """NaN for a button that was pressed twice at once, or long after the arrival."""
    return minutes.where(
        minutes.between(_SHORTEST_MINUTES, max(_LONGEST_MINUTES, 4 * minutes.median()))
    )


def believable_stays(minutes: pd.Series) -> pd.Series:
    """NaN where a unit was more likely never logged as free."""
    return minutes.where(minutes.between(0, _LONGEST_STAY_MINUTES))
