import numpy as np
import pytest

from jlao_core import Limits, compare, evaluate, example, export, site_outages
from jlao_core.model.standards import PRESETS
from jlao_core.reports import words
from jlao_core.reports.assumptions import assumptions_section
from jlao_core.reports.caveats import worse_than_today
from jlao_core.reports.comparison import comparison_figures, comparison_tables
from jlao_core.reports.damage_chart import damage_chart
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.standards import failures_table
from jlao_core.reports.study_maps import standard_layers
from jlao_core.scenario.caveats import ASSUMED_TODAY
from jlao_core.scenario.money import NO_MONEY
from tests.render.test_exports import word_texts
from tests.support import matching
from tests.towns import service_town, small_town, with_guessed_today

ALL_IN_THE_WEST = [[2, 0], [0, 0], [0, 0]]


def todays(town):
    return evaluate(town.problem, town.layout("Today"))


def test_planners_get_the_mean_over_calls_and_programs_keep_the_mean_over_points():
    town = service_town()
    solution = todays(town)
    minutes = solution.last_arrival_minutes
    over_calls = np.average(minutes, weights=town.demand.frequency)
    assert solution.to_dict()["response_minutes"] == minutes.mean() > over_calls + 1
    assert solution.to_dict()["mean_response_minutes"] == pytest.approx(over_calls)
    assert words.response_figures(solution)[0].value == f"{over_calls:.1f} min"
    assert (
        comparison_figures(compare(town, after=ALL_IN_THE_WEST), NO_MONEY).rows[6].cells[0]
        == f"{over_calls:.2f}"
    )
    outages = site_outages(town, layout="Today")
    without = outages.without(outages.ranked[0].site).after
    added = without.mean_response_minutes - over_calls
    assert outages.ranked[0].added_mean_minutes == pytest.approx(added)


@pytest.mark.parametrize(
    ("town", "title", "label", "kind"),
    [
        (service_town, "Call class", "Building fire", "Building fire"),
        (small_town, "Fire level", "Level 1", "Incident type 1, level 1"),
    ],
)
def test_points_are_coloured_and_described_in_the_citys_own_terms(town, title, label, kind):
    layers = layout_layers(town(), todays(town()), colouring="level", picked=("point", 0))
    key, (picked,) = layers.legend[2], [dot for dot in layers.dots if dot.emphasis == "strong"]
    assert (key.title, key.swatches[0].label, picked.tooltip[1]) == (title, label, kind)
    assert (picked.pick, picked.colour) == (("point", 0), key.swatches[0].colour)


def test_the_damage_chart_is_of_the_calls_that_have_a_loss():
    town = service_town()
    bars = damage_chart(todays(town), town.parameters).layer[0].data.values
    assert sum(bar["share"] for bar in bars) == pytest.approx(1)
    assert not any(bar["share"] for bar in bars if bar["until"] <= 10)


def test_a_class_that_does_not_count_is_never_late():
    town = service_town(counts_medical=False)
    assert set(failures_table(town, todays(town), PRESETS[0]).frame["Call class"]) == {
        "Building fire"
    }
    layers = standard_layers(town, todays(town), PRESETS[0])
    uncounted = layers.legend[-1].swatches[0]
    assert uncounted.label == "Not counted"
    assert sum(dot.colour == uncounted.colour for dot in layers.dots) == 4


def test_the_assumptions_hold_the_classes_the_crews_and_the_log():
    settings, classes, vehicles = assumptions_section(example("coquimbo-service")).tables
    assert "that the fleet attended, from 20" in dict(settings.frame.to_numpy())["Log of calls"]
    assert len(classes.frame) == 5
    assert vehicles.frame["Crew, a year"].tolist() == [2_000_000, 2_200_000]


def test_an_estimated_layout_for_today_is_labelled_where_it_is_compared():
    town = with_guessed_today(service_town()).with_layout("Plan", ALL_IN_THE_WEST)
    assert ASSUMED_TODAY in comparison_tables(compare(town, after="Plan"), "", "")[0].note
    assert ASSUMED_TODAY not in comparison_tables(compare(town, before="Plan"), "", "")[0].note


def test_a_layout_that_reaches_fewer_calls_than_todays_says_so_in_the_report(tmp_path):
    town = service_town()
    town = town.with_solution(evaluate(town.problem, ALL_IN_THE_WEST))
    warning = worse_than_today(town, town.solution)
    assert matching(r"first vehicle.*89\.6%.*40\.0%", [warning])
    export(town, tmp_path / "plan.docx", parts=["summary"])
    assert any(warning in text for text in word_texts(tmp_path / "plan.docx"))


def test_there_is_no_warning_without_a_loss_of_service_or_a_layout_for_today():
    kept = service_town(limits=Limits(keep=service_town().layouts["Today"]))
    assert worse_than_today(kept, kept.solution) == ""
    assert worse_than_today(service_town(layouts={}), evaluate(kept.problem, ALL_IN_THE_WEST)) == ""
