import re

import pytest

from tests.towns import awkward_town, service_town, small_town, with_guessed_today

TODAY = [[2, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.fixture
def editing(open_page):
    page = open_page("Compare")
    page.set("selectbox", "To", "Today")
    page.set("selectbox", "Change a site by hand", 0)
    return page


def test_an_edit_is_saved_as_a_copy_and_undone_step_by_step(editing):
    editing.press("move-0")
    editing.set("selectbox", "Move to", "East")
    editing.press("add-2")
    assert editing.scenario.layout("Hand edit").tolist() == [[1, 1, 0], [0, 0, 1], [1, 0, 1]]
    assert editing.scenario.layout("Today").tolist() == TODAY
    editing.press("Undo")
    assert editing.scenario.layout("Hand edit")[2].tolist() == [1, 0, 0]
    editing.press("Undo")
    assert list(editing.scenario.layouts) == ["Today"]


def test_an_edit_that_leaves_fires_unserved_warns_of_the_missing_vehicle(editing):
    editing.press("remove-1")
    assert re.search(r"Missing[^.]* 1 × Fire truck", editing.text)


def test_an_edited_site_stays_while_the_rest_is_optimised(editing):
    editing.press("remove-1")
    editing.press("Optimise the rest")
    layout = editing.scenario.layout("Hand edit optimised")
    assert layout[0].tolist() == [2, 0, 0]
    assert layout[:, 1].any()
    assert editing.widget("selectbox", "To").value == "Hand edit optimised"


def test_locks_that_leave_no_room_are_explained(editing):
    editing.press("remove-1")
    editing.set("multiselect", "Locked sites", ["West", "Centre", "East"])
    editing.press("Optimise the rest")
    assert re.search(r"No layout[^.]*locked", editing.text)


def test_a_layout_is_renamed_deleted_and_brought_back(editing):
    editing.press("add-2")
    editing.widget("text_input", "New name").set_value("<b>Plan</b>")
    editing.press("Rename")
    assert "<th>&lt;b&gt;Plan&lt;/b&gt;</th>" in editing.text
    editing.press("Delete")
    assert list(editing.scenario.layouts) == ["Today"]
    editing.press("Undo")
    assert list(editing.scenario.layouts) == ["Today", "<b>Plan</b>"]


def test_a_city_without_a_today_builds_one_by_hand(open_page):
    page = open_page("Compare", small_town(layouts={}))
    assert "named Today" in page.text
    page.press("Start an empty layout")
    page.set("selectbox", "Change a site by hand", 1)
    page.press("add-0")
    page.press("Make it Today")
    assert page.scenario.layout("Today").tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 0]]
    assert page.widget("selectbox", "From").value == "Today"


def test_alternatives_are_kept_once(open_page):
    town = small_town()
    page = open_page("Compare", town.with_parameters(t0=30))
    for _ in range(2):
        page.press("Find near-best alternatives")
        page.set("selectbox", "To", "Optimised")
    kept = [str(page.scenario.layout(name)) for name in page.scenario.layouts]
    assert "Alternative" in page.scenario.layouts
    assert len(kept) == len(set(kept))


def test_a_planners_standard_is_saved_checked_and_deleted(open_page):
    page = open_page("Compare")
    page.show("Standards")
    page.set("toggle", "Colour roads by first arrival", True)
    page.widget("number_input", "Limit (min)").set_value(12.5)
    page.press("Add")
    assert page.scenario.standards[0].limit_minutes == 12.5
    assert "[Pass] Today: **100.0%**" in page.text
    page.press("Delete this standard")
    assert page.scenario.standards == ()


def test_a_layout_is_scored_in_snow_and_optimised_again(open_page):
    page = open_page("Stress")
    page.set("selectbox", "Layout to test", "Today")
    page.press("Try snow: drives take 1.5 times as long")
    assert "6 points are served later" in page.text
    page.press("Optimise again")
    page.press("Keep as a layout")
    assert page.scenario.layout("Today for disrupted roads").sum(axis=0).tolist() == [2, 1, 1]


def test_outages_are_ranked_and_overload_is_reported(open_page):
    page = open_page("Stress", awkward_town())
    page.show("A site out of service")
    assert set(page.app.dataframe[0].value["Site"]) == set(awkward_town().site_names)
    page.show("Overlapping calls")
    assert "95% interval" in page.text
    page.set("number_input", "Calls a year", 1e6)
    assert "is overloaded" in page.text
    assert not page.app.dataframe


def test_a_city_of_fires_is_offered_other_calls(open_page):
    page = open_page("Stress")
    page.show("Overlapping calls")
    page.set("number_input", "Other calls a year", 2000.0)
    assert re.search(r"2,000 other calls[^.]* 1 × Fire tank[^.]* 15 min", page.text)


def test_a_city_with_classes_is_simulated_by_them_and_set_beside_today(open_page):
    page = open_page("Layout", with_guessed_today(service_town()))
    page.set("selectbox", "What is the plan for?", "cost")
    assert "today 89.6%" in page.text.replace("\u2060", "")
    page.visit("Stress")
    page.show("Overlapping calls")
    assert re.search(r"12\.2 min on scene[^.]*class", page.text)
    assert "Other calls a year" not in [each.label for each in page.app.number_input]
    page.set("number_input", "Mean time on scene (min)", 60.0)
    assert re.search(r"60 min on scene[^,.]*seed 0", page.text)


def test_a_finding_goes_into_the_report_until_its_layout_changes(editing):
    editing.press("add-2")
    editing.visit("Export")
    assert "From Today to Hand edit" in editing.text
    work = editing.app.session_state["work"]
    work.scenario = work.scenario.with_layout("Hand edit", TODAY)
    editing.set("selectbox", "Colour by", "The change from Today")
    assert "From Today to Hand edit" not in editing.text
