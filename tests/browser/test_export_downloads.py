"""What the Export page hands out, read back and compared with the pages."""

import re
import shutil
import subprocess
import sys
import zipfile

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from jlao_core import Limits, save_scenario
from jlao_core.model.standards import FIRST_DUE
from tests.browser.driver import MAP_VIEW, serve
from tests.render.test_export_figures import LADDERS
from tests.render.test_exports import word_texts
from tests.studies.test_replay import days_of_calls, town_with
from tests.towns import at, small_town

QUICK = FIRST_DUE.replace(name="Quick", limit_minutes=2)
TITLE = "Fire cover for the northern and southern districts until 2035, second draft"


def log_with_fires(days):
    """Medical calls along the stations' street, and fires at, near and far from a station."""
    medical = days_of_calls(days).reset_index(drop=True)
    fires = medical.assign(Type="Building fire")
    number = fires["Incident number"]
    fires[["lon", "lat"]] = at((2, 0), (0, 3), (4, 2))[number % 10 - 1]
    fires["Incident number"] = number + 1000
    for step in "Received", "Dispatched", "En route", "On scene", "Available":
        fires[step] += pd.Timedelta(hours=6)
    return pd.concat([medical, fires])


def download(tab, label, folder):
    started = tab.download(label)
    started.save_as(file := folder / started.suggested_filename)
    tab.settle()
    return file


def sheet_titles(file):
    return " ".join(sheet["A1"].value for sheet in openpyxl.load_workbook(file))


def pdf_text(file):
    """Without spaces, which a PDF need not have."""
    printed = subprocess.run(["pdftotext", "-raw", file, "-"], capture_output=True, check=True)
    return squeeze(printed.stdout.decode())


def squeeze(text):
    return "".join(text.split())


class TestOneTown:
    @pytest.fixture(scope="class")
    @staticmethod
    def town(tmp_path_factory):
        """Medical calls do not count, one standard has no calls, and there are four standards."""
        folder = tmp_path_factory.mktemp("town")
        town = town_with(log_with_fires(7), folder)
        town = town.replace(
            classes=[c.replace(counts_towards_standards=c.id != "medical") for c in town.classes],
            standards=[LADDERS, QUICK],
            limits=Limits(meet={FIRST_DUE.name: "today"}),
        )
        return town.with_solution(town.solution)

    @pytest.fixture
    def address(self, town, serve_town):
        return serve_town(town)

    def test_every_export_has_the_figures_of_the_pages(self, address, open_tab, tmp_path):
        tab = open_tab(address)
        tab.wait_for_layout()
        names = FIRST_DUE.name, "NFPA 1710 full alarm", QUICK.name
        shares = {name: tab.figure(name).inner_text() for name in names}
        labels = "Total cost", "Vehicles", "Mean response"
        figures = {label: tab.figure(label).inner_text() for label in labels}
        vehicles = int(figures["Vehicles"])
        expect(tab.figure(LADDERS.name)).to_have_text("no calls")
        tab.go_to("Compare")
        tab.choose("To", "Optimised", exact=True)
        row = tab.page.locator(".jlao-comparison tr", has_text=LADDERS.name)
        expect(row).to_contain_text("no calls")
        tab.page.get_by_text("Standards", exact=True).click()
        verdicts = tab.page.locator("p", has_text=re.compile(r"Optimised: .* late"))
        expect(verdicts.first).to_be_visible()
        tab.settle()
        late = int(re.search(r"Optimised: .* (\d+) points? late", verdicts.first.inner_text())[1])
        assert late
        assert tab.page.get_by_text("100.0%").count() == 0

        tab.go_to("Export")
        expect(tab.page.get_by_text("calls' exact places")).to_have_count(1)
        expect(tab.page.get_by_role("img", name="lock icon")).to_have_count(6)
        # The map shows the change from a third layout, and the figures stay against today's.
        tab.choose("Colour by", "The change from =Plan", exact=True)
        labels = (
            "SVG",
            "PDF",
            "Excel",
            "HTML",
            "GeoPackage",
            "GeoJSON",
            "Sites",
            "Points",
            "Dispatch",
        )
        files = {label: download(tab, label, tmp_path) for label in labels}
        for kind in "Word", "PDF":
            tab.page.get_by_role("button", name=f"Make {kind}").click()
            files[f"{kind} report"] = download(tab, f"Download the {kind} report", tmp_path)
        tab.page.get_by_role("button", name="Download the studies").click()
        expect(tab.page.get_by_text("calls' exact places")).to_have_count(2)
        with zipfile.ZipFile(download(tab, "With SVG", tmp_path)) as archive:
            compared = pd.read_csv(archive.open("comparison.csv"), index_col=0)["Optimised"]

        printed = re.findall(r"<!-- (.*?) -->", files["SVG"].read_text("utf-8"))
        for label, value in (shares | figures | {LADDERS.name: "no calls"}).items():
            assert printed[printed.index(label) - 1] == value
        reports = [squeeze("".join(word_texts(files["Word report"])))]
        if shutil.which("pdftotext"):
            reports.append(pdf_text(files["PDF report"]))
            printed = pdf_text(files["PDF"])
            assert all(squeeze(value + key) in printed for key, value in (shares | figures).items())
        for text in reports:
            assert all(squeeze(f"{key}: {value} in time") in text for key, value in shares.items())
            assert squeeze(f"The total is {figures['Total cost']}") in text
            assert squeeze("Today beside the plan") in text

        sheets = pd.read_excel(
            files["Excel"], sheet_name=None, engine="openpyxl", header=4, index_col=0
        )
        in_time = sheets["Standards"]["Calls in time (%)"]
        for name, share in shares.items():
            assert f"{in_time[name]:.1f}%" == f"{compared[f'{name} (% met)']:.1f}%" == share
        assert pd.isna([in_time[LADDERS.name], compared[f"{LADDERS.name} (% met)"]]).all()
        assert sheets["Summary"].index.tolist() == ["This layout", "Today"]

        features = gpd.read_file(files["GeoJSON"])
        for layers in (
            {name: sheets[name] for name in ("Sites", "Points", "Dispatch")},
            {name: pd.read_csv(files[name]) for name in ("Sites", "Points", "Dispatch")},
            {name.capitalize(): rows for name, rows in features.groupby("Layer")},
            {
                name: gpd.read_file(files["GeoPackage"], layer=name.lower())
                for name in ("Sites", "Points", "Dispatch")
            },
        ):
            points = layers["Points"]
            assert layers["Sites"]["All vehicles"].sum() == vehicles
            assert layers["Dispatch"]["Vehicles"].sum() == points["Vehicles needed"].sum()
            assert (points[f"Meets {FIRST_DUE.name}"] == "no").sum() == late
            is_counted = points[f"Meets {FIRST_DUE.name}"] != "not counted"
            assert is_counted.tolist() == (points["Call class"] == "Building fire").tolist()
            assert set(points[f"Meets {LADDERS.name}"]) == {"not counted"}
            assert "Last arrival, change from Today (min)" in points

        html = open_tab(files["HTML"].as_uri()).page
        chips = html.locator(".jlao-label .jlao-chip").all_inner_texts()
        assert sum(int(count) for count in chips if count) == vehicles

    def test_the_html_map_stands_beside_another_and_follows_it(self, address, open_tab, tmp_path):
        tab = open_tab(f"{address}/Export")
        tab.choose("Beside", "=Plan", exact=True)
        page = open_tab(download(tab, "HTML", tmp_path).as_uri()).page
        left, right = page.locator(".leaflet-container").all()
        expect(left.locator(".jlao-heading").last).to_contain_text("=Plan")
        expect(right.locator(".jlao-heading")).to_contain_text("Optimised")
        assert left.bounding_box()["x"] + left.bounding_box()["width"] <= right.bounding_box()["x"]
        views = f"maps => maps.map(({{ id }}) => (map => {MAP_VIEW})(window[id]))"
        start, _ = page.locator(".leaflet-container").evaluate_all(views)
        right.get_by_role("button", name="Zoom in").click()
        page.wait_for_function(f"window['{left.get_attribute('id')}'].getZoom() > {start[2]}")
        one, other = page.locator(".leaflet-container").evaluate_all(views)
        assert one == pytest.approx(other, abs=1e-4)

    def test_the_title_and_another_periods_replay_outlast_a_reload(
        self, address, open_tab, tmp_path
    ):
        tab = open_tab(f"{address}/Stress")
        tab.choose("Layout to test", "=Plan", exact=True)
        tab.page.get_by_text("Replay the log").click()
        log_with_fires(5).to_csv(tmp_path / "next.csv", index=False)
        tab.page.locator("input[type=file]").set_input_files(tmp_path / "next.csv")
        expect(tab.page.get_by_text("30 calls of next.csv")).to_be_visible()
        tab.settle()
        figures = tab.page.locator(".jlao-comparison").inner_text()
        tab.go_to("Export")
        tab.page.get_by_label("Title").fill(TITLE)
        tab.page.keyboard.press("Enter")
        tab.settle()

        tab.page.reload()
        expect(tab.page.get_by_label("Title")).to_have_value(TITLE)
        expect(tab.page.get_by_text("another layout")).to_contain_text("next.csv")
        tab.settle()
        assert "next.csv" not in sheet_titles(download(tab, "Excel", tmp_path))
        tab.choose("Layout", "=Plan", exact=True)
        book = download(tab, "Excel", tmp_path)
        assert book.name.endswith("until-2035-second-draft.xlsx")
        assert "next.csv" in sheet_titles(book)

        tab.go_to("Stress")
        tab.choose("Layout to test", "=Plan", exact=True)
        tab.page.get_by_text("Replay the log").click()
        tab.page.get_by_text("next.csv, as saved").click()
        expect(tab.page.get_by_text("30 calls of next.csv")).to_be_visible()
        assert tab.page.locator(".jlao-comparison").inner_text() == figures


def test_a_download_that_finds_the_disk_full_says_so(open_tab, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    # Under the limit, Python would cache truncated bytecode.
    jlao = sys.executable, "-B", "-c", f"{limit}; from jlao_core.cli import main; main()"
    town = small_town()
    save_scenario(town.with_solution(town.solution), tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao", jlao=jlao) as address:
        tab = open_tab(f"{address}/Export")
        tab.page.get_by_role("button", name="GeoPackage").click()
        expect(tab.page.locator(".st-key-messages")).to_contain_text(re.compile("temporary.*full"))
        tab.settle()
        assert download(tab, "GeoJSON", tmp_path).stat().st_size


def test_quick_clicks_each_give_one_file_with_the_title_just_typed(open_town):
    town = small_town()
    tab, names = open_town(town.with_solution(town.solution), "Export"), []
    tab.page.on("download", lambda started: names.append(started.suggested_filename))
    tab.page.get_by_role("button", name="Dispatch", exact=True).wait_for()
    tab.settle()
    tab.page.get_by_label("Title").fill("Plan")
    for label in "PNG", "Excel", "GeoJSON", "Sites", "Points", "Dispatch":
        tab.page.get_by_role("button", name=label, exact=True).click()
        tab.page.wait_for_timeout(300)
    for _ in range(100):
        tab.settle()
        if len(names) >= 6:
            break
    tab.go_to("Solver")
    tables = ["plan-dispatch.csv", "plan-points.csv", "plan-sites.csv"]
    assert sorted(names) == [*tables, "plan.geojson", "plan.png", "plan.xlsx"]
