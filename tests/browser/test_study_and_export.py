import zipfile

import pytest
from playwright.sync_api import expect

from jlao_core import export, save_scenario
from tests.browser.driver import serve
from tests.towns import AWKWARD_NAMES, awkward_town

VIEW = "[map.getCenter().lat, map.getCenter().lng, map.getZoom()]"


def download(tab, label):
    with tab.page.expect_download() as started:
        tab.page.get_by_role("button", name=label, exact=True).click()
    return started.value.path()


def test_a_study_runs_and_its_row_is_exported_in_the_view_left_on_the_layout_page(
    open_tab, tmp_path
):
    save_scenario(awkward_town(), tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as address:
        tab = open_tab(f"{address}/Sensitivity")
        legend = tab.page.get_by_test_id("stVegaLiteChart").nth(1)
        expect(legend).to_contain_text("=1+1")
        tab.settle()
        tab.page.get_by_role("button", name="Download the studies").click()
        with zipfile.ZipFile(download(tab, "With SVG")) as archive:
            assert {"t0-maps.svg", "a-charts.svg", "tables.xlsx"} <= set(archive.namelist())
        tab.page.keyboard.press("Escape")

        tab.page.get_by_role("button", name="Open on the Layout page").click()
        tab.wait_for_layout()
        for _ in range(2):
            tab.map.get_by_role("button", name="Zoom in").click()
            tab.settle()
        view = tab.on_map(VIEW)

        tab.go_to("Export")
        assert "<!-- 道里消防站 -->" in download(tab, "SVG").read_text("utf-8")
        tab.page.get_by_role("button", name="Make PDF").click()
        assert (
            b"/Title (Sensitivity studies)" in download(tab, "Download the PDF report").read_bytes()
        )
        tab.page.get_by_text("Current view").click()
        tab.wait_for_layout()
        assert tab.on_map(VIEW) == pytest.approx(view, abs=1e-4)
        tab.settle()
        closer = download(tab, "SVG").read_text("utf-8")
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
