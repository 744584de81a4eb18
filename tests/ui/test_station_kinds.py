"""Crews, neighbours, station costs, zones and means on the pages."""

from jlao_core.scenario.aims import with_aim
from jlao_core.scenario.editing import editable_sites
from jlao_ui.city.sites import with_table
from jlao_ui.display import plain
from tests.towns import mixed_town, service_town


def labels(page, kind):
    return [each.label for each in getattr(page.app, kind)]


def test_a_station_is_priced_as_full_time_and_made_so(open_page):
    page = open_page("Compare", mixed_town())
    page.show("Crews")
    assert "Centre then turns out in 1.0 min, not 6.0 min" in page.text
    assert "Its crews cost USD 1.90 million a year more" in page.text
    page.press("Make this change")
    assert page.scenario.problem.turnouts.tolist() == [1, 1, 3]
    assert "Crews" not in page.widget("segmented_control", "Show").options


def test_the_fields_for_crews_show_only_where_there_are_such_crews(open_page):
    for town, is_mixed in (service_town(), False), (mixed_town(), True):
        page = open_page("City", town)
        page.app.session_state["city:step"] = "vehicles"
        page.run()
        shown = labels(page, "number_input")
        assert ("Volunteer turnout (min)" in shown) == is_mixed
        assert ("Neighbours' further delay (min)" in shown) == is_mixed
        assert "On-call turnout (min)" not in shown
    page.set("number_input", "Volunteer turnout (min)", 4.0)
    page.set("text_input", plain("Running cost a year (USD)"), "0.2 million")
    page.press("Apply the tables")
    assert page.scenario.problem.turnouts.tolist() == [1, 4, 3]
    assert page.scenario.problem.opening_cost.tolist() == [20, 20, 0]


def test_a_mean_is_asked_for_in_minutes_and_a_refusal_offers_the_shortest(open_page):
    town = with_aim(service_town(chosen_standards=["London first pump"]), "standard")
    page = open_page("Layout", town)
    page.set("slider", "Mean time: London first pump", 2.0)
    assert page.scenario.limits.meet == {"London first pump": "2 min"}
    assert "asks for a mean of 2.00 min" in page.text
    page.press(next(label for label in labels(page, "button") if label.startswith("Ask for 4.")))
    assert "asks for a mean" not in page.text


def test_another_crew_in_the_table_of_sites_brings_its_own_turnout():
    town = mixed_town()
    town = town.replace(sites=town.sites.assign(turnout_minutes=[1.5, 7, 3]))
    table = editable_sites(town).assign(crew="full-time", Engine=1, Ladder=0)
    changed, notes = with_table(town, table, ["Engine", "Ladder"])
    assert changed.problem.turnouts.tolist() == [1.5, 1.5, 3]
    assert "new kind of crew at Centre" in " ".join(notes)
    typed = table.assign(turnout_minutes=[1.5, 2, 3])
    assert with_table(town, typed, ["Engine", "Ladder"]).scenario.problem.turnouts[1] == 2
