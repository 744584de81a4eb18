"""The Options page, without a browser."""

from jlao_core.studies.options import saved_options
from tests.towns import growing_town, service_town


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


def test_a_plan_follows_its_forecast_and_its_terms(open_page):
    page = open_page("Options", growing_town({(0, 0): 1000}, [(5, 5)], [((5, 6), 400, 3, 6)]))
    page.set("radio", "The question", "growth")
    page.set("checkbox", "Hold NFPA 1710 full alarm", False)
    page.set("number_input", "At least (%)", 80.0)
    page.set("text_input", "Capital in all", "5 million")
    page.press("Find the plan")
    assert "The budget lacks USD 3.90 million" in page.text
    page.set("text_input", "Capital in all", "")
    page.press("Find the plan")
    assert "In 2035:" in page.text
    page.press("Adopt the layout of 2040")
    page.press("Undo")
    assert ([*page.scenario.layouts], "In 2035:" in page.reload("Options").text) == (
        ["Today"],
        True,
    )

    page.show("The forecast")
    page.set("number_input", "Growth a year (%)", 10.0)
    assert "do not count until you apply them" in page.text
    page.press("Apply the rates")
    assert (page.scenario.forecast.yearly_growth, "In 2035:" in page.text) == (0.1, False)


def test_a_standard_that_is_chosen_here_ranks_the_options(open_page):
    page = open_page("Options", service_town())
    page.set("multiselect", "Standards that apply", ["London first pump"])
    ask(page, "close_stations")
    assert "The options are ranked by London first pump" in page.text


def test_a_figure_that_an_option_leaves_alone_reads_unchanged(open_page):
    page = open_page("Options", service_town())
    ask(page, "add_stations")
    assert "Points not served</th><td>0</td><td>0</td><td><small>unchanged" in page.text
