"""Reading a file of demand under a reading, and proposing whatever that leaves open."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.inputs import log_shapes
from jlao_core.inputs.column_names import candidates
from jlao_core.inputs.coordinate_systems import Position
from jlao_core.inputs.coordinates import REDUCED_TO_A_POINT, find_coordinates
from jlao_core.inputs.demand import DemandPoints, as_demand
from jlao_core.inputs.districts import outlines_by_row
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.grid import excerpt
from jlao_core.inputs.incident_log import IncidentLog
from jlao_core.inputs.points import PointFile, place_rows
from jlao_core.inputs.reading import Reading, known_layouts
from jlao_core.inputs.table import (
    ColumnsNeededError,
    DateOrderNeededError,
    RawTable,
    RoutineNote,
    some_of,
)
from jlao_core.inputs.vehicle_types import match_unit_types
from jlao_core.progress import Progress, silent, stage

_MOST_SHEETS_TRIED = 5


class DemandFound(NamedTuple):
    source: PointFile
    """The file's rows. For a long log, its ``cells`` are only an excerpt."""
    read: DemandPoints | IncidentLog
    reading: Reading
    """The given reading, with the columns and clocks that were proposed."""
    outlines: pd.Series | None = None
    """For a file of residents, the polygon of each row that has one."""

    @property
    def with_sorting(self) -> Reading:
        """``reading``, with the classes and the kinds of unit that the words propose."""
        classes, unknown, unspecified = self.read.classified_labels
        guesses = dict.fromkeys([*unknown, *unspecified])
        units = (
            {*self.read.responses.unit_type.unique()} - {""}
            if isinstance(self.read, IncidentLog)
            else ()
        )
        planned = match_unit_types(units, ["Engine", "Ladder"])
        proposed = Reading(
            classes=dict(sorted((classes | guesses).items())),
            unit_types={label: planned.get(label) for label in sorted(units)},
        )
        return self.reading.over(proposed)

    @property
    def is_placed_by_zone(self) -> bool:
        return self.source.understood.get("lon") == log_shapes.ZONE_COLUMNS["lon"]


def read_demand_file(
    path: str | Path,
    reading: Reading,
    *,
    units: str | Path | None = None,
    earlier: Reading | None = None,
    near: Position | None = None,
    zones: Callable[[], Mapping[str, Floats]] = dict,
    progress: Progress = silent,
) -> DemandFound:
    """Read a log or demand points.

    Args:
        units: a second table, with a row for each unit that went.
        earlier: the reading of the city's last log. It is used if this file has its columns.
        near: as for ``read_points``.
        zones: returns places in each zone by name, for calls that have no coordinates.
    """
    file_name = Path(path).name
    progress(0.0, f"Reading {file_name}")
    table = _with_units(path, units, reading, stage(progress, 0, 0.4))
    table = log_shapes.pivot_statuses(table, reading.columns)
    reading = _completed(reading, earlier, table)
    table = log_shapes.leave_out_rows(file_name, table, reading.leave_out)
    table = log_shapes.share_positions(table, reading.columns)
    progress(0.4, "Placing its rows")

    def placed(table: RawTable) -> PointFile:
        options = reading.crs, reading.columns, reading.sheet, reading.pair_order, near
        return place_rows(file_name, table, *options)

    try:
        source = placed(table)
    except ColumnsNeededError:
        if _has_coordinates(table) or not (zoned := log_shapes.place_in_zones(table, zones())):
            raise
        source = placed(zoned)
    progress(0.6, "Reading dates and kinds of call")
    try:
        read = as_demand(source, reading)
    except DateOrderNeededError:
        if not (earlier and earlier.date_order):
            raise
        read = as_demand(source, reading.replace(date_order=earlier.date_order))
    outlines = None
    if "residents" in read.understood:
        outlines = outlines_by_row(file_name, table, reading.crs, near)
        read.notes[:] = [x for x in read.notes if outlines.empty or REDUCED_TO_A_POINT not in x]
    source = replace(source, table=replace(source.table, cells=excerpt(source.cells)))
    return DemandFound(source, read, _with_proposals(reading, read), outlines)


def _with_units(
    path: str | Path, units: str | Path | None, reading: Reading, progress: Progress
) -> RawTable:
    """Return the calls, joined with a file of units or with another sheet that has them."""
    calls = read_table(path, reading.encoding, reading.sheet, progress)
    if units:
        table = read_table(units, reading.encoding, None, progress)
        return log_shapes.join_units(calls, table, Path(units).name, reading.columns)
    if not (calls.sheets[1:] and candidates("incident", calls.cells)):
        return calls
    for sheet in [each for each in calls.sheets if each != calls.sheet][:_MOST_SHEETS_TRIED]:
        with suppress(InputError):  # another sheet may be anything
            other = read_table(path, reading.encoding, sheet)
            for one, two in (calls, other), (other, calls):
                has_units = [bool(candidates("unit", each.cells)) for each in (one, two)]
                if has_units == [False, True] and log_shapes.shared_key(one, two, reading.columns):
                    joined = log_shapes.join_units(one, two, f"'{two.sheet}'", reading.columns)
                    return replace(joined, sheets=[x for x in one.sheets if x != two.sheet])
    return calls


def _completed(reading: Reading, earlier: Reading | None, table: RawTable) -> Reading:
    """Return the reading on top of the earlier one or of the known layouts, and note which."""
    if earlier:
        wanted = {*earlier.columns.values(), *earlier.leave_out} - {None}
        if lacking := sorted(map(str, wanted - {*table.cells})):
            table.notes.append(
                f"It lacks columns of the earlier log ({some_of(lacking)}), so it was read afresh."
            )
        else:
            table.notes.append("It was read as the earlier log was.")
            reading = reading.over(earlier.replace(sheet=None, encoding=None, date_order=None))
    for name, layout in known_layouts(table.cells) if reading.kind != "points" else ():
        if layout.columns:
            table.notes.append(RoutineNote(f"Its headings match the known format {name}."))
        # This period may have codes that the saved reading has not met. An empty list keeps all.
        further = {
            column: sorted({*values, *reading.leave_out[column]})
            for column, values in layout.leave_out.items()
            if reading.leave_out.get(column)
        }
        reading = Reading(leave_out=further).over(reading.over(layout))
    return reading


def _has_coordinates(table: RawTable) -> bool:
    with suppress(ColumnsNeededError):
        return bool(find_coordinates("", table, {}, None))
    return False


def _with_proposals(reading: Reading, read: DemandPoints | IncidentLog) -> Reading:
    added = log_shapes.ZONE_COLUMNS.values()
    columns = {
        role: column
        for role, column in read.understood.items()
        if role != "name" and column not in added
    }
    if not isinstance(read, IncidentLog):
        return reading.replace(kind="points", columns=columns | reading.columns)
    clocks, has_times = read.clocks, read.points.response_minutes.notna().any()
    return reading.replace(
        kind="log",
        columns=columns | reading.columns,
        date_order=clocks.date_order,
        time_zone=clocks.time_zone,
        starts_at=clocks.starts_at if clocks.is_start_known and has_times else None,
    )
