"""Phased plans, in a town where a vehicle reaches the next corner in time, but not the second."""

import threading
from itertools import product

import numpy as np
import pandas as pd
import pytest

from jlao_core import (
    Development,
    Forecast,
    InputError,
    Phasing,
    check_standards,
    load_scenario,
    plan_phases,
    save_scenario,
)
from jlao_core.reports.forecast import bounds_with_developments
from jlao_core.reports.phase_text import conditions, describe_need, verdict
from jlao_core.studies.phased_plan import layout_in, saved_plans, with_plan, year_of
from tests.towns import at, growing_town, small_town

BASE = 2030
STATION = 890  # the building and its engine


def terms(share=0.8, **changes):
    return Phasing(**{"meet": {"first:5": share}, "own_lots": True, "years": 6} | changes)


def built(plan):
    return [(step.year - BASE, step.changes[0].site) for step in plan.steps]


def share_in_time(calls, stations):
    near = (
        n for (x, y), n in calls.items() if any(abs(x - a) + abs(y - b) <= 1 for a, b in stations)
    )
    return sum(near) / sum(calls.values())


def fewest_station_years(calls_by_year, lots, share, most_stations=9):
    """Try every year for every lot. Return None if no sequence holds the share."""
    years, least = len(calls_by_year), None
    for opening in product(range(1, years + 1), repeat=len(lots)):
        if sum(year < years for year in opening) <= most_stations and all(
            share_in_time(
                calls, [(0, 0), *(x for x, t in zip(lots, opening, strict=True) if t <= year)]
            )
            >= share
            for year, calls in enumerate(calls_by_year)
        ):
            cost = sum(years - year for year in opening)
            least = cost if least is None else min(least, cost)
    return least


@pytest.mark.parametrize("most_stations", [9, 2])
def test_no_sequence_is_cheaper(most_stations):
    corners, with_several = [*product(range(1, 5), repeat=2)], 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        lots, places = ([corners[i] for i in rng.choice(16, n, replace=False)] for n in (5, 9))
        calls = {(0, 0): 1000.0} | dict(zip(places, rng.uniform(10, 70, 9), strict=True))
        rates = dict(zip(calls, [-0.15, *rng.uniform(-0.1, 0.2, 9)], strict=True))
        by_year = [{x: n * (1 + rates[x]) ** year for x, n in calls.items()} for year in range(6)]
        share = round(share_in_time(calls, [(0, 0)]) - 0.02, 3)
        city = growing_town(
            calls, lots, growth_by_district={f"{x},{y}": r for (x, y), r in rates.items()}
        )
        plan = plan_phases(
            city, terms(share, years=5, build_years=1, capital=most_stations * STATION)
        )
        least = fewest_station_years(by_year, lots, share, most_stations)
        assert (plan.failing_year is None) == (least is not None), seed
        if least is not None:
            assert sum(6 - year for year, _ in built(plan)) == least, seed
            with_several += len(plan.steps) > 1
    assert with_several >= 5


def test_the_first_step_is_not_the_greedy_one():
    """The lot at 4,0 gains most at first. The one at 3,3 gains less, but serves both estates."""
    calls = {(0, 0): 850, (5, 0): 150}
    estates = [((3, 2), 100, 2, 2), ((3, 4), 400, 5, 5)]
    city = growing_town(calls, [(4, 0), (3, 3)], estates)
    assert built(plan_phases(city, terms())) == [(2, "3,3")]
    in_year_2 = calls | {(3, 2): 100}
    assert share_in_time(in_year_2, [(0, 0), (4, 0)]) > share_in_time(in_year_2, [(0, 0), (3, 3)])


@pytest.fixture(scope="module")
def growing():
    """The share is 1,000 / 1,200 in the estate's second year, and 1,000 / 1,300 in its third."""
    return growing_town({(0, 0): 600, (1, 0): 400}, [(5, 5)], [((5, 6), 400, 3, 6)])


def test_a_far_development_draws_a_station_in_the_year_of_need(growing):
    plan = plan_phases(growing, terms(own_lots=False))
    (step,), (change,) = plan.steps, plan.steps[0].changes
    assert (step.year, step.budget_year, step.capital) == (BASE + 5, BASE + 3, STATION)
    east_north_km = (
        growing.roads.projection.to_metres([(change.lon, change.lat), *at((5, 6))]) / 1e3
    )
    assert abs(np.diff(east_north_km, axis=0)).sum() <= 1.01
    shares = [(x.share_without, x.share_with) for x in plan.years[4:]]
    assert np.allclose(shares, [(1 / 1.2, 1 / 1.2), (1 / 1.3, 1), (1 / 1.4, 1)])
    assert [x.capital for x in plan.years] == [0, 0, 0, STATION, 0, 0, 0]
    assert plan.years[5].running_cost > plan.years[4].running_cost


def test_a_step_that_the_low_forecast_does_not_need_has_a_trigger(growing):
    (step,) = plan_phases(growing, terms()).steps
    assert (step.is_robust, step.trigger.area, step.serves) == (False, "Estate 1", "Estate 1")
    assert step.trigger.calls_per_year == pytest.approx(250)
    (step,) = plan_phases(growing, terms(0.88)).steps
    assert (step.is_robust, step.trigger, step.year, step.year_if_low) == (
        (True, None, BASE + 4, BASE + 5)
    )


def test_a_budget_that_is_too_small_names_the_year_and_the_sum(growing):
    plan = plan_phases(growing, terms(capital=600))
    assert (plan.steps, plan.failing_year, plan.missing_capital) == ((), BASE + 5, STATION - 600)
    assert "lacks USD 2.90 million" in verdict(plan)
    assert not plan_phases(growing, terms(capital=600 + plan.missing_capital)).failing_year


def test_a_yearly_budget_carries_over(growing):
    plan = plan_phases(growing, terms(yearly_capital=200))
    assert (built(plan), plan.failing_year) == ([(6, "5,5")], BASE + 5)
    assert plan.missing_capital == STATION - 4 * 200
    assert "It needs USD 2,225,000 of capital a year" in verdict(plan)
    assert not plan_phases(growing, terms(yearly_capital=222.5)).failing_year


def test_no_station_opens_before_it_can_be_built(growing):
    plan = plan_phases(growing, terms(build_years=6))
    assert (built(plan), plan.failing_year, plan.missing_capital) == ([(6, "5,5")], BASE + 5, 0)
    assert plan.steps[0].trigger.calls_per_year == pytest.approx(250)
    assert f"No new station can open before {BASE + 6}" in verdict(plan)


def test_a_development_that_the_citys_share_hides_is_named_and_can_be_served(growing):
    plan = plan_phases(growing, terms(0.7))
    assert (plan.steps, "Estate 1 (0.0% in time)" in verdict(plan)) == ((), True)
    plan = plan_phases(growing, terms(0.7, development_calls=250))
    assert (built(plan), plan.steps[0].trigger.calls_per_year) == ([(5, "5,5")], 250)


def test_a_mean_is_held(growing):
    plan = plan_phases(growing, terms(meet={"mean-first:6": None}))
    means = [each["mean_minutes_with"] for each in plan.to_dict()["years"]]
    assert (len(plan.steps), plan.years[-1].share_with, max(means) <= 6) == (1, None, True)
    assert plan.to_dict()["years"][-1]["mean_minutes_without"] > 6


def test_growth_in_busy_vehicles_buys_a_second_one():
    city = growing_town({(0, 0): 3000, (1, 0): 2000}, yearly_growth=0.1)
    plan = plan_phases(city.replace(limits=city.limits.replace(busy=True)), terms("today"))
    assert [(x.is_new_station, x.changes[0].count) for x in plan.steps] == [(False, 1)]
    assert plan.years[-1].share_without < plan.years[0].share_without < plan.years[-1].share_with


def test_an_overloaded_year_is_not_flattered():
    city = growing_town({(0, 0): 3000, (1, 0): 2000}, yearly_growth=0.1)
    city = city.replace(limits=city.limits.replace(busy=True))
    plan = plan_phases(city, terms(0.4, years=20, capital=0))
    grown = plan.city.replace(chosen_standards=["first:5"])
    simulated = check_standards(grown, layout="Today")[0].share
    assert plan.years[-1].share_without == pytest.approx(simulated, abs=0.05)
    assert plan.failing_year


def test_a_station_gets_every_type_that_its_fires_need():
    sites = pd.DataFrame(at((0, 0), (4, 4)), columns=["lon", "lat"])
    estate = Development(
        name="A", place=at((4, 4))[0], calls_per_year=30, start_year=2033, end_year=2033
    )
    town = small_town(
        sites=sites.assign(name=["Old", "Lot"], capacity=4, is_new=[False, True]),
        demand=small_town().demand.iloc[[0]].assign(weight=100),
        layouts={"Today": {"Old": {"Fire tank": 2, "Fire truck": 1, "Jet engine": 1}}},
        forecast=Forecast(developments=[estate], base_year=BASE),
    )
    plan = plan_phases(town, terms(meet={"last:5": 0.9}, may_move=False))
    assert (town.problem.required > 0).sum() == 3
    assert (plan.failing_year, {step.year for step in plan.steps}) == (None, {2033})


def test_a_trigger_can_be_a_fall():
    city = growing_town({(0, 0): 900, (5, 6): 100}, [(5, 5)], growth_by_district={"0,0": -0.1})
    plan = plan_phases(city, terms(0.82))
    assert "In the low forecast, the target is missed in 2035 and 2036" in verdict(plan)
    (step,) = (plan := plan_phases(city, terms(0.85))).steps
    assert describe_need(plan, step) == "Needed when 0,0 falls below 567 calls a year"


def test_a_development_without_streets_has_an_allowance():
    city = growing_town({(0, 0): 100}, developments=[((0, -1.2), 10, 1, 1), ((0, -1.5), 10, 1, 1)])
    plan = plan_phases(city, terms(0.5))
    assert [each.without for each in plan.findings.developments] == [1, 0]  # 4.6 and 5.5 min
    assert "Estate 2 (up to 1,500 m)" in " ".join(conditions(plan))


def test_a_year_is_adopted_and_saved(growing, tmp_path):
    plan = plan_phases(growing, terms(own_lots=False))
    save_scenario(plan.adopt(BASE + 5), tmp_path / "t.jlao")
    again = load_scenario(tmp_path / "t.jlao")
    (saved,), layout = saved_plans(again), again.layout(f"Plan {BASE + 5}")
    assert (again.forecast, saved.to_dict()) == (growing.forecast, plan.to_dict())
    assert (layout.sum(), year_of(saved, again, layout)) == (2, BASE + 5)
    assert [layout_in(saved, BASE + year).sum() for year in (4, 5)] == [1, 2]
    with pytest.raises(InputError, match="Use 2030 to 2036"):
        plan.adopt(2040)


def test_a_plan_goes_when_the_forecast_changes(growing):
    kept = with_plan(growing, plan_phases(growing, terms()))
    assert not saved_plans(kept.replace(forecast=kept.forecast.replace(yearly_growth=0.01)))
    assert saved_plans(kept.replace(name="Renamed"))


def test_a_small_towns_map_holds_a_development_beyond_it():
    town = growing_town({(0, 0): 1000}, [(2, 2)], [((6, 6), 400, 3, 6)])
    (lon, lat), (_, _, east, north) = at((6, 6))[0], bounds_with_developments(town)
    assert (east, north) == pytest.approx((lon, lat))


def test_a_stop_gives_no_half_plan(growing):
    stop, fractions = threading.Event(), []

    def progress(fraction, message):
        fractions.append(fraction)
        if fraction > 0.5:
            stop.set()

    with pytest.raises(InputError, match="stopped"):
        plan_phases(growing, terms(), progress=progress, stop=stop)
    assert 0.5 < max(fractions) < 0.95
