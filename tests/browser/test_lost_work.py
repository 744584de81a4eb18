"""Quick clicks, second windows and half-typed tables lose nothing."""

import pytest
from playwright.sync_api import expect

from jlao_core import load_scenario, save_scenario
from tests.browser.driver import serve
from tests.browser.test_city_page import choose, press
from tests.towns import at, small_town

ROW_PX = 35


@pytest.fixture(scope="module")
def town(browser, tmp_path_factory):
    """The address of a dashboard on which every new tab opens the same file."""
    home = tmp_path_factory.mktemp("home")
    save_scenario(small_town(), home / "town.jlao")
    with serve(home, "--open", "town.jlao") as address:
        yield address


def open_city(open_tab, town):
    tab = open_tab(f"{town}/City", size=(1366, 1100))
    tab.page.get_by_role("button", name="Apply the table").wait_for()
    tab.settle()
    return tab


def download(tab):
    with tab.page.expect_download() as started:
        press(tab, "Download as a .jlao file")
    return load_scenario(started.value.path())


def type_in_cell(tab, row, across, text):
    """Type into the first table, at a share of its width. The cell stays open."""
    grid = tab.page.locator(".stDataFrame .dvn-scroller").first
    spot = {"x": across * grid.bounding_box()["width"], "y": (row + 1.5) * ROW_PX}
    box = tab.page.locator(".gdg-input")
    for _ in range(20):  # one click selects the cell and the next opens it
        grid.click(position=spot, force=True)
        tab.page.wait_for_timeout(300)
        if box.count():
            break
    box.fill(text)


def rename_site(tab, row, name):
    type_in_cell(tab, row, 0.08, name)
    tab.page.keyboard.press("Enter")
    tab.settle()


def test_a_second_click_on_a_removed_site_removes_no_other(open_tab, town):
    tab = open_city(open_tab, town)
    choose(tab, "Remove a site")
    # The map reports each click late, so the second may come before the first has been drawn.
    tab.on_map("""map.eachLayer(layer => {
        if (layer.toGeoJSON?.().properties?.pick && !window.first) window.first = layer })""")
    tab.click_map(*at((0, 2))[0])
    assert download(tab).site_names == ("Centre", "East")
    tab.on_map("void first.fire('click', {latlng: first.getLatLng(), layer: first})")
    tab.settle()
    assert download(tab).site_names == ("Centre", "East")


def test_edits_to_a_table_outlast_a_redraw_another_step_a_page_and_a_reload(open_tab, town):
    tab = open_city(open_tab, town)
    rename_site(tab, 1, "Middle")
    choose(tab, "Remove a site")
    tab.click_map(*at((0, 2))[0])  # the edited row is now the first
    choose(tab, "5 · Speeds")
    tab.page.get_by_label("Turnout (min)", exact=True).fill("2.5")
    choose(tab, "2 · Sites")
    type_in_cell(tab, 1, 0.08, "Harbour")
    choose(tab, "6 · Districts")
    tab.go_to("Export")
    expect(tab.page.get_by_text("do not count until")).to_have_count(2)
    tab.go_to("City")
    tab.page.reload()
    press(tab, "Apply the table")
    choose(tab, "5 · Speeds")
    press(tab, "Apply speeds")
    saved = download(tab)
    assert (saved.site_names, saved.travel.turnout_minutes) == (("Middle", "Harbour"), 2.5)
    assert tab.page.get_by_text("Not applied yet").count() == 0


def test_a_cell_that_is_still_open_is_applied_and_money_is_read_as_typed(open_tab, town):
    tab = open_city(open_tab, town)
    type_in_cell(tab, 2, 0.36, "1.6 million")
    press(tab, "Apply the table")
    assert download(tab).sites.opening_cost.tolist() == [0, 0, 160]
    rename_site(tab, 0, "Mistake")
    press(tab, "Discard the edits")
    press(tab, "Apply the table")
    assert download(tab).site_names == ("West", "Centre", "East")


def test_an_added_row_outlasts_another_step_and_is_applied_once(open_tab, town):
    tab = open_city(open_tab, town)
    choose(tab, "4 · Vehicles")
    type_in_cell(tab, 3, 0.1, "Boat")
    tab.page.keyboard.press("Enter")
    tab.settle()
    type_in_cell(tab, 3, 0.3, "2 million")
    choose(tab, "6 · Districts")
    choose(tab, "4 · Vehicles")
    for _ in range(2):
        press(tab, "Apply the tables")
    assert [(each.name, each.price) for each in download(tab).fleet.types[3:]] == [("Boat", 200)]


def test_one_file_in_two_windows_is_two_cities_and_an_open_one_is_not_deleted(open_tab, town):
    first, second = open_city(open_tab, town), open_city(open_tab, town)
    for tab, name in (first, "North plan"), (second, "South plan"):
        tab.page.get_by_label("Name of the city").fill(name)
        tab.page.keyboard.press("Enter")
        tab.settle()
    choose(second, "Open")
    north = second.page.get_by_role("button", name="North plan ·")
    row = second.page.get_by_test_id("stHorizontalBlock").filter(has=north).last
    row.get_by_role("button", name="More").click()
    press(second, "Delete North plan")
    expect(second.page.get_by_text("open in another window")).to_be_visible()
    first.page.close()
    second.settle()
    press(second, "Delete North plan")
    expect(north).to_have_count(0)
    second.page.reload()
    assert download(second).name == "South plan"
