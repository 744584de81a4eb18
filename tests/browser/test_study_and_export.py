import zipfile

import pytest
from playwright.sync_api import expect

from jlao_core import export
from tests.browser.driver import MAP_VIEW
from tests.towns import AWKWARD_NAMES, awkward_town


def test_a_study_runs_and_its_row_is_exported_in_the_view_left_on_the_layout_page(open_town):
    tab = open_town(awkward_town(), "Sensitivity")
    legend = tab.page.get_by_test_id("stVegaLiteChart").nth(1)
    expect(legend).to_contain_text("=1+1")
    tab.settle()
    tab.page.get_by_role("button", name="Download the studies").click()
    with zipfile.ZipFile(tab.download("With SVG").path()) as archive:
        assert {"t0-maps.svg", "a-charts.svg", "tables.xlsx"} <= set(archive.namelist())
    tab.page.keyboard.press("Escape")

    tab.page.get_by_role("button", name="Open on the Layout page").click()
    tab.wait_for_layout()
    for _ in range(2):
        tab.map.get_by_role("button", name="Zoom in").click()
        tab.settle()
    view = tab.on_map(MAP_VIEW)

    tab.go_to("Export")
    assert "<!-- 道里消防站 -->" in tab.download("SVG").path().read_text("utf-8")
    tab.page.get_by_role("button", name="Make PDF").click()
    assert (
        b"/Title (Sensitivity studies)"
        in tab.download("Download the PDF report").path().read_bytes()
    )
    tab.page.get_by_text("Current view").click()
    tab.wait_for_layout()
    assert tab.on_map(MAP_VIEW) == pytest.approx(view, abs=1e-4)
    tab.settle()
    closer = tab.download("SVG").path().read_text("utf-8")
    assert "<!-- {% -->" in closer  # the site in the middle
    assert "<!-- 道里消防站 -->" not in closer


def test_the_html_map_opens_with_no_network_and_with_names_as_typed(open_tab, tmp_path):
    town = awkward_town()
    export(town, tmp_path / "map.html", title=town.name)
    page = open_tab((tmp_path / "map.html").as_uri()).page
    expect(page).to_have_title(town.name)
    expect(page.locator(".jlao-caveat")).to_have_text(town.caveat)
    for number, name in enumerate(AWKWARD_NAMES):
        page.locator(".jlao-label").nth(number).hover()
        expect(page.locator(".jlao-tip > div:first-child").last).to_have_text(name)
