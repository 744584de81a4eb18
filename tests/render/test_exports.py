import io
import json
import re
import zipfile

import docx
import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread
from shapely import LineString

from jlao_core import InputError, export, export_studies, sweep
from jlao_core.exports.formats import FORMATS
from jlao_core.render.document import Document, Section, Table
from jlao_core.render.excel_and_csv import workbook_bytes
from jlao_core.render.word_document import word_bytes
from tests.support import matching
from tests.towns import AWKWARD_NAMES, awkward_town, small_town


@pytest.fixture(scope="module")
def town():
    return awkward_town()


@pytest.fixture(scope="module")
def files(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    for file_format in FORMATS:
        export(town, folder / f"plan.{file_format}")
    return {file_format: folder / f"plan.{file_format}" for file_format in FORMATS}


def word_texts(file):
    report = docx.Document(file)
    cells = [cell for table in report.tables for row in table.rows for cell in row.cells]
    return [each.text for each in [*report.paragraphs, *cells]]


@pytest.mark.parametrize("file_format", ["svg", "html", "geojson", "gpkg", "csv", "xlsx", "docx"])
def test_every_export_says_that_data_is_illustrative_and_credits_it(files, file_format):
    content = files[file_format].read_bytes()
    if zipfile.is_zipfile(files[file_format]):
        with zipfile.ZipFile(files[file_format]) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
    assert b"Everything is illustrative." in content
    assert b"OpenStreetMap contributors" in content


def test_a_png_is_a4_at_300_dpi(files):
    assert imread(files["png"]).shape[:2] == (2481, 3508)


def test_gis_layers_hold_the_layout_and_lines_run_from_site_to_point(town, files):
    sites, points, lines = (
        gpd.read_file(files["gpkg"], layer=name) for name in ("sites", "points", "dispatch")
    )
    assert tuple(sites["Site"]) == AWKWARD_NAMES
    assert sites["All vehicles"].tolist() == town.solution.layout.sum(axis=1).tolist()
    assert points["Last arrival (min)"].tolist() == town.solution.last_arrival_minutes.tolist()
    assert lines["Vehicles"].sum() == town.problem.required.sum()
    places = dict(
        zip([*sites["Site"], *points["Point"]], [*sites.geometry, *points.geometry], strict=True)
    )
    for site, point, line in lines[["Site", "Point", "geometry"]].itertuples(index=False):
        assert line.equals_exact(LineString([places[site], places[point]]), tolerance=1e-6)
    counts = gpd.read_file(files["geojson"])["Layer"].value_counts().to_dict()
    assert counts.items() >= {"sites": 9, "points": 6, "dispatch": len(lines)}.items()


def test_a_csv_opens_in_excel_with_chinese_and_with_no_formula(files):
    assert files["csv"].read_bytes().startswith(b"\xef\xbb\xbf")
    table = pd.read_csv(files["csv"], dtype=str)
    assert table["Site"].tolist() == ["'=1+1", *AWKWARD_NAMES[1:-1], "'02"]
    assert "'=1+1 (vehicles)" in table.columns


def test_a_workbook_keeps_names_as_text_and_figures_as_numbers(town, files):
    book = openpyxl.load_workbook(files["xlsx"])
    assert tuple(cell.value for cell in book["Sites"]["A"][5:]) == AWKWARD_NAMES
    kinds = {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    assert "f" not in kinds
    assert book["Costs"]["B6"].value == round(town.solution.total_cost * 10_000)


def test_the_report_is_editable_text_with_names_as_typed(town, files):
    texts = word_texts(files["docx"])
    assert {"Summary", "The calls", "The layout", "Assumptions", "Sources"} <= set(texts)
    assert set(AWKWARD_NAMES) <= set(texts)
    total = town.fleet.money.say(town.solution.total_cost)
    assert matching(rf"total[^.]*{re.escape(total)}", texts)


def test_word_and_excel_take_a_section_with_forbidden_characters():
    table = Table("a/b: [c]?", "Mine", pd.DataFrame({"Name": ["bell\x07"], "Share": [0.125]}))
    document = Document(title="T", sections=[Section("Extra", ["Words.", table, table])])
    texts = word_texts(io.BytesIO(word_bytes(document)))
    assert {"Extra", "Words.", "bell\ufffd", "0.12"} <= set(texts)
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(document)))
    assert [sheet["B6"].value for sheet in book] == [0.125, 0.125]


@pytest.mark.parametrize("vehicles", [0, 1])
def test_a_layout_that_serves_nobody_exports_as_such(tmp_path, vehicles):
    town = small_town().with_layout("Bare", [[vehicles, 0, 0], [0, 0, 0], [0, 0, 0]])
    for file_format in ("geojson", "gpkg", "xlsx", "docx"):
        export(town, tmp_path / f"bare.{file_format}", layout="Bare")
    features = json.loads((tmp_path / "bare.geojson").read_bytes())["features"]
    points = [each["properties"] for each in features if each["properties"]["Layer"] == "points"]
    assert [point["Last arrival (min)"] for point in points] == [None] * 6
    assert matching("6 points.*not.*served", word_texts(tmp_path / "bare.docx"))


def test_studies_go_into_the_report_with_the_papers_figures_marked(tmp_path):
    town = small_town(example="harbin")
    export(
        town,
        tmp_path / "plan.docx",
        studies=[sweep(town, "growth", values=[1, 2])],
        parts=["sensitivity"],
    )
    texts = word_texts(tmp_path / "plan.docx")
    assert "Sensitivity to demand growth" in texts
    assert texts[texts.index("439.69") - 1] == "Published"


def test_every_table_chart_and_map_of_a_study_is_written(tmp_path):
    town = small_town()
    studies = [
        sweep(town, "budget", values=[1, 20]),
        sweep(town, "t0", values=[5], against="budget", against_values=[1, 20]),
    ]
    written = export_studies(studies, tmp_path / "new" / "folder", pictures="svg")
    assert sorted(written) == sorted((tmp_path / "new" / "folder").iterdir())
    assert {file.name for file in written} == {
        *("tables.xlsx", "budget.csv", "budget-fleet.csv", "budget-charts.svg", "budget-maps.svg"),
        *("t0-and-budget.csv", "t0-and-budget-fleet.csv", "t0-and-budget-charts.svg"),
        *("site-use.csv", "site-use-map.svg"),
    }
    assert "No layout fits" in written[1].read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("name", "how", "message"),
    [
        ("plan.jpg", {}, "png, svg"),
        ("plan.png", {"paper": "a3"}, "a4-landscape"),
        ("plan.png", {"layout": "Tomorrow"}, "Tomorrow"),
        ("plan.png", {"extent": (11, 50, 10, 51)}, "no area"),
        ("plan.png", {"extent": (50, 10, 51, 11)}, "misses the city"),
        ("plan.png", {"report": True}, "docx or pdf"),
        ("plan.pdf", {"parts": ["summary"]}, "report=True"),
        ("plan.docx", {"parts": ["maps"]}, "'maps'.*summary, options, growth"),
        ("plan.docx", {"parts": []}, "at least one part"),
        ("missing/plan.csv", {}, "cannot be written"),
    ],
)
def test_an_export_that_cannot_be_made_says_why_and_leaves_no_file(tmp_path, name, how, message):
    with pytest.raises(InputError, match=message):
        export(small_town(), tmp_path / name, **how)
    assert list(tmp_path.iterdir()) == []


def test_another_citys_study_cannot_go_into_a_report(town, tmp_path):
    with pytest.raises(InputError, match="another city"):
        export(town, tmp_path / "plan.docx", studies=[sweep(small_town(), "t0", values=[5])])
