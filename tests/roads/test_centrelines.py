import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from jlao_core import Area, InputError, read_roads
from jlao_core.inputs.table import WarningNote
from jlao_core.roads.centreline_columns import understand_columns
from jlao_core.roads.network import describe_roads
from jlao_core.roads.road_classes import DEFAULT_SPEEDS_KPH
from jlao_core.roads.routing import Router
from tests.roads.layers import SQUARE, write_layer
from tests.support import matching, shared_file
from tests.towns import at


def drive_km(roads, start, end):
    speeds = dict.fromkeys(DEFAULT_SPEEDS_KPH, 60.0)
    return pytest.approx(Router(roads, at(start), at(end), speeds).drive_minutes()[0, 0], abs=0.005)


@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg", "a.zip"])
def test_a_projected_layer_gives_its_streets_with_their_columns(tmp_path, name):
    (folder := tmp_path / "layer").mkdir()
    file = write_layer(
        folder / name.replace("zip", "shp"),
        [*SQUARE, [(0, 0), (1, 1)], None],
        crs=32632,
        FULLNAME=["Łódź", "B", "C", "D", "Path", "Lost"],
        ONEWAY=["FT", "TF", "B", "B", "B", "B"],
        ROADCLASS=["Principal Arterial", "Minor Arterial", "Collector", "Local", "Trail", "Local"],
    )
    if name == "a.zip":
        file = shutil.make_archive(tmp_path / "a", "zip", folder)
    roads = read_roads(file)
    assert list(zip(roads.street_name, roads.road_class, roads.is_two_way, strict=True)) == [
        ("Łódź", "primary", False),
        ("B", "secondary", False),
        ("C", "tertiary", True),
        ("D", "other", True),
    ]
    one_way = shapely.get_coordinates(roads.lines[:2])
    assert one_way == pytest.approx(at((0, 0), (1, 0), (1, 1), (1, 0)), abs=1e-7)
    assert matching(rf"^{name}: Left out.*row 6\b", roads.notes)
    assert matching(rf"^{name}: .*closed.*: 1\b", roads.notes)


@pytest.mark.parametrize(
    ("rung", "km"),
    [
        ([(0.5, 0), (0.5, 1)], 1),
        ([(0.5, 0.0006), (0.5, 1.0006)], 1),
        ([(0.5, 0.003), (0.5, 1)], 2),
        ([(0.5, -0.1), (0.5, 1)], 2),
    ],
    ids=["touching", "nearly", "a gap", "crossing"],
)
def test_a_line_joins_the_street_on_which_it_ends(tmp_path, rung, km):
    roads = read_roads(write_layer(tmp_path / "a.gpkg", [*SQUARE, rung]))
    assert drive_km(roads, (0.49, 0), (0.49, 1)) == (1.02 if km == 1 else 1.98)


def test_ends_that_nearly_meet_are_joined_and_counted(tmp_path):
    roads = read_roads(write_layer(tmp_path / "a.gpkg", [[(0, 0), (1, 0)], [(1.0005, 0), (2, 0)]]))
    assert drive_km(roads, (0, 0), (2, 0)) == 2
    assert roads.notes[-1].endswith("within 1 m: 2.")


RING = [[(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5), (0, 0)]]
WHOLE = [[(0, 0.5), (0.5, 0.5), (1, 0.5)], [(0.5, 0), (0.5, 0.5), (0.5, 1)]]
SPLIT = [pair for polyline in WHOLE for pair in (polyline[:2], polyline[1:])]


@pytest.mark.parametrize(
    ("cross", "levels", "km"),
    [
        (WHOLE, {}, 0.2),
        (WHOLE, {"LEVEL": [0, 0, 1]}, 1.8),
        (SPLIT, {"LEVEL": [0, 0, 0, 1, 1]}, 1.8),
        (SPLIT, {"LEVEL": [0, 0, 0, 1, 0]}, 0.2),
        (SPLIT, {"F_ZLEV": [0, 0, 0, 0, 1], "T_ZLEV": [0, 0, 0, 1, 0]}, 1.8),
        (SPLIT, {"frm_lvl_co": [13, 13, 13, 13, 17], "to_lvl_co": [13, 13, 13, 17, 13]}, 1.8),
        (SPLIT, {"NodeLevelF": [*"MMMMQ"], "NodeLevelT": [*"MMMQM"]}, 1.8),
    ],
)
def test_a_flyover_does_not_join_the_street_below(tmp_path, cross, levels, km):
    roads = read_roads(write_layer(tmp_path / "a.gpkg", RING + cross, **levels))
    assert drive_km(roads, (0.4, 0.5), (0.5, 0.4)) == km
    assert (roads.is_bridge.any(), roads.is_tunnel.any()) == (bool(levels), False)
    assert any(note.endswith("levels differ: 1.") for note in roads.notes) == (km == 1.8)


def test_elevations_are_not_read_as_levels(tmp_path):
    file = write_layer(tmp_path / "a.gpkg", SQUARE, F_ELEV=[1, 2, 3, 4], T_ELEV=[2, 3, 4, 1])
    assert not read_roads(file).is_bridge.any()


def test_motorways_without_levels_get_a_note(tmp_path):
    file = write_layer(tmp_path / "a.gpkg", WHOLE, MTFCC=["S1100", "S1400"])
    assert matching("level.*motorway joins", read_roads(file).notes)


def test_openstreetmaps_ways_join_at_a_shared_point_whatever_their_layers(tmp_path):
    file = write_layer(tmp_path / "a.gpkg", RING + WHOLE, fclass="primary", LEVEL=[0, 0, 1])
    assert drive_km(read_roads(file), (0.4, 0.5), (0.5, 0.4)) == 0.2


def test_tags_are_read_from_gdals_other_tags_column(tmp_path):
    tags = ['"lit"=>"no","oneway"=>"yes"', None, None, '"maxheight"=>"9\'6\\""']
    roads = read_roads(write_layer(tmp_path / "a.gpkg", SQUARE, highway="primary", other_tags=tags))
    assert roads.length_m == pytest.approx([1000, 2000], abs=1)
    assert roads.is_two_way.tolist() == [False, True]


def test_a_layer_of_osmnxs_edges_keeps_its_merged_streets(tmp_path):
    kinds = ["primary", "primary", "['tertiary', 'road']", "['tertiary', 'steps']"]
    roads = read_roads(write_layer(tmp_path / "a.gpkg", SQUARE, highway=kinds))
    assert roads.road_class.tolist() == ["primary", "tertiary"]
    assert roads.street_km == pytest.approx(3)


def test_a_layer_with_no_line_on_the_earth_is_refused(tmp_path):
    line = shapely.LineString([(10, 50), (10, 95)])
    gpd.GeoDataFrame(geometry=[line], crs=4326).to_file(tmp_path / "a.geojson")
    with pytest.raises(InputError, match=r"no line.*coordinate system"):
        read_roads(tmp_path / "a.geojson")


@pytest.mark.parametrize("gap_km", [0, 0.0008])
def test_side_streets_that_end_opposite_each_other_both_join(tmp_path, gap_km):
    sides = [[(0.5, sign * gap_km), (0.5, sign)] for sign in (1, -1)]
    roads = read_roads(write_layer(tmp_path / "a.gpkg", [[(0, 0), (1, 0)], *sides]))
    assert roads.street_km == pytest.approx(3, abs=0.005)


@pytest.mark.parametrize(
    ("column", "role", "meanings"),
    [
        ("One_Way", "direction", {"Y": "forward", "N": "both"}),
        ("ONEWAY", "direction", {"FT": "forward", "TF": "backward", "": "both", "N": "closed"}),
        ("ONEWAY", "direction", {"FT": "forward", "TF": "backward", "N": "both"}),
        ("ONEWAY", "direction", {"T": "forward", "F": "both"}),
        ("DIR_TRAVEL", "direction", {"F": "forward", "T": "backward", "B": "both"}),
        ("trafdir", "direction", {"TW": "both", "NV": "closed", "?": None}),
        ("TrafDir", "direction", {"W": "forward", "A": "backward", "T": "both", "": "closed"}),
        ("ONEWAY", "direction", {"O": "forward", "T": "both"}),
        ("ONEWAY", "direction", {"T": None, "": "both"}),
        ("ONEWAY", "direction", {"N": None, "E": None, "": "both"}),
        ("通行方向", "direction", dict.fromkeys("123")),
        ("MTFCC", "class", {"S1400": "other", "R1011": "closed", "H3010": "closed"}),
        ("F_CLASS", "class", {"A15": "motorway", "A30": "secondary", "A40": "other"}),
        ("CFCC", "class", {"A21": "primary", "A71": "closed", "B11": "closed"}),
        ("CLASS", "class", {"B11": None, "C20": None}),
        ("F_SYSTEM", "class", {"1": "motorway", "4": "secondary", "7": "other"}),
        ("SPEED", "speed", {"25": "other", "45": "primary", "99": None}),
        ("道路等级", "class", {"高速公路": "motorway", "高速铁路": "closed", "人行道": "closed"}),
        ("FCLASS", "class", {"residential": "other", "local": "other", "Arterial": "primary"}),
        ("HIGHWAY", "class", dict.fromkeys(["I-35", ""], "no column")),
        ("CLASS", "class", {"Non-Arterial": "other", "River": "closed"}),
        ("DIR", "direction", {"1": "forward", "-1": "backward", "0": "both"}),
        ("DIR", "direction", dict.fromkeys("NESW", "no column")),
        ("SPEED", "speed", {"25": "other", "30": "tertiary", "45": "primary", "70": "trunk"}),
        ("SPEED", "speed", {"30": "other", "50": "tertiary", "70": "primary", "0": None}),
        ("SPEED_MPH", "speed", {"20": "other", "30": "tertiary"}),
        ("道路等级", "class", {"快速路": "trunk", "主干路": "primary", "支路": "other"}),
        ("RD_TYPE", "class", dict.fromkeys(["AVE", "TRAIL"], "no column")),
        ("CLASS", "class", {"Freeway": "motorway", "Local Road": "other", "7": None}),
        ("CLASS", "class", {"Minor Collector": "tertiary", "Railroad": "closed"}),
    ],
)
def test_common_codes_are_understood_and_others_are_named(column, role, meanings):
    found = understand_columns(pd.DataFrame({column: list(meanings)}), {}, {})
    assert found.codes.get(role, dict.fromkeys(meanings, "no column")) == meanings
    is_told = any("not understood" in note for note in found.notes)
    assert is_told == (None in meanings.values())


def warnings_of(roads):
    return [note for note in describe_roads(roads) if isinstance(note, WarningNote)]


@pytest.mark.parametrize(("usual", "one_way"), [("N", "FT"), ("F", "T")])
def test_one_blank_cell_does_not_change_what_a_direction_means(usual, one_way):
    found = understand_columns(pd.DataFrame({"ONEWAY": [usual] * 20 + [one_way, ""]}), {}, {})
    assert found.codes["direction"] == {usual: "both", one_way: "forward", "": "both"}


def test_nenas_fields_give_names_directions_and_classes(tmp_path):
    file = write_layer(
        tmp_path / "a.gpkg",
        SQUARE,
        St_PreDir=["North", None, None, None],
        St_Name=["Oak", "Oak", "Elm", "Broadway"],
        St_PosTyp=["Street", "Avenue", "Street", None],
        Dir_Travel=[None, "northbound", None, None],
        OneWay=["B", "FT", "B", "B"],
        RoadClass="Local",
        SpeedLimit=[25, 30, 45, 35],
    )
    roads = read_roads(file)
    assert list(zip(roads.street_name, roads.road_class, roads.is_two_way, strict=True)) == [
        ("North Oak Street", "other", True),
        ("Oak Avenue", "other", False),
        ("Elm Street", "primary", True),
        ("Broadway", "secondary", True),
    ]
    assert not warnings_of(roads)


def test_whole_names_and_known_codes_win_over_an_earlier_column():
    names = {"Street_Name": "Oak", "Street_Type": ["St", "Ave"], "Street": ["Oak St", "Oak Ave"]}
    cells = pd.DataFrame(names | {"FUNCCLASS": ["3", "5"], "CLASS": ["Arterial", "Local"]})
    found = understand_columns(cells, {}, {})
    assert (found.chosen, found.name_parts) == ({"name": "Street", "class": "CLASS"}, [])


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"CLASS": ["Local", "Trail", "Trail", "Trail"]}, "75% of the lines are left out"),
        ({"CLASS": [1, 2, 3, 3]}, "not understood"),
        ({"ONEWAY": ["B", "B", "FT", "N"]}, "N in 'ONEWAY' closes 25%"),
    ],
)
def test_a_reading_that_looks_wrong_gets_a_warning(tmp_path, columns, warning):
    roads = read_roads(write_layer(tmp_path / "a.gpkg", SQUARE, **columns))
    assert matching(rf"^a\.gpkg: .*{warning}", warnings_of(roads))


def test_lines_that_only_cross_are_named_as_the_cause(tmp_path):
    rows = [[(-1, step), (4, step)] for step in range(4)]
    grid = rows + [[point[::-1] for point in row] for row in rows]
    assert matching(
        "only cross", warnings_of(read_roads(write_layer(tmp_path / "a.shp", grid[3:6])))
    )
    with pytest.raises(InputError, match=r"b\.shp: 8\d% of the roads.*only cross.*Split"):
        read_roads(write_layer(tmp_path / "b.shp", grid))


def test_a_table_of_wkt_is_read(tmp_path):
    lines = [shapely.LineString(at(*polyline)) for polyline in SQUARE]
    pd.DataFrame({"STREET": "Oak St", "the_geom": lines}).to_csv(tmp_path / "a.csv", index=False)
    assert read_roads(tmp_path / "a.csv").street_km == pytest.approx(4)


def test_the_planners_corrections_apply_and_a_speed_gives_a_missing_class(tmp_path):
    file = write_layer(
        tmp_path / "a.gpkg", SQUARE, KIND=[1, 2, 3, 3], SPEED=[30, 70, 30, 30], ONEWAY="Y"
    )
    roads = read_roads(
        file, columns={"class": "KIND", "direction": None}, codes={"class": {1: "trunk"}}
    )
    assert roads.road_class.tolist() == ["trunk", "primary", "other"]
    assert roads.is_two_way.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"lanes": "A"}}, "no role 'lanes'"),
        ({"columns": {"class": "B"}}, "no column 'B'.*: ONEWAY"),
        ({"codes": {"direction": {"Y": "up"}}}, "cannot mean 'up'"),
        ({"codes": {"direction": {"X": "both"}}}, "no code 'X'.*: Y"),
        ({"codes": {"direction": {"Y": "closed"}}}, "no drivable road"),
        ({"area": Area.around(lat=0, lon=0, radius_km=1)}, "in the area.*widen"),
    ],
)
def test_a_wrong_correction_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=rf"a\.geojson: .*{message}"):
        read_roads(write_layer(tmp_path / "a.geojson", SQUARE, ONEWAY=[*"YYYY"]), **options)


def test_the_layer_of_streets_is_found_among_others(tmp_path):
    file = write_layer(tmp_path / "city.gpkg", SQUARE[:1], layer="sewers")
    gpd.GeoDataFrame(geometry=[shapely.Point(10, 50)], crs=4326).to_file(file, layer="road signs")
    write_layer(file, SQUARE, layer="streets")
    assert read_roads(file).street_km == pytest.approx(4)
    assert read_roads(file, sheet="sewers").street_km == pytest.approx(1)


def test_a_shapefile_without_its_projection_asks_for_it(tmp_path):
    file = write_layer(tmp_path / "a.shp", SQUARE, crs=32632)
    file.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="EPSG code"):
        read_roads(file)
    assert read_roads(file, crs=32632).street_km == pytest.approx(4)


def test_harbins_roads_come_back_from_a_layer_of_them(tmp_path):
    core = Area.around(lat=45.745, lon=126.64, radius_km=4)
    roads = read_roads(shared_file("data/harbin/harbin.osm.pbf"), area=core)
    columns = {"CLASS": roads.road_class, "ONEWAY": ~roads.is_two_way, "TUNNEL": roads.is_tunnel}
    layer = gpd.GeoDataFrame(columns, geometry=roads.lines, crs=4326).to_crs(32652)
    layer.to_file(tmp_path / "a.gpkg")
    again = read_roads(tmp_path / "a.gpkg")
    assert again.street_km == pytest.approx(roads.street_km, rel=1e-6)
    assert again.length_m[~again.is_two_way].sum() == pytest.approx(
        roads.length_m[~roads.is_two_way].sum(), rel=0.001
    )
