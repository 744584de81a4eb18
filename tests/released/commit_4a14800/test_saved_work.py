"""Files of format version 1 open whole, and so does the dashboard's own saved work."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import jlao_core as jlao

HERE = Path(__file__).parent
APP = HERE.parents[2] / "app.py"
SAVED = json.loads((HERE / "saved.json").read_text("utf-8"))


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


@pytest.fixture(params=["as it is", "saved again"])
def reopen(request):
    def load(name):
        city = jlao.load_scenario(HERE / "saved" / f"{name}.jlao")
        if request.param == "as it is":
            return city
        jlao.save_scenario(city, "again.jlao")
        return jlao.load_scenario("again.jlao")

    return load


@pytest.mark.parametrize("name", SAVED)
def test_a_file_opens_with_every_field_and_to_the_same_figures(name, reopen):
    city, released = reopen(name), SAVED[name]
    parts = ("name", "caveat", "credit", "sites", "demand", "standards", "problem")
    assert_holds(city, {part: released[part] for part in parts} | released["settings"])
    assert list(city.layouts.items()) == list(released["layouts"].items())
    for layout, total in released["totals"].items():
        assert jlao.evaluate(city.problem, city.layout(layout)).total_cost == pytest.approx(total)
    if released["solution"]:
        assert_holds(city.solution.to_dict(), released["solution"])


def test_the_recorded_times_give_the_same_fits(reopen):
    assert_holds(jlao.calibrate(reopen("every_field")), SAVED["every_field"]["calibration"])


def test_the_roads_route_as_before_and_keep_their_names_and_stations(reopen):
    city = reopen("every_field")
    faster = {road: 2 * kph for road, kph in city.travel.speeds_kph.items()}
    travel = city.travel.replace(speeds_kph=faster, speed_factor=city.travel.speed_factor / 2)
    assert np.array_equal(city.replace(travel=travel).problem.minutes, city.problem.minutes)
    closed = jlao.disrupt(city, close=["Mill Bridge", "High Street"], optimise=False)
    assert closed.to_dict()["closed"] == ["Mill Bridge", "High Street"]
    assert "道里消防站" in list(jlao.new_scenario(city.roads).scenario.sites["name"])


def test_a_layout_named_optimised_is_still_found_by_that_name(reopen):
    city = reopen("odd_names")
    assert jlao.compare(city).after.layout.tolist() == city.layout("Optimised").tolist()


def page_text(app):
    assert not app.exception
    return " ".join(each.proto.body for each in app.get("html"))


def dashboard_with(**work):
    Path("home/work").mkdir(parents=True)
    for work_id, name in work.items():
        shutil.copy(HERE / "saved" / f"{name}.jlao", f"home/work/{work_id}.jlao")
    return AppTest.from_file(APP, default_timeout=120)


def test_the_dashboard_opens_on_its_latest_work():
    app = dashboard_with(abcdef012345="every_field").run()
    assert "Every field" in page_text(app)
    assert f"{SAVED['every_field']['solution']['total_cost']:,.1f}" in page_text(app)


def test_a_bookmark_opens_the_work_that_it_names():
    app = dashboard_with(abcdef012345="every_field", fedcba543210="odd_names")
    app.query_params["work"] = "abcdef012345"
    assert "Every field" in page_text(app.run())


@pytest.mark.parametrize("page", ["Sensitivity", "Compare", "Stress", "Solver", "City", "Export"])
def test_a_page_keeps_its_address(page):
    app = dashboard_with(abcdef012345="every_field").switch_page(f"pages/{page}.py")
    assert "Every field" in page_text(app.run())
