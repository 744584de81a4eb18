"""Select boxes, dialogs and tables keep their state and read what is typed."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from jlao_core import DemandFile, new_scenario
from tests.towns import at, grid_roads, small_town


@pytest.fixture
def tab(open_town):
    opened = open_town(small_town())
    opened.wait_for_layout()
    return opened


def open_limits(tab):
    tab.press("Limits")
    return tab.page.get_by_role("dialog")


def apply_budget(tab, text):
    dialog = open_limits(tab)
    dialog.get_by_label("Budget for installation").fill(text)
    dialog.get_by_role("button", name="Apply").click()
    tab.settle()
    return dialog


def test_an_aim_outlasts_a_change_of_its_label(tab):
    tab.choose("What is the plan for?", "today's budget")
    apply_budget(tab, "900000")
    tab.slider("t0").press("End")
    tab.settle()
    aim = tab.page.get_by_role("combobox", name="What is the plan for?")
    expect(aim).to_have_value("Best service within the budget")
    expect(tab.page.get_by_role("button", name="Limits (1 set)")).to_be_visible()


def test_a_budget_is_read_in_words_forgotten_if_refused_and_can_be_emptied(tab):
    budget = tab.page.get_by_label("Budget for installation")
    apply_budget(tab, "1.6 million")
    for refused, cause in {"1": "The budget is", "1,6 million": "not an amount"}.items():
        dialog = open_limits(tab)
        expect(budget).to_have_value("1,600,000")
        budget.fill(refused)
        dialog.get_by_role("button", name="Apply").click()
        expect(dialog.get_by_role("alert")).to_contain_text(cause)
        dialog.get_by_role("button", name="Close").click()
    apply_budget(tab, "")
    expect(tab.page.get_by_role("button", name="Limits", exact=True)).to_be_visible()


def test_si_with_a_standard_says_why_it_cannot_search_and_offers_si_plus(tab):
    tab.choose("What is the plan for?", "no worse than today")
    tab.page.get_by_text("Advanced").click()
    tab.choose("Method", "as in the paper")
    expect(tab.page.get_by_role("alert").filter(has_text="cannot honour")).to_be_in_viewport()
    expect(tab.page.locator(".jlao-refining")).to_have_count(0)
    tab.page.get_by_role("button", name="Use SI-plus").click()
    tab.wait_for_layout()
    expect(tab.page.get_by_text("cannot honour")).to_have_count(0)


def type_in_second_column(tab, text, button="Apply the tables"):
    """Type into the first table's first row, and apply the table."""
    table = tab.page.get_by_test_id("stDataFrame").first
    table.locator(".dvn-scroller").click(position={"x": 80, "y": 52})
    expect(table.get_by_test_id("glide-cell-1-0")).to_have_attribute("aria-selected", "true")
    tab.page.keyboard.press("ArrowRight")
    expect(table.get_by_test_id("glide-cell-2-0")).to_have_attribute("aria-selected", "true")
    tab.page.keyboard.press("Enter")
    cell = tab.page.locator("#portal").locator("input, textarea")
    cell.fill(text)
    cell.press("Enter", delay=100)
    tab.settle()
    tab.press(button)


def test_a_typed_price_is_read_or_refused_and_a_preset_asks_before_it_replaces_it(open_town):
    tab = open_town(small_town(), "City")
    tab.settle()
    tab.page.get_by_test_id("stSidebar").get_by_text("Vehicles").first.click()
    tab.settle()
    price = tab.page.get_by_test_id("stDataFrame").first.get_by_test_id("glide-cell-2-0")
    type_in_second_column(tab, "1.2 million")
    expect(price).to_have_text("1,200,000")
    type_in_second_column(tab, "1.200")
    expect(tab.page.get_by_role("alert").filter(has_text="Price of Fire tank")).to_be_in_viewport()

    tab.press("Engines and ladders")
    question = tab.page.get_by_test_id("stPopoverBody")
    expect(question).to_contain_text("prices")
    expect(price).to_have_text("1.200")
    question.get_by_role("button", name="Replace the fleet").click()
    expect(price).to_have_text("900,000")
    expect(question).to_be_hidden()


def test_the_site_table_refuses_a_capacity_below_todays_vehicles(open_town):
    tab = open_town(small_town(), "City")
    tab.settle()
    type_in_second_column(tab, "2", "Apply the table")
    expect(tab.page.get_by_role("alert").filter(has_text="capacity at West")).to_be_visible()


def test_a_logs_span_can_be_emptied_again(open_town, tmp_path):
    calls = pd.DataFrame(at((0, 2), (1, 2)), columns=["Longitude", "Latitude"])
    calls.assign(Date=["2024-01-31", "2024-06-30"]).to_csv(tmp_path / "log.csv", index=False)
    town = new_scenario(grid_roads(), demand=DemandFile(tmp_path / "log.csv", years=4)).scenario
    tab = open_town(town, "City")
    tab.page.get_by_test_id("stSidebar").get_by_text("Demand").first.click()
    tab.settle()
    span = tab.page.get_by_label("Span of the log")
    expect(span).to_have_value("4.00")
    span.fill("")
    span.press("Enter")
    tab.settle()
    tab.press("Apply to the log")
    expect(span).to_have_value("")
    expect(tab.page.get_by_text("Not applied yet")).to_have_count(0)
