import numpy as np
import pytest

from jlao_core import InputError
from jlao_core.model.grids import grid_problem


def test_a_grid_follows_the_papers_recipe():
    problem = grid_problem(7, types=4)
    assert (problem.site_count, problem.point_count, problem.type_count) == (49, 49, 4)
    assert problem.minutes[0, [1, 7, 8, 48]].tolist() == [1, 1, 2, 12]
    assert (problem.t0[0], problem.te[0], problem.a[0]) == pytest.approx((2.4, 9.6, 0.25))
    assert set(problem.frequency) == set(range(1, 8))
    assert set(problem.weight) == set(range(1, 6))
    assert set(problem.capacity) == set(problem.required.flat) == set(range(1, 5))
    assert (problem.required == problem.required[:, :1]).all()


def test_each_further_vehicle_costs_the_first_plus_twice_the_crowding():
    steps = np.diff(grid_problem(7).install_cost)
    first, crowding = steps[..., :1], (steps[..., 1:] - steps[..., :1]) / 2
    assert 225 <= first.min() < first.max() <= 275
    assert 10 <= crowding.min() < crowding.max() <= 19
    assert np.ptp(crowding, axis=2).max() < 1e-9


def test_scenario_two_reads_the_table_at_weight_and_level():
    level, problem = grid_problem(12).required[:, 0], grid_problem(12, scenario="II")
    for weight, at_level, needs in [(1, 1, (1, 1, 1)), (2, 3, (4, 3, 2)), (5, 4, (6, 6, 5))]:
        chosen = problem.required[(problem.weight == weight) & (level == at_level)]
        assert set(map(tuple, chosen)) == {needs}


def test_the_seed_decides_the_draws():
    first, again, other = (grid_problem(7, seed=seed).install_cost for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        (1, {}, "side 1"),
        (7, {"types": 0}, "0 vehicle types"),
        (7, {"scenario": "III"}, "'III'"),
        (7, {"scenario": "II", "types": 4}, "not 4"),
    ],
)
def test_an_impossible_grid_is_refused(side, options, message):
    with pytest.raises(InputError, match=message):
        grid_problem(side, **options)
