"""The Layout page shows a draft at once, and replaces it with the full search's layout."""

import dataclasses
import threading

import pytest

from jlao_core import Fleet, Scenario, add_bound, evaluate
from jlao_core.scenario.kept_results import current_answer, stamp_answer
from jlao_ui.layout import refining
from jlao_ui.layout.refining import likely_next
from tests.towns import small_town


def move(page, label, value):
    next(each for each in page.app.slider if each.label.startswith(label)).set_value(value)
    page.run()


@pytest.fixture
def stages(monkeypatch):
    """Collect every layout that the page draws."""
    drawn, refine = [], refining.refine
    monkeypatch.setattr(refining, "refine", lambda *each: drawn.append(each[0]) or refine(*each))
    monkeypatch.setattr(refining, "_DRAFT_SECONDS", 60)
    monkeypatch.setattr(refining, "_INSTANT_SECONDS", 0)
    return drawn


def test_a_draft_has_true_figures_and_only_the_final_layout_is_saved(open_page, stages):
    page = open_page("Layout")
    stages.clear()
    move(page, "Demand", 4)
    draft, final = stages
    grown = small_town().with_parameters(growth=4)
    assert (draft.stage, final.stage) == ("draft", "final")
    assert draft.solution.total_cost == evaluate(grown.problem, draft.solution.layout).total_cost
    assert current_answer(page.scenario).layout == stamp_answer(grown, grown.solve()).layout
    assert [answer.status for answer in page.scenario.results.answers] == ["finished"] * 2


def test_a_quick_search_needs_no_draft(open_page, stages, monkeypatch):
    monkeypatch.setattr(refining, "_INSTANT_SECONDS", 60)
    page = open_page("Layout")
    stages.clear()
    move(page, "Demand", 4)
    assert [each.stage for each in stages] == ["final"]
    assert (
        stages[0].solution.total_cost == small_town().with_parameters(growth=4).solve().total_cost
    )


def test_a_slow_draft_leaves_the_layout_from_before_on_the_map(open_page, stages, monkeypatch):
    page, draft = open_page("Layout"), refining._draft
    before = page.scenario.solution

    def slow(problem, start, progress, stop):
        while stages[-1].stage != "carried over":
            stop.wait(0.01)
        return draft(problem, start, progress, stop)

    monkeypatch.setattr(refining, "_draft", slow)
    monkeypatch.setattr(refining, "_DRAFT_SECONDS", 0)
    move(page, "Demand", 4)
    carried = next(each for each in stages if each.stage == "carried over").solution
    assert carried.layout.tolist() == before.layout.tolist()
    assert carried.damage_cost == pytest.approx(4 * before.damage_cost)


def test_going_back_keeps_a_longer_searchs_layout_and_its_bound(open_page, stages):
    town = small_town()
    proven = add_bound(dataclasses.replace(town.solve(), seconds=99.0), seconds=1)
    page = open_page("Layout", town.with_solution(proven))
    move(page, "T0", 12)
    page = page.reload()
    stages.clear()
    move(page, "T0", 5)
    (shown,) = stages
    assert (shown.solution.seconds, shown.solution.lower_bound) == (99, proven.lower_bound)


def test_the_next_step_is_solved_ahead(open_page, stages):
    page = open_page("Layout")
    move(page, "T0", 5.5)
    ahead = page.work.scenario.with_parameters(t0=6)
    assert page.app.session_state["searches"].focus(ahead).succeeds_within(60)
    stages.clear()
    move(page, "T0", 6)
    assert [each.stage for each in stages] == ["final"]
    assert page.scenario.solution.total_cost == ahead.solve().total_cost


def test_a_stop_keeps_the_draft_if_the_search_has_nothing_better(open_page, stages, monkeypatch):
    page, solve, stop = open_page("Layout"), Scenario.solve, threading.Event()
    stop.set()
    monkeypatch.setattr(Scenario, "solve", lambda scenario, **_: solve(scenario, stop=stop))
    stages.clear()
    move(page, "Demand", 4)
    kept = page.scenario.solution
    assert kept.total_cost == stages[0].solution.total_cost < page.scenario.solve().total_cost
    assert "stopped early" in page.text


def test_the_page_says_what_a_move_changed(open_page):
    page = open_page("Layout")
    before = page.scenario.solution
    move(page, "T0", 20)
    after = page.scenario.solution
    saving = round((before.total_cost - after.total_cost) * 10_000, -3)
    assert f"<small>\N{MINUS SIGN}{saving:,.0f}</small>" in page.text
    assert f"<small>\N{MINUS SIGN}{before.vehicles - after.vehicles}</small>" in page.text
    unchanged = evaluate(after.problem, before.layout).total_cost
    assert "T0 from 5 to 20" in page.text
    assert f"cost {Fleet().money.say(unchanged - after.total_cost)} more" in page.text


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [(5, 5.5, [6, 5]), (12, 8, [7.5, 8.5]), (10, 20, [19.5]), (5, 5, [])],
)
def test_likely_next_values_follow_the_last_move_within_the_sliders_range(was, now, expected):
    before, after = (small_town().with_parameters(t0=t0) for t0 in (was, now))
    assert [each.parameters.t0 for each in likely_next(before, after)] == expected


def test_a_bound_outlasts_undo_another_window_and_an_adopted_row(open_page):
    page = open_page("Layout")
    move(page, "T0", 12)
    move(page, "T0", 5)
    other = page.reload()
    page.press("How close to the optimum?")
    bound = current_answer(page.scenario).lower_bound
    assert bound
    other.visit("Sensitivity")
    assert current_answer(page.scenario).lower_bound == bound
    page.visit("Sensitivity")
    page.press("Open on the Layout page")
    page.press("Undo")
    page.press("Undo")
    assert (page.scenario.parameters.t0, current_answer(page.scenario).lower_bound) == (5, bound)


def test_a_locked_revision_does_not_hold_up_later_ones(open_page):
    page = open_page("Layout")
    move(page, "T0", 12)
    page.work.revision.file.chmod(0o444)
    page.press("How close to the optimum?")
    move(page, "T0", 16)
    assert page.reload().work.scenario.parameters.t0 == 16
