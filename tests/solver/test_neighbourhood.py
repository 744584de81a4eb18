import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jlao_core.solver.costs import trip_costs
from jlao_core.solver.neighbourhood import Neighbourhood
from tests.solver.oracle import layouts_for, problems, service_cost


@st.composite
def cases(draw):
    problem = draw(problems("timing", sites=7, points=15))
    problem = problem.replace(install_cost=np.zeros((*problem.keep.shape, 6)))
    layout = draw(layouts_for(problem, most=2))
    layout[0] = 3  # so that every fire is still served after a removal
    return problem, layout, Neighbourhood(problem, trip_costs(problem))


def change_from_scratch(problem, layout, *edits):
    """Each edit is (site, type that goes, type that comes); the last type is an empty bay."""
    changed = np.pad(layout, ((0, 0), (0, 1)))
    for site, goes, comes in edits:
        changed[site, goes] -= 1
        changed[site, comes] += 1
    change = service_cost(problem, changed[:, :-1]) - service_cost(problem, layout)
    return pytest.approx(change, abs=1e-9)


@settings(max_examples=10)
@given(cases())
def test_removals_equal_costs_from_scratch(case):
    problem, layout, neighbourhood = case
    rises = neighbourhood.removals(layout)
    for site, k in np.argwhere(layout):
        assert rises[site, k] == change_from_scratch(problem, layout, (site, k, -1))


@settings(max_examples=10)
@given(cases())
def test_additions_and_replacements_equal_costs_from_scratch(case):
    problem, layout, neighbourhood = case
    bays = neighbourhood.exchanges(layout)
    for (bay, comes), change in np.ndenumerate(bays.replacing):
        edit = bays.site[bay], bays.vehicle_type[bay], comes
        assert change == change_from_scratch(problem, layout, edit)


@settings(max_examples=10)
@given(cases())
def test_moves_and_exchanges_equal_costs_from_scratch(case):
    problem, layout, neighbourhood = case
    bays = neighbourhood.exchanges(layout)
    site, k = bays.site, bays.vehicle_type
    for (a, b), change in np.ndenumerate(bays.exchanging):
        if site[a] != site[b]:
            edits = (site[a], k[a], k[b]), (site[b], k[b], k[a])
            assert change == change_from_scratch(problem, layout, *edits)
