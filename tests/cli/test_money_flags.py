import pytest

from jlao_core import Limits, load_scenario, save_scenario
from tests.towns import small_town

SWEEP = ("sweep", "town.jlao", "--method", "si", "--json", "--parameter", "budget", "--values")


@pytest.fixture(autouse=True)
def town(tmp_path):
    save_scenario(small_town(limits=Limits(budget=100)), tmp_path / "town.jlao")


@pytest.mark.parametrize(
    "values", ["80,160", "80, 1.6e2", "USD 800,000; 1.6 million", "0.8 million,160"]
)
def test_a_sweeps_budgets_are_money_or_bare_numbers_in_the_scenarios_unit(jlao, values):
    assert [row["value"] for row in jlao(*SWEEP, values).json] == [80, 160]


def test_a_thousands_mark_does_not_split_a_budget_into_several(jlao):
    assert "currency" in jlao(*SWEEP, "1,200,000").err


def test_a_saved_budget_can_be_dropped(jlao):
    jlao("solve", "town.jlao", "--method", "si", "--budget", "none", "--save", "free.jlao")
    assert load_scenario("free.jlao").limits.budget is None
