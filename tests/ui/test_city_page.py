import pandas as pd
import pytest
import shapely
from streamlit.testing.v1 import AppTest

from jlao_core import InputError, Limits, save_scenario
from jlao_core.files import APP_FOLDER
from jlao_core.scenario.editing import editable_sites
from jlao_ui.city.call_classes import TypedClasses, to_classes
from jlao_ui.city.sites import with_table
from jlao_ui.city.vehicles import with_requirements, with_types
from tests.inputs.district_files import geojson
from tests.roads.layers import SQUARE, write_layer
from tests.towns import at, service_town, small_town


class CityPage:
    def __init__(self):
        self.app = AppTest.from_file(APP_FOLDER / "app.py", default_timeout=120)
        self.app.switch_page("pages/City.py").run()

    @property
    def scenario(self):
        assert not self.app.exception
        return self.app.session_state["work"].scenario

    def step(self, name):
        self.app.radio(key="city:step").set_value(name).run()

    def find(self, kind, label):
        return next(each for each in self.app.get(kind) if each.label.startswith(label))

    def press(self, label):
        self.find("button", label).click().run()
        assert not self.app.exception

    def upload(self, name, content):
        self.app.file_uploader[0].upload(name, content).run()
        assert not self.app.exception


@pytest.fixture
def page(tmp_path, monkeypatch):
    save_scenario(small_town(), tmp_path / "town.jlao")
    monkeypatch.setenv("JLAO_HOME", str(tmp_path))
    monkeypatch.setenv("JLAO_OPEN", str(tmp_path / "town.jlao"))
    return CityPage()


def csv(places_km, headings=("Longitude", "Latitude"), **columns):
    table = pd.DataFrame(at(*places_km), columns=list(headings)).assign(**columns)
    return table.to_csv(index=False).encode()


def test_a_place_without_an_outline_is_downloaded_by_radius_and_saved(page, osm, monkeypatch):
    page.step("roads")
    page.find("text_input", "Town").set_value("Dotham")
    page.press("Find")
    assert "only a point" in page.app.info[0].value
    assert osm.requests == 1
    page.press("Download the roads of 201")
    assert (page.scenario.name, page.app.radio(key="city:step").value) == ("Dotham", "sites")
    monkeypatch.delenv("JLAO_OPEN")
    assert CityPage().scenario.sites.equals(page.scenario.sites)


def test_another_match_of_a_name_can_be_taken(page, osm):
    page.step("roads")
    page.find("text_input", "Town").set_value("Namesake")
    page.press("Find")
    page.press("Namesake\\, Abroad")
    assert page.find("button", "Download the roads").label == "Download the roads of 95 km²"


def test_centrelines_are_confirmed_and_unconnected_roads_are_reported(page, tmp_path):
    file = write_layer(tmp_path / "a.geojson", [*SQUARE, [(2, 0), (2, 1)]], R=[*"BBBFB"])
    page.step("roads")
    page.app.segmented_control(key="city:source").set_value("file").run()
    page.upload(file.name, file.read_bytes())
    page.find("selectbox", "Direction").set_value("R")
    page.press("Read it again")
    assert page.app.warning[0].value.startswith("20\\% of the roads")
    assert page.scenario.name == "Small town"
    page.press("Start a city")
    assert page.scenario.roads.is_two_way.tolist().count(False) == 1
    assert page.app.warning[-1].value.startswith("20\\% of the roads")


def test_a_failed_download_or_file_leaves_the_open_scenario(page):
    before = page.scenario
    page.step("open")
    page.press("Put the Harbin example")
    assert "cannot be reached" in page.app.error[0].value
    page.upload("old.jlao", b"not a zip")
    assert "is damaged" in page.app.error[0].value
    page.step("sites")
    page.upload("far.csv", csv([(90, 0), (91, 0)]))
    assert "none of its places" in page.app.warning[0].value
    assert page.scenario is before


def test_the_page_asks_for_a_projection_and_changes_nothing_until_told(page):
    page.upload(
        "grid.csv", b"Name,Easting,Northing\nA,572000,5540000\nB,573000,5541000\nC,574000,5540000"
    )
    page.find("text_input", "EPSG").set_value("EPSG:32632")
    page.press("Use it")
    assert page.scenario.site_names == ("West", "Centre", "East")
    page.press("Use 3 sites")
    assert page.scenario.site_names == ("A", "B", "C")


def test_a_mistaken_column_can_be_corrected(page):
    page.upload("sites.csv", csv([(0, 0), (1, 1), (2, 2)], Name=[*"ABC"], Wache=[*"XYZ"]))
    page.find("selectbox", "Name").set_value("Wache")
    page.press("Read it again")
    page.press("Use 3 sites")
    assert page.scenario.site_names == ("X", "Y", "Z")


def test_a_log_is_gathered_as_asked_and_its_fit_can_be_adopted(page):
    east_km = [step / 20 for step in range(20)] * 4
    log = csv(
        [(east, 2) for east in east_km] * 2,
        Date=["01/02/2024"] * 80 + ["03/04/2024"] * 80,
        Category="Fire",
        Response_minutes=[2 + 6 * east + row % 3 / 10 for row, east in enumerate(east_km * 2)],
    )
    page.step("demand")
    page.upload("log.csv", log)
    assert "How is the date" in page.app.info[0].value
    next(each for each in page.app.button if each.label.lower().startswith("day")).click().run()
    page.press("Use 160 calls")
    page.find("number_input", "Demand points to").set_value(5)
    page.find("number_input", "Span").set_value(4.0)
    page.press("Apply to the log")
    assert len(page.scenario.demand) == 5
    assert page.scenario.demand.frequency.sum() == pytest.approx(40)
    page.step("speeds")
    page.press("Use the fitted times")
    today = page.scenario.problem.arrival_minutes(0)[:2].min(axis=0)
    east = (page.scenario.demand.lon - at((0, 2))[0, 0]) / (at((1, 2)) - at((0, 2)))[0, 0]
    assert today == pytest.approx(2.1 + 6 * east, rel=0.1)
    assert not any(each.label == "Use the fitted times" for each in page.app.button)
    page.press("Go back to the speed table")
    assert page.scenario.travel.fit is None


def test_the_fleet_can_change_and_untouched_tables_keep_a_logs_classes(page):
    page.step("demand")
    page.upload("log.csv", csv([(0, 2), (1, 2)], Date="2024-01-31", Type=["House fire", "Medical"]))
    page.press("Use 2 calls")
    page.step("vehicles")
    page.press("Engines and ladders")
    before = page.scenario
    assert before.problem.required.tolist() == [[3, 1], [1, 0]]
    page.press("Apply the tables")
    page.step("demand")
    page.press("Apply to the log")
    assert (page.scenario.classes, page.scenario.fleet) == (before.classes, before.fleet)
    assert page.scenario.problem.fingerprint == before.problem.fingerprint


def test_a_class_that_is_typed_in_gets_an_id_and_plain_money():
    row = {"id": None, "name": " Hazmat ", "loss": 50_000}
    row |= {"type Fire tank": 2, "type Fire truck": None, "type Jet engine": 0}
    table = pd.DataFrame([row | {"scene_minutes": None, "counts_towards_standards": False}])
    (made,) = to_classes(
        small_town(), TypedClasses(table, pd.DataFrame(columns=["call_class"]), {})
    )
    assert (made.id, made.name, made.vehicles, made.loss) == (
        "class_1",
        "Hazmat",
        {"Fire tank": 2},
        5,
    )


def test_a_renamed_city_can_be_reopened_from_recent_work(page):
    page.find("text_input", "Name of the city").set_value("Old *town*").run()
    page.step("open")
    page.press("Harbin (schematic)")
    assert page.find("selectbox", "What is the plan for?").value == "cost"
    page.app.switch_page("pages/City.py").run()
    page.step("open")
    page.press("**Old")
    assert page.scenario.name == "Old *town*"


@pytest.mark.parametrize(
    ("step", "button"),
    [
        ("sites", "Apply the table"),
        ("vehicles", "Apply the tables"),
        ("speeds", "Apply speeds"),
    ],
)
def test_applying_an_untouched_table_changes_nothing(page, step, button):
    before = page.scenario
    page.step(step)
    page.press(button)
    after = page.scenario
    assert after is not before
    assert after.sites.equals(before.sites)
    assert (after.fleet, after.travel, after.layouts) == (
        before.fleet,
        before.travel,
        before.layouts,
    )


def test_the_site_table_renames_removes_and_sets_todays_vehicles():
    town = small_town().with_layout("Plan", [[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    table = editable_sites(town).drop(0).assign(name=["Mid", "East"], a=[1, None], b=0, c=[0, 2])
    changed, _ = with_table(town, table, [*"abc"])
    assert changed.layouts == {
        "Today": {"Mid": {"Fire tank": 1}, "East": {"Jet engine": 2}},
        "Plan": {"Mid": {"Fire truck": 1}, "East": {"Jet engine": 1}},
    }


def test_the_type_table_carries_needs_and_layouts_to_renamed_types():
    table = pd.DataFrame(
        {
            "name": ["Ladder", "Pump"],
            "price": [90_000, 50_000],
            "crew_cost": [None, 1_000_000],
            "cost_per_minute": None,
            "speed_factor": None,
            "was": [None, "Fire tank"],
        }
    )
    changed, _ = with_types(small_town(), table, {})
    assert changed.problem.required.max(axis=0).tolist() == [0, 2]
    assert changed.problem.install_cost[0, :, 1] == pytest.approx([4.05, 102.25])
    assert changed.layouts == {"Today": {"West": {"Pump": 2}}}


def test_needs_that_leave_a_fire_without_a_row_are_refused():
    table = pd.DataFrame(
        [[2, 1, 0, 1, 1, 1]], columns=["incident_type", "level", "weight_from", *"abc"]
    )
    with pytest.raises(InputError, match="no row for incident type 1"):
        with_requirements(small_town(), table)


def test_the_layout_page_says_when_the_fleet_is_simply_the_least(page):
    town = page.scenario.with_parameters(growth=1e-6, travel_rate=0)
    town = town.replace(layouts={}, limits=Limits())
    page.app.session_state["work"].scenario = town.with_solution(town.solve(method="si"))
    page.app.run()
    page.press("Show the layout")
    assert "least possible fleet" in page.app.warning[0].value


def test_a_dispatch_log_brings_its_districts_and_crews_and_a_layer_replaces_them(page, tmp_path):
    page.step("demand")
    log = csv(
        [(0, 0), (2, 2), (4, 4)] * 2,
        Date="2024-03-15",
        Category=["Medical", "Structure fire"] * 3,
        Battalion=["B1", "B2", "*B3*"] * 2,
    )
    page.upload("log.csv", log)
    page.press("Use 6 calls")
    assert page.scenario.fleet.type_names == ("Engine", "Ladder")
    assert page.scenario.districting.names == ("*B3*", "B1", "B2")
    page.step("districts")
    west = shapely.box(*at((-1, -1), (3, 5)).ravel())
    page.upload("wards.geojson", geojson(tmp_path / "a.json", [west], name=["W"]).read_bytes())
    page.press("Use 1 district")
    assert page.scenario.districting.names == ("W", "Elsewhere")
    page.find("radio", "Take the districts from").set_value(
        "The areas that today's stations reach first"
    ).run()
    assert page.scenario.districting.names == ("Centre", "West")


def test_typed_patterns_must_add_up_and_typed_vehicles_replace_them():
    town = service_town()
    classes = pd.DataFrame(
        [{"id": c.id, "name": c.name, "counts_towards_standards": True} for c in town.classes]
    )
    patterns = pd.DataFrame(
        {"call_class": "Building fire", "percent": [60, 40], "type Engine": [1, 3]}
    )
    fire, _ = to_classes(town, TypedClasses(classes, patterns, {"Engine": 3}))
    assert ([each.share for each in fire.patterns], fire.full_alarm) == ([0.6, 0.4], {"Engine": 3})
    town = town.replace(classes=[fire, town.classes[1]])
    own, _ = to_classes(town, TypedClasses(classes.assign(**{"type Engine": 2}), patterns, {}))
    assert (len(own.patterns), own.vehicles) == (1, {"Engine": 2})
    with pytest.raises(InputError, match=r"add up to 60\.0%"):
        to_classes(town, TypedClasses(classes, patterns[:1], {}))
