"""What the plan is for, on the Layout and Sensitivity pages."""

import re

from jlao_core import Limits
from jlao_core.scenario.aims import aim_of
from jlao_core.scenario.kept_results import current_answer, known_solution
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies.held_out_gain import saved_validation
from tests.towns import logged_town, service_town

AIM, FIRST = "What is the plan for?", "NFPA 1710 first vehicle"


def town_with_costly_sites():
    town = service_town()
    return town.replace(sites=town.sites.assign(opening_cost=100))


def test_a_service_warning_has_a_remedy_button_that_can_be_undone(open_page):
    page = open_page("Layout", town_with_costly_sites())
    page.set("selectbox", AIM, "cost")
    assert "Service is worse than today" in page.text
    page.press("Keep today's service")
    assert (aim_of(page.scenario), "Service is worse" in page.text) == ("today", False)
    assert "<small>as today</small><span>89.6%" in page.text
    page.press("Undo")
    assert page.widget("selectbox", AIM).value == "cost"


def test_a_refusal_offers_a_lower_share_and_new_sites(open_page):
    page = open_page("Layout", service_town())
    page.set("selectbox", AIM, "standard")
    assert "The sites hold it back" in page.text
    assert current_answer(page.scenario) is None
    page.press("Ask for 89.6%")
    assert (page.scenario.limits.meet[FIRST], len(page.app.error)) == (0.896, 0)
    page.press("Undo")
    page.press("add-proposal-1")
    assert known_solution(page.scenario).standings[0].met[0] > 0.9
    assert "Proposed sites are estimates" in notice_of(page.scenario)


def test_the_switches_are_saved_as_limits(open_page):
    page = open_page("Layout", service_town(limits=Limits(meet={FIRST: "today"})))
    page.set("checkbox", "No district worse than today", True)
    page.set("toggle", "Allow for busy vehicles", True)
    assert page.scenario.limits == Limits(meet={FIRST: "today"}, district_tolerance=0.02, busy=True)
    assert "with busy vehicles" in page.text


def test_the_cost_of_the_standard_outlasts_a_reload_and_opens_a_row(open_page):
    page = open_page("Sensitivity", town_with_costly_sites())
    page.set("radio", "Study", "share")
    page.press("Run on Small town")
    page = page.reload("Sensitivity")
    page.set("radio", "Study", "share")
    page.set("selectbox", "Row", 0.896)
    page.press("Open on the Layout page")
    assert page.scenario.limits.meet == {FIRST: 0.896, "NFPA 1710 full alarm": "today"}


def test_districts_are_listed_with_the_greatest_loss_first(open_page):
    page = open_page("Compare", service_town().with_layout("Plan", [[2, 0], [0, 0], [0, 0]]))
    page.set("selectbox", "To", "Plan")
    page.show("Districts")
    assert page.app.dataframe[0].value["Change (points)"].is_monotonic_increasing
    # One point is as near to Centre as to East, and the computer's rounding decides its district.
    assert re.search(r"2 points.*East[^.]*(83|66)\.2%[^.]* 0\.0%", page.text)


def test_the_held_out_gain_follows_the_layout_and_a_loss_offers_the_margin(open_page, tmp_path):
    calls = [(day, east, 2, "Medical", 1, 0) for day in range(8) for east in (0, 0, 2)]
    town = logged_town(tmp_path, calls + [(0, 4, 2, "Medical", 1, 0)] * 9, (1, 1, 0), ladders=0)
    meet = {FIRST: "max", "NFPA 1710 full alarm": "today"}
    limits = Limits(meet=meet, redeploy=True, busy=False, keep_margin=False)
    page = open_page("Layout", town.replace(limits=limits))
    assert "−18.2" in page.text
    assert saved_validation(page.scenario)
    page.press("Keep a margin above today")
    assert "No rearrangement of today's fleet" in page.text
    page.set("number_input", "Charge on each move (percentage points)", 0.0)
    assert (page.scenario.limits.move_charge, "Moves are free" in page.text) == (0, True)


def test_a_standard_that_a_command_released_can_be_held_again(open_page):
    page = open_page("Layout", service_town(limits=Limits(meet={FIRST: "today"})))
    page.press("Hold every standard")
    assert page.scenario.limits.meet == {FIRST: "today", "NFPA 1710 full alarm": "today"}
