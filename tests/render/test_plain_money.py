import openpyxl
import pandas as pd
import pytest

from jlao_core import InputError, compare, export, export_studies, sweep
from jlao_core.reports import sweep_tables, sweeps
from jlao_core.scenario.money import NO_MONEY, Money
from jlao_core.studies.sweep_results import compare_with_paper
from tests.support import matching
from tests.towns import small_town

USD = Money.of("USD 10,000")


@pytest.mark.parametrize(
    "text", ["USD 1.5 million", "1500000", "1,500,000 usd", "$1.5m", "1500 thousand", "150万"]
)
def test_money_is_read_as_planners_type_it(text):
    assert USD.read(text, "Budget") == 150


@pytest.mark.parametrize("text", ["EUR 1 million", "1,5 million", "-5", "1 2", "lots", "1.500.000"])
def test_money_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match=r"Budget.*amount.*USD"):
        USD.read_list(text, "Budget")


def test_a_list_of_amounts_may_have_thousands_separators():
    typed = "800,000, 1.5 million;2000000,3000000,"
    assert USD.read_list(typed, "Budgets") == (80, 150, 200, 300)


def test_a_limit_is_written_unrounded_and_a_matrix_problem_has_no_currency():
    assert (USD.say(499.61), USD.say_in_full(499.61)) == ("USD 5.00 million", "USD 4,996,100")
    assert NO_MONEY.say(4_996_100) == "4,996,100.0"


def test_a_budget_study_is_in_money_for_readers_and_in_units_for_programs(tmp_path):
    study = sweep(small_town(), "budget", values=[1, 150], method="si")
    total = study.solved[0][1].total_cost
    assert matching(r"budget.*USD 10,000\b(?!,\d)", [study.rows[0].obstacle])
    costs = sweeps.study_charts(study)[-1]
    assert (costs.x_title, costs.y_title) == ("Budget (USD million a year)", "USD thousand a year")
    assert (costs.series[0].x, costs.series[0].y) == ([1.5], [pytest.approx(10 * total)])

    export_studies([study], tmp_path, pictures="svg")
    sheet = openpyxl.load_workbook(tmp_path / "tables.xlsx")["Budget"]
    assert (sheet["A7"].value, sheet["B7"].value) == (1_500_000, round(total * 10_000))
    row = pd.read_csv(tmp_path / "budget.csv").iloc[1]
    assert (row["Budget (USD 10,000 a year)"], row["Total cost"]) == (150, pytest.approx(total))


def test_a_comparisons_csv_keeps_the_scenarios_unit(tmp_path):
    comparison = compare(small_town())
    export_studies([comparison], tmp_path, pictures="svg")
    row = pd.read_csv(tmp_path / "comparison.csv").iloc[0]
    assert row["Change"] == pytest.approx(-comparison.saving)
    assert "USD 10,000 a year" in row["Data note"]


def test_the_points_keep_their_released_columns_except_in_the_workbook(tmp_path):
    for ending in ("csv", "xlsx"):
        export(small_town(), tmp_path / f"plan.{ending}", layout="Today", table="points")
    released = pd.read_csv(tmp_path / "plan.csv").iloc[0]
    assert released[["Weight", "Fires a year", "Level"]].tolist() == [20, 30, 1]
    shown = pd.read_excel(tmp_path / "plan.xlsx", "Points", header=4, engine="openpyxl").iloc[0]
    assert shown[["Loss at full burn (USD)", "Calls a year"]].tolist() == [200_000, 30]
    assert shown["Call class"] == released["Call class"] == "Type 1, level 1"


def test_the_comparison_with_the_paper_uses_its_units_and_its_mean_over_points():
    town = small_town(example="harbin")
    town = town.replace(demand=town.demand.assign(frequency=[1, 1, 90, 1, 1, 1]))
    study = sweep(town, "growth", values=[1, 2], method="si")
    solution = study.solved[0][1]
    figures = sweep_tables.paper_tables(study, compare_with_paper(study))[1]
    ours = figures.frame.iloc[0]
    assert ours["Total cost"] == solution.total_cost
    assert ours["Mean response over points (min)"] == solution.response_minutes
    assert "USD 10,000" in figures.note
    shown = sweep_tables.results_tables(study)[0].frame["Mean response (min)"][0]
    assert shown == solution.mean_response_minutes < solution.response_minutes
