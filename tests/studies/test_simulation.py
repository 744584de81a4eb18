import math

import numpy as np
import pytest

from jlao_core import InputError, Limits, Problem, check_standards, evaluate, example, simulate
from jlao_core.model.dispatcher import Calls, Dispatcher
from jlao_core.model.standards import PRESETS
from jlao_core.model.workload import MINUTES_A_YEAR
from jlao_core.reports.simulation import simulation_section
from tests.support import matching
from tests.towns import service_town, small_town

ONE_SITE = Problem(minutes=[[0]], required=[[1]], install_cost=[[range(9)]], capacity=8)


def queue(vehicles, erlangs, **options):
    """One site with the fires at its door: the M/M/c queue, with a mean service of an hour."""
    rate = erlangs * MINUTES_A_YEAR / 60
    return simulate(ONE_SITE, layout=[[vehicles]], calls_per_year=rate, **options)


def erlang_c(vehicles, erlangs):
    all_busy = erlangs**vehicles / math.factorial(vehicles) / (1 - erlangs / vehicles)
    return all_busy / (all_busy + sum(erlangs**n / math.factorial(n) for n in range(vehicles)))


@pytest.mark.parametrize(("vehicles", "erlangs"), [(1, 0.5), (3, 2.1), (8, 6)])
def test_one_site_with_one_type_is_the_erlang_c_queue(vehicles, erlangs):
    result = queue(vehicles, erlangs, incidents=600_000)
    waits, drain_minutes = erlang_c(vehicles, erlangs), 60 / (vehicles - erlangs)
    assert result.share_queued.simulated == pytest.approx(waits, rel=0.025)
    assert result.wait_minutes.simulated == pytest.approx(waits * drain_minutes, rel=0.05)
    p90 = drain_minutes * math.log(waits / 0.1)
    assert result.response_p90_minutes.simulated == pytest.approx(p90, rel=0.05)
    in_four_minutes = 1 - waits * math.exp(-4 / drain_minutes)
    nfpa = next(iter(result.standards.values()))
    assert nfpa.simulated == pytest.approx(in_four_minutes, abs=0.01)
    assert result.sites[0].busy_share.simulated == pytest.approx(erlangs / vehicles, rel=0.01)
    assert result.most_calls_per_year == pytest.approx(vehicles * MINUTES_A_YEAR / 60, rel=0.01)


def test_the_intervals_hold_the_true_value_about_nineteen_times_in_twenty():
    waits = erlang_c(3, 2.1)
    truths = {
        "share_queued": waits,
        "wait_minutes": waits * 60 / 0.9,
        "response_p90_minutes": 60 / 0.9 * math.log(waits / 0.1),
    }
    results = [queue(3, 2.1, incidents=20_000, seed=seed) for seed in range(100)]
    for name, truth in truths.items():
        figures = [getattr(result, name) for result in results]
        assert 88 <= sum(figure.low <= truth <= figure.high for figure in figures) <= 99


def test_as_the_call_rate_goes_to_zero_the_static_result_comes_back():
    harbin = example("harbin")
    today = evaluate(harbin.problem, harbin.layout("Today"))
    busy, quiet, still = (
        simulate(harbin, layout="Today", calls_per_year=rate, incidents=20_000)
        for rate in (10_000, 500, 1e-4)
    )
    means = [result.response_minutes.simulated for result in (busy, quiet, still)]
    assert means[0] > means[1] > means[2] == pytest.approx(today.response_minutes)
    assert still.response_p90_minutes.simulated == today.response_p90_minutes
    share_of_fires = 1e-4 / harbin.problem.frequency.sum()
    assert still.damage_cost.simulated == pytest.approx(today.damage_cost * share_of_fires)
    static = [result.share for result in check_standards(harbin, layout="Today")]
    assert [share.simulated for share in still.standards.values()] == pytest.approx(static)
    for _, calls, time_out in still.sites:
        assert calls.simulated == pytest.approx(calls.static, rel=1e-9)
        assert time_out.simulated == pytest.approx(time_out.static, rel=0.1)


def test_the_nearest_free_vehicle_goes_and_a_fire_without_one_waits_for_the_first_home():
    problem = Problem(
        minutes=[[2], [5]],
        required=[[1]],
        install_cost=[[[0, 1]]] * 2,
        capacity=1,
        turnout_minutes=1,
    )
    calls = Calls(np.zeros(4, dtype=int), np.array([0.0, 10, 20, 200]), np.full(4, 30.0))
    responses = Dispatcher(evaluate(problem, [[1], [1]])).serve(calls)
    # The near vehicle is home after 1 + 2 + 30 + 2 minutes, 15 after the third alarm.
    assert responses.last.tolist() == [3, 6, 15 + 3, 3]
    assert responses.site_calls.tolist() == [3, 1]
    assert responses.busy_minutes.tolist() == [[3 * 35], [41]]
    assert responses.first_site.tolist() == [0, 1, 0, 0]


def test_an_overloaded_fleet_is_reported_in_place_of_figures():
    assert not queue(2, 1.9, incidents=1000).is_overloaded
    section = simulation_section(queue(2, 2.1, incidents=1000))
    assert matching("overloaded.*17,000 calls", [section.parts[1]])
    assert not section.tables


def test_fires_that_a_layout_cannot_serve_miss_the_standard_and_never_block_the_queue():
    result = simulate(small_town(), layout=[[1, 1, 1], [0, 0, 0], [0, 0, 0]], incidents=2000)
    assert math.isfinite(result.response_minutes.high)
    assert result.response_p90_minutes.simulated == math.inf
    assert list(result.standards.values())[1].high <= 0.5


def engine_minutes_a_year(result):
    return sum(load.busy_share.simulated for load in result.sites) * MINUTES_A_YEAR


def test_a_call_stays_for_its_classs_time_unless_one_is_given():
    town = service_town()
    by_class, given = (
        simulate(town, layout="Today", **each) for each in ({}, {"scene_minutes": 60})
    )
    assert by_class.calls.scene_minutes == pytest.approx((4 * 60 + 996 * 12) / 1000)
    assert given.calls.scene_minutes == 60
    longer = engine_minutes_a_year(given) - engine_minutes_a_year(by_class)
    assert longer == pytest.approx(996 * (60 - 12), rel=0.05)


def test_a_class_that_does_not_count_keeps_vehicles_busy_but_is_in_no_standard():
    town = service_town(counts_medical=False)
    result, counted = (simulate(each, layout="Today") for each in (town, service_town()))
    assert result.sites == counted.sites
    static = [each.share for each in check_standards(town, layout="Today")]
    assert [share.static for share in result.standards.values()] == pytest.approx(static)
    assert result.standards[PRESETS[0]].high == 0 < counted.standards[PRESETS[0]].low


def test_other_calls_load_the_queue_as_theory_says():
    """M/G/1, whose mean wait is the Pollaczek-Khinchine formula's for every kind of call."""
    fires, others = 0.2 / 60, 0.3 / 15  # a minute
    result = queue(1, 0.2, other_calls_per_year=others * MINUTES_A_YEAR, incidents=600_000)
    wait_minutes = (fires * 60**2 + others * 15**2) / (1 - 0.5)
    assert result.response_minutes.simulated == pytest.approx(wait_minutes, rel=0.05)
    assert result.share_queued.simulated == pytest.approx(0.5, rel=0.03)
    assert result.sites[0].busy_share.simulated == pytest.approx(0.5, rel=0.02)
    assert result.most_calls_per_year == pytest.approx(2 * (fires + others) * MINUTES_A_YEAR, 0.02)


def test_other_calls_take_one_engine_and_add_no_loss_of_their_own():
    town, layout = small_town(), [[4, 0, 0], [0, 4, 0], [0, 0, 4]]
    quiet, busy = (simulate(town, layout=layout, other_calls_per_year=n) for n in (0, 5000))
    for name in ("damage_cost", "response_minutes", "response_p90_minutes"):
        assert getattr(busy, name).static == pytest.approx(getattr(quiet, name).static)
    added = [
        after.calls_per_year.static - before.calls_per_year.static
        for before, after in zip(quiet.sites, busy.sites, strict=True)
    ]
    assert added == pytest.approx([5000, 0, 0], abs=1e-6)


def test_the_busiest_hours_are_a_queue_at_their_own_rate():
    """Calls take a minute, so the queue follows each hour's rate at once."""
    by_hour = np.where((np.arange(24) + 2) % 24 < 4, 4.0, 1.0)
    problem = ONE_SITE.replace(calls_by_hour=by_hour, scene_minutes=1)
    result = simulate(problem, layout=[[1]], calls_per_year=0.15 * MINUTES_A_YEAR)
    peak, delayed, standards = result.busiest_hours
    assert peak == pytest.approx((22, 2, 4 / 1.5))
    assert delayed.simulated == pytest.approx(0.4, abs=0.01)
    assert standards[PRESETS[0]].simulated == pytest.approx(1 - 0.4 * math.exp(-2.4), abs=0.005)
    assert result.share_delayed.simulated == pytest.approx((16 * 0.4 + 20 * 0.1) / 36, abs=0.01)
    assert matching(r"22:00.*02:00.*2\.7 times", [simulation_section(result).tables[0].note])
    assert queue(1, 0.5, incidents=1000).busiest_hours is None


def test_busy_coverage_matches_check_standards_and_growth_adds_calls():
    town = service_town(limits=Limits(busy=True)).with_parameters(growth=20)
    town = town.replace(chosen_standards=["first:8"])
    result = simulate(town, layout="Today")
    assert result.calls.calls_per_year == 20_000
    shown = [each.share for each in check_standards(town, layout="Today")]
    assert [each.simulated for each in result.standards.values()] == shown
    assert shown[-1] < list(result.standards.values())[-1].static - 0.05


def test_a_seed_repeats_and_another_differs():
    first, again, other = (queue(3, 2, incidents=1000, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["wait_minutes"] != other["wait_minutes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calls_per_year": 0}, "call rate cannot be 0"),
        ({"scene_minutes": math.nan}, "time on scene is missing"),
        ({"other_calls_per_year": -1}, "rate of other calls cannot be -1"),
        ({"other_calls_per_year": 1e7, "incidents": 1000}, "too few of the 1,000 incidents"),
        ({"incidents": 5}, "number of incidents cannot be 5"),
        ({"layout": [[0]]}, "serves no call"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(ONE_SITE, **{"layout": [[1]]} | options)


def test_other_calls_can_be_added_to_a_city_that_holds_its_districts():
    town = small_town(limits=Limits(meet={"first:9": "today"}, district_tolerance=0.05))
    alone, shared = (
        simulate(town, layout="Today", other_calls_per_year=calls) for calls in (0, 5000)
    )
    assert shared.damage_cost.simulated > alone.damage_cost.simulated
