"""Sites, points and dispatches as tables, and as GIS layers together with the mapped areas."""

import json
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pyogrio.errors import DataSourceError, FeatureError

from jlao_core.exports.options import ExportOptions
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.render.document import Table
from jlao_core.render.excel_and_csv import with_provenance
from jlao_core.reports.area_maps import (
    Band,
    density_bands,
    district_areas,
    first_due_areas,
    travel_bands,
)
from jlao_core.reports.calls import has_named_class
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.words import join
from jlao_core.safe_writing import temporary_space
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, notice_of

TABLE_NAMES = ("sites", "points", "dispatch")
_DEGREES = ("Longitude", "Latitude")
_CENTIMETRE_DEGREES = 1e-7
_EMPTY_GEOPACKAGE_BYTES = 300_000


def data_tables(options: ExportOptions) -> dict[str, Table]:
    scenario, solution = options.scenario, options.solution
    sites = sites_table(solution).assign(**_coordinates(scenario.sites))
    tables = (
        Table("Sites", "Every site and its vehicles", sites, exact=_DEGREES),
        _points_table(options),
        Table("Dispatch", "Which vehicles go to which point", _dispatch(scenario, solution)),
    )
    return dict(zip(TABLE_NAMES, tables, strict=True))


def geojson_bytes(options: ExportOptions) -> bytes:
    """Return all layers as one collection. Each feature's ``Layer`` property names its layer."""
    scenario, title = options.scenario, options.title
    features = [
        feature
        for name, layer in _layers(options).items()
        for feature in layer.assign(Layer=name).iterfeatures(drop_id=True)
    ]
    about = {"title": title, "note": notice_of(scenario), "credit": scenario.credit}
    collection = {"type": "FeatureCollection", **about, "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False).encode()


def geopackage_bytes(options: ExportOptions) -> bytes:
    scenario, title = options.scenario, options.title
    about = {"DESCRIPTION": join([f"{title}.", notice_of(scenario), scenario.credit])}
    layers = _layers(options)
    content_bytes = sum(layer.to_wkb().memory_usage(deep=True).sum() for layer in layers.values())
    with (
        temporary_space(_EMPTY_GEOPACKAGE_BYTES + 2 * content_bytes, DataSourceError, FeatureError),
        tempfile.TemporaryDirectory() as folder,
    ):
        path = Path(folder, "layout.gpkg")
        for name, layer in layers.items():
            # Older GIS programs warn of any later version.
            layer.to_file(path, layer=name, layer_metadata=about, VERSION="1.2")
        return path.read_bytes()


def _layers(options: ExportOptions) -> dict[str, gpd.GeoDataFrame]:
    scenario, solution = options.scenario, options.solution
    sites, points = lon_lat(scenario.sites), lon_lat(scenario.demand)
    ends = np.stack([sites[solution.dispatch.site], points[solution.dispatch.point]], axis=1)
    # A line of no length is invalid, and a call at the station itself must keep its row.
    ends[np.ptp(ends, axis=1).max(axis=1) < _CENTIMETRE_DEGREES, 1, 1] += 2 * _CENTIMETRE_DEGREES
    shapes = shapely.points(sites), shapely.points(points), shapely.linestrings(ends)
    frames = {
        name: table.for_programs.frame.assign(geometry=geometry)
        for (name, table), geometry in zip(data_tables(options).items(), shapes, strict=True)
    }
    return {
        name: gpd.GeoDataFrame(
            with_provenance(
                frame.drop(columns="geometry"), caveat=notice_of(scenario), credit=scenario.credit
            ),
            geometry=frame["geometry"].to_numpy(),
            crs="EPSG:4326",
        )
        for name, frame in (frames | _areas(options)).items()
    }


def _areas(options: ExportOptions) -> dict[str, pd.DataFrame]:
    scenario, layout = options.scenario, options.solution.layout
    first_due = [
        {
            "Site": scenario.site_names[area.site],
            "Calls a year": area.calls_per_year,
            "geometry": _multipolygon(area.shape),
        }
        for area in first_due_areas(scenario, layout)
    ]
    layers = {
        "first_due_areas": first_due,
        "travel_bands": _band_rows(travel_bands(scenario, layout), "min"),
        "call_density": _band_rows(density_bands(scenario), "calls a year per km2"),
        "districts": _district_rows(options),
    }
    return {name: pd.DataFrame(rows) for name, rows in layers.items() if rows}


def _district_rows(options: ExportOptions) -> list[dict[str, object]]:
    scenario, districting = options.scenario, options.scenario.districting
    calls = scenario.demand.frequency.groupby(districting.of_point).sum()
    columns = {"Calls a year": calls.to_numpy(float)}
    standards = {
        each.name: each for each in (*applying_standards(scenario), options.district_standard)
    }
    for name, standard in standards.items():
        after = measure_coverage(options.solution, standard).by(districting)
        scale = standard.scale
        columns[scale.heading(name)] = scale.figure(after.counted_scores)
        if comparison := options.comparison:
            before = measure_coverage(comparison.before, standard).by(districting)
            change = scale.figure(after.counted_scores) - scale.figure(before.counted_scores)
            columns[f"{name}, change from {comparison.names[0]} ({scale.change_unit})"] = change
    return [
        {
            "District": districting.names[index],
            **{heading: float(column[index]) for heading, column in columns.items()},
            "geometry": _multipolygon(shape),
        }
        for index, shape in district_areas(scenario).items()
    ]


def _band_rows(bands: list[Band], unit: str) -> list[dict[str, object]]:
    return [
        {
            "Band": band.label,
            f"Over ({unit})": float(band.low),
            f"Up to ({unit})": float(band.high) if np.isfinite(band.high) else np.nan,
            "geometry": _multipolygon(band.shape),
        }
        for band in bands
        if not band.shape.is_empty
    ]


def _multipolygon(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Return the shape as a multipolygon with anticlockwise outer rings, as GeoJSON requires.

    A GIS layer holds only one type of shape.
    """
    return shapely.multipolygons(shapely.orient_polygons(shapely.get_parts(shape)))


def _coordinates(places: pd.DataFrame) -> dict[str, pd.Series]:
    return {"Longitude": places["lon"].round(6), "Latitude": places["lat"].round(6)}


def _points_table(options: ExportOptions) -> Table:
    """Return the points' table, with a copy in the released headings and units for programs."""
    scenario, money = options.scenario, options.scenario.fleet.money
    classes = [call_class.name for call_class in scenario.point_classes]
    frame = _points(scenario, options.solution).assign(**_coverage_columns(options))
    title = "Every demand point and its response"
    released = Table("Points", title, frame.assign(**{"Call class": classes}))

    frame["Weight"] = frame["Weight"].map(money.to_cell)
    for placeholder in ("Incident type", "Level"):
        frame[placeholder] = frame[placeholder].mask(has_named_class(scenario))
    frame.insert(1, "Call class", classes)
    loss = f"Loss at full burn ({money.currency})" if money.currency else "Loss at full burn"
    frame = frame.rename(columns={"Weight": loss, "Fires a year": "Calls a year"})
    exact = (*_DEGREES, "Calls a year")
    note = "An empty time is a vehicle that never comes."
    return Table("Points", title, frame, note, exact=exact, in_cost_units=released)


def _points(scenario: Scenario, solution: Solution) -> pd.DataFrame:
    demand = scenario.demand
    columns = {
        "Point": demand["name"],
        "Incident type": demand["incident_type"],
        "Level": scenario.class_table.levels[scenario.class_indices],
        "Weight": demand["weight"],
        "Fires a year": demand["frequency"],
        "Vehicles needed": solution.problem.required.sum(axis=1),
        "Vehicles missing": solution.missing.sum(axis=1),
        "First arrival (min)": solution.first_arrival_minutes,
        "Last arrival (min)": solution.last_arrival_minutes,
    }
    return pd.DataFrame(columns | _coordinates(demand)).replace(np.inf, np.nan)


def _coverage_columns(options: ExportOptions) -> dict[str, ArrayLike]:
    """Return whether each point meets each standard, and its change from the baseline."""
    results = [
        measure_coverage(options.solution, each) for each in applying_standards(options.scenario)
    ]
    columns: dict[str, ArrayLike] = {
        f"Meets {each.standard.name}": np.select(
            [~each.is_counted, each.is_late], ["not counted", "no"], "yes"
        )
        for each in results
    }
    if options.solution.problem.timing.spreads:
        for each in results:
            name = (
                each.standard.name if each.standard.is_mean else f"Chance of {each.standard.name}"
            )
            columns[each.scale.heading(name)] = each.scale.figure(each.counted_scores)
    if comparison := options.comparison:
        change = np.where(comparison.served_by_both, comparison.change_minutes(), np.nan)
        columns[f"Last arrival, change from {comparison.names[0]} (min)"] = change
    return columns


def _dispatch(scenario: Scenario, solution: Solution) -> pd.DataFrame:
    dispatch = solution.dispatch
    return pd.DataFrame(
        {
            "Point": scenario.demand["name"].to_numpy()[dispatch.point],
            "Site": scenario.sites["name"].to_numpy()[dispatch.site],
            "Vehicle type": [scenario.fleet.type_names[k] for k in dispatch.vehicle_type],
            "Vehicles": dispatch.vehicles,
            "Arrival (min)": dispatch.minutes,
        }
    )
