"""``jlao points``: how a file of stations or incidents is understood."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jlao_core.cli.output import JsonFlag, print_json, print_notes, print_table, progress_bar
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
    as_json: JsonFlag = False,
) -> None:
    """Show how a file of stations or incidents is understood."""
    from jlao_core import inputs  # late, so that other commands start quickly
    from jlao_core.inputs.districts import describe_columns
    from jlao_core.inputs.incident_log import describe_incident_log, summarise_log

    with progress_bar() as progress:
        source = inputs.read_points(
            file,
            crs=crs,
            columns=column_choices("--column", column),
            encoding=encoding,
            sheet=sheet,
            pair_order=pair_order,
            progress=progress,
        )
    read: inputs.PointFile | inputs.Sites | inputs.DemandPoints | inputs.IncidentLog = source
    if read_as == "sites":
        read = inputs.as_sites(source)
    elif read_as:
        kind = None if read_as == "demand" else read_as
        read = inputs.as_demand(
            source, kind=kind, date_order=date_order, response_unit=response_unit
        )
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
        if columns := describe_columns(read.districts):
            notes.append(f"Columns of districts: {columns}.")
    if as_json:
        print_json(
            summary
            | {
                "points": _records(table),
                "skipped": [problem._asdict() for problem in read.skipped],
                "notes": notes,
                "bad_cells": [problem._asdict() for problem in bad_cells],
                "columns": read.understood,
            }
        )
        return
    _print_points(source.file_name, table)
    print_notes(f"{inputs.ROLES[role]}: column '{name}'" for role, name in read.understood.items())
    print_problems("Rows left out", read.skipped)
    print_problems("Cells left blank", bad_cells)
    print_notes(notes)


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
