import itertools

import numpy as np
import pytest

from jlao_core import InputError, Limits, compare, example
from jlao_core.model.solution import evaluate
from jlao_core.reports.caveats import unserved_warnings
from jlao_core.reports.comparison import comparison_figures, comparison_tables, violation_warning
from jlao_core.reports.figure_table import layout_figures
from jlao_core.scenario.money import NO_MONEY
from jlao_core.studies import layout_editing, study
from jlao_core.studies.study import Move
from tests.support import matching
from tests.towns import small_town

TODAY = [[2, 1, 0], [0, 0, 1], [0, 0, 0]]


def test_a_move_changes_each_point_by_the_difference_in_its_drive():
    comparison = compare(small_town(), after=[[1, 1, 0], [0, 0, 1], [1, 0, 0]])
    assert comparison.moves == [Move(0, 0, 2)]
    assert comparison.site_km[0, 2] == pytest.approx(4, abs=0.01)
    # The first vehicle to (4, 0) came four blocks from the centre, and now comes two.
    assert comparison.change_minutes("first")[4] == pytest.approx(-6, abs=0.05)


def test_the_moves_lead_to_the_second_layout_over_the_least_distance():
    harbin, rng = example("harbin"), np.random.default_rng(0)
    before, after = np.zeros((2, 50, 3), dtype=int)
    sites = rng.permutation(50)
    before[sites[:6], 0], after[sites[6:11], 0], after[sites[0], 1] = 1, 1, 2
    comparison = compare(harbin, before=before, after=after)

    layout = before
    for move in comparison.moves:
        layout = layout_editing.after_move(harbin, layout, move)
    assert (layout == after).all()
    assert len(comparison.moves) == 6 + 2
    km = comparison.site_km
    least = min(km[list(at), sites[6:11]].sum() for at in itertools.permutations(sites[:6], 5))
    relocations = [move[1:] for move in comparison.moves if None not in move]
    assert sum(km[ends] for ends in relocations) == pytest.approx(least)


def test_leaving_points_unserved_is_no_improvement_and_is_warned_of():
    comparison = compare(small_town(), after=[[1, 1, 0], [0, 0, 1], [0, 0, 0]])
    assert comparison.after.response_minutes < comparison.before.response_minutes
    assert comparison.response_minutes[1] == comparison.response_minutes[0]
    rows = comparison_figures(comparison, NO_MONEY).rows
    assert rows[1].cells[-1].startswith("−")
    assert "better" not in {row.verdict for row in rows}
    (warning,) = unserved_warnings(comparison)
    assert matching(r"3 points.*served.*50\.0%", [warning])
    assert "1 × Fire tank" in warning
    assert warning in comparison_tables(comparison, "Sheet", "Title")[0].note


def test_an_edit_is_refused_at_an_empty_origin_or_a_full_destination():
    town = small_town()
    with pytest.raises(InputError, match="East has no Fire tank"):
        layout_editing.after_move(town, town.layout("Today"), Move(0, 2, 1))
    full = layout_editing.after_move(town, town.layout("Today"), Move(2, 1, 0))
    with pytest.raises(InputError, match="West is full"):
        layout_editing.after_move(town, full, Move(0, None, 0))


def test_locked_sites_stay_as_they_are_even_if_crowded_or_empty():
    town = small_town(layouts={"Today": {"West": {"Fire tank": 3, "Jet engine": 3}}})
    today = town.layout("Today")
    problem = layout_editing.with_locked_sites(town.problem, today, [0, 2])
    found = study.solve_variant(town, problem, today)
    assert found.layout[[0, 2]].tolist() == today[[0, 2]].tolist()
    assert found.served.all()


def test_no_layout_is_overwritten_by_a_new_name_or_a_new_today():
    town = layout_editing.as_today(small_town(), np.ones((3, 3), dtype=int))
    assert town.layout("Former Today").tolist() == TODAY
    for taken in ("Today", "Optimised"):
        with pytest.raises(InputError, match="already named"):
            layout_editing.rename_layout(town, "Former Today", taken)
    assert list(layout_editing.rename_layout(town, "Former Today", "Old").layouts) == [
        "Old",
        "Today",
    ]


def test_a_layout_outside_the_limits_is_scored_and_says_so():
    town = small_town(limits=Limits(closed=["Centre"], budget=5))
    warning = violation_warning(compare(town, before="Today", after="Today"))
    assert matching("Centre.*1 vehicle.*closed", [warning])
    assert matching("budget.*USD 50,000", [warning])
    assert violation_warning(compare(small_town(limits=Limits(closed=["Centre"])))) == ""


def test_a_table_of_figures_has_a_column_for_each_layout_and_names_their_bases():
    town = small_town().replace(limits=Limits(busy=True))
    layouts = {
        "Today": town.layout("Today"),
        "West": [[2, 1, 1], [0] * 3, [0] * 3],
        "All": [[2, 1, 1]] * 3,
    }
    solutions = [evaluate(town.problem, each) for each in layouts.values()]
    figures = layout_figures(town, [*layouts], solutions, NO_MONEY)
    vehicles = figures.to_table("", "").numbers.set_index("Figure").loc["Vehicles"]
    today = solutions[0].vehicles
    assert vehicles.to_dict() == {"Today": today, "West": 4, "All": 12, "Change": 12 - today}
    assert [{row.basis for row in group.rows} for group in figures.groups] == [
        {"at home"},
        {"at home"},
        {"simulated"},
    ]
    at_home, simulated = figures.by_basis().values()
    assert ("at home" in at_home.note, "simulated" in at_home.note) == (True, False)
    assert ("at home" in simulated.note, "simulated" in simulated.note) == (False, True)
    assert at_home.rows + simulated.rows == figures.rows
