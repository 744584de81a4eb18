"""Logs with a row for each unit: which rows are one incident, and which units went."""

from functools import partial

import pandas as pd

from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import candidates
from jlao_core.inputs.table import is_blank

_LONGEST_INCIDENT = pd.Timedelta(days=1)
_SAME_PLACE_DEGREES = 0.02
_LISTED = r"\s*[,;|、]\s*|(?<=[0-9])\s+(?=[A-Z]+[0-9])"


def read_units(reader: ColumnReader) -> pd.DataFrame:
    """Each row's ``unit``, ``unit_type`` and ``station``. A cell that lists units gives several."""
    units = pd.DataFrame(
        {
            "unit_type": reader.text("unit_type"),
            "unit": reader.text("unit", partial(_are_call_signs, reader)),
            "station": reader.text("station"),
        }
    )
    units = units.mask(units.apply(is_blank), "")
    if "unit_type" not in reader.understood:
        if units.unit.str.contains(_LISTED).any():
            units = units.assign(unit=units.unit.str.split(_LISTED, regex=True)).explode("unit")
        units["unit_type"] = units.unit.str.replace(r"^[0-9]+[\W_]*|[\W_]*[0-9].*", "", regex=True)
    return units.astype("str")


def first_rows(reader: ColumnReader, rows: pd.DataFrame, has_timed_units: bool) -> pd.Series:
    """For each row, the first row of its incident. ``rows`` has ``date``, ``lon`` and ``lat``."""
    own = pd.Series(rows.index, rows.index)
    cells = reader.take("incident", _are_numbers)
    if cells is not None:
        number = cells.mask(is_blank(cells))
    elif has_timed_units:
        number = rows.groupby(["date", "lon", "lat"]).ngroup().where(rows.date.notna())
    else:
        return own
    # Numbers come round again each year or in another district, so time and place must agree too.
    ordered = (
        rows.assign(number=number)
        .dropna(subset="number")
        .sort_values(["number", "date"], kind="stable")
    )
    step = ordered[["date", "lon", "lat"]].diff().abs()
    is_new = (
        (ordered.number != ordered.number.shift())
        | (step.date > _LONGEST_INCIDENT)
        | (step.lon + step.lat > _SAME_PLACE_DEGREES)
    )
    first = own[ordered.index].groupby(is_new.cumsum()).transform("min")
    return first.reindex(rows.index).fillna(own).astype(int)


def _are_numbers(sample: pd.Series) -> bool:
    return bool(sample.str.contains("[0-9]").all()) and sample.nunique() > len(sample) / 20


def _are_call_signs(reader: ColumnReader, sample: pd.Series) -> bool:
    """And neither a count of vehicles nor an address's flat, which can have the same name."""
    is_count = (
        candidates("units", [str(sample.name)]) and sample.str.fullmatch(r"[0-9.]+").mean() > 0.5
    )
    return not is_count and bool(is_blank(reader.file.cells[sample.name]).mean() < 0.5)
