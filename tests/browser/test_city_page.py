import pandas as pd
from playwright.sync_api import expect

from jlao_core import load_scenario
from tests.browser.driver import serve
from tests.osm_mock import TOWN
from tests.towns import at


def press(tab, label):
    tab.page.get_by_role("button", name=label).click()
    tab.settle()


def choose(tab, label):
    tab.page.get_by_text(label, exact=True).click()
    tab.settle()


def test_files_and_clicks_give_a_solved_map_that_outlasts_a_reload(open_tab, tmp_path):
    stations = pd.DataFrame(at((1, 1), (4, 1), (2, 4), (30, 0)), columns=["lon", "lat"])
    stations.assign(name=["A", "B", "C", "Far"]).to_csv(tmp_path / "stations.csv", index=False)
    with serve(tmp_path) as address:
        tab = open_tab(f"{address}/City")
        choose(tab, "From a file")
        tab.page.locator("input[type=file]").set_input_files(TOWN.extract(tmp_path / "grid.osm"))
        press(tab, "Start a city on these roads")
        tab.page.get_by_text("Replace them with a file").wait_for()
        tab.settle()  # the roads' file chooser stays until the run ends
        tab.page.locator("input[type=file]").set_input_files(tmp_path / "stations.csv")
        expect(tab.page.get_by_text("Rows left out: 1")).to_be_visible()
        press(tab, "Use 3 sites")
        choose(tab, "Add a site")
        tab.click_map(*at((3, 3))[0])
        choose(tab, "Remove a site")
        tab.click_map(*at((4, 1))[0])
        tab.page.reload()
        with tab.page.expect_download() as download:
            press(tab, "Download as a .jlao file")
        assert load_scenario(download.value.path()).site_names == ("A", "C", "New site 1")
        press(tab, "Show the layout")
        tab.wait_for_layout()
        assert tab.vehicles_on_map() >= 13

        tab.go_to("City")
        tab.page.get_by_text("An example, a file or recent work").click(force=True)
        press(tab, "Harbin (schematic)")
        expect(tab.page).to_have_title("Layout · JLAO")
