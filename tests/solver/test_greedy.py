"""An answer has no spare vehicle, a near miss is repaired, and a fallback is reported."""

import runpy
import sys

import numpy as np
import pytest

import jlao_core
from jlao_core import Limits, alternatives, evaluate, solve
from jlao_core.model.solution import broken_limits
from jlao_core.solver.annealing import Annealer
from jlao_core.solver.coverage_tables import ceilings
from jlao_core.solver.greedy import without_spare_vehicles
from jlao_core.studies.sweeps import exchange_layouts
from tests.solver.oracle import LIMITS, allowed_layouts, small_city, solved_cases
from tests.support import shared_file

FIRST = "NFPA 1710 first vehicle"


def spare_vehicles(solution):
    """Tries every removal in the model itself."""
    found = []
    for site, k in np.argwhere(solution.layout):
        layout = solution.layout.copy()
        layout[site, k] -= 1
        smaller = evaluate(solution.problem, layout)
        if smaller.total_cost < solution.total_cost - 1e-9 and not broken_limits(smaller):
            found.append((site, k))
    return found


@pytest.mark.parametrize("limit", LIMITS)
def test_no_removal_is_left_that_keeps_the_limits_and_saves(limit):
    for problem, _ in solved_cases(limit):
        start = evaluate(problem, max(allowed_layouts(problem), key=np.sum))
        leaner = without_spare_vehicles(start)
        assert (spare_vehicles(leaner), broken_limits(leaner)) == ([], [])
        assert (leaner is start) == (spare_vehicles(start) == [])


def test_a_search_with_next_to_no_effort_leaves_no_spare_vehicle():
    city = small_city().replace(today=np.tile([2, 1, 1], (14, 1)))
    problem = Limits(meet={"first:4": "today"}).apply(city)
    for found in [solve(problem, effort=1e-6), *alternatives(problem, within=1, effort=0.002)]:
        assert spare_vehicles(found) == []


def test_a_row_of_a_study_does_not_borrow_spare_vehicles():
    light, heavy = (small_city().replace(growth=growth) for growth in (0.5, 30))
    poor = evaluate(light, np.tile([2, 1, 1], (14, 1)))
    borrowed, _ = exchange_layouts([poor, lender := solve(heavy, effort=0.05)])
    assert spare_vehicles(evaluate(light, lender.layout)) != []
    assert spare_vehicles(borrowed) == []


def test_just_under_the_highest_share_the_fleet_is_not_the_fullest():
    city = jlao_core.example("coquimbo-service").replace(limits=Limits(meet={FIRST: "max"}))
    highest = float(ceilings(city.problem)[0])
    found = city.replace(limits=Limits(meet={FIRST: highest - 0.0025})).solve(effort=0.2)
    assert (found.meets_targets, found.failure) == (True, "")
    assert found.vehicles <= 94
    assert spare_vehicles(found) == []


@pytest.mark.parametrize("method", ["si-plus", "exact"])
def test_a_search_that_falls_back_on_its_start_says_so(method, monkeypatch):
    city = small_city(sites=5, points=12).replace(today=np.tile([2, 1, 1], (5, 1)), weight=0)
    problem = Limits(meet={"first:4": "today"}).apply(city)
    optimum = solve(problem, effort=0.2)
    again = solve(problem, effort=0.2, start=optimum.layout)
    assert (optimum.warning, again.warning) == ("", "")

    monkeypatch.setattr(Annealer, "anneal", lambda *_: None)
    found = solve(problem, method=method)
    assert ("fell back" in found.warning) == (method == "si-plus")


def test_a_long_log_gives_as_cheap_a_layout_as_its_first_days(tmp_path, monkeypatch):
    """The eight days alone gave a layout for 11,256. One vehicle costs 2% of that."""
    folder = shared_file("data/san_francisco")
    with (tmp_path / "log.csv").open("w") as log, monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["long_log.py", "10"])
        patch.setattr(sys, "stdout", log)
        runpy.run_path(folder / "long_log.py")
    city = jlao_core.new_scenario(
        folder / "roads.graphml",
        stations=folder / "stations.csv",
        demand=tmp_path / "log.csv",
        fleet="engines-and-ladders",
    ).scenario
    limits = Limits(meet={FIRST: "today"}, move_charge=0, keep_margin=False)
    city = jlao_core.calibrate(city).applied_to(city).replace(limits=limits)
    found = city.replace(building=jlao_core.Building()).solve()
    assert (found.meets_targets, found.warning) == (True, "")
    assert found.total_cost < 11_256 * 1.03
