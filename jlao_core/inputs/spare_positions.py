"""Placing rows that lack their exact position by a rounded one in other columns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Floats
from jlao_core.inputs.coordinates import Coordinates, from_columns, named_columns
from jlao_core.inputs.placing import Position, to_wgs84
from jlao_core.inputs.questions import CrsNeededError
from jlao_core.inputs.roles import ROUNDED, words_of
from jlao_core.inputs.screening import KM_PER_DEGREE, faults
from jlao_core.inputs.table import sample_of

_MOST_ROUNDING_KM = 0.8


class Filled(NamedTuple):
    lon: Floats
    lat: Floats
    is_filled: Bools
    notes: list[str]


def fill_positions(
    cells: pd.DataFrame,
    found: Coordinates,
    lon: Floats,
    lat: Floats,
    crs: str | None,
    near: Position | None,
) -> Filled:
    """A spare pair must lie where the exact one does, since it might be the station's."""
    was_missing = (np.isnan(found.x) & np.isnan(found.y)) | (found.x == 0) | (found.y == 0)
    is_missing, notes = was_missing, []
    for spare in _spare_pairs(cells, found) if is_missing.any() else ():
        names = "'{lon}' and '{lat}'".format(**spare.columns)
        if not (can_fill := is_missing & ~np.isnan(spare.x + spare.y)).any():
            continue
        try:
            spare_lon, spare_lat, _ = to_wgs84("", spare, None, crs, near)
        except CrsNeededError:
            notes.append(f"{names} could place {can_fill.sum():,} more rows, with their --crs.")
            continue
        is_sound = ~cells.index.isin(faults(cells, spare, spare_lon, spare_lat).index)
        apart_km = (
            KM_PER_DEGREE * np.hypot(spare_lon - lon, spare_lat - lat)[is_sound & ~was_missing]
        )
        is_rounded = re.search(ROUNDED, words_of(names))
        if not (np.nanmedian(apart_km) <= _MOST_ROUNDING_KM if len(apart_km) else is_rounded):
            notes.append(f"{names} were not used, since they are of other places.")
        elif (fills := can_fill & is_sound).any():
            lon, lat = np.where(fills, spare_lon, lon), np.where(fills, spare_lat, lat)
            is_missing = is_missing & ~fills
            notes.append(
                f"{fills.sum():,} of {len(cells):,} rows lack an exact position, and were placed "
                f"by {names}."
            )
    return Filled(lon, lat, was_missing & ~is_missing, notes)


def _spare_pairs(cells: pd.DataFrame, found: Coordinates) -> Iterator[Coordinates]:
    samples = {name: sample_of(cells[name]) for name in cells if name not in found.columns.values()}
    while pair := named_columns(samples, None, None):
        yield from_columns(cells, *pair, "stated")
        samples = {name: sample for name, sample in samples.items() if name not in pair}
