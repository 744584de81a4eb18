import json
import math

import numpy as np
import pandas as pd
import pytest

from jlao_core import InputError, Problem, evaluate
from jlao_core.model.problem import damage_fraction, read_problem
from tests.support import shared_file

TWO_SITES = {
    "minutes": [[2, 8], [6, 3]],
    "required": [[2, 1], [1, 0]],
    "install_cost": np.tile([0, 10, 18], (2, 2, 1)),
    "capacity": 2,
    "frequency": [1, 3],
    "weight": 100,
    "travel_cost": [1, 2],
    "t0": 4,
    "te": 8,
    "a": 0.5,
}
LAYOUT = [[1, 1], [1, 0]]


def test_the_damage_curve_jumps_at_both_ends():
    fractions = damage_fraction([4, 4.001, 6, 7.999, 8], t0=4, te=8, a=0.5)
    assert fractions == pytest.approx([0, 0.269, 0.5, 0.731, 1], abs=1e-3)


def test_a_fire_is_served_when_its_last_vehicle_arrives():
    solution = evaluate(Problem(**TWO_SITES), LAYOUT)
    assert solution.first_arrival_minutes.tolist() == [2, 3]
    assert solution.last_arrival_minutes.tolist() == [6, 3]
    assert solution.installation_cost == 30
    assert solution.damage_cost == 50
    assert solution.travel_cost == (2 + 6) + 2 * 2 + 3 * 3
    assert solution.dispatch.site.tolist() == [0, 0, 1, 1]
    assert (solution.response_minutes, solution.response_p90_minutes) == (4.5, 6)
    assert solution.share_within_t0 == 0.75


def test_growth_scales_damage_alone_and_the_rate_travel_alone():
    solution = evaluate(Problem(**TWO_SITES, growth=3, travel_rate=0.5), LAYOUT)
    assert (solution.installation_cost, solution.damage_cost) == (30, 150)
    assert solution.travel_cost == 10.5


def test_turnout_speed_and_opening_cost_count():
    problem = Problem(**TWO_SITES, turnout_minutes=1, speed_factor=[1, 0.25], opening_cost=[5, 7])
    solution = evaluate(problem, LAYOUT)
    assert solution.last_arrival_minutes.tolist() == [9, 4]
    assert solution.installation_cost == 42


def test_a_fire_that_lacks_a_vehicle_is_not_served():
    solution = evaluate(Problem(**TWO_SITES), [[0, 1], [1, 0]])
    assert solution.missing.tolist() == [[1, 0], [0, 0]]
    assert solution.served.tolist() == [False, True]
    assert solution.damage_cost == 100


def test_a_vehicle_with_no_road_to_the_fire_is_not_sent():
    solution = evaluate(Problem(**TWO_SITES).replace(minutes=[[2, 8], [math.inf, 3]]), LAYOUT)
    assert solution.served.tolist() == [False, True]
    assert math.isfinite(solution.total_cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": [1, -2]}, "weight holds -2"),
        ({"minutes": [[1, math.nan], [1, 1]]}, "minutes holds nan"),
        ({"required": [[1, 1]]}, r"required has shape \(1, 2\)"),
        ({"capacity": 1.5}, "capacity holds 1.5"),
        ({"capacity": 3}, "prices up to 2 vehicles"),
        ({"t0": 9}, r"T0 \(9 min\) must be below Te \(8 min\)"),
    ],
)
def test_a_bad_argument_is_named_with_its_value(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**TWO_SITES | change)


def test_a_matrix_file_names_what_it_lacks(tmp_path):
    np.savez(tmp_path / "part.npz", minutes=np.ones((2, 2)))
    with pytest.raises(InputError, match=r"part\.npz lacks the arrays frequency"):
        read_problem(tmp_path / "part.npz")


def test_a_matrix_file_with_a_pickle_is_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", minutes=np.array([{}]))
    with pytest.raises(InputError, match="damaged or is not a matrix problem"):
        read_problem(tmp_path / "pickled.npz")


def test_the_best_known_layouts_score_their_published_costs():
    layouts = json.loads(shared_file("benchmarks/best_layouts.json").read_text())
    for row in pd.read_csv(shared_file("benchmarks/best_known.csv")).itertuples():
        problem = read_problem(shared_file(f"benchmarks/{row.name}.npz"))
        cost = evaluate(problem, layouts[row.name]).total_cost
        assert cost == pytest.approx(row.best_cost, abs=1e-3)
