import datetime
import decimal

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from jlao_core import files
from jlao_core.errors import InputError
from jlao_core.inputs import read_points, table
from tests.support import matching

PLACES = {"lat": [45.5, 45.4], "lon": [-73.5, -73.6]}
POINTS = shapely.points(PLACES["lon"], PLACES["lat"])
NOON_UTC = datetime.datetime(2021, 7, 1, 12, 0, 5, 250, datetime.UTC)
MIDNIGHT_IN_CHINA = datetime.datetime(2021, 7, 1, 16, tzinfo=datetime.UTC)


@pytest.fixture
def save(tmp_path):
    def write(columns):
        pq.write_table(pa.table(columns), tmp_path / "a.parquet")
        return tmp_path / "a.parquet"

    return write


def assert_is_placed(file):
    for axis, values in PLACES.items():
        assert file.points[axis].tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (" 道里 ", pa.string(), "道里"),
        (b"02", pa.binary(), "02"),
        ("fire", pa.dictionary(pa.int8(), pa.string()), "fire"),
        (2**60 + 1, pa.int64(), "1152921504606846977"),
        (1609492200000.0, pa.float64(), "1609492200000"),
        (float("nan"), pa.float64(), ""),
        (0.1, pa.float32(), "0.1"),
        (decimal.Decimal("12.50"), pa.decimal128(6, 2), "12.50"),
        (datetime.date(2021, 7, 1), pa.date32(), "2021-07-01"),
        (datetime.timedelta(seconds=330), pa.duration("ns"), "0:05:30"),
        (NOON_UTC.replace(tzinfo=None), pa.timestamp("ns"), "2021-07-01 12:00:05"),
        (NOON_UTC, pa.timestamp("us", "America/Toronto"), "2021-07-01 12:00:05Z"),
        (NOON_UTC, pa.timestamp("us", "UTC"), "2021-07-01 12:00:05Z"),
        (MIDNIGHT_IN_CHINA, pa.timestamp("us", "+08:00"), "2021-07-02 00:00:00"),
        (["E1", "L2"], pa.list_(pa.string()), "['E1', 'L2']"),
        (None, pa.null(), ""),
    ],
)
def test_values_are_read_as_a_spreadsheet_would_show_them(save, value, kind, text):
    file = read_points(save({**PLACES, "value": pa.array([value, None], kind)}))
    assert_is_placed(file)
    assert file.cells["value"].tolist() == [text, ""]


def test_columns_of_bytes_get_a_note(save):
    file = read_points(save({**PLACES, "photo": [b"\xff\xd8"] * 2}))
    assert matching("Not read.*photo", file.notes)


def test_coordinates_may_be_nested_or_undeclared_wkb(save):
    assert_is_placed(read_points(save({"location": pd.DataFrame(PLACES).to_dict("records")})))
    assert_is_placed(read_points(save({"geom": shapely.to_wkb(POINTS).tolist()})))


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize("epsg", [4326, 32618])
def test_geoparquet_is_read_in_its_declared_crs(tmp_path, encoding, epsg):
    layer = gpd.GeoDataFrame({"name": ["A", "B"]}, index=[7, 3], geometry=POINTS, crs=4326)
    layer.to_crs(epsg).to_parquet(tmp_path / "a", index=True, geometry_encoding=encoding)
    file = read_points(tmp_path / "a")
    assert_is_placed(file)
    assert (file.columns, file.crs) == (["name"], f"EPSG:{epsg}")


def test_too_many_rows_are_refused_before_loading(save, monkeypatch):
    monkeypatch.setattr(table, "LARGEST_TABLE", table.LARGEST_TABLE._replace(rows=1))
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(InputError, match="more than 1 rows"):
        read_points(save(PLACES))


def test_a_text_that_repeats_counts_at_its_full_size(save, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match=r"10 MB.*limit"):
        read_points(save({"remarks": ["x" * 10_000] * 1000}))


def test_a_damaged_file_is_refused(save, read):
    whole = save(PLACES).read_bytes()
    for content in whole[:-20], whole[20:], whole[:4] + bytes(60) + whole[64:], b"":
        with pytest.raises(InputError, match=r"damaged.*again"):
            read(content, "b.parquet")
