"""Layers of districts, and the columns of a log that name them."""

import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from shapely import box

from jlao_core import InputError
from jlao_core.inputs import CrsNeededError, as_demand, read_points
from jlao_core.inputs.districts import read_polygons
from tests.inputs.district_files import geojson
from tests.support import matching

RING = box(9, 50, 9.3, 50.3) - box(9.1, 50.1, 9.2, 50.2)
ISLANDS = box(9.4, 50, 9.5, 50.1) | box(9.6, 50, 9.7, 50.1)
TOWN = {"Süd": RING, "02": ISLANDS}


def write(path, shapes, names, crs="EPSG:4326", **options):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    wkb = shapely.to_wkb(shapely.transform(list(shapes), project, interleaved=False))
    options = {"geometry_type": "MultiPolygon", "promote_to_multi": True} | options
    options["driver"] = "KML" if path.suffix == ".kml" else None
    pyogrio.raw.write(path, wkb, [np.array(list(names), object)], ["Name"], crs=crs, **options)
    return path


def assert_is_the_town(read):
    assert list(read.shapes) == list(TOWN)
    assert all((read.shapes[name] ^ shape).area < 1e-8 for name, shape in TOWN.items())


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.geojson", "EPSG:4326"),
        ("a.geojson", "EPSG:3857"),
        ("a.gpkg", "EPSG:25832"),
        ("a.shp", "EPSG:31467"),
        ("a.kml", "EPSG:4326"),
    ],
)
def test_holes_and_islands_come_through_each_format_and_projection(tmp_path, name, crs):
    file = write(tmp_path / name, TOWN.values(), TOWN, crs)
    if name == "a.shp":
        with zipfile.ZipFile(file := tmp_path / "parts.zip", "w") as archive:
            for part in tmp_path.glob("a.*"):
                archive.write(part, part.name)
    assert_is_the_town(read_polygons(file))


def test_a_projected_table_of_wkt_is_read_once_its_crs_is_given(tmp_path):
    project = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform
    shapes = shapely.transform(list(TOWN.values()), project, interleaved=False)
    pd.DataFrame({"the_geom": shapes, "Ward": list(TOWN)}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(CrsNeededError):
        read_polygons(tmp_path / "a.csv")
    assert_is_the_town(read_polygons(tmp_path / "a.csv", crs="EPSG:25832"))


def test_polygons_are_found_behind_a_layer_of_points_and_a_labels_pin(tmp_path):
    write(
        tmp_path / "a.gpkg", [shapely.Point(9, 50)], "A", layer="pins", geometry_type="MultiPoint"
    )
    assert_is_the_town(read_polygons(write(tmp_path / "a.gpkg", TOWN.values(), TOWN, layer="w")))
    kml = write(tmp_path / "a.kml", TOWN.values(), TOWN).read_text("utf-8")
    pin = "<MultiGeometry><Point><coordinates>9,50</coordinates></Point>"
    (tmp_path / "a.kml").write_text(kml.replace("<MultiGeometry>", pin), "utf-8")
    assert_is_the_town(read_polygons(tmp_path / "a.kml"))


def test_features_are_joined_by_name_repaired_or_reported(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [box(3, 0, 4, 1), box(4, 0, 5, 1), bow_tie, shapely.Point(1, 1), None, box(6, 0, 7, 1)]
    read = read_polygons(geojson(tmp_path / "a.json", shapes, name=[*"AABCD", None]))
    areas = {name: shape.area for name, shape in read.shapes.items()}
    assert areas == {"A": 2, "B": 2, "District 6": 1}
    reasons = dict(read.skipped)
    assert list(reasons) == [4, 5]
    assert "point" in reasons[4]
    assert "outline" in reasons[5]
    assert matching(r"cross themselves.*row 3\b", read.notes)
    assert matching(r"share a name.*: A\b", read.notes)


@pytest.mark.parametrize(
    ("code", "names"), [("GSS_CODE", ["A (1)", "A (2)", "B"]), ("OBJECT_ID", ["A", "B"])]
)
def test_namesakes_are_told_apart_by_a_code_but_not_by_a_features_id(tmp_path, code, names):
    shapes = [box(x, 0, x + 1, 1) for x in range(3)]
    file = geojson(tmp_path / "a.json", shapes, NAME="AAB", **{code: "123"})
    assert list(read_polygons(file).shapes) == names


def test_a_district_across_the_meridian_does_not_circle_the_earth(tmp_path):
    island = shapely.Polygon([(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)])
    (shape,) = read_polygons(geojson(tmp_path / "a.json", [island])).shapes.values()
    assert shapely.contains_xy(shape, [179.9, -179.9, 0], -16.5).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"OBJECTID": [1, 2], "BOROUGH": "XX", "WARD_CODE": ["E1", "E2"], "NAME": "AB"}, "NAME"),
        ({"sup_dist": [1, 2], "Shape_Area": [1.5, 2.5]}, "sup_dist"),
        ({"LAD22CD": ["E1", "E2"], "LAD22NM": "AB"}, "LAD22NM"),
        ({"OBJECTID": [1, 2], "RANK": [2, 1], "FIRE_ZONES": [12, 3]}, "FIRE_ZONES"),
        ({"FID": [0, 1], "POP2020": [900, 800], "FMZ": [12, 3]}, "FMZ"),
        ({"OBJECTID": [1, 2]}, None),
    ],
)
def test_the_column_of_names_is_recognised(tmp_path, columns, expected):
    file = geojson(tmp_path / "a.json", TOWN.values(), **columns)
    assert read_polygons(file).name_column == expected


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (shapely.Point(9, 50), {}, "holds points, not polygons"),
        (RING.exterior, {}, "holds lines, not polygons"),
        (None, {}, "holds no polygons"),
        (shapely.Polygon([(9, 50), (9, 51), (9, 52)]), {}, "encloses.*coordinate system"),
        (RING, {"name_column": "Ward"}, "no column 'Ward'.*: name"),
    ],
)
def test_a_wrong_layer_is_refused_with_its_cause(tmp_path, shape, options, message):
    with pytest.raises(InputError, match=message):
        read_polygons(geojson(tmp_path / "a.json", [shape], name="A"), **options)


def districts_of(tmp_path, table, **columns):
    rows = pd.DataFrame(table).assign(lat=50.5, lon=9.5, date="2024-03-15")
    rows.to_csv(tmp_path / "log.csv", index=False)
    return as_demand(read_points(tmp_path / "log.csv", columns=columns)).districts


def test_a_logs_columns_are_known_by_heading_and_ranked(tmp_path):
    known = ["Battalion", "Comuna", "行政区", "ward_name", "Neighbourhood", "IncidentStationGround"]
    others = ["Postcode district", "Time zone", "Area of origin", "小区", "Hospital ward"]
    table = dict.fromkeys([*others, *reversed(known)], ("P", "Q") * 3) | {"District": [*"abcdef"]}
    assert list(districts_of(tmp_path, table)) == known
    assert next(iter(districts_of(tmp_path, table, district="time  zone"))) == "Time zone"
    assert list(districts_of(tmp_path, table, district=None)) == []


def test_a_code_only_separates_equal_names_and_unknowns_are_blank(tmp_path):
    table = {
        "ward_code": ["W1", "W2", "W3", "W3", ""] * 2,
        "ward_name": ["Abbey", "Abbey", "Park", "PARK", "Not geo-coded"] * 2,
    }
    found = districts_of(tmp_path, table).head().to_dict("list")
    assert found == {"ward_name": ["Abbey (W1)", "Abbey (W2)", "Park", "Park", ""]}
