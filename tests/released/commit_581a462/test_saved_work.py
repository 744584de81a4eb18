"""Files of format version 2 open whole, and so does the dashboard's own saved work.

The commit saved each file itself, from an invented town:

- unit_rows: a filtered log with a row for each unit, calibrated, with shares to meet by district.
- incident_rows: a log without unit rows, calibrated and solved with busy vehicles.
- without_log: the same city, saved without its log.
- settings: the paper's classes, a layer of districts, and no setting at its default.
- stopped: a stopped search, a failed one, and a study of the Harbin example.
- studies: every kind of study that the dashboard keeps.
- from_format_1: a file of the release before, saved again.

Modelled shares of logs are not compared, since a later release may model them better.
"""

import json
import os
import re
import shutil
import time
import zipfile
from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

import jlao_core as jlao

HERE = Path(__file__).parent
APP = HERE.parents[2] / "app.py"
RELEASED = json.loads((HERE / "saved.json").read_text("utf-8"))
FILES, HOME = RELEASED["files"], RELEASED["home"]
PAGES = ["City", "Compare", "Stress", "Sensitivity", "Solver", "Export"]


def assert_holds(value, released):
    """`value` has all that was saved, as attributes or keys; it may have more."""
    if isinstance(released, dict):
        if hasattr(value, "items") and not hasattr(value, "columns"):
            value = {str(key): each for key, each in value.items()}
        for key, each in released.items():
            assert_holds(value[key] if hasattr(value, "items") else getattr(value, key), each)
    elif isinstance(released, list):
        assert len(value) == len(released)
        for pair in zip(value, released, strict=True):
            assert_holds(*pair)
    else:
        assert value == (pytest.approx(released) if isinstance(released, float) else released)


def saved_again(city):
    jlao.save_scenario(city, "again.jlao")
    return jlao.load_scenario("again.jlao")


@pytest.fixture(params=["as it is", "saved again"])
def reopen(request):
    def load(name):
        city = jlao.load_scenario(f"{name}.jlao")
        return city if request.param == "as it is" else saved_again(city)

    return load


@pytest.mark.parametrize("name", FILES)
def test_a_file_opens_with_its_settings_and_labels(name, reopen):
    city, released = reopen(name), FILES[name]
    assert_holds(city, released["settings"])
    assert list(city.layouts.items()) == list(released["layouts"].items())
    for part in ("keep", "fleet_min", "fleet_max", "meet"):
        assert dict(getattr(city.limits, part)) == released["settings"]["limits"][part]
    assert all(sentence in city.caveat for sentence in released["caveats"])
    assert all(source in city.credit for source in released["credits"])


# Saving a city without its log may move its points, for privacy, and its figures with them.
@pytest.mark.parametrize(
    ("name", "is_saved_again"),
    [(name, False) for name in FILES] + [(name, True) for name in FILES if name != "without_log"],
)
def test_a_file_keeps_its_answers_and_their_figures(name, is_saved_again):
    city, released = jlao.load_scenario(f"{name}.jlao"), FILES[name]
    city = saved_again(city) if is_saved_again else city
    assert_holds(city, released["demand_and_problem"])
    for layout, total in released["totals"].items():
        assert jlao.evaluate(city.problem, city.layout(layout)).total_cost == pytest.approx(total)
    for answer in released["answers"]:
        # The recorded seconds show that this is the kept answer, and not a new search's.
        then = city.with_parameters(**answer["parameters"])
        assert_holds(then.solution, answer["solution"])
        assert jlao.still_holds(then.solution, then)


@pytest.mark.parametrize("name", [name for name in FILES if "replay" in FILES[name]])
def test_a_log_keeps_its_records_and_filters(name, reopen):
    replayed = jlao.replay(reopen(name), layout="Today").to_dict()
    replayed["standards"] = {each["standard"]["name"]: each for each in replayed["standards"]}
    assert_holds(replayed, FILES[name]["replay"])


def test_a_calibration_keeps_its_spread(reopen):
    checked = jlao.check_standards(reopen("unit_rows"), layout="Today")
    chances = {each.standard.name: each.chance for each in checked}
    assert_holds(chances, FILES["unit_rows"]["chances"])


def test_the_response_times_of_format_1_still_serve_for_calibration(reopen):
    assert_holds(jlao.calibrate(reopen("from_format_1")), FILES["from_format_1"]["calibration"])


def test_a_report_takes_the_saved_studies_with_their_figures():
    city = saved_again(jlao.load_scenario("studies.jlao"))
    jlao.export(city, "report.docx", parts=["cost", "sensitivity", "stress"])
    with zipfile.ZipFile("report.docx") as report:
        text = re.sub("<[^>]*>", " ", report.read("word/document.xml").decode())
    text = " ".join(text.split())
    for study, amounts in FILES["studies"]["dollars_in_report"].items():
        for dollars in amounts:
            assert f"{dollars:,.0f}" in text or f"{dollars / 1e6:.3g} million" in text, study
    assert "Mill Bridge" in text  # the closed road
    assert "4,321" in text  # the simulation's calls a year


def dashboard(window=None, page=None):
    """Opens a copy of the data folder that the commit's dashboard left."""
    shutil.copytree(HERE / "home", "home")
    # The latest work goes by the files' times, which a checkout does not keep.
    for age_minutes, file in enumerate(reversed(HOME["files_oldest_first"]), 1):
        os.utime(Path("home", file), (time.time() - 60 * age_minutes,) * 2)
    app = AppTest.from_file(APP, default_timeout=300)
    if window:
        app.query_params["work"] = HOME["windows"][window]["work"]
    return (app.switch_page(f"pages/{page}.py") if page else app).run()


def page_text(app):
    assert not app.exception
    return " ".join(each.proto.body for each in app.get("html"))


def assert_shows(app, work):
    assert work["name"] in page_text(app)
    assert f"{work['total_cost']:,.1f}" in page_text(app)
    assert work["growth"] in [slider.value for slider in app.slider]


def press(app, label):
    return next(each for each in app.button if each.label.startswith(label)).click().run()


def test_the_dashboard_resumes_the_latest_work_and_can_redo():
    app = dashboard()
    assert_shows(app, HOME["windows"]["latest"])
    assert_shows(press(app, "Redo"), HOME["after_redo"])


def test_undo_goes_back_through_the_saved_revisions():
    app = press(dashboard("latest"), "Undo")  # reopens a road, which changes no cost
    for work in HOME["after_further_undos"]:
        assert_shows(press(app, "Undo"), work)


@pytest.mark.parametrize("window", ["earlier_revision", "other_city"])
def test_an_address_resumes_the_work_of_its_window(window):
    assert_shows(dashboard(window), HOME["windows"][window])


@pytest.mark.parametrize("page", PAGES)
def test_a_page_keeps_its_address_with_the_work_that_it_names(page):
    assert HOME["windows"]["other_city"]["name"] in page_text(dashboard("other_city", page))
