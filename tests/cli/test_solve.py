import numpy as np
import pytest

from jlao_core import evaluate, load_scenario, save_scenario
from jlao_core.reports.assumptions import assumptions_section
from tests.support import matching
from tests.towns import service_town, small_town


@pytest.fixture
def town(tmp_path):
    save_scenario(small_town(("[bold]West", "Centre", "East")), tmp_path / "town.jlao")
    return tmp_path / "town.jlao"


def test_new_then_solve_prints_the_true_cost_of_its_layout(jlao):
    made = jlao("new", "harbin.jlao", "--example", "harbin", "--json").json
    assert (made["sites"], made["demand_points"]) == (50, 420)
    result = jlao("solve", "harbin.jlao", "--method", "si", "--t0", 10, "--json").json
    problem = load_scenario("harbin.jlao").with_parameters(t0=10).problem
    assert result["total_cost"] == evaluate(problem, result["layout"]).total_cost
    assert result["lower_bound"] is None
    assert "illustrative" in result["notes"][0]


def test_a_matrix_problem_takes_parameters_and_limits(jlao):
    arrays = {"frequency": [1, 1], "weight": [0, 0], "capacity": [1, 1], "travel_cost": [1]}
    np.savez(
        "two.npz",
        minutes=[[1, 2], [5, 5]],
        required=[[1], [1]],
        install_cost=[[[0, 10]], [[0, 10]]],
        **arrays | {"t0": 5, "te": 60, "a": 0.25},
    )
    assert jlao("solve", "two.npz", "--travel-rate", 2, "--json").json["total_cost"] == 16
    assert jlao("solve", "two.npz", "--close", "site 1", "--json").json["layout"] == [[0], [1]]


def test_limits_from_flags_hold_and_are_saved(jlao, town):
    flags = ["--keep", "East:Jet engine=2", "--close", "Centre", "--fleet-max", "Fire truck=1"]
    layout = np.array(jlao("solve", town, *flags, "--save", "kept.jlao", "--json").json["layout"])
    assert (layout[2, 2], layout[1].sum(), layout[:, 1].sum()) == (2, 0, 1)
    kept = load_scenario("kept.jlao")
    assert kept.limits.closed == ("Centre",)
    assert np.array_equal(kept.solution.layout, layout)


def test_limits_are_typed_in_money_or_in_the_scenarios_unit(jlao, town):
    flags = ["--budget", "USD 1.5 million", "--opening-cost", 2, "--save", "kept.jlao"]
    printed, kept = jlao("solve", town, *flags).out, load_scenario("kept.jlao")
    assert (kept.limits.budget, kept.limits.opening_cost) == (150, 2)
    assert f"Total cost: USD {round(kept.solution.total_cost * 10_000, -3):,.0f} a year" in printed


def test_a_layout_with_less_coverage_than_today_is_warned_of(jlao):
    save_scenario(service_town(), "service.jlao")
    warning = jlao("solve", "service.jlao", "--json").json["notes"][-1]
    assert matching(r"89\.6% to 70\.0%", [warning])
    assert warning in jlao("solve", "service.jlao").out


def test_names_are_printed_as_typed(jlao, town):
    assert "[bold]West" in jlao("solve", town, "--keep", "[bold]West:Fire tank=1").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nowhere.jlao"], "no such file or example"),
        (["solve", "town.jlao", "--t0", "80"], "Lower T0 or raise Te"),
        (["solve", "town.jlao", "--growth", "nan"], "Demand growth is missing"),
        (["solve", "town.jlao", "--keep", "East=1"], "Write SITE:TYPE=N"),
        (["solve", "town.jlao", "--budget", "1"], "The budget is USD 10,000, but"),
        (["solve", "town.jlao", "--budget", "1,500"], "Name the currency"),
        (["solve", "town.jlao", "--opening-cost", "EUR 5"], "is not an amount of USD"),
        (["solve", "town.jlao", "--growth", "1e308"], "growth holds 1e+308"),
        (["solve", "town.jlao", "--fleet-max", f"Fire tank={10**20}"], "greatest fleet"),
        (["solve", "town.jlao", "--save", "stations.csv"], "does not end in .jlao"),
        (["solve", "town.jlao", "--close", "East", "--keep", "East:Fire tank=1"], "reopen it"),
        (["new", "no/folder.jlao", "--example", "harbin"], "cannot be written"),
        (["new", "x.jlao", "--example", "paris"], "Choose one of coquimbo"),
        (["--open", "nowhere.jlao"], "no such file or example"),
    ],
)
def test_bad_input_exits_with_status_2_and_a_remedy(jlao, town, arguments, message):
    outcome = jlao(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_limit_on_changes_holds_is_saved_and_can_be_dropped(jlao, town):
    today = load_scenario(town).layout("Today").tolist()
    assert (
        jlao("solve", town, "--max-moves", 0, "--save", "held.jlao", "--json").json["layout"]
        == today
    )
    assert jlao("solve", "held.jlao", "--max-closed", 0, "--json").json["layout"] == today
    assert jlao("solve", "held.jlao", "--max-moves", "none", "--json").json["layout"] != today
    assert matching("Moves.* 0.*at most 0", jlao("solve", "held.jlao").out.splitlines())
    assumptions = assumptions_section(load_scenario("held.jlao")).tables[0].frame
    assert matching("Most moves", assumptions.iloc[:, 0])


@pytest.mark.parametrize("count", ["-1", "1.5", "few", ""])
def test_a_limit_on_changes_must_be_a_whole_number(jlao, town, count):
    outcome = jlao("solve", town, f"--max-new-sites={count}")
    assert outcome.status == 2
    assert matching("--max-new-sites.*whole number", [outcome.err])
