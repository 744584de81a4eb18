import pytest

from jlao_core import InputError, Limits
from jlao_core.roads.routing import Router
from jlao_core.scenario.aims import least_fleet_notice
from jlao_core.scenario.editing import (
    editable_sites,
    with_fleet,
    with_site_at,
    with_sites,
    without_site,
)
from tests.support import matching
from tests.towns import at, small_town

LIMITS = Limits(keep={"West": {"Fire tank": 1}}, closed=["East"], fleet_max={"Fire tank": 9})


def test_removing_a_site_updates_layouts_and_limits_and_says_so():
    town, notes = without_site(small_town(limits=LIMITS), 1)
    assert town.layouts == {"Today": {"Centre": {"Jet engine": 1}}}
    assert (town.limits.keep, town.limits.closed) == ({}, ("East",))
    assert len(notes) == 3
    for pattern in ("'West'.*removed", "'Today'.*lost.*West", "limits.*West"):
        assert matching(pattern, notes)


def test_redeployment_ends_with_todays_last_vehicle():
    town = without_site(small_town(limits=Limits(redeploy=True)), 1).scenario
    town, notes = without_site(town, 2)
    assert (town.layouts, town.limits.redeploy) == ({}, False)
    assert "turned off" in notes[-1]
    with pytest.raises(InputError, match="last site"):
        without_site(town, 3)


def test_the_limits_on_changes_end_with_todays_last_vehicle():
    town = without_site(small_town(limits=Limits(max_moves=2, budget=99)), 1).scenario
    assert town.limits.max_moves == 2
    town, notes = without_site(town, 2)
    assert town.problem.limits == {}
    assert town.limits == Limits(budget=99)
    assert matching("limits on changes.*removed", notes)


def test_a_removed_type_leaves_the_layouts_and_limits_while_another_is_renamed():
    before = small_town(limits=LIMITS.replace(fleet_min={"Jet engine": 1}))
    fleet = before.fleet.replace(
        types=[before.fleet.types[0].replace(name="Jet engine")],
        requirements=[row.replace(vehicles=row.vehicles[:1]) for row in before.fleet.requirements],
    )
    town, notes = with_fleet(before, fleet, renaming={"Fire tank": "Jet engine"})
    assert town.layouts == {"Today": {"West": {"Jet engine": 2}}}
    assert (town.limits.fleet_min, town.limits.fleet_max) == ({}, {"Jet engine": 9})
    assert matching("no longer.*Fire truck.*Jet engine", notes)


def test_renamed_sites_and_types_keep_their_vehicles_and_limits():
    before = small_town(limits=LIMITS)
    names = {"West": "East", "Centre": "Centre", "East": "West"}
    town = with_sites(before, editable_sites(before).assign(name=list(names.values()))).scenario
    fleet = town.fleet.replace(
        types=[kind.replace(name=kind.name.upper()) for kind in town.fleet.types]
    )
    town, notes = with_fleet(
        town, fleet, renaming={name: name.upper() for name in town.fleet.type_names}
    )
    assert (town.layout("Today") == before.layout("Today")).all()
    assert (town.limits.keep, town.limits.closed) == ({"East": {"FIRE TANK": 1}}, ("West",))
    assert (town.limits.fleet_max, notes) == ({"FIRE TANK": 9}, [])


def test_an_added_site_costs_one_search_and_gives_the_same_times(monkeypatch):
    before, searched, search = small_town(), [], Router.drive_minutes
    _ = before.problem
    monkeypatch.setattr(
        Router, "drive_minutes", lambda self: searched.append(len(self.sites.link)) or search(self)
    )
    town = with_site_at(before, *at((1.5, 0))[0]).scenario
    assert town.travel_times.minutes == pytest.approx(search(town.travel_times.router))
    assert (searched, town.site_names[-1], town.sites.is_new.iloc[-1]) == ([1], "New site 1", True)


def test_no_site_is_added_off_the_network():
    with pytest.raises(InputError, match="off the road network"):
        with_site_at(small_town(), *at((9, 9))[0])


@pytest.mark.parametrize(
    ("growth", "limits", "is_told"),
    [
        (1e-6, Limits(), True),
        (100, Limits(), False),
        (100, Limits(closed=["West", "East"]), False),
        (100, Limits(budget=10.5), False),
    ],
)
def test_the_planner_is_told_when_costs_alone_make_the_fleet_the_least(growth, limits, is_told):
    town = small_town(limits=limits).with_parameters(growth=growth, travel_rate=0)
    assert bool(least_fleet_notice(town.solve(method="si"))) == is_told
