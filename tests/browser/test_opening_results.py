"""A layout that is opened from a race or a study costs the planner no better one, and no limit."""

import dataclasses

from playwright.sync_api import expect

from jlao_core import Search, evaluate, example, save_scenario
from jlao_core.scenario.aims import with_aim
from tests.browser.driver import serve
from tests.browser.test_city_page import press
from tests.browser.test_lost_work import download
from tests.towns import service_town, small_town

SHOW = "Show the best on the Layout page"


def saved(tab):
    tab.go_to("City")
    return download(tab)


def test_a_stopped_race_replaces_neither_a_better_layout_nor_its_bound(open_tab, tmp_path):
    city = example("harbin").replace(search=Search(effort=1000))  # so that it can be stopped
    kept = city.solve(effort=0.1).with_bound(100)
    save_scenario(city.with_solution(kept), tmp_path / "city.jlao")
    with serve(tmp_path, "--open", "city.jlao") as address:
        tab = open_tab(f"{address}/Solver")
        tab.page.get_by_role("button", name="Run the three methods").click()
        tab.page.get_by_text("Searching: the best total").wait_for()
        press(tab, "Stop")
        press(tab, SHOW)
        expect(tab.page.get_by_text("An earlier search")).to_be_visible()
        now = saved(tab).known_solution
    assert (now.total_cost, now.lower_bound) == (kept.total_cost, 100)


def test_showing_the_best_of_a_race_can_be_undone(open_tab, tmp_path):
    town = small_town()
    dear = dataclasses.replace(evaluate(town.problem, [[2, 1, 1]] * 3), method="si-plus")
    save_scenario(town.with_solution(dear), tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as address:
        tab = open_tab(f"{address}/Solver")
        press(tab, "Run the three methods")
        press(tab, SHOW)
        assert saved(tab).known_solution.total_cost < dear.total_cost
        tab.page.locator(".st-key-undo").get_by_role("button").first.click()
        tab.settle()
        assert download(tab).known_solution.total_cost == dear.total_cost


def test_a_row_of_the_standards_cost_opens_with_the_other_standard(open_tab, tmp_path):
    town = with_aim(service_town().replace(search=Search(effort=0.1)), "today")
    save_scenario(town, tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as address:
        tab = open_tab(f"{address}/Sensitivity")
        tab.page.get_by_text("What the standard costs").click()
        press(tab, "Run on Small town")
        expect(tab.page.get_by_text("Every row holds NFPA 1710 full alarm")).to_be_visible()
        press(tab, "Open on the Layout page")
        opened = saved(tab)
    assert opened.limits.meet["NFPA 1710 full alarm"] == "today"
    assert opened.known_solution.meets_targets


def test_a_stopped_race_offers_no_layout_that_misses_a_standard(open_tab, tmp_path):
    town = with_aim(service_town().replace(search=Search(effort=1e5)), "today")
    save_scenario(town, tmp_path / "town.jlao")
    with serve(tmp_path, "--open", "town.jlao") as address:
        tab = open_tab(f"{address}/Solver")
        tab.page.get_by_role("button", name="Run the three methods").click()
        tab.page.get_by_text("Lowering the cost").wait_for()
        press(tab, "Stop")
        expect(tab.page.get_by_text("No layout so far meets")).to_be_visible()
        expect(tab.page.get_by_role("button", name=SHOW)).to_have_count(0)
