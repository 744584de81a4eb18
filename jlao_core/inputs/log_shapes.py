"""Bringing a log into one table with a row for each unit, and a position in each row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.inputs import dates
from jlao_core.inputs.call_categories import STEPS
from jlao_core.inputs.column_names import Columns, candidates, existing_column, words_of
from jlao_core.inputs.table import (
    RawTable,
    RoutineNote,
    RowProblem,
    WarningNote,
    is_blank,
    sample_of,
    some_of,
)

ZONE_COLUMNS = {"lon": "Longitude in its zone", "lat": "Latitude in its zone"}
_OF_A_UNIT: dict[str, tuple[str, ...]] = dict.fromkeys((*STEPS, "unit", "unit_type"), ()) | {
    "arrival": ("response", "second_response", "second_station")
}
"""The roles that a table of units has, each with the calls' other roles that it replaces."""
_MOST_STATUSES, _LEAST_ROWS_A_UNIT = 40, 1.5
_NOTABLE_UNMATCHED = 0.05


def shared_key(calls: RawTable, units: RawTable, chosen: Columns) -> tuple[str, str] | None:
    """Return the column of each table that numbers the incidents, if their values match."""

    def keys(table: RawTable) -> list[str]:
        named = candidates("incident", table.cells)
        both = [name for name in calls.cells if name in units.cells and "id" in words_of(name)]
        return [*filter(table.cells.__contains__, [chosen.get("incident"), *named, *both])]

    matches = {
        (own, other): sample_of(units.cells[other]).isin(calls.cells[own]).mean()
        for own in keys(calls)
        for other in keys(units)
        if sample_of(calls.cells[own]).is_unique
    }
    return next((pair for pair, fraction in matches.items() if fraction > 0.5), None)


def join_units(calls: RawTable, units: RawTable, name: str, chosen: Columns) -> RawTable:
    """Return a row for each row of ``units``, and one for each call that has none."""
    if not (key := shared_key(calls, units, chosen)):
        raise InputError(
            f"{name} cannot be joined to the calls: no column of incident numbers matches. Its "
            f"columns are: {some_of(units.cells, 20)}. Give both tables a column such as "
            "'Incident number', with one row for each number among the calls."
        )
    numbers, of_unit = calls.cells[key[0]], units.cells[key[1]]
    position = pd.Series(range(len(numbers)), numbers)[~numbers.duplicated().to_numpy()]
    position = of_unit.mask(is_blank(of_unit)).map(position).dropna().astype(int)
    alone = np.setdiff1d(range(len(numbers)), position)
    rows = np.append(position.index, units.cells.index.max() + 1 + np.arange(len(alone)))
    joined = _with_rows(calls, np.append(position, alone), rows)
    # What the calls' table says of the first unit must not be taken for every unit.
    outdone = [
        column
        for role, others in _OF_A_UNIT.items()
        if candidates(role, units.cells)
        for column in chain(*(candidates(each, calls.cells) for each in (role, *others)))
        if column not in chosen.values()
    ]
    joined.cells, own = joined.cells.drop(columns=outdone), units.cells.drop(columns=key[1])
    own = own.rename(columns={each: f"{each} (unit)" for each in own if each in joined.cells})
    joined.cells = joined.cells.join(own).fillna("")
    unmatched = of_unit.index.difference(position.index)
    joined.skipped = [
        *units.skipped,
        *(RowProblem(row, "the call is missing") for row in unmatched),
    ]
    note = f"{name} was joined on '{key[0]}'. Row numbers are those of that table."
    joined.notes = [*calls.notes, *units.notes, RoutineNote(note)]
    if len(alone) > _NOTABLE_UNMATCHED * len(numbers) or calls.skipped:
        lacking = len(alone) + len(calls.skipped)
        joined.notes.append(WarningNote(f"Calls with no unit in {name}: {lacking:,}."))
    return joined


def pivot_statuses(table: RawTable, chosen: Columns) -> RawTable:
    """Turn a row for each status of a unit into one row, with a column for each status."""
    cells = table.cells
    incident, unit = (_column(cells, role, chosen) for role in ("incident", "unit"))
    status = _column(cells, "status", chosen) or ""
    if not (incident and unit and status) or cells[status].nunique() > _MOST_STATUSES:
        return table
    steps = [each for each in cells[status].unique() if each]
    units = cells.groupby([incident, unit], sort=False).ngroup()
    stamps = [
        name
        for name in cells
        if dates.are_dates(sample := sample_of(cells[name]), numbers=False)
        or dates.are_times_of_day(sample)
    ]
    if len(steps) < 2 or not stamps or units.nunique() > len(cells) / _LEAST_ROWS_A_UNIT:
        return table
    stamp = max(stamps, key=lambda name: cells[name].groupby(units).nunique().sum())
    if cells[stamp].groupby(units).nunique().mean() < _LEAST_ROWS_A_UNIT:
        return table
    pivoted = _with_rows(table, np.flatnonzero(~units.duplicated()))
    for step in steps:
        first = cells[stamp][cells[status] == step].groupby(units).first()
        heading = f"{step} time" if step in cells else step
        pivoted.cells[heading] = units[pivoted.cells.index].map(first).fillna("").astype("str")
    # A unit's first row need not be its earliest, so its stamp must not be read as the alarm.
    pivoted.cells = pivoted.cells.drop(columns=[status, stamp])
    note = f"Each value of '{status}' became a column of times from '{stamp}': {some_of(steps)}."
    return replace(pivoted, notes=[*table.notes, RoutineNote(note)])


def share_positions(table: RawTable, chosen: Columns) -> RawTable:
    """Fill a unit's missing position from the other rows of its incident."""
    cells = table.cells
    incident, unit, date = (_column(cells, role, chosen) for role in ("incident", "unit", "date"))
    if not (incident and unit):
        return table
    filled = {}
    for column in filter(None, (_column(cells, x, chosen) for x in ("lon", "lat", "location"))):
        if (is_missing := is_blank(cells[column]) & ~is_blank(cells[incident])).any():
            own = cells[cells[incident].isin(cells[incident][is_missing].unique())]
            # Incident numbers are reused across years, so the day must agree too.
            keys = [own[incident], *([own[date].str.extract("^([^ T]*)")[0]] if date else [])]
            known = own[column].mask(is_missing).groupby(keys).transform("first").fillna("")
            filled[column] = cells[column].mask(is_missing, known)
    return replace(table, cells=cells.assign(**filled))


def leave_out_rows(file_name: str, table: RawTable, rules: Mapping[str, Sequence[str]]) -> RawTable:
    for heading, values in rules.items():
        cells = table.cells[existing_column(file_name, table, heading)]
        is_out = cells.str.casefold().isin([value.casefold() for value in values])
        left_out = [RowProblem(row, f"its {cells.name} is {x}") for row, x in cells[is_out].items()]
        note = f"Rows left out since '{cells.name}' is {some_of(values)}: {len(left_out):,}."
        if is_out.all():
            raise InputError(f"{file_name}: every row is left out by '{cells.name}'. Keep some.")
        if values and not left_out:
            note = WarningNote(f"No '{cells.name}' is {some_of(values)}, so no row was left out.")
        table = replace(
            _with_rows(table, np.flatnonzero(~is_out)),
            skipped=[*table.skipped, *left_out],
            notes=[*table.notes, note] if values else table.notes,
        )
    return table


def place_in_zones(table: RawTable, zones: Mapping[str, Floats]) -> RawTable | None:
    """Put each call at one of its zone's places, or return None if no column names the zones."""

    def key(name: str) -> str:
        words = words_of(name).removesuffix(" 0")
        return words.lstrip("0") or words[:1]  # so that zone 0 is not a blank cell

    places, cells = {key(name): spots for name, spots in zones.items()}, table.cells
    ordered = dict.fromkeys([*candidates("district", cells), *cells])
    fits = {name: sample_of(cells[name]).map(key).isin(places).mean() for name in ordered}
    if not (column := next((name for name in fits if fits[name] > 0.5), None)):
        return None
    incident = _column(cells, "incident", {})
    calls = pd.factorize(cells[incident])[0] if incident else np.arange(len(cells))
    draws, lon_lat = (
        np.random.default_rng(0).random(len(cells))[calls],
        np.full((len(cells), 2), np.nan),
    )
    for name, rows in cells.groupby(column).indices.items():
        if len(spots := places.get(key(name), np.empty(0))):
            lon_lat[rows] = spots[(draws[rows] * len(spots)).astype(int)]
    added = pd.DataFrame(lon_lat, cells.index, [*ZONE_COLUMNS.values()]).astype("str").fillna("")
    note = (
        f"It has no coordinates, so each call is placed on a random street in its '{column}'. "
        "That is too rough to fit travel times, or to choose among sites within a zone."
    )
    return replace(table, cells=cells.join(added), declared_crs="wgs84", notes=[*table.notes, note])


def _column(cells: pd.DataFrame, role: str, chosen: Columns) -> str | None:
    if role in chosen:
        return chosen[role] if chosen[role] in cells else None
    return next(iter(candidates(role, cells)), None)


def _with_rows(table: RawTable, positions: np.ndarray, rows: np.ndarray | None = None) -> RawTable:
    cells = table.cells.iloc[positions]
    geometry, outlines = (
        x if x is None else x[positions] for x in (table.geometry, table.outlines)
    )
    cells = cells.copy() if rows is None else cells.set_axis(rows)
    return replace(table, cells=cells, geometry=geometry, outlines=outlines)
