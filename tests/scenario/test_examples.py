import numpy as np
import pytest

from jlao_core import evaluate, example, load_scenario
from jlao_core.scenario.examples.coquimbo import SOLVED_FILE
from jlao_core.scenario.kept_results import known_solution
from tests.towns import levels_of


@pytest.mark.parametrize("name", ["coquimbo", "harbin"])
def test_an_example_is_repeatable_labelled_and_served_by_todays_layout(name):
    scenario = example(name)
    assert scenario.demand.equals(example(name).demand)
    assert "illustrative" in scenario.caveat
    assert evaluate(scenario.problem, scenario.layout("Today")).served.all()


def test_harbin_has_the_shape_of_the_papers_study():
    harbin = example("harbin")
    assert harbin.problem.capacity.tolist() == [4] * 50
    assert np.bincount(levels_of(harbin)).tolist() == [0, 103, 183, 122, 12]
    assert (harbin.problem.minutes % 1 == 0).all()
    assert harbin.problem.install_cost[0, 0] == pytest.approx([0, 1.8, 3.33, 4.86, 6.39])


def test_harbins_generated_streets_have_few_bridges_and_say_that_they_are_schematic():
    harbin = example("harbin")
    assert harbin.roads.is_bridge.sum() == 3
    assert "schematic" in harbin.name
    assert "schematic" in harbin.caveat


def test_the_stored_opening_example_is_the_built_one_with_the_answer_of_a_fresh_solve():
    """If this fails, renew the file as data/README.md says."""
    stored, built = load_scenario(SOLVED_FILE), example("coquimbo")
    assert stored.settings_fingerprint == built.settings_fingerprint
    # Their last digits depend on the computer, which is why the times are stored too.
    assert stored.travel_times.minutes == pytest.approx(built.travel_times.minutes)
    assert known_solution(stored).total_cost == pytest.approx(stored.solve().total_cost)
    assert known_solution(stored.with_parameters(t0=6)) is None


def test_the_dashboard_builds_the_example_if_the_stored_one_is_damaged(tmp_path, monkeypatch):
    from jlao_ui import state

    (tmp_path / "solved.jlao").write_bytes(SOLVED_FILE.read_bytes()[:1000])
    assert known_solution(state._cached_example.__wrapped__("coquimbo"))
    monkeypatch.setattr(state, "SOLVED_FILE", tmp_path / "solved.jlao")
    assert state._cached_example.__wrapped__("coquimbo").example == "coquimbo"
