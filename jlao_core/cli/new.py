"""``jlao new``: make a scenario file."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from jlao_core.cli import reading_flags
from jlao_core.cli.flags import check_scenario_destination
from jlao_core.cli.output import (
    JsonFlag,
    print_json,
    print_notes,
    print_table,
    print_warnings,
    progress_bar,
)
from jlao_core.cli.points import column_choices, print_problems
from jlao_core.errors import InputError
from jlao_core.files import existing_file
from jlao_core.inputs.table import WarningNote, split_warnings
from jlao_core.model.standards import ZONES, Zone
from jlao_core.progress import Progress, stage
from jlao_core.reports.calls import classes_table
from jlao_core.roads.area import Area
from jlao_core.roads.network import RoadNetwork, describe_roads
from jlao_core.roads.snapping import USUAL_REACH_M
from jlao_core.scenario import examples
from jlao_core.scenario.aims import with_zones
from jlao_core.scenario.building.district_files import DistrictOption, read_layer
from jlao_core.scenario.building.file_options import DemandFile, StationFile
from jlao_core.scenario.building.new_scenario import NewScenario, new_scenario, with_districts
from jlao_core.scenario.caveats import caveat_sentences
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.saved_file import save_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_core.validation import index_of

_LISTED_MATCHES = 4


def new(
    out: Annotated[Path, typer.Argument(metavar="OUT.jlao")],
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="coquimbo, coquimbo-service, or harbin, which takes roads too."
        ),
    ] = None,
    place: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A town, such as 'Coquimbo, Chile'.")
    ] = None,
    center: Annotated[
        str | None,
        typer.Option("--center", "--centre", metavar="LAT,LON", help="With --radius-km."),
    ] = None,
    radius_km: Annotated[
        float | None, typer.Option(metavar="R", help="Around --center or --place.")
    ] = None,
    roads: Annotated[
        Path | None,
        typer.Option(
            help="An extract, an OSMnx file or street centrelines; --place or --center cuts it."
        ),
    ] = None,
    road_column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Correct a column of centrelines, as in class=FC."),
    ] = None,
    road_code: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE:CODE=MEANING", help="Such as direction:2=backward."),
    ] = None,
    road_sheet: Annotated[str | None, typer.Option(help="The layer of centrelines.")] = None,
    road_crs: Annotated[
        str | None, typer.Option(help="The centrelines' CRS, if not --crs.")
    ] = None,
    stations: Annotated[Path | None, typer.Option(help="Otherwise OpenStreetMap's.")] = None,
    demand: Annotated[
        Path | None, typer.Option(help="Demand points or a log of incidents; otherwise estimated.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(help="An EPSG code such as EPSG:27700, or wgs84, gcj02 or bd09.")
    ] = None,
    station_column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="Correct a column, as in lat=Y.")
    ] = None,
    demand_column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="The same for the demand file.")
    ] = None,
    station_sheet: Annotated[str | None, typer.Option(help="The sheet or layer to read.")] = None,
    demand_sheet: Annotated[str | None, typer.Option(help="The same for the demand file.")] = None,
    districts: Annotated[
        Path | None,
        typer.Option(help="A layer of polygons; otherwise the log's, or first-due areas."),
    ] = None,
    district_name: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The layer's column of names.")
    ] = None,
    district_sheet: Annotated[str | None, typer.Option(help="The layer of districts.")] = None,
    district_crs: Annotated[
        str | None, typer.Option(help="The districts' CRS, if not --crs.")
    ] = None,
    district_column: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The log's column of districts; '' for none."),
    ] = None,
    zone: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[DISTRICT=]KIND",
            help="urban, suburban or rural, for NFPA 1720. Without DISTRICT, for all the others.",
        ),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as gbk or cp1252.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order of a log's dates.")
    ] = None,
    category: Annotated[
        list[str] | None, typer.Option(help="Keep only these of a log's categories.")
    ] = None,
    years: Annotated[float | None, typer.Option(help="A log's span, if not its dates'.")] = None,
    call_class: Annotated[
        list[str] | None,
        typer.Option(
            "--class", metavar="CATEGORY=CLASS", help="Sort a category, as in Aid=medical."
        ),
    ] = None,
    unit_type: Annotated[
        list[str] | None,
        typer.Option(
            metavar="UNIT=VEHICLE", help="Plan a type of unit as a vehicle type; UNIT= for none."
        ),
    ] = None,
    loss_unit: Annotated[
        str | None, typer.Option(help="Of the file's losses, such as USD or 'EUR 1,000'.")
    ] = None,
    units: reading_flags.Units = None,
    starts_at: reading_flags.StartsAt = None,
    time_zone: reading_flags.TimeZone = None,
    leave_out: reading_flags.LeaveOut = None,
    reading_file: reading_flags.ReadingFile = None,
    save_reading: reading_flags.SaveReading = None,
    keeps_log: Annotated[
        bool,
        typer.Option(
            "--log/--no-log",
            help="Keep the log's incidents, or leave them out and hide their places.",
        ),
    ] = True,
    fleet: Annotated[
        Literal["paper", "engines-and-ladders"] | None,
        typer.Option(help="The vehicle types and their costs; the paper's by default."),
    ] = None,
    point_count: Annotated[
        int | None, typer.Option(help="How many points to gather the demand file into.")
    ] = None,
    candidates: Annotated[
        int | None, typer.Option(min=0, help="How many further sites to propose.")
    ] = None,
    reach_m: Annotated[
        float, typer.Option(help="How far from a street a place may lie.")
    ] = USUAL_REACH_M,
    name: Annotated[str | None, typer.Option(help="The scenario's name.")] = None,
    overpass_url: Annotated[str | None, typer.Option(help="Another server for roads.")] = None,
    nominatim_url: Annotated[str | None, typer.Option(help="Another server for places.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a scenario from an example, or from a city's roads and your files, and save it."""
    _check_sources(out, example, bool(place or center or roads), [stations, demand, units])
    if example and fleet:
        raise InputError("An example has its own fleet. Leave out --example or --fleet.")
    if not demand and (category or years or point_count or call_class or unit_type or loss_unit):
        raise InputError(
            "--category, --class, --unit-type, --loss-unit, --years and --point-count describe a "
            "file. Give --demand."
        )
    if not demand and any([units, starts_at, time_zone, leave_out, reading_file, save_reading]):
        raise InputError("A reading and its flags describe a file of calls. Give --demand.")
    reading = reading_flags.given_reading(
        reading_file, leave_out, starts_at=starts_at, time_zone=time_zone
    )
    if not roads and (road_column or road_code or road_sheet or road_crs):
        raise InputError("The --road- options describe a file of centrelines. Give --roads.")
    if not districts and (district_name or district_sheet or district_crs):
        raise InputError(
            "--district-name, --district-sheet and --district-crs describe a layer. "
            "Give --districts, or name a column of the log with --district-column."
        )
    if district_column and (districts or not demand):
        raise InputError(
            "--district-column names a column of the log, so it needs --demand and no --districts. "
            "For a layer's column of names, use --district-name."
        )
    if districts:
        existing_file(districts)
    demand_columns = column_choices("--demand-column", demand_column)
    if district_column is not None:
        demand_columns["district"] = district_column or None
    district_options: dict[DistrictOption, str | None] = {
        "name_column": district_name,
        "sheet": district_sheet,
        "crs": district_crs or crs,
        "encoding": encoding,
    }
    layer_options = {
        "columns": column_choices("--road-column", road_column),
        "codes": _parse_codes(road_code or []),
        "sheet": road_sheet,
        "crs": road_crs or crs,
        "encoding": encoding,
    }
    with progress_bar() as progress:
        area, place_name, notes = _find_area(
            place, center, radius_km, nominatim_url, is_download=not roads
        )
        wants_buildings = False if example or demand else None
        network = _load_roads(
            roads, layer_options, area, overpass_url, wants_buildings, stage(progress, 0, 0.5)
        )
        if example or network is None:
            road_notes = describe_roads(network) if network else []
            made = NewScenario(examples.example(str(example), roads=network), road_notes, [])
            if districts:
                read = read_layer(made.scenario.roads, districts, district_options)
                divided, more = with_districts(made.scenario, read.layer)
                made = NewScenario(divided, road_notes + read.notes + more, read.left_out)
        else:
            shared: dict[str, Any] = {"crs": crs, "encoding": encoding, "reach_m": reach_m}
            made = new_scenario(
                network,
                stations=stations
                and StationFile(
                    stations,
                    columns=column_choices("--station-column", station_column),
                    sheet=station_sheet,
                    **shared,
                ),
                demand=demand
                and DemandFile(
                    demand,
                    columns=demand_columns,
                    sheet=demand_sheet,
                    date_order=date_order,
                    categories=category or None,
                    years=years,
                    point_count=point_count,
                    classes=_parse_pairs("--class", call_class),
                    unit_types={
                        unit: name or None
                        for unit, name in _parse_pairs("--unit-type", unit_type).items()
                    },
                    loss_unit=loss_unit,
                    units=units,
                    reading=reading,
                    **shared,
                ),
                candidates=candidates,
                name=place_name or out.stem,
                fleet=fleet or "paper",
                districts=districts,
                district_options=district_options,
                progress=stage(progress, 0.5, 1),
            )
        scenario = made.scenario.replace(name=name or made.scenario.name)
        scenario = with_zones(scenario, _parse_zones(zone, scenario)) if zone else scenario
        saved = scenario if keeps_log else scenario.replace(log=None)
        save_scenario(saved, out)
    notes += made.notes
    if save_reading and scenario.log:
        reading_flags.write_reading(scenario.log.reading, save_reading)
    elif save_reading:
        notes.append(WarningNote("No reading was saved, since this is no log. Use jlao points."))
    if zone and not any(each.zone for each in applying_standards(scenario)):
        notes.append("No standard that applies has a zone. Choose one, such as NFPA 1720 rural.")
    if saved.log:
        notes.append("The file holds each call's place and time. For one to pass on, add --no-log.")
    elif not (keeps_log or scenario.log):
        notes.append(
            "--no-log hid nothing, since the demand was not read as a log. Its points stand where "
            "they were given. If they are calls, give the file a column of dates."
        )
    elif not keeps_log:
        notes.append(saved.caveats["demand"])
    _print_summary(out, made._replace(notes=notes), saved, as_json=as_json)


def _check_sources(
    out: Path, example: str | None, has_roads: bool, files: list[Path | None]
) -> None:
    """Raise InputError for conflicting sources or unusable paths, before any long work starts."""
    if not (example or has_roads):
        raise InputError("Say where the roads come from: --example, --place, --center or --roads.")
    if example and any(files):
        raise InputError(
            "An example has its own sites and demand. Leave out --example or the files."
        )
    if example and has_roads and example != "harbin":
        raise InputError(f"Only the example harbin takes other roads, and not {example!r}.")
    check_scenario_destination(out)
    for file in filter(None, files):
        existing_file(file)


def _find_area(
    place: str | None,
    center: str | None,
    radius_km: float | None,
    nominatim_url: str | None,
    *,
    is_download: bool,
) -> tuple[Area | None, str, list[str]]:
    """Return the area that the flags describe, the place's name, and notes on the place found."""
    if place and center:
        raise InputError("--place and --center both say where the city is. Give only one.")
    if place:
        from jlao_core.roads.download import find_matches  # OSMnx is slow to import

        found, *others = find_matches(place, nominatim_url=nominatim_url)
        notes = [f"The place is {found.description}."]
        if others:
            listed = "; ".join(other.description for other in others[:_LISTED_MATCHES])
            notes.append(f"For another match, give more of its name: {listed}.")
        if radius_km is not None:
            circle = Area.around(lat=found.lat, lon=found.lon, radius_km=radius_km)
            return circle, found.short_name, notes
        if found.obstacle and (is_download or found.area is None):
            raise InputError(
                f"{found.obstacle} Give a centre and a radius, such as "
                f"--center {found.lat:.4f},{found.lon:.4f} --radius-km 10. {' '.join(notes)}"
            )
        return found.area, found.short_name, notes
    if center is None and radius_km is None:
        return None, "", []
    if center is None or radius_km is None:
        raise InputError(
            "--center and --radius-km go together, as in --center 45.75,126.64 --radius-km 10."
        )
    try:
        lat, lon = map(float, center.replace("，", ",").split(","))
    except ValueError:
        raise InputError(
            f"--center {center} is not LAT,LON. Write it as in 45.75,126.64."
        ) from None
    return Area.around(lat=lat, lon=lon, radius_km=radius_km), "", []


def _parse_codes(texts: list[str]) -> dict[str, dict[str, str]]:
    codes: dict[str, dict[str, str]] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"(\w+):(.*)=(\w+)", text.strip())):
            raise InputError(
                f"--road-code {text} is not ROLE:CODE=MEANING. Write it as in direction:2=backward."
            )
        codes.setdefault(parts[1].lower(), {})[parts[2].strip()] = parts[3].lower()
    return codes


def _parse_zones(texts: list[str], scenario: Scenario) -> dict[str, Zone]:
    given = {
        district.strip(): ZONES[index_of(kind.strip(), ZONES, "kind of district")]
        for district, _, kind in (text.rpartition("=") for text in texts)
    }
    return dict.fromkeys(scenario.districting.names, given.pop("", ZONES[0])) | given


def _parse_pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if faulty := [text for text in texts or [] if "=" not in text]:
        raise InputError(f"{flag} {faulty[0]} lacks its '='. Write it as in {flag} 'Truck=Ladder'.")
    return {
        key.strip(): value.strip()
        for key, _, value in (text.rpartition("=") for text in texts or [])
    }


def _load_roads(
    file: Path | None,
    layer_options: dict[str, Any],
    area: Area | None,
    overpass_url: str | None,
    buildings: bool | None,
    progress: Progress,
) -> RoadNetwork | None:
    if file:
        from jlao_core.scenario.building.road_files import read_roads  # osmium is slow to import

        return read_roads(file, area=area, progress=progress, **layer_options)
    if area:
        from jlao_core.roads.download import download_roads  # OSMnx is slow to import

        return download_roads(
            area, buildings=buildings, overpass_url=overpass_url, progress=progress
        )
    return None


def _print_summary(out: Path, made: NewScenario, scenario: Scenario, *, as_json: bool) -> None:
    """Print a summary of the saved ``scenario``, which may lack the log that ``made`` has."""
    log = made.scenario.log
    summary = {
        "sites": len(scenario.sites),
        "demand_points": len(scenario.demand),
        "road_nodes": scenario.roads.junction_count,
        "incidents": len(log.records.incidents) if log else None,
        "calls_per_year": scenario.calls_per_year,
        "districts": list(scenario.districting.names),
    }
    warnings, others = split_warnings(notes := [*made.notes, *caveat_sentences(scenario)])
    if as_json:
        left_out = [row._asdict() for row in made.left_out]
        print_json(summary | {"warnings": warnings, "notes": notes, "left_out": left_out})
        return
    print_warnings(warnings)
    counts = "{sites:,} sites, {demand_points:,} demand points, {road_nodes:,} junctions"
    print_notes([f"Saved {out}: {counts.format(**summary)}.", *others])
    if scenario.classes:
        print_table(classes_table(scenario.class_table, scenario.demand))
    for file in dict.fromkeys(row.file for row in made.left_out):
        rows = [(row.row, row.reason) for row in made.left_out if row.file == file]
        print_problems(f"Rows of {file} left out", rows)
