import pytest
from streamlit.testing.v1 import AppTest

from jlao_core import Limits, Search, save_scenario
from jlao_core.files import APP_FOLDER
from jlao_ui.sensitivity import runs
from tests.towns import small_town


@pytest.fixture
def app(tmp_path, monkeypatch):
    save_scenario(small_town(search=Search(method="si")), tmp_path / "town.jlao")
    monkeypatch.setenv("JLAO_HOME", str(tmp_path))
    monkeypatch.setenv("JLAO_OPEN", str(tmp_path / "town.jlao"))
    return visit(AppTest.from_file(APP_FOLDER / "app.py", default_timeout=120), "Sensitivity")


def visit(app, name):
    app.switch_page(f"pages/{name}.py").run()
    assert not app.exception
    return app


def press(app, label):
    next(button for button in app.button if button.label.startswith(label)).click().run()
    assert not app.exception


def open_last_row(app):
    rows = next(box for box in app.selectbox if box.label == "Row")
    rows.select(rows.options[-1])
    press(app, "Open on the Layout page")
    return app.session_state["work"].scenario


def test_a_row_opens_with_its_figures_and_the_study_is_still_there_afterwards(app):
    table = app.dataframe[0].value
    opened = open_last_row(app)
    assert opened.parameters.growth == 4
    assert round(opened.solution.total_cost * 10_000) == table["Total cost"].iloc[-1]
    assert visit(app, "Sensitivity").dataframe[0].value.equals(table)
    assert any("studies in the report" in each.label for each in visit(app, "Export").toggle)


def test_a_study_says_when_the_sliders_have_moved_and_runs_anew_when_a_limit_changes(app):
    work = app.session_state["work"]
    work.scenario = work.scenario.with_parameters(t0=9)
    assert "ran with" in app.run().info[0].value
    work.scenario = work.scenario.replace(limits=Limits(closed=["East"]))
    before = app.dataframe[0].value
    assert not app.run().dataframe[0].value.equals(before)
    assert not app.info


def test_a_long_study_waits_to_be_asked(app):
    work = app.session_state["work"]
    work.scenario = work.scenario.replace(search=Search(method="exact"))
    assert not app.run().dataframe
    assert any(button.label == "Run on Small town" for button in app.button)


def test_the_harbin_example_is_studied_without_leaving_ones_city(app, monkeypatch):
    monkeypatch.setattr(
        runs,
        "harbin_example",
        lambda: small_town(name="Harbin", example="harbin", search=Search(method="si")),
    )
    app.toggle[0].set_value(True).run()
    assert "Published" in app.dataframe[2].value["Source"].tolist()
    assert app.session_state["work"].scenario.name == "Small town"
    assert open_last_row(app).name == "Harbin"
    assert visit(app, "Sensitivity").dataframe


def test_a_mistyped_value_is_named_and_the_earlier_study_stays(app):
    app.text_input(key="study-values-t0").set_value("5, ten")
    press(app, "Run again")
    assert "ten" in app.error[0].value
    assert app.dataframe
    app.text_input(key="study-values-t0").set_value("5, 10")
    press(app, "Run again")
    assert not app.error


def test_a_heat_map_never_sets_a_parameter_against_itself(app):
    app.radio[0].set_value("heat-map").run()
    app.selectbox(key="study-Across").select("growth").run()
    press(app, "Run on")
    assert list(app.dataframe[0].value)[:2] == [
        "Demand growth (× today)",
        "T0: damage starts after (min)",
    ]


def test_budgets_that_are_all_too_small_show_why(app):
    app.radio[0].set_value("budget").run()
    app.text_input[0].set_value("10,000, 20 thousand")
    press(app, "Run on")
    assert app.dataframe[0].value["Note"].tolist() == ["No layout fits"] * 2
    assert app.dataframe[0].value["Budget (USD a year)"].tolist() == [10_000, 20_000]
    assert any("The budget is USD 20,000," in each.proto.body for each in app.get("html"))
    assert not visit(app, "Export").error
