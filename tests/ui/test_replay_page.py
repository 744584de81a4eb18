import io

from jlao_core import Limits
from jlao_ui.city.uploads import Upload
from tests.studies.test_replay import days_of_calls, town_with
from tests.towns import service_town


def drop(page, text):
    file = io.BytesIO(text.encode())
    file.name = "next.csv"
    page.app.session_state["city:upload:replay"] = Upload([file])
    page.run()


def test_a_city_with_a_log_replays_it_or_another(open_page, tmp_path):
    page = open_page("Stress", town_with(days_of_calls(7), tmp_path))
    page.set("selectbox", "Layout to test", "Today")
    page.show("Replay the log")
    assert "The log recorded 66.7%" in page.text
    assert "Engine, recorded (%)" in page.app.dataframe[0].value
    page.set("number_input", "Warn above a utilisation of (%)", 2.5)
    assert "1 station is busy more than 2.5%" in page.text
    assert page.scenario.warn_utilisation == 0.025

    drop(page, "no,places\n1,2\n")
    assert page.app.error
    assert not page.app.dataframe
    drop(page, days_of_calls(2).to_csv(index=False, date_format="%d/%m/%Y %H:%M:%S"))
    page.press(next(each.label for each in page.app.main.button if "ay" in each.label))
    assert "6 calls of next.csv" in page.text


def test_a_city_without_a_log_has_no_replay_and_its_call_rate_follows_growth(open_page):
    page = open_page("Stress", service_town(limits=Limits(busy=True)))
    assert "Replay the log" not in page.widget("segmented_control", "Show").options
    page.set("selectbox", "Layout to test", "Today")
    page.show("Overlapping calls")
    assert "at 1,000 calls a year" in page.text
    page.work.change(lambda now: now.with_parameters(growth=2))
    page.run()
    assert "at 2,000 calls a year" in page.text
