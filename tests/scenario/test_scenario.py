import numpy as np
import pytest

from jlao_core import InfeasibleError, InputError, Limits, evaluate
from jlao_core.roads.routing import Router
from jlao_core.scenario.call_classes import CallClass, DispatchPattern
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.kept_results import known_solution
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Curve
from tests.towns import levels_of, service_town, small_town


def test_a_slider_never_recomputes_travel_times(monkeypatch):
    town = small_town()
    before = town.problem
    monkeypatch.delattr(Router, "drive_minutes")
    after = town.with_parameters(t0=9, a=0.1, growth=2, travel_rate=0).problem
    assert (after.t0[0], after.a[0], after.growth, after.travel_rate) == (9, 0.1, 2, 0)
    assert np.array_equal(after.minutes, before.minutes)


def test_other_speeds_do_recompute_them():
    town = small_town()
    faster = town.travel.replace(speeds_kph=town.travel.speeds_kph | {"other": 40})
    assert town.replace(travel=faster).problem.minutes == pytest.approx(town.problem.minutes / 2)


def test_a_table_edited_in_place_and_handed_back_counts_as_changed():
    town = small_town()
    town = town.with_solution(evaluate(town.problem, town.layout("Today")))
    before, sites = town.problem.minutes, town.sites
    sites.loc[0, ["lon", "lat"]] = sites.loc[2, ["lon", "lat"]]
    moved = town.replace(sites=sites)
    assert known_solution(moved) is None
    assert moved.problem.minutes[0] == pytest.approx(before[2])


def test_an_answer_lasts_until_a_setting_changes():
    town = small_town()
    answered = town.with_solution(evaluate(town.problem, town.layout("Today")))
    renamed = answered.replace(name="Other").with_parameters(t0=town.parameters.t0)
    assert np.array_equal(renamed.solution.layout, town.layout("Today"))
    assert known_solution(answered.with_parameters(t0=6)) is None


def test_only_the_released_solution_property_starts_a_search(monkeypatch):
    town, searches = service_town(limits=Limits(meet={"first:9": "today"})), []
    found = evaluate(town.problem, town.layout("Today"))
    monkeypatch.setattr(Scenario, "solve", lambda self: searches.append(self) or found)
    for name in set(dir(town)) - {"solution"}:
        getattr(town, name)
    assert (searches, known_solution(town)) == ([], None)
    assert town.solution is town.replace(name="Town").replace(name=town.name).solution is found
    assert (len(searches), town.results.answers) == (1, ())


def test_a_cached_problem_follows_a_table_that_is_edited_in_place():
    town = small_town()
    assert town.problem is town.problem
    town.demand.loc[0, "frequency"] = 7
    assert town.problem.frequency[0] == 7


def test_a_call_class_has_one_pattern_for_its_vehicles():
    medical = service_town().classes[1]
    assert medical.patterns == (DispatchPattern(share=1, vehicles={"Engine": 1}),)
    assert medical.replace(loss=3).vehicles == medical.model_dump()["vehicles"] == {"Engine": 1}
    assert medical.replace(vehicles={"Ladder": 2}).patterns[0].vehicles == {"Ladder": 2}
    with pytest.raises(InputError, match=r"vehicles.*'Flood'.*missing"):
        CallClass(id="flood", name="Flood")


@pytest.mark.parametrize("other_id", ["medical", "type_of_rescue"])
def test_the_full_alarm_counts_building_fires_and_the_papers_whatever_the_other_ids(other_id):
    town = service_town()
    fire, other = town.classes
    demand = town.demand.assign(
        incident_type=[0, 1, 0, 0, 0, 0], call_class=["building_fire", "", *[other_id] * 4]
    )
    town = town.replace(classes=[fire, other.replace(id=other_id)], demand=demand)
    full_alarm = standard_named(town, "NFPA 1710 full alarm")
    assert full_alarm.classes == ("building_fire", "type_1_level_2")


def test_type_and_weight_give_the_level_and_the_vehicles():
    town = small_town()
    assert levels_of(town).tolist() == [1, 2, 1, 2, 1, 2]
    assert town.problem.required[:2].tolist() == [[1, 1, 1], [2, 1, 1]]


def test_an_incident_types_own_curve_overrides_only_what_it_names():
    town = small_town()
    town = town.replace(demand=town.demand.assign(incident_type=[1, 2] * 3))
    problem = town.with_parameters(t0=7, a=0.3, curves={2: Curve(t0=2)}).problem
    assert problem.t0.tolist() == [7, 2] * 3
    assert problem.a.tolist() == [0.3] * 6


def test_limits_reach_the_problem_by_name():
    limits = Limits(
        keep={"East": {"Jet engine": 2}},
        closed=["West"],
        opening_cost=7,
        fleet_min={"Fire tank": 3},
        fleet_max={"Fire truck": 2},
        budget=50,
    )
    problem = small_town(limits=limits).problem
    assert problem.keep[2].tolist() == [0, 0, 2]
    assert problem.capacity.tolist() == [0, 4, 4]
    assert problem.opening_cost.tolist() == [0, 0, 7]
    assert (problem.fleet_min[0], problem.fleet_max[1], problem.budget) == (3, 2, 50)


def test_redeploying_keeps_exactly_todays_fleet():
    assert small_town(limits=Limits(redeploy=True)).solve().fleet.tolist() == [2, 1, 1]


def test_redeploying_too_small_a_fleet_says_what_today_lacks():
    town = small_town(limits=Limits(redeploy=True), layouts={"Today": {"West": {"Fire tank": 1}}})
    with pytest.raises(InfeasibleError, match=r"fires need 2.*Add 1.*Today"):
        town.solve()


def test_redeploying_names_the_limit_that_it_conflicts_with():
    town = small_town(limits=Limits(redeploy=True, fleet_min={"Fire tank": 3}))
    with pytest.raises(InfeasibleError, match="least fleet to 2"):
        town.solve()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda town: town.with_parameters(t0=70), r"T0 \(70 min\) must be below Te"),
        (lambda town: town.with_parameters(growth=-1), "Demand growth cannot be -1"),
        (lambda town: town.replace(sites=town.sites.assign(name="A")), "named 'A'"),
        (lambda town: town.replace(sites=town.sites.assign(capacity=1.5)), "'West' has 1.5"),
        (lambda town: town.replace(demand=town.demand.assign(incident_type=9)), "incident type 9"),
        (lambda town: town.replace(limits=Limits(closed=["Wset"])).problem, "one of 'West'"),
    ],
)
def test_bad_settings_are_named_with_their_value(change, message):
    with pytest.raises(InputError, match=message):
        change(small_town())


def test_too_many_sites_and_points_together_are_refused_with_a_number_that_fits():
    town = small_town().replace(layouts={})
    sites, demand = town.sites.drop(columns="name"), town.demand.drop(columns="name")
    town = town.replace(demand=demand.sample(50_000, replace=True))
    with pytest.raises(InputError, match="at most 25,000 points"):
        town.replace(sites=sites.sample(2_000, replace=True))
