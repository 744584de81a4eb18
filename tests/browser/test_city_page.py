"""Building a city from uploaded files and clicks on the map."""

import re
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import shapely
from playwright.sync_api import expect

from jlao_core import save_scenario
from tests.browser.driver import serve
from tests.osm_mock import TOWN
from tests.towns import at, coded_log, service_town, small_town


def start_city(open_town, folder):
    """Go from an example to a city on uploaded roads, as far as the sites' file chooser."""
    tab = open_town(small_town(example="coquimbo"), "City")
    tab.click_text("From a file")
    tab.page.locator("input[type=file]").set_input_files(TOWN.extract(folder / "grid.osm"))
    tab.page.get_by_role("button", name="Start a city on these roads").click()
    tab.page.get_by_text("Replace them with a file").wait_for()
    tab.settle()  # the roads' file chooser stays until the run ends
    return tab


def test_files_and_clicks_give_a_solved_map_that_outlasts_a_reload(open_town, tmp_path):
    stations = pd.DataFrame(at((1, 1), (4, 1), (2, 4), (30, 0)), columns=["lon", "lat"])
    stations.assign(name=["A", "B", "C", "Far"]).to_csv(tmp_path / "stations.csv", index=False)
    tab = start_city(open_town, tmp_path)
    tab.upload(tmp_path / "stations.csv")
    expect(tab.page.get_by_text("Rows left out: 1")).to_be_visible()
    tab.press("Use 3 sites")
    tab.click_text("Add a site")
    tab.click_map(*at((3, 3))[0])
    tab.click_text("Remove a site")
    tab.click_map(*at((4, 1))[0])
    tab.page.reload()
    assert tab.download_city().site_names == ("A", "C", "New site 1")
    tab.press("Show the options")
    expect(tab.page).to_have_title("Options · JLAO")
    tab.wait_for_layout()
    tab.go_to("Layout")
    tab.wait_for_layout()
    assert tab.vehicles_on_map() >= 13

    tab.go_to("City")
    tab.page.get_by_text("An example, a file or recent work").click(force=True)
    tab.press("Harbin (schematic)")
    expect(tab.page).to_have_title("Layout · JLAO")


def test_the_file_chooser_accepts_a_geopackages_wal_file(open_town, tmp_path):
    places = shapely.points(at((1, 1), (4, 1), (2, 4), (3, 3)))
    path = tmp_path / "sites.gpkg"
    layer = gpd.GeoDataFrame({"name": [*"ABCD"]}, geometry=places, crs=4326)
    layer.to_file(path, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        gis.execute("DELETE FROM sites WHERE name = 'D'")
        tab = start_city(open_town, tmp_path)
        tab.upload(path, f"{path}-wal")
        expect(tab.page.get_by_role("button", name="Use 3 sites")).to_be_visible()


def test_a_call_sign_is_given_its_station(open_tab, tmp_path):
    coded_log(2023).assign(Unit=["E1", "E2"] * 20).to_csv(tmp_path / "log.csv", index=False)
    save_scenario(city := service_town(), tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as served:
        tab = open_tab(f"{served}/City")
        _load_log(tab, tmp_path / "log.csv")
        tab.click_text("Rows, classes and points")
        table = tab.page.get_by_test_id("stDataFrame").filter(has_text="Call sign")
        table.scroll_into_view_if_needed()
        box = table.bounding_box()
        for _ in range(2):  # the first click selects the cell, and the second opens its list
            tab.page.mouse.click(box["x"] + box["width"] - 20, box["y"] + 52)
            tab.settle()
        tab.page.get_by_role("option", name=city.site_names[1], exact=True).click()
        tab.settle()
        tab.press("Apply")
        tab.press("Use 40 calls")
        assert tab.download_city().log.reading.unit_stations == {"E1": city.site_names[1]}


def _load_log(tab, file):
    tab.page.get_by_test_id("stSidebar").get_by_text(re.compile("Demand")).first.click()
    tab.page.get_by_text("Replace it with a log").wait_for()
    tab.settle()
    tab.upload(file)
    tab.page.get_by_role("button", name=re.compile("Use .* calls")).wait_for()
    tab.settle()


def test_a_misread_log_is_corrected_once(open_tab, tmp_path):
    for year in 2023, 2024:
        coded_log(year).to_csv(tmp_path / f"{year}.csv", index=False)
    save_scenario(service_town(), tmp_path / "town.jlao")

    with serve(tmp_path, "--open", "town.jlao") as served:
        tab = open_tab(f"{served}/City")
        _load_log(tab, tmp_path / "2023.csv")
        expect(tab.page.get_by_text("Not used, though they look like times")).to_be_visible()
        tab.click_text("Correct how it is read")
        tab.choose("Time of arrival", re.compile("^T4"))
        tab.press("Read it again")
        tab.press("When the call was received")
        tab.click_text("Rows, classes and points")
        tab.choose("Leave out rows by", "Type", exact=True)
        tab.choose("Where it is", "QT")
        tab.page.keyboard.press("Escape")
        tab.press("Apply")
        tab.press("Use 32 calls")
        save_scenario(tab.download_city(), tmp_path / "saved.jlao")

    with serve(tmp_path, "--open", "saved.jlao") as served:
        tab.page.goto(f"{served}/City")
        _load_log(tab, tmp_path / "2024.csv")
        assert not tab.page.get_by_text("When do its response times start?").count()
        tab.press("Use 32 calls")
        log = tab.download_city().log
    assert (log.period[0].year, log.records.facts.starts_at_call) == (2024, True)
    assert log.response_times.minutes.tolist() == [5] * 32
