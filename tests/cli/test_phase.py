"""``jlao phase``."""

import pytest
from docx import Document

from jlao_core import load_scenario, save_scenario
from tests.towns import at, growing_town


@pytest.fixture
def phase(jlao, tmp_path):
    save_scenario(growing_town({(0, 0): 1000}, [(5, 5)]), tmp_path / "t.jlao")
    lon, lat = at((5, 6))[0]
    rows = "name,lon,lat,residents,start_year,end_year", f"=Far <b>,{lon},{lat},4000,2033,2036"
    (tmp_path / "d.csv").write_text("\n".join(rows))
    usual = "--developments", "d.csv", "--population", 10_000, "--meet", "first:4=0.8", "--own-lots"
    return lambda *flags: jlao("phase", "t.jlao", *usual, *flags)


def test_a_year_is_adopted_and_reported(phase, jlao):
    found = phase("--years", 7, "--adopt", 2036, "--save", "p.jlao", "--json").json
    (step,), last = found["steps"], found["years"][-1]
    assert (step["year"], step["capital"], step["is_robust"]) == (2035, 890, False)
    assert [(each["site"], each["count"]) for each in step["changes"]] == [("5,5", 1)]
    assert (last["year"], last["share_without"], last["share_with"]) == (
        (2037, pytest.approx(1 / 1.4), 1)
    )
    assert load_scenario("p.jlao").forecast.developments[0].name == "=Far <b>"

    assert jlao("export", "p.jlao", "r.docx", "--layout", "Plan 2036").status == 0
    document = Document("r.docx")
    cells = {cell.text for table in document.tables for row in table.rows for cell in row.cells}
    assert "Needed when =Far <b> passes 250 calls a year" in cells
    assert any(
        "the layout of 2036 in a plan for growth" in each.text for each in document.paragraphs
    )


def test_a_plan_that_lacks_money_is_printed_and_written(phase, tmp_path):
    outcome = phase("--capital", "USD 5 million", "--yearly-growth", "0%", "--out", "out")
    assert "lacks USD 3.90 million" in " ".join(outcome.out.split())
    written = {each.name for each in (tmp_path / "out").iterdir()}
    assert {"growth-chart.png", "map-of-2040.png", "years.csv"} <= written
    assert "Future calls are a forecast." in (tmp_path / "out/years.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--years", 21], "number of years"),
        (["--yearly-growth", 2], "as in 2%"),
        (["--yearly-growth", "trend"], "three unbroken years"),
        (["--adopt", 2035], "--save"),
        (["--adopt", 2050, "--save", "p.jlao"], "Use 2030 to 2040"),
    ],
)
def test_wrong_terms_are_refused(phase, flags, message):
    outcome = phase(*flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
