"""Opening a layout from a race or a study keeps any better layout, and all limits."""

import dataclasses

from playwright.sync_api import expect

from jlao_core import Search, evaluate, example
from jlao_core.scenario.aims import with_aim
from jlao_core.scenario.kept_results import known_solution
from tests.towns import service_town, small_town

SHOW = "Show the best on the Layout page"


def saved(tab):
    tab.go_to("City")
    return tab.download_city()


def test_a_stopped_race_replaces_neither_a_better_layout_nor_its_bound(open_town):
    city = example("harbin").replace(search=Search(effort=1000))  # so that it can be stopped
    kept = city.solve(effort=0.1).with_bound(100)
    tab = open_town(city.with_solution(kept), "Solver")
    tab.page.get_by_role("button", name="Run the three methods").click()
    tab.page.get_by_text("Searching: the best total").wait_for()
    tab.press("Stop")
    tab.press(SHOW)
    expect(tab.page.get_by_text("An earlier search")).to_be_visible()
    now = known_solution(saved(tab))
    assert (now.total_cost, now.lower_bound) == (kept.total_cost, 100)


def test_showing_the_best_of_a_race_can_be_undone(open_town):
    town = small_town()
    dear = dataclasses.replace(evaluate(town.problem, [[2, 1, 1]] * 3), method="si-plus")
    tab = open_town(town.with_solution(dear), "Solver")
    tab.press("Run the three methods")
    tab.press(SHOW)
    assert known_solution(saved(tab)).total_cost < dear.total_cost
    tab.page.locator(".st-key-undo").get_by_role("button").first.click()
    tab.settle()
    assert known_solution(tab.download_city()).total_cost == dear.total_cost


def test_a_row_of_the_standards_cost_opens_with_the_other_standard(open_town):
    town = with_aim(service_town().replace(search=Search(effort=0.1)), "today")
    tab = open_town(town, "Sensitivity")
    tab.page.get_by_text("What the standard costs").click()
    tab.press("Run on Small town")
    expect(tab.page.get_by_text("Every row holds NFPA 1710 full alarm")).to_be_visible()
    tab.press("Open on the Layout page")
    opened = saved(tab)
    assert opened.limits.meet["NFPA 1710 full alarm"] == "today"
    assert known_solution(opened).meets_targets


def test_a_stopped_race_offers_no_layout_that_misses_a_standard(open_town):
    town = with_aim(service_town().replace(search=Search(effort=1e5)), "today")
    tab = open_town(town, "Solver")
    tab.page.get_by_role("button", name="Run the three methods").click()
    tab.page.get_by_text("Lowering the cost").wait_for()
    tab.press("Stop")
    expect(tab.page.get_by_text("No layout so far meets")).to_be_visible()
    expect(tab.page.get_by_role("button", name=SHOW)).to_have_count(0)
