import json

import pyproj
import pytest
import shapely

from jlao_core.errors import InputError
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.table import WarningNote

LON, LAT = -73.9, 40.75


def feature_set(geometries, reference=None, **more):
    features = [{"attributes": {"name": "A"}, "geometry": each} for each in geometries]
    return json.dumps({"spatialReference": reference, "features": features, **more})


def point_in(crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    return {"x": x, "y": y}


def warnings_of(file):
    return [note for note in file.notes if isinstance(note, WarningNote)]


def unit(name):
    left = {"time": "2024-05-01T10:01:00", "latitude": LAT + 0.1, "longitude": LON + 0.1}
    arrived = {"time": "2024-05-01T10:05:00", "latitude": LAT, "longitude": LON}
    return {"id": name, "status": {"dispatched": left, "arrived": arrived}}


def incident(*units):
    return {
        "base": {"point": {"geometry": {"type": "Point", "coordinates": [LON, LAT]}}},
        "types": [{"type": "ALARM", "primary": False}, {"type": "FIRE", "primary": True}],
        "tags": ["a", "b"],
        "owner": '{"city": "Town"}',
        "dispatch": {"units": [unit(name) for name in units]},
    }


def assert_is_placed(file):
    assert file.points[["lon", "lat"]].iloc[0].tolist() == pytest.approx([LON, LAT])


@pytest.mark.parametrize(
    ("reference", "crs"),
    [
        ({"wkid": 4326}, 4326),
        ({"wkid": 102100}, 3857),
        ({"wkid": 102718, "latestWkid": 2263}, 2263),
        ({"wkid": 102718}, 2263),
        ({"wkt": pyproj.CRS(32618).to_wkt("WKT1_ESRI")}, 32618),
    ],
)
def test_esri_points_are_read_in_their_spatial_reference(read, reference, crs):
    assert_is_placed(read(feature_set([point_in(crs)], reference), "a.json"))
    assert_is_placed(read(feature_set([point_in(crs) | {"spatialReference": reference}]), "query"))


def test_esri_lines_and_rings_keep_their_shapes(tmp_path):
    outline = [[0, 0], [0, 4], [4, 4], [4, 0], [0, 0]]
    hole = [[1, 1], [3, 1], [3, 3], [1, 3], [1, 1]]
    island = [[5, 0], [5, 1], [6, 1], [6, 0], [5, 0]]
    geometries = [
        {"rings": [outline, hole, island]},
        {"paths": [[[0, 0, 9, None], [3, 4, 9, None]], [[9, 0], [9, 1]]]},
        {"curvePaths": [[[0, 0], {"c": [[2, 0], [1, 1]]}]]},
        {"points": [[1, 2], [3, 4]]},
    ]
    (tmp_path / "a.json").write_text(feature_set(geometries))
    table = read_table(tmp_path / "a.json", None, None)
    rings, paths, curve, points = table.geometry
    assert (rings.area, paths.length, curve.length) == (13, 6, 2)
    assert points == shapely.MultiPoint([(1, 2), (3, 4)])
    assert "straight lines" in table.notes[0]


def test_esri_features_without_a_position_are_reported(read):
    broken = [{"x": "NaN", "y": "NaN"}, {"x": None}, None, {"rings": [[[1, 2]]]}, {"paths": [[{}]]}]
    file = read(feature_set([point_in(4326), *broken]), "a.json")
    assert [row for row, _ in file.skipped] == [2, 3, 4, 5, 6]


def test_esri_dates_are_dates_even_in_a_table_without_geometry(read):
    stamps = [1609492200000, -86400000, None, 1e30]
    document = {
        "fields": [{"name": "T", "type": "esriFieldTypeDate"}],
        "features": [{"attributes": {"T": each, "lat": LAT, "lon": LON}} for each in stamps],
    }
    file = read(json.dumps(document), "a.json")
    assert file.cells["T"].tolist()[:3] == ["2021-01-01 09:10:00Z", "1969-12-31 00:00:00Z", ""]
    del document["features"][0]
    assert read(json.dumps(document), "a.json").cells["T"].iloc[0] == "1969-12-31 00:00:00"


def test_a_download_that_was_cut_short_is_warned_of(read):
    point = {"geometry": {"type": "Point", "coordinates": [LON, LAT]}}
    for text in (
        feature_set([point_in(4326)], exceededTransferLimit=True),
        json.dumps({"features": [point], "properties": {"exceededTransferLimit": True}}),
    ):
        assert "cut this download short" in warnings_of(read(text, "a.json"))[0]
    assert read(feature_set([point_in(4326)], exceededTransferLimit=False), "a.json").notes == []


@pytest.mark.parametrize(
    "record",
    [
        {"latitude": str(LAT), "longitude": str(LON)},
        {"location": {"latitude": LAT, "longitude": LON}},
        {"point": {"type": "Point", "coordinates": [LON, LAT]}},
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [LON, LAT]}},
        {"attributes": {"a": 1}, "geometry": {"x": LON, "y": LAT}},
    ],
)
def test_a_list_of_records_is_a_table(read, record):
    file = read(json.dumps([record, None, record]), "a.json")
    assert_is_placed(file)
    assert [row for row, _ in file.skipped] == [2]
    assert len(read(f"{json.dumps(record)}\r\n" * 3, "a.jsonl").points) == 3


def test_records_are_found_within_a_reply(read):
    result = {"fields": [{"id": "lat"}, {"id": "lon"}], "records": [{"lat": LAT, "lon": LON}]}
    file = read(json.dumps({"success": True, "result": result}), "a.json")
    assert_is_placed(file)
    assert "Only 'result.records' was read" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"error": {"code": 499, "message": "Token Required"}}', "Token Required.*again"),
        (feature_set([point_in(4326)])[:-5], "damaged.*Export it again"),
        (feature_set([point_in(4326)]) + "\n" + feature_set([point_in(4326)]), "several replies"),
        (feature_set([{"x": 1, "y": 2}], transform={"scale": [1, 1]}), "quantization"),
        (
            feature_set([{"x": 1, "y": 2, "spatialReference": {"wkid": n}} for n in (4326, 3857)]),
            "mixes",
        ),
        (feature_set([], geometryType="esriGeometryPoint"), "no rows"),
        ("[1, 2]", "no list of records"),
        ('{"fields": ["lat"], "records": []}', "no list of records"),
    ],
)
def test_json_without_usable_data_says_why(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "a.json")


def test_each_unit_of_a_record_is_a_row(read):
    file = read(json.dumps({"incidents": [incident("E1", "L2"), incident()]}), "a.json")
    assert_is_placed(file)
    assert file.cells.index.tolist() == [1, 2, 3]
    assert file.cells["dispatch.units.id"].tolist() == ["E1", "L2", ""]
    assert file.cells["Incident key"].tolist() == ["1", "1", "2"]
    assert file.cells["dispatch.units.status.arrived.time"][2] == "2024-05-01T10:05:00"
    assert file.cells.loc[3, ["types.type", "tags", "owner.city"]].tolist() == [
        "FIRE",
        "a, b",
        "Town",
    ]
    assert not warnings_of(file)


def test_one_incident_may_be_the_document_or_a_feature(read):
    record = incident("E1", "L2") | {"incident_number": 7}
    without_point = {key: value for key, value in record.items() if key != "base"}
    feature = {"type": "Feature", "properties": without_point, **record["base"]["point"]}
    for document in record, {"data": record}, [without_point], feature:
        file = read(json.dumps(document), "a.json")
        assert_is_placed(file)
        assert file.cells.filter(like="incident_number").squeeze().tolist() == ["7", "7"]
    assert len(read(json.dumps(incident() | {"incident_number": 7}), "a.json").points) == 1


def test_a_stations_vehicles_do_not_repeat_it(read):
    vehicles = [{"id": name, "updated": "2024-05-01 10:00"} for name in ("E1", "L1")]
    station = {"lat": LAT, "lon": LON, "apparatus": vehicles}
    reply = {"centre": {"lat": 1, "lon": 2}, "stations": [station]}
    assert read(json.dumps(reply), "a.json").cells["apparatus.id"].tolist() == ["E1, L1"]


@pytest.mark.parametrize(
    ("beside", "is_cut"),
    [
        ({"next_cursor": "x"}, True),
        ({"next_cursor": None, "prev_cursor": "x"}, False),
        ({"@odata.nextLink": "x"}, True),
        ({"links": [{"rel": "next"}]}, True),
        ({"meta": {"total_count": 3}}, True),
        ({"_links": {"next": "x"}, "total": 2}, False),
    ],
)
def test_further_pages_are_warned_of(read, beside, is_cut):
    file = read(json.dumps({"records": [incident("E1", "E2")] * 2, **beside}), "a.json")
    assert len(warnings_of(file)) == is_cut


def test_rows_may_stand_apart_from_their_headings(read):
    columns = [
        {"name": "id", "fieldName": ":id"},
        {"name": "Kind", "fieldName": "kind"},
        {"name": "Place", "subColumnTypes": ["human_address", "latitude", "longitude"]},
    ]
    socrata = {"meta": {"view": {"columns": columns}}, "data": [["r0", "EMS", [None, LAT, LON]]]}
    plain = {"columns": ["Kind", "lat", "lon"], "rows": [["EMS", LAT, LON]]}
    for document in socrata, plain:
        file = read(json.dumps(document), "a.json")
        assert_is_placed(file)
        assert file.columns[0] == "Kind"
