"""Two windows, revisions' labels, new logs, stale clicks and studies that do not finish."""

import dataclasses
import os
import re
from functools import wraps

import pandas as pd
import pytest

from jlao_core import InputError, Limits
from jlao_core.scenario.aims import with_aim, with_districts_held
from jlao_core.scenario.building.new_scenario import with_classes, with_log_choices
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.editing import with_export_title, without_site
from jlao_core.scenario.kept_results import adopt_solution, known_solution
from jlao_core.studies import saved_studies
from jlao_core.studies.road_closures import closure_at
from jlao_ui import autosave
from jlao_ui.sensitivity import runs, share_curve
from jlao_ui.work import begin_work, resume_work
from tests.towns import at, service_town, small_town


def test_deleting_one_plan_for_a_file_leaves_the_other():
    first, second = begin_work(small_town()), begin_work(small_town())
    first.change(lambda now: now.with_parameters(t0=9))
    second.change(lambda now: now.with_parameters(t0=7))
    second.undo()
    assert second.scenario.parameters.t0 == 5
    second.redo()
    second.saver.wait()
    autosave.delete(first.city)
    resumed = resume_work(second.city)[0]
    assert resumed.scenario.parameters.t0 == 7
    resumed.undo()
    assert resumed.scenario.parameters.t0 == 5


def test_undo_leaves_the_exports_title():
    work = begin_work(small_town())
    work.keep_result(lambda now: with_export_title(now, "Draft"))
    work.change(lambda now: now.with_parameters(t0=9))
    work.keep_result(lambda now: with_export_title(now, "Final"))
    work.undo()
    assert work.scenario.export_title == "Final"


def test_a_first_layout_that_the_planner_opens_can_be_undone():
    work = begin_work(town := small_town())
    work.change(lambda now: adopt_solution(now, town.solve(method="si")))
    work.undo()
    assert known_solution(work.scenario) is None


def test_a_preset_asks_before_replacing_edits_and_a_currency_converts_nothing(open_page):
    page = open_page("City", town := service_town())
    page.set("radio", "city:step", "vehicles")
    assert "Replace the fleet" not in [each.label for each in page.app.button]
    page.set("text_input", "Currency", "kEUR")
    assert "Replace the fleet" in [each.label for each in page.app.button]
    page.press("Apply the tables")
    assert (page.scenario.fleet.types, page.scenario.classes) == (town.fleet.types, town.classes)


def test_a_revision_is_labelled_with_what_was_done_and_when(open_page):
    page = open_page("City")
    work = page.work
    work.change(lambda now: now.with_parameters(curves={1: {"t0": 3}}))
    work.change(lambda now: with_districts_held(now, True))
    work.undo()
    work.change(lambda now: with_aim(without_site(now, 3).scenario, "cost"))
    work.change(lambda now: now.replace(limits=Limits(closed=["West"])))
    work.change(lambda now: now.replace(name="Last"))

    def labels():
        page.app.session_state[f"more-{work.city}"] = True
        page.set("radio", "city:step", "open")
        return page.widget("selectbox", "Earlier revisions").options

    before = labels()
    assert [label.split(", ")[-1] for label in before] == [
        "changed the limits",
        "changed the sites and aim",
        "undid the change to the aim",
        "changed the aim",
        "changed the damage curves",
        "as it was opened",
    ]
    for revision in autosave.cities()[work.city]:
        os.utime(revision.file, (0, 0))
    assert labels() == before


def load_log(page, scene_minutes):
    kinds = ["Medical", "Structure fire", "Gas leak"] * 2
    log = pd.DataFrame(at(*[(east, 2) for east in (0, 1, 2, 3, 4, 2)]), columns=["lon", "lat"])
    log = log.assign(Category=kinds, Received="2024-03-15 08:00", Arrived="2024-03-15 08:05")
    log["Available"] = f"2024-03-15 08:{5 + scene_minutes}"
    page.set("radio", "city:step", "demand")
    page.app.file_uploader[0].upload("log.csv", log.to_csv(index=False).encode())
    page.run()
    page.press("Use 6 calls")


def test_a_new_log_or_an_estimate_keeps_what_the_planner_set_and_says_what_changed(open_page):
    page = open_page("City", service_town(classes=[], demand=small_town().demand))
    load_log(page, scene_minutes=20)

    def edit(now):
        own = CallClass(id="class_1", name="Hazmat", vehicles={"Ladder": 2}, scene_minutes=90)
        classes = [c.replace(scene_minutes=11) if c.id == "medical" else c for c in now.classes]
        sorting = now.log.choices.sorting
        sorting = sorting.replace(classes=sorting.classes | {"Gas leak": "class_1"}, assumed=())
        return with_log_choices(with_classes(now, [*classes, own]), sorting=sorting).scenario

    def minutes():
        by_id = {each.id: each.scene_minutes for each in page.scenario.classes}
        return by_id["medical"], by_id["building_fire"], by_id["class_1"]

    page.work.change(edit)
    load_log(page, scene_minutes=40)
    assert minutes() == (11, 40, 90)
    assert "class_1" in page.scenario.calls_per_year
    assert re.search(r"has 40 min[^.]*had 20 min", page.text)
    assert re.search(r"keeps 11 min[^.]*log[^.]* 40 min", page.text)
    page.press("Replace the demand with an estimate")
    assert minutes() == (11, 30, 90)


def test_the_site_out_of_service_stays_when_another_is_removed(open_page):
    town = small_town().with_layout("Today", [[1, 1, 1]] * 3)
    page = open_page("Stress", town)
    page.set("selectbox", "Layout to test", "Today")
    page.show("A site out of service")
    page.set("selectbox", "Site out of service", town.site_ids[1])
    page.work.change(lambda now: without_site(now, town.site_ids[0]).scenario)
    page.run()
    assert "Without Centre" in page.text


def test_a_reopen_button_acts_on_its_own_road_and_on_no_other(open_page):
    town = small_town()
    roads = [closure_at(town.roads, *place) for place in at((1, 2.5), (3, 2.5), (2, 0.5))]
    page = open_page("Stress", town.replace(closures=roads))
    page.work.change(lambda now: now.replace(closures=roads[::2]))  # and not yet drawn
    page.press("Reopen")
    assert page.scenario.closures == (roads[2],)


def cut_short(function, how):
    """Wrap ``function`` so that it fails or is stopped at once."""

    @wraps(function)
    def run(*arguments, **options):
        if how == "failed":
            raise InputError("The disk is on fire.")
        (options.get("stop") or arguments[3]).set()
        return function(*arguments, **options)

    return run


@pytest.mark.parametrize("how", ["stopped", "failed"])
def test_a_run_that_is_cut_short_leaves_the_saved_study_in_view(open_page, monkeypatch, how):
    page = open_page("Sensitivity")

    def check(run_again):
        table, saved = page.app.dataframe[0].value, page.scenario.results.studies
        run_again()
        assert how in page.text
        assert page.app.dataframe[0].value.equals(table)
        assert page.scenario.results.studies == saved

    monkeypatch.setattr(runs, "run_sweeps", cut_short(runs.run_sweeps, how))
    check(lambda: page.press("Run again"))

    page.set("radio", "Study", "share")
    page.press("Run on Small town")
    monkeypatch.setattr(share_curve, "price_standard", cut_short(share_curve.price_standard, how))
    check(lambda: page.press("Run again"))


def test_the_rows_of_a_stopped_run_can_replace_the_saved_study(open_page, monkeypatch):
    page, run_sweeps = open_page("Sensitivity"), runs.run_sweeps

    def stop_after_a_row(scenario, wanted, progress, stop, preview):
        first = run_sweeps(scenario, wanted[:1], progress, stop, preview)[0]
        stop.set()
        return [dataclasses.replace(first, rows=first.rows[:1])]

    monkeypatch.setattr(runs, "run_sweeps", stop_after_a_row)
    page.press("Run again")
    page.press("Replace this study with the stopped run's 1 row")
    assert len(page.reload("Sensitivity").app.dataframe[0].value) == 1


def test_a_failed_stress_test_returns_to_the_saved_one_or_else_shows_its_error(
    open_page, monkeypatch
):
    page = open_page("Stress")
    page.show("Overlapping calls")
    table = page.app.dataframe[0].value

    @wraps(saved_studies.simulate)
    def simulate(scenario, **arguments):
        if arguments["calls_per_year"] or arguments["layout"] == "Today":
            raise InputError("The disk is on fire.")
        return saved_studies.simulate(scenario, **arguments)

    monkeypatch.setitem(saved_studies.LAYOUT_STUDIES, "simulation", simulate)
    page.set("number_input", "Calls a year", 500.0)
    assert "on fire" in page.text
    assert page.widget("number_input", "Calls a year").value is None
    assert page.app.dataframe[0].value.equals(table)
    page.set("selectbox", "Layout to test", "Today")
    assert "on fire" in page.text


def test_a_site_chosen_for_a_hand_edit_never_becomes_another(open_page):
    page = open_page("Compare")
    page.set("selectbox", "Change a site by hand", 1)
    page.work.change(lambda now: without_site(now, now.site_ids[0]).scenario)
    page.run()
    assert page.widget("selectbox", "Change a site by hand").value is None
