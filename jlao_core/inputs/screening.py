"""Rows whose position cannot be right."""

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Floats
from jlao_core.inputs.coordinates import Coordinates
from jlao_core.inputs.placing import is_in_degrees, middle_of
from jlao_core.inputs.table import is_blank

KM_PER_DEGREE = 111.2
_FAR_KM = 100


def faults(cells: pd.DataFrame, found: Coordinates, lon: Floats, lat: Floats) -> pd.Series:
    """The reason to skip each faulty row, indexed by row."""
    x, y = found.x, found.y
    middle = middle_of(x, y)
    km_per_unit = KM_PER_DEGREE if is_in_degrees(middle) else 0.001
    off_km = np.hypot(x - middle[0], y - middle[1]) * km_per_unit
    swapped_off_km = np.hypot(y - middle[0], x - middle[1]) * km_per_unit
    far = _is_far(off_km)
    source = cells[list(found.columns.values())]
    missing = np.isnan(x) | np.isnan(y)
    blank = missing.copy()
    for column in source:
        blank[missing] &= is_blank(source[column][missing]).to_numpy()
    tests = {
        "no coordinates": blank,
        "the coordinates cannot be read": missing,
        "the coordinates are 0, 0, which stands for an unknown place": (x == 0) & (y == 0),
        "the coordinates seem swapped": far & (swapped_off_km < off_km / 10),
        "one coordinate is 0, far from the other rows": far & ((x == 0) | (y == 0)),
        "the coordinates are out of range": ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90)),
    }
    first_failed = np.select(list(tests.values()), range(len(tests)), -1)
    faulty = first_failed >= 0
    reasons = list(tests)
    written = source[faulty].to_numpy() if found.columns else np.column_stack([x, y])[faulty]
    texts = [
        f"{reasons[test]} ({_show(found, values.tolist())})" if test else reasons[test]
        for test, values in zip(first_failed[faulty], written, strict=True)
    ]
    return pd.Series(texts, index=cells.index[faulty], dtype=object)


def far_from_the_rest(lon: Floats, lat: Floats) -> Bools:
    middle_lon, middle_lat = middle_of(lon, lat)
    east = ((lon - middle_lon + 180) % 360 - 180) * np.cos(np.radians(middle_lat))
    return _is_far(np.hypot(east, lat - middle_lat) * KM_PER_DEGREE)


def _is_far(off_km: Floats) -> Bools:
    """Far by the file's own measure, so that a whole province is not taken for strays."""
    known = off_km[np.isfinite(off_km)]
    usual_km = float(np.quantile(known, 0.4, method="lower")) if len(known) else 0.0
    return off_km > max(_FAR_KM, 10 * usual_km)


def _show(found: Coordinates, values: list[object]) -> str:
    labels = found.columns.values() or ("x", "y")
    return ", ".join(
        f"{label} '{str(value)[:60]}'" for label, value in zip(labels, values, strict=True)
    )
