import sqlite3
from contextlib import closing

import geopandas as gpd
import shapely
from playwright.sync_api import expect

from tests.browser.driver import serve
from tests.osm_mock import TOWN
from tests.towns import at


def test_the_chooser_lets_a_geopackages_wal_file_through(open_tab, tmp_path):
    places = shapely.points(at((1, 1), (4, 1), (2, 4), (3, 3)))
    path = tmp_path / "sites.gpkg"
    layer = gpd.GeoDataFrame({"name": [*"ABCD"]}, geometry=places, crs=4326)
    layer.to_file(path, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as gis, serve(tmp_path) as address:
        gis.execute("PRAGMA journal_mode = WAL")
        gis.execute("DELETE FROM sites WHERE name = 'D'")
        tab = open_tab(f"{address}/City")
        page = tab.page
        page.get_by_text("From a file", exact=True).click()
        tab.settle()
        page.locator("input[type=file]").set_input_files(TOWN.extract(tmp_path / "grid.osm"))
        page.get_by_role("button", name="Start a city on these roads").click()
        page.get_by_text("Replace them with a file").wait_for()
        tab.settle()  # the roads' file chooser stays until the run ends
        page.locator("input[type=file]").set_input_files([path, f"{path}-wal"])
        expect(page.get_by_role("button", name="Use 3 sites")).to_be_visible()
