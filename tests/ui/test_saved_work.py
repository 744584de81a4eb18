"""Automatic saving, Undo and Redo, and resuming saved work."""

import dataclasses
import os
import re
import shutil
import threading
import time
from pathlib import Path

import pytest

from jlao_core import InputError, best_moves, load_scenario, save_scenario
from jlao_core.roads.landmarks import FireStation
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.kept_results import known_solution, with_studies
from jlao_core.studies.road_closures import closure_at
from jlao_core.studies.saved_studies import keep_layout_study
from jlao_ui import autosave, solving
from jlao_ui.work import begin_work, resume_work
from tests.towns import at, small_town
from tests.ui.page import Page

VERSION_1 = Path(__file__).parents[1] / "released/commit_4a14800/saved"


def set_t0(work, *values):
    for t0 in values:
        work.change(lambda now, t0=t0: now.with_parameters(t0=t0))
    work.saver.wait()


def age(folder, days):
    for file in folder.rglob("*"):
        os.utime(file, (then := file.stat().st_mtime - days * 86400, then))


def slider(page, label):
    return next(each for each in page.app.slider if each.label.startswith(label))


def test_undo_and_redo_outlive_a_reload_on_any_page(open_page):
    page = open_page("Layout")
    for t0 in (8, 11):
        slider(page, "T0").set_value(t0)
        page.run()
    page = page.reload("Export")
    page.press("Undo")
    page = page.reload()
    assert slider(page, "T0").value == 8
    page.press("Undo")
    assert (slider(page, "T0").value, page.widget("button", "Undo").disabled) == (5, True)
    for _ in range(2):
        page = page.reload("Stress")
        page.press("Redo")
    assert (page.scenario.parameters.t0, page.widget("button", "Redo").disabled) == (11, True)


def test_starting_again_asks_first_and_can_be_undone(open_page):
    town = small_town().with_layout("Plan", [[1, 1, 1]] * 3)
    stations = (FireStation("Mapped", *at((1, 1))[0]),)
    page = open_page("City", town.replace(roads=dataclasses.replace(town.roads, stations=stations)))
    assert re.search(r"Today, Plan[^.]*lose", page.text)
    page.press("Replace the sites")
    assert page.scenario.layouts == {}
    page = page.reload("City")
    page.press("Undo")
    assert page.scenario.layouts == town.layouts


def test_reloads_and_new_windows_add_no_entry(open_page):
    first = begin_work(small_town(name="First"))
    page = open_page("City")
    for _ in range(11):
        page = page.reload("City")
    Page("City")
    assert list(autosave.cities()) == [page.work.city, first.city]
    assert [len(saved) for saved in autosave.cities().values()] == [1, 1]


def test_reopening_an_example_keeps_the_earlier_work_on_it():
    set_t0(edited := begin_work(small_town()), 9)
    assert begin_work(small_town()).city != edited.city
    assert resume_work(edited.city)[0].scenario.parameters.t0 == 9


def test_old_bookmarks_open_and_a_planners_own_file_stays(home):
    (folder := home / "work").mkdir()
    shutil.copy(VERSION_1 / "every_field.jlao", folder / "000000000000.jlao")
    save_scenario(small_town(), folder / "berlin-final.jlao")
    own = begin_work(small_town(name="Old"))
    own.saver.wait()
    age(folder, days=31)
    for number in range(1, 25):
        shutil.copy(VERSION_1 / "bare.jlao", folder / f"{number:012}.jlao")
    for window, name in {"000000000000": "Every field", own.window: "Old"}.items():
        assert Page("City", {"work": window}).work.scenario.name == name
    assert len(list(folder.glob("*.jlao"))) == 26
    assert len(autosave.cities()) == 3


def test_pruning_keeps_the_last_revision_of_each_window(monkeypatch):
    monkeypatch.setattr(autosave, "MAX_REVISIONS", 3)
    first = begin_work(small_town())
    start = autosave.History(previous=first.revision.file.stem)
    set_t0(first, 19)
    # Release 581a462 kept a second window's changes in the same city.
    branch = autosave.revision_after(first.revision, first.city)
    autosave.write(branch, small_town().with_parameters(t0=6), start)
    set_t0(resume_work(first.city)[0], 7, 8, 9, 10)
    saved = autosave.cities()[first.city]
    assert [load_scenario(each.file).parameters.t0 for each in saved] == [10, 9, 8, 19]


def test_undo_reaches_every_kept_revision(monkeypatch):
    monkeypatch.setattr(autosave, "MAX_REVISIONS", 5)
    set_t0(work := begin_work(small_town()), 6, 7, 8, 9)
    for _ in range(4):
        work.undo()
        work.saver.wait()
    assert work.scenario.parameters.t0 == 5


def test_a_result_in_an_old_window_does_not_hide_newer_work(home):
    (folder := home / "work").mkdir()
    shutil.copy(VERSION_1 / "bare.jlao", folder / "000000000000.jlao")
    (city,) = autosave.cities()
    old, new = resume_work(city)[0], resume_work(city)[0]
    set_t0(new, 9)
    old.keep_result(lambda now: now.with_solution(now.solve(method="si")))
    assert resume_work(city)[0].scenario.parameters.t0 == 9


def test_a_change_that_conflicts_with_another_window_forks_the_city(open_page):
    page = open_page("Layout")
    set_t0(resume_work(page.work.city)[0], 9)
    slider(page, "Demand").set_value(2)
    page.run()
    saved = [load_scenario(each[0].file).parameters for each in autosave.cities().values()]
    assert [(each.t0, each.growth) for each in saved] == [(5, 2), (9, 1)]
    assert "another window" in page.text


def test_changes_that_could_not_be_written_can_be_undone_and_are_written_later(monkeypatch):
    def refuse(*_):
        raise InputError("The disk is full.")

    set_t0(work := begin_work(small_town()))
    with monkeypatch.context() as full:
        full.setattr(autosave, "write", refuse)
        set_t0(work, 7, 9)
        work.undo()
        assert (work.scenario.parameters.t0, work.saver.error) == (7, "The disk is full.")
        work.redo()
    work.saver.wait()
    saved = autosave.cities()[work.city]
    assert [load_scenario(each.file).parameters.t0 for each in saved] == [9, 7, 9, 7, 5]
    assert not work.saver.error


def test_a_change_does_not_wait_for_the_disk_but_a_reload_does(monkeypatch):
    work, write, is_free = begin_work(small_town()), autosave.write, threading.Event()
    monkeypatch.setattr(autosave, "write", lambda *each: is_free.wait() and write(*each))
    work.change(lambda now: now.with_parameters(t0=9))
    assert not work.revision.file.exists()
    threading.Timer(0.1, is_free.set).start()
    assert resume_work(work.city)[0].scenario.parameters.t0 == 9


def test_a_damaged_latest_save_opens_the_one_before_and_says_so():
    set_t0(work := begin_work(small_town()), 7, 9)
    work.revision.file.write_bytes(work.revision.file.read_bytes()[:500])
    for address in ({}, {"work": work.window}):
        page = Page("City", address)
        assert (page.work.scenario.name, page.work.scenario.parameters.t0) == ("Small town", 7)
        assert re.search(r"last save[^.]*not be read", page.text)
    assert work.revision.file.exists()


def test_an_unwritable_home_gives_a_working_page_with_a_warning(open_page, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JLAO_HOME", str(tmp_path / "file" / "home"))
    page = open_page("Layout")
    slider(page, "T0").set_value(9)
    page.run()
    assert page.work.scenario.parameters.t0 == 9
    assert "not being saved" in page.text
    assert "Total cost" in page.text


def test_changes_from_two_threads_are_both_kept():
    work, has_begun = begin_work(small_town()), threading.Event()

    def slow(now):
        has_begun.set()
        time.sleep(0.2)
        return now.with_parameters(growth=3)

    (thread := threading.Thread(target=work.change, args=(slow,))).start()
    has_begun.wait()
    set_t0(work, 9)
    thread.join()
    work.saver.wait()
    parameters = load_scenario(work.revision.file).parameters
    assert (parameters.growth, parameters.t0) == (3, 9)


def test_a_late_layout_does_not_take_back_a_newer_change(open_page, monkeypatch):
    page = open_page("City")
    work, keep_solution = page.work, solving.keep_solution

    def after_a_change(scenario, solution):
        set_t0(work, 9)
        return keep_solution(scenario, solution)

    monkeypatch.setattr(solving, "keep_solution", after_a_change)
    page.visit("Layout")
    assert page.scenario.parameters.t0 == 9
    assert known_solution(page.scenario).problem.t0[0] == 9


def test_a_city_goes_back_to_a_revision_and_is_deleted_only_when_asked(open_page):
    set_t0(other := begin_work(small_town(name="Other")), 7, 9)
    page = open_page("City")
    opened = page.work.city
    for city, button in (other.city, "restore"), (opened, "delete"):
        page.app.session_state[f"more-{city}"] = True
        page.set("radio", "city:step", "open")
        page.app.session_state[f"more-{city}"] = True
        page.press(f"{button}-{city}")
    assert (page.scenario.name, page.scenario.parameters.t0) == ("Other", 7)
    assert list(autosave.cities()) == [other.city]


def test_studies_locks_and_closed_roads_outlive_a_reload(open_page, monkeypatch):
    page = open_page("Compare")
    page.set("selectbox", "Change a site by hand", 2)
    page.press("remove-0")
    moves = {"start": "Today", "count": 2, "same_fleet": False}  # as an earlier release saved them
    kept = keep_layout_study(best_moves(page.scenario, **moves), moves)
    page.work.keep_result(lambda now: with_studies(now, "best-moves", [kept]))
    page.visit("Sensitivity")
    table = page.app.dataframe[0].value
    page.work.change(lambda now: now.replace(closures=[closure_at(now.roads, *at((1, 2.5))[0])]))
    page.visit("Stress")
    page.press("Optimise again")

    monkeypatch.delattr("jlao_core.solver.methods.Run")
    monkeypatch.delattr("jlao_core.solver.move_search.MoveSearch")
    page = page.reload("Compare")
    assert page.widget("multiselect", "Locked sites").value == ["East"]
    page.show("Best moves")
    assert page.app.dataframe[0].value["Moves"].tolist() == [1, 2]
    assert page.reload("Sensitivity").app.dataframe[0].value.equals(table)
    stress = page.reload("Stress").text
    assert "Closed:" in stress
    assert "Optimising again for these roads" in stress
    export = page.reload("Export").text
    assert "Slower or closed roads" in export
    assert re.search("another layout: [^<]*The best moves from Today", export)


@pytest.mark.parametrize("name", ["Layout", "Compare", "Export"])
def test_a_stopped_layout_says_so_and_the_search_goes_on(open_page, name):
    town, stop = small_town(), threading.Event()
    stop.set()
    page = open_page(name, town.with_solution(town.solve(stop=stop)))
    assert "stopped early" in page.text
    assert "least possible fleet" not in page.text
    page.press("Go on searching")
    assert "stopped early" not in page.text
    assert page.scenario.solution.total_cost == town.solve().total_cost


def test_the_calibration_follows_the_places_of_the_records(open_page):
    page = open_page("City", load_scenario(VERSION_1 / "every_field.jlao"))
    page.set("radio", "city:step", "speeds")
    before = page.app.dataframe[-1].value
    page.work.change(
        lambda now: now.replace(
            log=CallLog.of_response_times(now.log.response_times.assign(lat=50.0))
        )
    )
    page.run()
    assert not page.app.dataframe[-1].value.equals(before)


def test_our_own_error_is_logged_and_the_page_names_the_log(open_page, monkeypatch, home):
    page = open_page("City")
    monkeypatch.setattr("jlao_ui.city.flow.conflicts", lambda scenario: 1 / 0)
    page.app.run()
    assert re.search(rf"{home.name}.?jlao\.log", page.text)
    assert "ZeroDivisionError" in (home / "jlao.log").read_text()
