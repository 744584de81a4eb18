"""``jlao points``: how a file of stations or incidents is understood."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jlao_core.cli import reading_flags
from jlao_core.cli.output import (
    JsonFlag,
    print_json,
    print_notes,
    print_table,
    print_warnings,
    progress_bar,
)
from jlao_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


_SHOWN_ROWS = 20


def points(
    file: Annotated[
        Path, typer.Argument(help="A CSV, Excel, GeoJSON, GeoPackage or KML file, or a shapefile.")
    ],
    crs: Annotated[
        str | None, typer.Option(help="An EPSG code such as EPSG:27700, or wgs84, gcj02 or bd09.")
    ] = None,
    read_as: Annotated[
        Literal["sites", "demand", "points", "log"] | None,
        typer.Option(
            "--as", help="Read the other columns too. 'demand' chooses between points and a log."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Correct a column, as in lat=Y. May be repeated."),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as gbk or cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet or layer to read.")] = None,
    pair_order: Annotated[
        Literal["lonlat", "latlon"] | None,
        typer.Option(help="The order where one cell holds both coordinates."),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order of a log's dates.")
    ] = None,
    response_unit: Annotated[
        Literal["seconds", "minutes"] | None,
        typer.Option(help="The unit of a log's response times."),
    ] = None,
    units: reading_flags.Units = None,
    starts_at: reading_flags.StartsAt = None,
    time_zone: reading_flags.TimeZone = None,
    leave_out: reading_flags.LeaveOut = None,
    reading_file: reading_flags.ReadingFile = None,
    save_reading: reading_flags.SaveReading = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how a file of stations or incidents is understood."""
    from jlao_core import inputs  # slow to import
    from jlao_core.inputs.call_categories import CLASS_NAMES
    from jlao_core.inputs.demand_files import read_demand_file
    from jlao_core.inputs.districts import describe_columns
    from jlao_core.inputs.incident_log import describe_incident_log, summarise_log
    from jlao_core.inputs.table import WarningNote, some_of, split_warnings

    columns = column_choices("--column", column)
    options: dict[str, Any] = {"crs": crs, "encoding": encoding, "sheet": sheet}
    options |= {"columns": columns, "pair_order": pair_order}
    is_demand = any([units, starts_at, time_zone, leave_out, reading_file, save_reading])
    if is_demand and read_as == "sites":
        raise InputError("A reading and its flags are for demand. Leave out --as sites.")
    read: inputs.PointFile | inputs.Sites | inputs.DemandPoints | inputs.IncidentLog
    with progress_bar() as progress:
        if is_demand or read_as in ("demand", "points", "log"):
            options |= {"date_order": date_order, "response_unit": response_unit}
            options |= {"starts_at": starts_at, "time_zone": time_zone}
            kind = None if read_as == "demand" else read_as
            given = reading_flags.given_reading(reading_file, leave_out, kind=kind, **options)
            found = read_demand_file(file, given, units=units, progress=progress)
            read = found.read
            if own := sorted(filter(None, {*given.classes.values()} - {*CLASS_NAMES})):
                warning = f"{some_of(own)} is no standard class, so it counts as other here."
                read.notes.append(WarningNote(f"{warning} Those are: {', '.join(CLASS_NAMES)}."))
            if save_reading:
                reading_flags.write_reading(found.with_sorting, save_reading)
        else:
            read = inputs.read_points(file, progress=progress, **options)
            read = inputs.as_sites(read) if read_as else read
    table = read.points
    if isinstance(read, inputs.Sites):
        table = table.join(read.vehicles.add_prefix("vehicles: "))
    table = table.reset_index()
    bad_cells = [] if isinstance(read, inputs.PointFile) else read.bad_cells
    notes, summary = list(read.notes), {}
    if isinstance(read, inputs.IncidentLog | inputs.DemandPoints) and read.losses:
        notes.append(read.losses.note)
    if isinstance(read, inputs.IncidentLog):
        summary = summarise_log(read)
        notes += describe_incident_log(read)
        if districts := describe_columns(read.districts):
            notes.append(f"Columns of districts: {districts}.")
    warnings, others = split_warnings(notes)
    if as_json:
        print_json(
            summary
            | {
                "points": _records(table),
                "skipped": [problem._asdict() for problem in read.skipped],
                "warnings": warnings,
                "notes": notes,
                "bad_cells": [problem._asdict() for problem in bad_cells],
                "columns": read.understood,
            }
        )
        return
    print_warnings(warnings)
    _print_points(file.name, table)
    print_notes(f"{inputs.ROLES[role]}: column '{name}'" for role, name in read.understood.items())
    print_problems("Rows left out", read.skipped)
    print_problems("Cells left blank", bad_cells)
    print_notes(others)


def column_choices(flag: str, pairs: list[str] | None) -> dict[str, str | None]:
    choices = {}
    for pair in pairs or []:
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {pair} is not ROLE=NAME. Write it as in {flag} name=NAME_EN.")
        choices[role.strip().lower()] = name or None
    return choices


def print_problems(title: str, problems: Sequence[tuple[int, str]]) -> None:
    from jlao_core.inputs.table import describe_problems

    if problems:
        print_notes([f"{title}: {len(problems):,}"])
        print_notes(f"  {line}" for line in describe_problems(problems))


def _records(table: "pd.DataFrame") -> Any:
    if "date" in table:
        table = table.assign(date=table["date"].dt.strftime("%Y-%m-%dT%H:%M:%S"))
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _print_points(file_name: str, table: "pd.DataFrame") -> None:
    filled = table.loc[:, (table.notna() & (table != "")).any()]
    shown = filled.head(_SHOWN_ROWS).astype(object).where(filled.notna(), None)
    for axis in ("lon", "lat"):
        shown[axis] = shown[axis].map("{:.5f}".format)
    for name in filled.select_dtypes(float).columns.difference(["lon", "lat"]):
        shown[name] = shown[name].map("{:,.6g}".format, na_action="ignore")
    print_notes([f"Points in {file_name}: {len(table):,}{_truncation_notice(len(table))}"])
    print_table(shown)


def _truncation_notice(count: int) -> str:
    return f" (the first {_SHOWN_ROWS} follow; --json lists all)" if count > _SHOWN_ROWS else ""
