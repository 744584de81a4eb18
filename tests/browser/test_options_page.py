"""A planner asks each question, adopts an option, and finds its figures on the other pages."""

import re

from docx import Document

from jlao_core import save_scenario
from jlao_core.reports.option_text import QUESTIONS
from jlao_core.reports.phase_text import GROWTH_QUESTION
from tests.browser.driver import serve
from tests.towns import at, growing_town, logged_town

ANSWERS = "Build", "Move to", "Merge", "Close", "Remove", "Move Engine|Move Ladder"


def test_from_each_question_to_the_report(open_tab, tmp_path):
    calls = [
        (day, east, north, "Medical", 1, 0)
        for day in range(8)
        for east, north in [(0, 2), (2, 2), (4, 2), (0, 4), (4, 0)][: 4 + day % 2]
    ]
    town = logged_town(tmp_path, [*calls, (0, 2, 2, "Structure fire", 1, 1)])
    save_scenario(town, tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as served:
        tab = open_tab(f"{served}/City")
        tab.press("Show the options")
        listed = tab.page.get_by_test_id("stMain").get_by_test_id("stRadio")
        for question, answer in reversed([*zip(QUESTIONS.values(), ANSWERS, strict=True)]):
            tab.page.get_by_test_id("stSidebar").get_by_text(question).click()
            tab.settle()
            tab.press_for("Find the options", listed.get_by_text(re.compile(answer)).first)

        tab.wait_on_map(".jlao-number")
        tab.click_map(*at((3, 1))[0])
        listed.get_by_text("your place").wait_for()
        listed.get_by_text(re.compile("Build")).first.click()
        tab.settle()
        assert "First arrival" in tab.map.locator(".jlao-legend").inner_text()
        gain, cost = re.search(
            r"(\+\d+\.\d\d ± \S+) points, \+USD (.+?) a year", listed.inner_text()
        ).groups()
        tab.press("Adopt option 1")

        tab.go_to("Compare")
        figures = " ".join(tab.page.locator(".jlao-comparison").all_inner_texts())
        assert ("Option 1" in figures, gain in figures, f"+{cost}" in figures) == (True,) * 3

        tab.go_to("Export")
        tab.press("Make Word")
        document = Document(tab.download("Download the Word report").path())
        cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
        text = " ".join(each.text for each in document.paragraphs)
        assert (gain in cells, f"The yearly cost rises by USD {cost}." in text) == (True, True)

        tab.go_to("Options")
        tab.press("Undo")
        listed.get_by_text("your place").wait_for()
        tab.go_to("Compare")
        assert not tab.page.get_by_text("Option 1").count()


def test_a_drawn_development_gets_a_plan_that_outlasts_a_restart(open_tab, tmp_path):
    save_scenario(growing_town({(0, 0): 600, (1, 0): 400}, [(6, 6)]), tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as served:
        tab = open_tab(f"{served}/Options")
        tab.click_text(GROWTH_QUESTION)
        tab.wait_on_map(".jlao-label")
        for corner in at((4.5, 2.6), (5.5, 2.6), (5, 3.5)):
            tab.click_map(*corner)
        tab.page.get_by_label("Name", exact=True).fill("*Mill* Farm")
        tab.page.get_by_label("Or calls a year").fill("500")
        tab.press("Add the development")
        first = tab.page.get_by_text(re.compile(r"In 2033: Open a station"))
        tab.press_for("Find the plan", first)
        step = first.inner_text()
        assert tab.vehicles_on_map() == 2
        tab.page.get_by_test_id("stMain").get_by_role("slider").press("Home")
        tab.page.get_by_role("button", name="Adopt the layout of 2030").wait_for()
        tab.settle()
        assert tab.vehicles_on_map() == 1

    with serve(tmp_path) as served:
        tab.page.goto(f"{served}/Export")
        tab.press("Make Word")
        document = Document(tab.download("Download the Word report").path())
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    assert {step.partition(": ")[2], "*Mill* Farm", "2033 to 2037"} <= set(cells)
