"""The Options page, without a browser."""

from jlao_core.studies.options import saved_options
from tests.towns import service_town


def ask(page, kind):
    page.set("radio", "The question", kind)
    page.press("Find the options")


def test_undo_takes_back_an_adoption_and_no_later_answer(open_page):
    page = open_page("Options", service_town())
    ask(page, "add_stations")
    page.press("Adopt option 1")
    assert len(page.scenario.sites) == 4
    ask(page, "close_stations")
    page.press("Undo")
    assert (len(page.scenario.sites), [*page.scenario.layouts]) == (3, ["Today"])
    kinds = [each.question.kind for each in saved_options(page.scenario)]
    assert kinds == ["close_stations", "add_stations"]
    assert "Which station can close" in page.reload("Options").text


def test_an_answer_goes_when_the_city_changes(open_page):
    page = open_page("Options", service_town())
    ask(page, "cut")
    assert "Nothing was checked on records" in page.text
    page.work.change(lambda now: now.with_parameters(t0=2))
    page.run()
    assert not page.app.dataframe


def test_a_question_that_cannot_be_asked_says_why(open_page):
    page = open_page("Options", service_town())
    page.set("radio", "The question", "close_stations")
    page.set("number_input", "Stations to close", 3)
    page.press("Find the options")
    assert "one must stay" in page.text
    page = open_page("Options", service_town(layouts={}))
    assert "Load the stations" in page.app.info[0].value
