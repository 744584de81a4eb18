import numpy as np
import pytest

from jlao_core import evaluate, example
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
