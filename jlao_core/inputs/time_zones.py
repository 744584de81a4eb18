"""Stamps in UTC: their offsets, the city's time zone, and their conversion to it."""

import re
import zoneinfo

import numpy as np
import pandas as pd
import tzfpy

from jlao_core.errors import InputError
from jlao_core.inputs import dates
from jlao_core.inputs.table import sample_of

AS_WRITTEN = "as written"
"""The time zone that leaves all stamps as they are."""

_OFFSET = r":[0-9]{2}(?:\.[0-9]+)?(?: ?[AP]M)? ?(Z|UTC|GMT|[+-][01][0-9](?::?[0-9]{2})?)$"
_QUIET_HOURS = 1, 5
_FEWEST_FOR_A_RHYTHM = 200


def utc_offsets(cells: pd.Series) -> pd.Series:
    """Return each stamp's offset from UTC, or NaT where it gives none."""
    sample, seconds = sample_of(cells), pd.Series(np.nan, cells.index)
    if dates.are_unix_timestamps(sample):
        seconds[:] = 0
    elif sample.str.extract(_OFFSET)[0].notna().any():
        seconds = dates.map_distinct(cells.str.extract(_OFFSET)[0].fillna(""), _offset_seconds)
    return pd.to_timedelta(seconds, unit="s")


def to_local(utc: pd.Series, zone: str) -> pd.Series:
    return (
        utc
        if zone == AS_WRITTEN
        else utc.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    )


def seem_local(moments: pd.Series, zone: str) -> bool:
    """Return whether stamps that claim to be UTC are local, since calls are fewest at night."""
    as_written, converted = (
        each.dt.hour.between(*_QUIET_HOURS).sum() for each in (moments, to_local(moments, zone))
    )
    return moments.count() >= _FEWEST_FOR_A_RHYTHM and bool(as_written < 0.7 * converted)


def zone_at(place: tuple[float, float]) -> str:
    zone = str(tzfpy.get_tz(*map(float, place)))
    return zone if zone in zoneinfo.available_timezones() else AS_WRITTEN


def check_zone(zone: str) -> None:
    if zone != AS_WRITTEN and zone not in zoneinfo.available_timezones():
        raise InputError(
            f"There is no time zone {zone!r}. Give one such as America/Chicago, or {AS_WRITTEN!r}."
        )


def _offset_seconds(text: str) -> float:
    if not (signed := re.fullmatch(r"([+-])([0-9]{2}):?([0-9]{2})?", text)):
        return 0 if text else np.nan
    return int(f"{signed[1]}1") * (3600 * int(signed[2]) + 60 * int(signed[3] or 0))
