import pytest

from jlao_core.errors import InputError
from jlao_core.inputs import ColumnsNeededError, CrsNeededError
from jlao_core.inputs.coordinate_systems import likely_systems
from tests.support import matching


def first(file):
    return tuple(file.points.iloc[0][["lon", "lat"]])


@pytest.mark.parametrize(
    "cell",
    [
        "POINT (-73.5 45.25)",
        "SRID=4326;point z (-73.5 45.25 10)",
        "12 Main St\nTown 10001\n(45.25, -73.5)",
        "[-73.5, 45.25]",
        "45,25; -73,5",
        "45°15'0\"N 73°30'0\"W",
        "73°30′W, 45°15′N",
        "N45°15' W73°30'",
        "45.25N 73.5W",
        "lng: -73.5, lat: 45.25",
        "西经73度30分，北纬45度15分",
        "https://maps.example/@45.25,-73.5,17z",
    ],
)
def test_both_coordinates_are_found_in_one_cell(read, cell):
    quoted = cell.replace('"', '""')
    assert first(read(f'name,where\nA,"{quoted}"\n')) == (-73.5, 45.25)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("45°15′", "-73°30′"),
        ("45 15 00 N", "73 30 00 W"),
        ("N 45.25", "W 73.5"),
        ("45:15", "73.5-"),
    ],
)
def test_angles_are_read_in_two_columns(read, lat, lon):
    assert first(read(f"lat,lon\n{lat},{lon}\n")) == (-73.5, 45.25)


def test_an_ambiguous_axis_order_is_noted_and_can_be_given(read):
    content = 'name,where\nA,"-0.12, 51.5"\n'
    assert first(read(content)) == (51.5, -0.12)
    assert matching(r"latitude -0\.12, longitude 51\.50.*other order", read(content).notes)
    for option in ({"pair_order": "lonlat"}, {"near": (-0.1, 51.4)}):
        assert first(read(content, **option)) == (-0.12, 51.5)
        assert read(content, **option).notes == []


def test_faulty_rows_are_listed_with_their_reasons(read):
    good = "".join(f"A,51.5{i},-0.1{i}\n" for i in range(6))
    faulty = "B,NA,NA\nC,0,0\nD,-0.12,51.5\nE,near 51,-0.1\nF,0,-0.1\nG,515,-0.1\nH,51°75',0.1\n"
    file = read(f"name,lat,lon\n{good}{faulty}Greenwich,51.48,0\nFar,55.9,-3.2\n")
    expected = [
        "no coord",
        "0, 0",
        "swapped",
        "'near 51'",
        "is 0",
        "out of range",
        "cannot be read",
    ]
    assert [row for row, _ in file.skipped] == list(range(8, 15))
    assert all(word in reason for word, (_, reason) in zip(expected, file.skipped, strict=True))
    assert len(file.notes) == 1
    assert matching(r"Kept.*100 km.*row 16\b", file.notes)


def test_swapped_columns_are_put_right_with_a_note_unless_chosen(read):
    content = "name,lat,lon\nA,-73.9,40.7\n"
    file = read(content)
    assert first(file) == (-73.9, 40.7)
    assert "swapped throughout" in file.notes[0]
    assert first(read(content, columns=file.understood)) == (-73.9, 40.7)
    assert first(read(content, columns={"lat": "LAT", "lon": "lon"})) == (40.7, -73.9)


def test_a_longitude_is_paired_with_its_own_latitude(read):
    file = read("station_lat,fire_lon,fire_lat,station_lon\n45.1,-73.2,45.2,-73.1\n")
    assert first(file) == (-73.2, 45.2)


def test_unknown_columns_are_offered_and_can_be_named(read):
    content = "id,p,q\nA,405203,302818\n"
    with pytest.raises(ColumnsNeededError) as question:
        read(content)
    assert question.value.columns == ["id", "p", "q"]
    file = read(content, columns={"lon": "p", "lat": "q", "name": None}, crs="27700")
    assert file.points["name"].tolist() == ["Row 2"]
    with pytest.raises(ColumnsNeededError, match="no column 'z'"):
        read(content, columns={"lon": "z"})
    with pytest.raises(InputError, match=r"'height'.*role.*lon, lat"):
        read(content, columns={"height": "p"})


@pytest.mark.parametrize(
    "row",
    [
        "500000;5000000",
        "500,000;5,000,000",
        "500.000;5.000.000",
        "500 000,0;5 000 000,0",
        "5000000;500000",
    ],
)
def test_projected_coordinates_need_a_crs_in_any_number_format(read, row):
    with pytest.raises(CrsNeededError, match="--crs EPSG"):
        read(f"x;y\n{row}\n")
    assert first(read(f"x;y\n{row}\n", crs="EPSG:32632")) == pytest.approx((9, 45.15348), abs=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:27700", "EPSG:4326", "EPSG:5703", "gcj02", "nonsense"])
def test_a_crs_that_cannot_be_right_is_refused(read, crs):
    with pytest.raises(CrsNeededError):
        read("x,y\n4500000,5000000\n", crs=crs)


def test_a_projection_meant_for_another_file_leaves_degrees_alone(read):
    file = read("name,lat,lon\nA,51.5,-0.1\n", crs="EPSG:27700")
    assert first(file) == (-0.1, 51.5)
    assert "EPSG:27700 was not applied" in file.notes[0]


@pytest.mark.parametrize(
    "place", ["45.75,126.63", "39.47,75.99", "18.25,109.51", "22.54,114.06", "29.65,91.1"]
)
def test_data_in_china_asks_for_its_system(read, place):
    with pytest.raises(CrsNeededError, match=r"--crs wgs84.*--crs gcj02.*--crs bd09") as question:
        read(f"lat,lon\n{place}\n")
    assert list(question.value.choices) == ["wgs84", "gcj02", "bd09"]


@pytest.mark.parametrize(
    "place", ["37.57,126.98", "21.03,105.85", "47.92,106.92", "28.61,77.21", "43.12,131.89"]
)
def test_neighbouring_countries_are_not_asked(read, place):
    assert read(f"lat,lon\n{place}\n").crs == "EPSG:4326"


# The shifted positions were computed with PRCoords, an independent implementation.
@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("wgs84", "45.75,126.63"),
        ("GCJ-02", "45.7519352,126.6359424"),
        ("bd09", "45.7578257,126.6425031"),
    ],
)
def test_chinese_systems_are_converted_to_within_ten_centimetres(read, crs, place):
    assert first(read(f"lat,lon\n{place}\n", crs=crs)) == pytest.approx((126.63, 45.75), abs=1e-6)


def test_a_chinese_system_is_refused_elsewhere(read):
    with pytest.raises(CrsNeededError, match="outside China"):
        read("lat,lon\n51.5,-0.1\n", crs="gcj02")


def test_house_numbers_are_not_taken_for_coordinates(read):
    with pytest.raises(ColumnsNeededError):
        read('name,numbers\nA,"12, 14"\n')


def test_the_systems_that_put_a_position_in_the_city_are_offered():
    london, paris = (-0.4, 51.3, 0.1, 51.7), (2.2, 48.8, 2.5, 48.9)
    assert "British National Grid" in likely_systems(530598, 180898, london)["EPSG:27700"]
    assert likely_systems(530598, 180898, paris) == {}


@pytest.mark.parametrize(
    ("row", "place", "notes"),
    [
        ("78.6,35.7", (-78.6, 35.7), ["minus sign"]),
        ("35.7,78.6", (-78.6, 35.7), ["minus sign", "swapped"]),
        ("70.6,33.4", (-70.6, -33.4), ["minus sign"]),
        ("78600000,35700000", (-78.6, 35.7), ["millionths", "minus sign"]),
        ("-120000,51500000", (-0.12, 51.5), ["millionths"]),
        ("-786000000,357000000", (-78.6, 35.7), ["ten-millionths"]),
        ("0.12,51.5", (0.12, 51.5), []),
    ],
)
def test_the_city_settles_a_missing_sign_and_fractions_of_a_degree(read, row, place, notes):
    file = read(f"name,lon,lat\nA,{row}\n", near=(place[0] - 0.3, place[1]))
    assert first(file) == pytest.approx(place)
    assert all(word in note for word, note in zip(notes, file.notes, strict=True))


def test_without_a_city_only_numbers_beyond_any_projection_are_millionths(read):
    assert first(read("lon,lat\n-78600000,35700000\n")) == pytest.approx((-78.6, 35.7))
    with pytest.raises(CrsNeededError, match=r"millionths.*minus sign"):
        read("lon,lat\n78600000,35700000\n")
    # Web Mercator, Gauss-Kruger with its zone's number, and Nevada's grid in feet
    for row in "-8749000,4259000", "39500000,4400000", "780000,26760000":
        for near in None, (-78.6, 35.7):
            with pytest.raises(CrsNeededError, match="--crs EPSG"):
                read(f"x,y\n{row}\n", near=near)


def test_addresses_alone_get_advice_on_what_to_ask_for(read):
    with pytest.raises(ColumnsNeededError, match=r"ask the file's source.*layer of the zones"):
        read("date,address\n2024-05-01,12 Main St\n")
