import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from jlao_core import InfeasibleError, Problem
from jlao_core.model.feasibility import allowed_layout, minimise_limit, violations
from jlao_core.model.limits import CHANGE_LIMITS
from tests.solver.oracle import (
    CHANGES,
    LIMITS,
    allowed_layouts,
    installation,
    is_allowed,
    problems,
    small_city,
    solved_cases,
)
from tests.support import matching

TOWN = Problem(
    minutes=[[2, 8], [6, 3]],
    required=[[2, 1], [1, 0]],
    install_cost=np.tile([0, 10, 18, 25], (2, 2, 1)),
    capacity=[3, 2],
    site_names=["North", "South"],
    type_names=["Pump", "Ladder"],
)


@pytest.mark.parametrize(
    ("limits", "cause", "remedy", "change"),
    [
        (
            {"capacity": [1, 1]},
            "need 3.*hold 2",
            "room for 1",
            {"capacity": [2, 1]},
        ),
        (
            {"fleet_min": [5, 0]},
            "5 of Pump",
            "fewer",
            {"fleet_min": [4, 0]},
        ),
        (
            {"capacity": [3, 0], "keep": [[0, 0], [1, 0]]},
            "South.*keep 1.*closed",
            "reopen it",
            {"capacity": [3, 1]},
        ),
        (
            {"fleet_max": [1, 5]},
            "Pump is 1.*need 2",
            "Raise.*fleet to 2",
            {"fleet_max": [2, 5]},
        ),
        (
            {"fleet_max": 2, "keep": [[2, 0], [1, 0]]},
            "Pump is 2.*keep 3",
            "Raise.*fleet to 3",
            {"fleet_max": 3},
        ),
        (
            {"budget": 20, "opening_cost": [0.004, 9]},
            "budget is 20",
            r"budget to 28\.01",
            {"budget": 28.01},
        ),
        (
            {"today": [[2, 1], [0, 0]], "capacity": [1, 2], "limits": {"max_moves": 1}},
            "North has 3 vehicles",
            "moves from 1 to 2",
            {"limits": {"max_moves": 2}},
        ),
        (
            {"today": [[2, 1], [0, 0]], "capacity": [1, 2], "limits": {"max_new_sites": 0}},
            "North has 3 vehicles",
            "new sites from 0 to 1",
            {"limits": {"max_new_sites": 1}},
        ),
        (
            {"today": [[2, 0], [0, 1]], "capacity": [3, 0], "limits": {"max_closed": 0}},
            "South.*1 vehicle.*closed",
            "closed stations from 0 to 1",
            {"limits": {"max_closed": 1}},
        ),
        (
            {"today": [[3, 0], [0, 2]], "budget": 30, "limits": {"max_moves": 1}},
            "budget is 30",
            "budget to 35.*moves",
            {"budget": 35},
        ),
    ],
)
def test_a_conflict_is_named_with_a_change_that_helps(limits, cause, remedy, change):
    with pytest.raises(InfeasibleError) as caught:
        allowed_layout(TOWN.replace(**limits))
    assert caught.match(cause)
    assert caught.match(remedy)
    changed = TOWN.replace(**limits | change)
    assert is_allowed(changed, allowed_layout(changed))


@pytest.mark.parametrize("limit", LIMITS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_layout_is_found_exactly_when_one_exists(limit, data):
    problem = data.draw(problems(limit))
    if len(allowed_layouts(problem)):
        assert is_allowed(problem, allowed_layout(problem))
    else:
        with pytest.raises(InfeasibleError):
            allowed_layout(problem)


@pytest.mark.parametrize("limit", LIMITS)
def test_the_cheapest_layout_matches_brute_force(limit):
    for problem, _ in solved_cases(limit):
        layout = minimise_limit(problem, "budget", ~problem.rows.of("budget"))
        assert is_allowed(problem, layout)
        least = installation(problem, allowed_layouts(problem)).min()
        assert installation(problem, layout) == pytest.approx(least)


def test_a_budget_is_met_to_the_last_digit_among_identical_sites():
    city = small_city(sites=50)
    least = 1.8 * 3.55 + (2.8 + 4.0) * 1.85  # four, two and two, each type at one site
    layout = allowed_layout(city.replace(budget=least))
    assert installation(city, layout) == pytest.approx(least)
    with pytest.raises(InfeasibleError):
        allowed_layout(city.replace(budget=least - 1e-6))


def test_each_broken_limit_gets_a_sentence():
    problem = TOWN.replace(keep=[[1, 0], [0, 0]], fleet_max=[2, 9], budget=20)
    found = violations(problem, [[0, 0], [3, 0]])
    causes = ["South.*3.*2", "North.*keep 1", "Pump.*greatest", "Ladder.*need 1", "25.*budget.*20"]
    assert [matching(cause, found) for cause in causes] == [[each] for each in found]


def test_a_layout_beyond_the_price_table_is_only_over_capacity():
    (sentence,) = violations(TOWN, [[7, 0], [0, 1]])
    assert matching("North.*7.*3", [sentence])


@pytest.mark.parametrize("limit", LIMITS)
@given(data=st.data())
def test_a_layout_has_no_violation_exactly_when_it_is_allowed(limit, data):
    problem, _ = solved_cases(limit)[0]
    allowed = allowed_layouts(problem)
    layout = allowed[data.draw(st.integers(0, len(allowed) - 1))].copy()
    layout.flat[data.draw(st.integers(0, layout.size - 1))] = data.draw(st.integers(0, 2))
    is_own = ~problem.is_neighbour  # a layout has no say in the neighbours' vehicles
    is_allowed = (allowed == layout)[:, is_own].all(axis=(1, 2)).any()
    assert (not violations(problem, layout)) == is_allowed


@settings(max_examples=40)
@given(problems("max_moves"), st.booleans())
def test_raising_the_limits_that_a_conflict_names_ends_it(problem, has_budget):
    assume(len(allowed_layouts(problem.replace(limits={}))))
    tight = problem.replace(limits=dict.fromkeys(CHANGES, 0), budget=0 if has_budget else np.inf)
    assume(not len(allowed_layouts(tight)))
    with pytest.raises(InfeasibleError) as caught:
        allowed_layout(tight)
    message = str(caught.value)
    names = {limit.noun: name for name, limit in CHANGE_LIMITS.items()}
    raised = {
        names[noun]: int(n) for noun, n in re.findall(r"on ([a-z ]+) from 0 to (\d+)", message)
    }
    budget = re.search(r"budget to ([\d.]*\d)", message)
    eased = tight.replace(
        limits=tight.limits | raised, budget=float(budget[1]) if budget else tight.budget
    )
    assert len(allowed_layouts(eased))


def test_a_budget_is_not_blamed_on_a_limit_that_has_room_to_spare():
    with pytest.raises(InfeasibleError, match="Raise the budget") as caught:
        allowed_layout(TOWN.replace(today=[[3, 0], [0, 2]], budget=1, limits={"max_moves": 50}))
    assert "moves" not in str(caught.value)
