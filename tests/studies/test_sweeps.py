import threading
from itertools import pairwise

import numpy as np
import pytest

from jlao_core import InfeasibleError, InputError, Limits, evaluate, sweep, sweep_all
from jlao_core.model.feasibility import allowed_layout, violations
from jlao_core.progress import silent
from jlao_core.reports.sweep_tables import stopped_note
from jlao_core.scenario.kept_results import current_answer
from jlao_core.studies import sweeps
from jlao_core.studies.sweep_results import (
    adopt_row,
    compare_with_paper,
    direction,
    site_use,
    sweep_inputs,
)
from jlao_core.studies.sweeps import budgets_around, read_values, run_sweeps
from tests.towns import small_town


@pytest.fixture(scope="module")
def town():
    return small_town()


@pytest.fixture(scope="module")
def studies(town):
    return sweep_all(town)


def totals(study):
    return [solution.total_cost for _, solution in study.solved]


def layouts(studies):
    return [solution.layout.tolist() for study in studies for _, solution in study.solved]


def solver_that(monkeypatch, behaviour):
    """Put `behaviour(problem, solve)` in place of the solver."""
    real = sweeps.solve_row
    monkeypatch.setattr(
        sweeps,
        "solve_row",
        lambda problem, **how: behaviour(problem, lambda: real(problem, **how)),
    )


def test_the_papers_18_rows_take_15_solves(town, monkeypatch):
    solved = []
    solver_that(monkeypatch, lambda problem, solve: solved.append(problem) or solve())
    rows = {study.parameters[0]: len(study.rows) for study in sweep_all(town)}
    assert rows == {"growth": 4, "travel_rate": 5, "t0": 4, "a": 5}
    assert len(solved) == 15


def test_a_row_has_the_figures_of_its_layout_under_its_own_settings(town, studies):
    for study in studies:
        for settings, solution in study.solved:
            again = evaluate(town.with_parameters(**settings).problem, solution.layout)
            assert again.total_cost == solution.total_cost


@pytest.mark.parametrize(("parameter", "sign"), [("growth", 1), ("travel_rate", 1), ("t0", -1)])
def test_one_poor_solve_cannot_reverse_a_trend(town, monkeypatch, parameter, sign):
    raw = {}

    def unlucky_at_6(problem, solve):
        value = np.max(getattr(problem, parameter))
        raw[value] = evaluate(problem, allowed_layout(problem)) if value == 6 else solve()
        return raw[value]

    solver_that(monkeypatch, unlucky_at_6)
    study = sweep(town, parameter, values=[5.999, 6, 6.001])
    noisy = [raw[value].total_cost for value in sorted(raw)]
    assert noisy[0] < noisy[1] > noisy[2]
    assert all(sign * (later - earlier) >= 0 for earlier, later in pairwise(totals(study)))


def test_the_base_row_is_never_worse_than_the_layout_that_the_scenario_shows(town, monkeypatch):
    shown = town.with_solution(town.solution)
    solver_that(monkeypatch, lambda problem, _: evaluate(problem, allowed_layout(problem)))
    monkeypatch.setattr("jlao_core.studies.sweeps.refine_row", lambda row, **_: row)
    assert totals(sweep(town, "t0", values=[5]))[0] > shown.solution.total_cost
    assert totals(sweep(shown, "t0", values=[5])) == [shown.solution.total_cost]


@pytest.mark.parametrize("cores", [1, 7])
def test_the_result_is_the_same_on_any_number_of_cores(town, studies, monkeypatch, cores):
    monkeypatch.setattr("jlao_core.parallel.core_count", lambda: cores)
    assert layouts(sweep_all(town)) == layouts(studies)


def test_limits_hold_in_every_row(town):
    limited = town.replace(limits=Limits(closed=["Centre"], keep={"East": {"Jet engine": 2}}))
    for layout in layouts(sweep_all(limited)):
        assert violations(limited.problem, layout) == []


def test_a_budget_too_small_is_a_row_that_says_so_and_the_others_keep_to_theirs(town):
    study = sweep(town, "budget", values=[1, 14, 100])
    assert study.rows[0].solution is None
    assert "Raise the budget" in study.rows[0].obstacle
    assert study.rows[1].solution.installation_cost <= 14 < study.rows[2].solution.installation_cost
    assert not study.is_stopped


def test_limits_that_conflict_whatever_the_value_are_an_error(town):
    with pytest.raises(InfeasibleError, match="budget"):
        sweep(town.replace(limits=Limits(budget=1)), "t0")


def test_a_stopped_study_has_only_the_rows_whose_solve_ran_to_its_end(town, monkeypatch):
    stop = threading.Event()

    def stop_during_the_third(problem, solve):
        if problem.growth == 3:
            stop.set()
        return solve()

    monkeypatch.setattr("jlao_core.parallel.core_count", lambda: 1)
    solver_that(monkeypatch, stop_during_the_third)
    study = sweep(town, "growth", stop=stop)
    assert [row.settings["growth"] for row in study.rows] == [1, 2]
    assert study.is_stopped


def test_a_study_that_is_stopped_before_its_second_round_says_so(town):
    stop = threading.Event()

    def stop_when_solved(_, message):
        if message.startswith("Solved 4 of 4"):
            stop.set()

    study = sweep(town, "growth", progress=stop_when_solved, stop=stop)
    assert (len(study.rows), study.status) == (4, "stopped")
    assert "before its layouts were refined" in stopped_note(study)


def test_the_preview_receives_each_row_as_it_finishes(town):
    seen = []
    (study,) = run_sweeps(town, [{"growth": None}], silent, None, seen.extend)
    assert [len(each.rows) for each in seen] == [1, 2, 3, 4]
    assert all(np.less_equal(totals(study), totals(seen[-1])))


def test_two_parameters_give_every_pair_and_a_matrix_gives_the_same(town):
    how = {"values": [10, 5], "against": "growth", "against_values": [1, 2, 2]}
    study = sweep(town, "t0", **how)
    assert [tuple(row.settings.values()) for row in study.rows] == [
        (5, 1),
        (5, 2),
        (10, 1),
        (10, 2),
    ]
    assert totals(sweep(town.problem, "t0", **how)) == totals(study)


def test_an_adopted_row_has_its_figures_whatever_was_set_since(town, studies):
    moved_on = town.with_parameters(a=0.4).replace(limits=Limits(budget=14))
    settings, solution = studies[2].solved[1]
    opened = adopt_row(moved_on, studies[2], settings, solution)
    assert current_answer(opened) is not None
    assert opened.solution.total_cost == solution.total_cost
    assert sweep_inputs(opened) == sweep_inputs(moved_on) == sweep_inputs(town)
    assert sweep_inputs(town.with_parameters(te=50)) != sweep_inputs(town)
    assert sweep_inputs(town.replace(limits=Limits(closed=["East"]))) != sweep_inputs(town)


def test_site_use_counts_the_recurring_base_case_once(town):
    kept = town.replace(limits=Limits(closed=["Centre"], keep={"East": {"Jet engine": 1}}))
    used, runs = site_use(*sweep_all(kept))
    assert (runs, used[1], used[2]) == (15, 0, 15)


def test_only_the_harbin_example_is_set_beside_the_paper(town, studies):
    assert compare_with_paper(studies[0]) is None
    paper = compare_with_paper(sweep(town.replace(example="harbin"), "growth", values=[1, 4, 9]))
    assert paper.published["total_cost"].tolist() == [327.38, 570.40]
    assert paper.change(paper.published)["vehicles"].tolist() == pytest.approx([0, 3900 / 66])
    agrees = {trend.measure: trend.agrees for trend in paper.trends}
    assert agrees["total_cost"]
    assert not agrees["vehicles"]  # the town's three sites are full from the start


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ([66, 80, 98, 105], "rises"),
        ([0, 14, 28], "rises"),
        ([122, 116, 66], "falls"),
        ([68, 67, 66, 67, 70], "no clear trend"),
        ([100, 200, 110], "no clear trend"),
        ([0, 0], "no clear trend"),
    ],
)
def test_a_trend_must_exceed_a_minimum_and_half_the_range(figures, expected):
    assert direction(figures) == expected


@pytest.mark.parametrize(
    ("parameter", "how", "message"),
    [
        ("te", {}, "cannot be varied"),
        ("t0", {"values": []}, "no value"),
        ("t0", {"values": [5, 60]}, "below Te"),
        ("growth", {"values": [-1]}, "cannot be -1"),
        ("growth", {"values": [float("nan")]}, "cannot be nan"),
        ("growth", {"values": range(201)}, "201 rows"),
        ("a", {"against": "a"}, "against itself"),
        ("a", {"against_values": [1]}, "none is named"),
    ],
)
def test_a_study_that_cannot_run_says_why(town, parameter, how, message):
    with pytest.raises(InputError, match=message):
        sweep(town, parameter, **how)


@pytest.mark.parametrize("typed", ["0.5,1,2", " 0.5, 1, 2, ", "0.5 1 2", "0.5；1，2"])
def test_values_can_be_typed_with_any_usual_separator(typed):
    assert read_values(typed, "A") == (0.5, 1, 2)


@pytest.mark.parametrize("typed", ["0,5; 1", "0,5 1,5", "1,000, 2,000", "5, ten"])
def test_values_that_could_be_misread_are_refused(typed):
    with pytest.raises(InputError, match=r"^A: "):
        read_values(typed, "A")


def test_the_usual_budgets_are_rounded_up_so_that_one_affords_the_present_layout():
    assert budgets_around(20.37) == (5.1, 7.2, 11, 14, 17, 21, 26)
