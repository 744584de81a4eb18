"""Quick clicks, second windows and half-typed tables lose nothing."""

import pytest
from playwright.sync_api import expect

from tests.towns import at, small_town

ROW_PX = 35


@pytest.fixture
def address(serve_town):
    return serve_town(small_town())


def open_city(open_tab, address):
    tab = open_tab(f"{address}/City", size=(1366, 1100))
    tab.page.get_by_role("button", name="Apply the table").wait_for()
    tab.settle()
    return tab


def type_in_cell(tab, row, across, text):
    """Type into the first table, at a fraction of its width. The cell stays open."""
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


def test_a_second_click_on_a_removed_site_removes_no_other(open_tab, address):
    tab = open_city(open_tab, address)
    tab.click_text("Remove a site")
    # The map reports each click late, so the second may come before the first has been drawn.
    tab.on_map("""map.eachLayer(layer => {
        if (layer.toGeoJSON?.().properties?.pick && !window.first) window.first = layer })""")
    tab.click_map(*at((0, 2))[0])
    assert tab.download_city().site_names == ("Centre", "East")
    tab.on_map("void first.fire('click', {latlng: first.getLatLng(), layer: first})")
    tab.settle()
    assert tab.download_city().site_names == ("Centre", "East")


def test_edits_to_a_table_outlast_a_redraw_another_step_a_page_and_a_reload(open_tab, address):
    tab = open_city(open_tab, address)
    rename_site(tab, 1, "Middle")
    tab.click_text("Remove a site")
    tab.click_map(*at((0, 2))[0])  # the edited row is now the first
    tab.click_text("5 · Speeds")
    tab.page.get_by_label("Turnout (min)", exact=True).fill("2.5")
    tab.click_text("2 · Sites")
    type_in_cell(tab, 1, 0.08, "Harbour")
    tab.click_text("6 · Districts")
    tab.go_to("Export")
    expect(tab.page.get_by_text("do not count until")).to_have_count(2)
    tab.go_to("City")
    tab.page.reload()
    tab.press("Apply the table")
    tab.click_text("5 · Speeds")
    tab.press("Apply speeds")
    saved = tab.download_city()
    assert (saved.site_names, saved.travel.turnout_minutes) == (("Middle", "Harbour"), 2.5)
    assert tab.page.get_by_text("Not applied yet").count() == 0


def test_a_cell_that_is_still_open_is_applied_and_money_is_read_as_typed(open_tab, address):
    tab = open_city(open_tab, address)
    type_in_cell(tab, 2, 0.36, "1.6 million")
    tab.press("Apply the table")
    assert tab.download_city().sites.opening_cost.tolist() == [0, 0, 160]
    rename_site(tab, 0, "Mistake")
    tab.press("Discard the edits")
    tab.press("Apply the table")
    assert tab.download_city().site_names == ("West", "Centre", "East")


def test_an_added_row_outlasts_another_step_and_is_applied_once(open_tab, address):
    tab = open_city(open_tab, address)
    tab.click_text("4 · Vehicles")
    type_in_cell(tab, 3, 0.1, "Boat")
    tab.page.keyboard.press("Enter")
    tab.settle()
    type_in_cell(tab, 3, 0.3, "2 million")
    tab.click_text("6 · Districts")
    tab.click_text("4 · Vehicles")
    for _ in range(2):
        tab.press("Apply the tables")
    assert [(each.name, each.price) for each in tab.download_city().fleet.types[3:]] == [
        ("Boat", 200)
    ]


def test_one_file_in_two_windows_is_two_cities_and_an_open_one_is_not_deleted(open_tab, address):
    first, second = open_city(open_tab, address), open_city(open_tab, address)
    for tab, name in (first, "North plan"), (second, "South plan"):
        tab.page.get_by_label("Name of the city").fill(name)
        tab.page.keyboard.press("Enter")
        tab.settle()
    second.click_text("Open")
    north = second.page.get_by_role("button", name="North plan ·")
    row = second.page.get_by_test_id("stHorizontalBlock").filter(has=north).last
    row.get_by_role("button", name="More").click()
    second.press("Delete North plan")
    expect(second.page.get_by_text("open in another window")).to_be_visible()
    first.page.close()
    second.settle()
    second.press("Delete North plan")
    expect(north).to_have_count(0)
    second.page.reload()
    assert second.download_city().name == "South plan"
