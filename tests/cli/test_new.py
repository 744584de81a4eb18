import pytest

from jlao_core import load_scenario
from tests.osm_mock import CENTRE_LAT, CENTRE_LON, TOWN, osm_server
from tests.roads.layers import SQUARE, write_layer
from tests.support import matching, shared_file

CIRCLE = ("--center", f"{CENTRE_LAT},{CENTRE_LON}", "--radius-km", 4)


def test_a_places_name_gives_a_solved_city(jlao, osm):
    made = jlao("new", "town.jlao", "--place", "Gridton", "--json").json
    assert (made["sites"], made["demand_points"]) == (8, 400)
    assert matching("Demand.*estimated.*buildings", made["notes"])
    assert matching(r"Gridton, Nowhere.*62\.5 km²", made["notes"][:1])
    assert load_scenario("town.jlao").name == "Gridton"
    tiny_damage = jlao(
        "solve", "town.jlao", "--method", "si", "--growth", 0.001, "--travel-rate", 0
    )
    assert "least possible fleet" in tiny_damage.out


@pytest.mark.parametrize("place", ["Vastshire", "Dotham"])
def test_a_huge_boundary_or_a_point_leads_to_centre_and_radius(jlao, osm, place):
    refused = jlao("new", "town.jlao", "--place", place)
    assert (refused.status, osm.requests) == (2, 1)
    assert "--center 50.0216,10.0335 --radius-km" in refused.err
    assert (
        jlao("new", "town.jlao", "--place", place, "--radius-km", 1, "--json").json["road_nodes"]
        < 200
    )


def test_harbin_goes_onto_roads_from_the_server_that_a_flag_names(jlao):
    with osm_server() as mock:
        made = jlao(
            "new", "h.jlao", "--example", "harbin", *CIRCLE, "--overpass-url", mock.url, "--json"
        )
    assert (made.json["demand_points"], load_scenario("h.jlao").name) == (420, "Harbin")


def test_a_centre_cuts_a_road_file(jlao, tmp_path):
    roads = TOWN.extract(tmp_path / "town.osm")
    whole = jlao("new", "a.jlao", "--roads", roads, "--json").json
    cut = jlao("new", "b.jlao", "--roads", roads, *CIRCLE[:3], 1, "--json").json
    assert cut["road_nodes"] < whole["road_nodes"] / 4


def test_centrelines_are_corrected_by_flags_and_their_notes_are_shown(jlao, tmp_path):
    file = write_layer(tmp_path / "streets.gpkg", [*SQUARE, [(2, 0), (2, 1)]], R=[*"00020"])
    flags = ("--road-column", "direction=R", "--road-code", "direction:2=backward")
    notes = jlao("new", "a.jlao", "--roads", file, *flags, "--json").json["notes"]
    assert matching("direction.*'R'.*0 = both.*2 = backward", notes)
    assert any(note.startswith("20% of the roads") for note in notes)
    roads = load_scenario("a.jlao").roads
    assert (roads.credit, int((~roads.is_two_way).sum())) == ("Roads from streets.gpkg", 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--center or --roads"),
        (CIRCLE, "cannot be reached"),
        (("--center", "50,10"), "go together"),
        (("--center", "here", "--radius-km", 2), "not LAT,LON"),
        (("--center", "126.6,45.7", "--radius-km", 2), "latitude first"),
        (("--center", "50,10", "--radius-km", "nan"), "radius cannot be nan"),
        ((*CIRCLE, "--place", "Gridton"), "only one"),
        ((*CIRCLE, "--stations", "lost.csv"), "no such file"),
        ((*CIRCLE, "--road-sheet", "streets"), "Give --roads"),
        (("--roads", "a.shp", "--road-code", "2=backward"), "not ROLE:CODE=MEANING"),
        (("--example", "coquimbo", *CIRCLE), "Only the example harbin"),
        (("--example", "harbin", "--demand", "x.csv"), "its own sites"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(jlao, tmp_path, arguments, message):
    refused = jlao("new", "town.jlao", *arguments)
    assert (refused.status, list(tmp_path.iterdir())) == (2, [])
    assert message in refused.err


def test_harbins_extract_alone_gives_a_layout_beyond_the_least_fleet(jlao):
    jlao("new", "h.jlao", "--roads", shared_file("data/harbin/harbin.osm.pbf"))
    solved = jlao("solve", "h.jlao", "--method", "si", "--json").json
    assert solved["vehicles"] > 40
    assert 4 < solved["response_minutes"] < 9


def test_a_mistyped_column_is_reported_under_its_own_flag(jlao):
    refused = jlao("new", "town.jlao", "--roads", "town.osm", "--road-column", "FC")
    assert "--road-column FC is not ROLE=NAME" in refused.err
