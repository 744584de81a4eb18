"""After any single edit, every result equals that of a freshly loaded scenario."""

import dataclasses
import sys

import numpy as np
import pandas as pd
import pytest

import jlao_core
from jlao_core import InputError, Limits, load_scenario, save_scenario
from jlao_core.roads.routing import Router
from jlao_core.scenario.scenario_inputs import ScenarioInputs
from tests.towns import at, grid_roads, service_town, streets

STATIONS = at((0, 0), (2, 2), (4, 4))


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """A busy town, calibrated on a log that names neither units nor stations."""
    folder, rng, count = tmp_path_factory.mktemp("town"), np.random.default_rng(0), 1200
    places = at(*zip(rng.uniform(0, 4, count), rng.integers(0, 5, count), strict=True))
    drives = Router(grid_roads(), STATIONS, places, jlao_core.Travel().speeds_kph).drive_minutes()
    minutes = (2.5 + 0.6 * drives.min(axis=0)) * rng.lognormal(0, 0.15, count)
    received = pd.Timestamp(2023, 1, 1) + pd.to_timedelta(np.sort(rng.uniform(0, 60, count)), "D")
    pd.DataFrame(places, columns=["lon", "lat"]).assign(
        Type=np.where(rng.random(count) < 0.2, "Structure fire", "Medical"),
        Received=received.round("s"),
        Arrived=(received + pd.to_timedelta(minutes, "m")).round("s"),
    ).to_csv(folder / "log.csv", index=False)
    pd.DataFrame(STATIONS, columns=["lon", "lat"]).assign(
        name=["South", "Middle", "North"], engines=2, ladders=1
    ).to_csv(folder / "stations.csv", index=False)
    town = jlao_core.new_scenario(
        grid_roads(),
        stations=folder / "stations.csv",
        demand=jlao_core.DemandFile(folder / "log.csv", point_count=60),
        fleet="engines-and-ladders",
    ).scenario
    town = town.replace(limits=Limits(meet={"first:4": "today"}, district_tolerance=0.05))
    return jlao_core.calibrate(town).applied_to(town)


def with_medical(city, **changes):
    classes = [each.replace(**changes) if each.id == "medical" else each for each in city.classes]
    return city.replace(classes=classes)


def with_engine(city, **changes):
    engine, ladder = city.fleet.types
    return city.replace(fleet=city.fleet.replace(types=[engine.replace(**changes), ladder]))


def with_calls(city, factor):
    return city.replace(demand=city.demand.assign(frequency=factor * city.demand.frequency))


def with_travel(city, **changes):
    return city.replace(travel=city.travel.replace(**changes))


OWN = jlao_core.Standard(name="Own", arrival="last", clock="travel", limit_minutes=5, share=0.5)
RING = [((0, 0), (4, 0)), ((4, 0), (4, 4)), ((4, 4), (0, 4)), ((0, 4), (0, 0)), ((0, 0), (4, 4))]
EDITS = {
    "roads": lambda city: city.replace(roads=streets(*RING)),
    "sites": lambda city: city.replace(sites=city.sites.assign(lon=city.sites.lon[::-1].array)),
    "sites: opening cost": lambda city: city.replace(sites=city.sites.assign(opening_cost=5)),
    "sites: turnout": lambda city: city.replace(sites=city.sites.assign(turnout_minutes=[1, 2, 3])),
    "crews": lambda city: city.replace(
        sites=city.sites.assign(is_neighbour=[False, False, True]),
        crews=city.crews.replace(neighbour_delay_minutes=1),
    ),
    "building": lambda city: city.replace(building=city.building.replace(running_cost=1)),
    "zones": lambda city: city.replace(
        zones={"South": "rural"}, standards=[OWN.replace(zone="rural")]
    ),
    "demand": lambda city: with_calls(city, 2),
    "classes: counted": lambda city: with_medical(city, counts_towards_standards=False),
    "classes: scene": lambda city: with_medical(city, scene_minutes=90),
    "classes: vehicles": lambda city: with_medical(city, vehicles={"Ladder": 1}),
    "classes: loss": lambda city: with_medical(city, loss=1),
    "log": lambda city: city.replace(log=city.log.with_choices(categories=("Medical",))),
    "hourly_calls": lambda city: city.replace(log=None, hourly_calls=[9] + [1] * 23),
    "fleet: speed": lambda city: with_engine(city, speed_factor=0.7),
    "fleet: price": lambda city: with_engine(city, price=1),
    "travel: turnout": lambda city: with_travel(city, turnout_minutes=2),
    "travel: fit": lambda city: with_travel(city, fit=city.travel.fit.replace(at_home_factor=0.7)),
    "parameters: growth": lambda city: city.with_parameters(growth=2),
    "parameters: t0": lambda city: city.with_parameters(t0=2),
    "limits": lambda city: city.replace(limits=city.limits.replace(busy=False)),
    "standards": lambda city: city.replace(standards=[OWN]),
    "named_layouts": lambda city: city.with_layout("Today", [[1, 0], [1, 1], [1, 0]]),
    "warn_utilisation": lambda city: city.replace(warn_utilisation=0.01),
}
READ_BY_NO_FIGURE_HERE = {
    "forecast",
    *("name", "site_ids", "proposals", "district_layer", "search", "chosen_standards"),
    *("closures", "caveats", "credits", "example"),
}


def results(city):
    plan = city.with_layout("Plan", [[1, 1], [1, 0], [2, 1]])
    return [
        jlao_core.compare(plan, after="Plan").to_dict(),
        [each.to_dict() for each in jlao_core.check_standards(city, layout="Today")],
        jlao_core.simulate(city, layout="Today", incidents=1000).to_dict(),
        city.log and jlao_core.replay(plan, layout="Plan").to_dict(),
    ]


def empty_every_cache():
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("jlao_core.") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


@pytest.mark.parametrize("edit", EDITS)
def test_results_after_an_edit_are_those_of_a_fresh_start(city, edit, tmp_path):
    before, edited = results(city), EDITS[edit](city)
    after = results(edited)
    save_scenario(edited, tmp_path / "edited.jlao")
    empty_every_cache()
    assert after == results(load_scenario(tmp_path / "edited.jlao"))
    assert after != before


def test_every_input_has_an_edit():
    edited = {name.partition(":")[0] for name in EDITS}
    assert edited | READ_BY_NO_FIGURE_HERE == {
        each.name for each in dataclasses.fields(ScenarioInputs)
    }


def todays_share(city):
    return jlao_core.check_standards(city, layout="Today")[0].share


def test_the_busy_delay_in_fitted_times_counts_once(city):
    at_home = todays_share(city.replace(limits=Limits(busy=False)))
    twice = todays_share(with_travel(city, fit=city.travel.fit.replace(at_home_factor=1)))
    assert abs(todays_share(city) - at_home) < (at_home - twice) / 2


def test_more_calls_or_longer_ones_lower_the_share_after_a_calibration(city):
    doubled = with_calls(city, 2)
    assert todays_share(doubled) == pytest.approx(todays_share(city.with_parameters(growth=2)))
    longer = city.replace(classes=[each.replace(scene_minutes=120) for each in city.classes])
    assert max(todays_share(doubled), todays_share(longer)) < todays_share(city) - 0.02


def test_a_calibration_brings_its_own_factor_to_a_changed_city(city):
    applied = jlao_core.calibrate(city).applied_to(with_calls(city, 3))
    assert applied.travel.fit.at_home_factor == city.travel.fit.at_home_factor < 1
    again = jlao_core.calibrate(applied).applied_to(applied)
    assert again.travel.fit.at_home_factor == pytest.approx(
        city.travel.fit.at_home_factor, abs=1e-3
    )


def test_a_renamed_vehicle_type_keeps_its_layouts_limits_and_figures():
    limits = Limits(
        keep={"West": {"Engine": 1}}, fleet_max={"Engine": 5}, meet={"first:9:Engine": "today"}
    )
    town = service_town(limits=limits, hourly_calls=[2] + [1] * 23)
    renamed = with_engine(town, name="Pump")
    assert renamed.problem.fingerprint == town.problem.fingerprint
    assert (renamed.layouts["Today"]["West"], renamed.limits.fleet_max) == (
        {"Pump": 1},
        {"Pump": 5},
    )
    with_fewer_sites = town.replace(fleet=renamed.fleet, sites=town.sites[::-1])
    assert with_fewer_sites.layouts == renamed.layouts


def test_removing_a_type_that_a_layout_holds_is_refused():
    town = service_town(layouts={"Plan": {"West": {"Ladder": 1}}})
    requirements = [each.replace(vehicles=each.vehicles[:1]) for each in town.fleet.requirements]
    with pytest.raises(InputError, match=r"'Plan' holds.*'Ladder'"):
        town.replace(
            fleet=town.fleet.replace(types=town.fleet.types[:1], requirements=requirements)
        )


def first_points(problem, **changes):
    by_point = ("required", "frequency", "weight", "t0", "te", "a")
    arguments = {name: getattr(problem, name)[:2] for name in by_point}
    return problem.replace(minutes=problem.minutes[:, :2], **arguments | changes)


def test_a_problem_with_other_points_keeps_its_targets_or_says_what_it_needs():
    problem = service_town(limits=Limits(meet={"first:9": 0.5})).problem
    assert first_points(problem, scene_minutes=30).targets == problem.targets
    with pytest.raises(InputError, match="scene_minutes"):
        first_points(problem)
    of_fires = service_town(limits=Limits(meet={"NFPA 1710 full alarm": 0.5})).problem
    with pytest.raises(InputError, match=r"full alarm.*targets=\(\)"):
        first_points(of_fires, scene_minutes=30)
    assert first_points(of_fires, targets=()).point_count == 2
