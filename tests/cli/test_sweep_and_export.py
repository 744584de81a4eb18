import openpyxl
import pandas as pd
import pytest

from jlao_core import save_scenario
from tests.render.test_exports import word_texts
from tests.support import matching
from tests.towns import small_town


@pytest.fixture(autouse=True)
def town(tmp_path):
    town = small_town(caveats={"all": "Made up."})
    save_scenario(town, tmp_path / "town.jlao")
    return town


def test_sweep_prints_what_solve_prints_for_each_of_the_papers_values(jlao):
    rows = jlao("sweep", "town.jlao", "--parameter", "travel-rate", "--t0", 8, "--json").json
    alone = jlao("solve", "town.jlao", "--travel-rate", 2, "--t0", 8, "--json").json
    assert [row["value"] for row in rows] == [0, 0.5, 1, 1.5, 2]
    assert rows[-1].keys() >= alone.keys()
    assert rows[-1]["total_cost"] == pytest.approx(alone["total_cost"], rel=0.01)


def test_sweep_without_a_parameter_runs_all_four_studies(jlao):
    assert len(jlao("sweep", "town.jlao", "--json").json) == 18


def test_a_budget_too_small_is_a_row_of_nulls_with_its_reason(jlao):
    rows = jlao("sweep", "town.jlao", "--parameter", "budget", "--values", "1,50", "--json").json
    assert rows[0].keys() == rows[1].keys()
    assert (rows[0]["total_cost"], rows[1]["obstacle"]) == (None, None)
    assert "Raise the budget" in rows[0]["obstacle"]


def test_sweep_prints_a_table_and_writes_its_files(jlao, tmp_path):
    flags = "--parameter", "t0", "--values", "5,9", "--out", "study", "--pictures", "pdf"
    outcome = jlao("sweep", "town.jlao", *flags)
    assert "Mean response (min)" in outcome.out
    assert "Made up." in outcome.out
    assert (tmp_path / "study" / "t0-maps.pdf").read_bytes().startswith(b"%PDF")


def test_export_follows_its_flags(jlao, town, tmp_path):
    assert jlao("export", "town.jlao", "out.csv", "--layout", "Today").status == 0
    assert pd.read_csv(tmp_path / "out.csv")["All vehicles"].tolist() == [3, 1, 0]
    jlao("export", "town.jlao", "out.xlsx", "--growth", 3, "--studies", "--title", "=Plan")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    expected = town.with_parameters(growth=3).solution.total_cost
    assert book["Costs"]["B6"].value == round(expected * 10_000)
    assert book["Travel cost rate"]["A1"].value.startswith("=Plan")


def test_a_pdf_is_the_map_unless_the_report_is_asked_for(jlao, tmp_path):
    jlao("export", "town.jlao", "map.pdf")
    jlao("export", "town.jlao", "report.pdf", "--report", "--parts", "summary,assumptions")
    assert b"/Count 1 " in (tmp_path / "map.pdf").read_bytes()
    assert b"/Title (Assumptions)" in (tmp_path / "report.pdf").read_bytes()


def test_a_report_follows_its_aim_and_prices_the_standard(jlao, tmp_path):
    flags = "--meet", "first:9=today", "--no-busy", "--studies", "--parts", "summary,cost"
    assert jlao("export", "town.jlao", "out.docx", *flags).status == 0
    text = " ".join(word_texts(tmp_path / "out.docx"))
    assert matching("first:9: [^.]*today", [text])
    assert matching("cheapest layout[^.]*first:9", [text])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sweep", "--values", "1,2"), "--parameter"),
        (("sweep", "--parameter", "a", "--values", "1,x"), "'x' is not a number"),
        (("sweep", "--parameter", "a", "--values", "1", "--out", "town.jlao"), "cannot be made"),
        (("export", "out.png", "--extent", "1,2,3"), "west,south,east,north"),
        (("export", "out.png", "--studies"), "docx or xlsx"),
    ],
)
def test_bad_input_ends_with_status_2_and_a_remedy(jlao, arguments, message):
    outcome = jlao(arguments[0], "town.jlao", *arguments[1:])
    assert outcome.status == 2
    assert message in outcome.err
