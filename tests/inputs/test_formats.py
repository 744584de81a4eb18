import datetime
import gzip
import io
import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import openpyxl
import pytest
import shapely

from jlao_core import files as archives
from jlao_core.errors import InputError
from jlao_core.inputs import CrsNeededError, formats, read_points

NAMES = ["02", "道里消防站"]
LAYER = gpd.GeoDataFrame(
    {"name": NAMES, "bays": [4, None]},
    geometry=shapely.points([(-73.5, 45.5), (-73.6, 45.4)]),
    crs=4326,
)
KML = """<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">
<Folder><Placemark><name>02</name><ExtendedData><Data name="bays"><value>4</value></Data>
</ExtendedData><Point><coordinates>-73.5, 45.5,0</coordinates></Point></Placemark></Folder>
<Folder><Placemark><name>道里消防站</name><Point><coordinates>-73.6,45.4</coordinates></Point>
</Placemark></Folder></kml>"""


def assert_is_layer(file):
    assert file.points["name"].tolist() == NAMES
    assert file.points["lon"].tolist() == pytest.approx([-73.5, -73.6])
    assert file.points["lat"].tolist() == pytest.approx([45.5, 45.4])
    assert file.cells["bays"].tolist() == ["4", ""]


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def shapefile_parts(folder, layer=LAYER, **options):
    layer.to_file(folder / "s.shp", **options)
    return {f"data/S{part.suffix.upper()}": part.read_bytes() for part in folder.glob("s.*")}


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("epsg", [4326, 32618])
def test_a_layer_is_read_in_its_declared_crs(tmp_path, suffix, epsg):
    LAYER.to_crs(epsg).to_file(tmp_path / f"a b.{suffix}")
    assert_is_layer(read_points(tmp_path / f"a b.{suffix}"))


def test_a_zipped_gbk_shapefile_needs_no_code_page_file(tmp_path):
    parts = shapefile_parts(tmp_path, encoding="gbk")
    del parts["data/S.CPG"]
    parts["__MACOSX/data/._S.SHP"] = b"twin"
    assert_is_layer(read_points(zipped(tmp_path / "a.zip", parts)))


def test_a_shapefile_with_parts_missing_says_what_it_needs(tmp_path):
    parts = shapefile_parts(tmp_path, LAYER.to_crs(32618))
    del parts["data/S.PRJ"]
    with pytest.raises(CrsNeededError):
        read_points(zipped(tmp_path / "a.zip", parts))
    assert_is_layer(read_points(tmp_path / "a.zip", crs="EPSG:32618"))
    del parts["data/S.DBF"]
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read_points(zipped(tmp_path / "a.zip", parts))


@pytest.mark.parametrize("part", ["data/S.DBF", "data/S.SHX", "data/S.SHP"])
def test_a_shapefile_cut_short_is_refused(tmp_path, part):
    parts = shapefile_parts(tmp_path)
    parts[part] = parts[part][:-8]
    with pytest.raises(InputError, match="damaged"):
        read_points(zipped(tmp_path / "a.zip", parts))


def test_kml_and_kmz_give_the_placemarks_of_every_folder(read, tmp_path):
    assert_is_layer(read(KML, "a.kml"))
    assert_is_layer(read(KML.replace("UTF-8", "GBK").encode("gbk"), "a.kml"))
    assert_is_layer(read_points(zipped(tmp_path / "a.kmz", {"doc.kml": KML})))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "kml"])
def test_a_polygon_becomes_a_point_inside_it_with_a_note(tmp_path, suffix):
    yard = shapely.box(10, 50, 10.03, 50.03) - shapely.box(10.01, 50.01, 10.02, 50.02)
    layer = gpd.GeoDataFrame(geometry=[yard], crs=4326)
    layer.to_file(tmp_path / f"a.{suffix}", driver=suffix)
    file = read_points(tmp_path / f"a.{suffix}")
    assert shapely.contains_xy(yard, *file.points.iloc[0][["lon", "lat"]])
    assert "polygon" in file.notes[0]


def test_features_without_a_valid_geometry_are_reported(read):
    shapes = [[10.5, 50.5], None, [], ["a", "b"]]
    features = [{"geometry": xy and {"type": "Point", "coordinates": xy}} for xy in shapes]
    assert [row for row, _ in read(json.dumps({"features": features})).skipped] == [2, 3, 4]


def test_a_layer_in_china_needs_a_crs_unless_it_is_projected(tmp_path):
    layer = gpd.GeoDataFrame(geometry=[shapely.Point(126.63, 45.75)], crs=4326)
    layer.to_file(tmp_path / "degrees.gpkg")
    layer.to_crs(32652).to_file(tmp_path / "metres.gpkg")
    with pytest.raises(CrsNeededError, match="China"):
        read_points(tmp_path / "degrees.gpkg")
    assert read_points(tmp_path / "metres.gpkg").crs == "EPSG:32652"


def test_links_are_not_followed(read, tmp_path):
    (tmp_path / "other.kml").write_text(KML, encoding="utf-8")
    link = f"<NetworkLink><Link><href>{tmp_path / 'other.kml'}</href></Link></NetworkLink>"
    with pytest.raises(InputError, match="links are not followed"):
        read(f"<kml>{link}</kml>", "a.kml")
    with pytest.raises(InputError, match="entities"):
        read('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "a.kml")
    crs = {"type": "link", "properties": {"href": str(tmp_path / "other.prj")}}
    file = read(json.dumps({"type": "Point", "coordinates": [10.5, 50.5], "crs": crs}))
    assert "not followed" in file.notes[0]


@pytest.mark.parametrize("name", ["a.vrt", "a.gpkg", "a.geojson", "a.shp"])
def test_a_virtual_layer_is_refused_under_any_name(read, tmp_path, name):
    LAYER.to_file(tmp_path / "a.shp")
    LAYER.to_file(tmp_path / "other.gpkg")
    source = f"<SrcDataSource>{tmp_path / 'other.gpkg'}</SrcDataSource>"
    layer = f'<OGRVRTLayer name="other">{source}</OGRVRTLayer>'
    with pytest.raises(InputError, match="not"):
        read(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", name)


def test_a_geopackage_with_a_virtual_table_is_refused(tmp_path):
    LAYER.to_file(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.execute("CREATE VIRTUAL TABLE extra USING fts5(words)")
    with pytest.raises(InputError, match="virtual tables"):
        read_points(tmp_path / "a.gpkg")


def test_a_geopackage_gives_its_point_layer_and_names_the_others(tmp_path):
    path = tmp_path / "a.gpkg"
    gpd.GeoDataFrame(geometry=[shapely.box(0, 1, 2, 3)], crs=4326).to_file(path, layer="wards")
    LAYER.to_file(path, layer="stations")
    assert_is_layer(read_points(path))
    assert "wards" in read_points(path).notes[0]
    assert len(read_points(path, sheet="wards").points) == 1
    with pytest.raises(InputError, match="one of: stations, wards"):
        read_points(path, sheet="roads")


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    book.create_sheet("Empty")
    sheet = book.create_sheet("Stations")
    sheet["B3"] = "Our stations"
    sheet.append([None, "name", "lat", "lon", "bays", "opened"])
    sheet.append([None, "02", 45.5, -73.5, 4, datetime.datetime(2020, 1, 2, 3, 4)])
    sheet.append([None, "道里消防站", "45,4", -73.6])
    return book


def test_a_workbook_gives_the_sheet_with_coordinates_and_its_row_numbers(tmp_path, book):
    book.save(tmp_path / "misnamed.csv")
    file = read_points(tmp_path / "misnamed.csv")
    assert_is_layer(file)
    assert file.points.index.tolist() == [5, 6]
    assert file.cells.loc[5, "opened"] == "2020-01-02 03:04:00"


def test_a_lone_cell_in_the_far_corner_is_refused_before_loading(tmp_path, book):
    book["Stations"]["ZZ1000000"] = "stray"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_points(tmp_path / "a.xlsx")


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, book, monkeypatch):
    book.save(tmp_path / "a.xlsx")
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_points(tmp_path / "a.xlsx")


def test_a_wrong_or_damaged_archive_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no shapefile"):
        read_points(zipped(tmp_path / "a.docx", {"word/document.xml": "<a/>"}))
    with pytest.raises(InputError, match="damaged"):
        read_points(zipped(tmp_path / "a.xlsx", {"xl/workbook.xml": "<a"}))


@pytest.mark.parametrize(
    ("driver_id", "encoding", "name"),
    [
        (0xC8, "cp1250", "Łódź"),
        (0xCA, "cp1254", "Şişli"),
        (0x65, "cp866", "Пожарная часть"),
        (0xC8, "utf-8", "Łódź"),
        (0x03, "gbk", "道里消防站"),
        (0x57, "gbk", "道里消防站"),
    ],
)
def test_a_shapefile_is_read_in_the_code_page_of_its_header(tmp_path, driver_id, encoding, name):
    parts = shapefile_parts(tmp_path, LAYER.assign(name=["A", name]), encoding=encoding)
    del parts["data/S.CPG"]
    parts["data/S.DBF"] = parts["data/S.DBF"][:29] + bytes([driver_id]) + parts["data/S.DBF"][30:]
    assert read_points(zipped(tmp_path / "a.zip", parts)).points["name"].tolist() == ["A", name]


@pytest.mark.parametrize(
    "module", ["rtree (id, minx, maxx, miny, maxy)", 'RTREE(\n"id","minx","maxx","miny","maxy" )']
)
def test_a_spatial_index_may_be_spelt_in_any_way(tmp_path, module):
    LAYER.to_file(tmp_path / "a.gpkg", layer="a", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.execute(f"create virtual table [rtree_a_geom] using {module}")
    assert_is_layer(read_points(tmp_path / "a.gpkg"))


@pytest.fixture
def open_geopackage(tmp_path):
    """Yield the files of a GeoPackage in which a GIS has just renamed a station."""
    LAYER.assign(name=["old", NAMES[1]]).to_file(tmp_path / "a.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "a.gpkg", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("UPDATE a SET name = '02' WHERE name = 'old'")
        yield {name: (tmp_path / name).read_bytes() for name in ("a.gpkg", "a.gpkg-wal")}


def test_a_geopackage_is_read_with_its_wal_file_and_left_untouched(tmp_path, open_geopackage):
    assert_is_layer(read_points(tmp_path / "a.gpkg"))
    assert_is_layer(read_points(zipped(tmp_path / "a.zip", open_geopackage), sheet="a"))
    assert all((tmp_path / name).read_bytes() == data for name, data in open_geopackage.items())
    with pytest.raises(InputError, match=r"Give the \.gpkg file"):
        read_points(tmp_path / "a.gpkg-wal")


def test_a_missing_or_damaged_wal_file_gets_a_note(tmp_path, open_geopackage):
    wal = open_geopackage.pop("a.gpkg-wal")
    assert ".gpkg-wal" in read_points(zipped(tmp_path / "a.zip", open_geopackage)).notes[0]
    for damaged in wal[:-100], bytes(len(wal)):
        file = read_points(zipped(tmp_path / "a.zip", open_geopackage | {"a.gpkg-wal": damaged}))
        assert "edits may be missing" in file.notes[0]


def test_a_geopackage_may_be_dropped_together_with_its_wal_file(open_geopackage):
    from jlao_ui.city.uploads import Upload

    files = []
    for name, content in {"b.gpkg-wal": b"", "a.gpkg-shm": b"", **open_geopackage}.items():
        files.append(io.BytesIO(content))
        files[-1].name = name
    upload = Upload(files)
    assert_is_layer(read_points(upload.path))
    assert [path.name for path in upload.unused] == ["b.gpkg-wal"]


@pytest.mark.parametrize(
    ("name", "text"), [("a.kml.gz", KML), ("download", LAYER.to_json())], ids=["kml", "json"]
)
def test_any_table_may_be_in_gzip(read, name, text):
    assert read(gzip.compress(text.encode()), name).points["name"].tolist() == NAMES


def test_gzip_that_is_cut_off_packed_twice_or_too_large_is_refused(read, monkeypatch):
    packed = gzip.compress(b"lat,lon\n" + b"45.5,-73.5\n" * 1000)
    assert len(read(packed, "a.csv.gz").points) == 1000
    monkeypatch.setattr(formats, "MAX_CSV_BYTES", 10_000)
    for content, message in (
        (packed[:30], "damaged"),
        (gzip.compress(packed), "packed twice"),
        (packed, "unpacked.*limit"),
    ):
        with pytest.raises(InputError, match=message):
            read(content, "a.csv.gz")


def test_a_geodatabase_is_named_with_a_remedy(tmp_path):
    (tmp_path / "a.gdb").mkdir()
    for path in tmp_path / "a.gdb", zipped(tmp_path / "a.zip", {"a.gdb/a01.gdbtable": b"x"}):
        with pytest.raises(InputError, match=r"geodatabase.*GeoPackage"):
            read_points(path)
