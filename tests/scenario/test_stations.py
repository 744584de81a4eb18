"""Crews, turnouts, neighbours, buildings and zones in a scenario."""

import numpy as np
import pandas as pd
import pytest

import jlao_core as jlao
from jlao_core import Building, InputError
from jlao_core.scenario.aims import with_aim, with_limits, with_zones
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.editing import editable_sites, with_sites
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies.layout_editing import after_move
from jlao_core.studies.spending import spending
from tests.towns import at, grid_roads, mixed_town, service_town, small_town

ENGINE, CREW = 90 / 15, 200


def today(town):
    return jlao.evaluate(town.problem, town.layout("Today"))


def from_file(tmp_path, **columns):
    places = pd.DataFrame(at((0, 2), (2, 2), (4, 2)), columns=["Longitude", "Latitude"])
    places.assign(Name=["West", "Centre", "East"], **columns).to_csv(
        tmp_path / "s.csv", index=False
    )
    return jlao.new_scenario(grid_roads(), stations=tmp_path / "s.csv", fleet="engines-and-ladders")


def test_a_slow_turnout_changes_who_goes():
    point = 3  # a block from the volunteers and from the neighbour
    usual, mixed = today(service_town()), today(mixed_town())
    assert mixed.problem.turnouts.tolist() == [1, 6, 3]
    assert mixed.dispatch.site[mixed.dispatch.point == point].tolist() == [2]
    assert mixed.first_arrival_minutes[point] == pytest.approx(
        usual.first_arrival_minutes[point] + 2, abs=0.02
    )


def test_a_neighbour_is_free_fixed_and_no_part_of_the_fleet():
    town = mixed_town()
    solution = today(town)
    assert (solution.vehicles, solution.sites_used) == (2, 2)
    assert solution.installation_cost == pytest.approx(2 * ENGINE + CREW + 0.05 * CREW)
    for limits in ({}, {"redeploy": True}, {"fleet_max": {"Engine": 1}}):
        assert with_limits(town, **limits).solve().layout[2].tolist() == [1, 0]
    assert with_limits(town, redeploy=True).solve().fleet.tolist() == [2, 0]
    assert town.with_layout("Empty", np.zeros((3, 2))).layout("Empty")[2].tolist() == [1, 0]
    assert [each.name for each in jlao.site_outages(town, layout="Today").ranked].count("East") == 0
    with pytest.raises(InputError, match="East is a neighbour's station"):
        _ = with_limits(town, closed=["East"]).problem
    with pytest.raises(InputError, match="East is a neighbour's station"):
        after_move(town, solution.layout, jlao.Move(0, 2, 0))


def test_full_time_crews_are_priced_and_compared():
    town = mixed_town()
    change = jlao.compare_crew(town, "Centre")
    assert change.after.installation_cost - change.before.installation_cost == pytest.approx(190)
    assert change.after.problem.turnouts.tolist() == [1, 1, 3]
    assert change.moves == []
    assert change.after.mean_response_minutes < change.before.mean_response_minutes
    for site, message in ("West", "full-time already"), ("East", "a neighbour's station"):
        with pytest.raises(InputError, match=message):
            jlao.compare_crew(town, site)


def test_a_new_site_costs_its_building_and_a_closed_station_saves_its_running():
    town = small_town(building=Building(price=100, life_years=20, running_cost=2))
    assert town.problem.opening_cost.tolist() == [2, 2, 7]
    own = town.replace(sites=town.sites.assign(running_cost=[3, None, None], price=[9, 9, 200]))
    assert own.problem.opening_cost.tolist() == [3, 2, 12]
    assert with_limits(own, opening_cost=4).problem.opening_cost.tolist() == [3, 2, 4]

    layout = own.layout("Today")[[0, 2, 1]]
    layout[0, 0] += 1
    spent = spending(own, jlao.evaluate(own.problem, layout))
    assert spent == pytest.approx((200, 4, 3 + 2))
    flat = with_limits(own, opening_cost=4)
    assert spending(flat, jlao.evaluate(flat.problem, layout)).building_capital is None


def test_only_a_planners_own_city_starts_with_illustrative_buildings(tmp_path):
    city = from_file(tmp_path).scenario
    assert city.problem.opening_cost.tolist() == [15] * 3
    assert "Station costs are illustrative" in city.caveat
    assert "Station costs" not in city.replace(building=Building(price=3, running_cost=3)).caveat
    assert not jlao.example("coquimbo").problem.opening_cost.any()


def test_the_file_gives_crews_turnouts_neighbours_and_prices(tmp_path):
    columns = {"Staffing": ["Wholetime", "Retained", ""], "Turnout (s)": [90, None, None]}
    columns |= {"Mutual aid": ["no", "", "yes"], "Running cost (thousands)": [120, 30, None]}
    city = from_file(tmp_path, Engines=[2, 1, 0], **columns).scenario
    assert city.problem.turnouts.tolist() == [1.5, 5, 3]
    assert city.problem.opening_cost.tolist() == [12, 3, 0]
    assert city.layout("Today")[:, 0].tolist() == [2, 1, 1]
    assert "turnouts are assumed" in city.caveat
    assert [each.name for each in applying_standards(city)] == ["NFPA 1720 urban"]

    jlao.save_scenario(city.replace(zones={"West": "rural"}), tmp_path / "city.jlao")
    opened = jlao.load_scenario(tmp_path / "city.jlao")
    assert opened.problem.fingerprint == city.problem.fingerprint
    assert (opened.zones, opened.building) == ({"West": "rural"}, city.building)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Turnout": [1, -2, 3]}, "no valid turnout in row 3, such as '-2'. Give 0 to 60"),
        ({"Turnout": [1, 2, "soon"]}, "no valid turnout in row 4"),
        ({"Staffing": ["career", "robot", ""]}, "kind of crew in row 3.*full-time, on-call"),
        ({"Turnout": ["5-6", "4-5", "1"]}, "no valid turnout in rows 2"),
        ({"Station type": ["Wholetime", "Day crewed", "Retained"]}, "kind of crew in row 3"),
        ({"Crew": ["robot"] * 3}, "kind of crew in rows 2"),
        ({"Agency": ["own", "own", "nieghbour"]}, "row 4.*Write own or neighbour"),
        ({"Agency": ["neighbour"] * 3}, "Every site is a neighbour's"),
        ({"Building life": [0, 50, 50]}, "no valid life in row 2"),
    ],
)
def test_a_senseless_value_is_refused_with_its_row(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, **columns)


def test_columns_that_mean_something_else_are_left_alone(tmp_path):
    columns = {
        "Staffing": [4, 4, 5],
        "Agency": ["LAFD", "LAFD", "Other"],
        "Type": ["HQ", "Call", "Hub"],
    }
    columns |= {"First aid": ["yes", "no", "no"], "Ownership": ["Own", "Lease", "Own"]}
    columns |= {"Turnouts 2023": [12, 40, 55], "Turnout rate": [9, 8, 7], "Crew": ["A shift"] * 3}
    columns |= {"Monthly operating cost": [9] * 3, "Remaining useful life": [0, 5, 9]}
    assert list(from_file(tmp_path, **columns).scenario.sites) == list(small_town().sites)


def test_each_zone_counts_its_own_districts():
    town = with_aim(mixed_town(chosen_standards=["NFPA 1720 urban"]), "today")
    zoned = with_zones(town, {"Centre": "rural"})
    assert list(zoned.limits.meet) == ["NFPA 1720 urban", "NFPA 1720 rural"]
    urban, rural = jlao.check_standards(zoned, layout="Today")[3:]
    is_rural = np.take(zoned.districting.names, zoned.districting.of_point) == "Centre"
    assert (rural.is_counted == is_rural).all()
    assert (urban.is_counted == ~is_rural).all()
    assert jlao.check_standards(town, layout="Today")[3].is_counted.all()
    with pytest.raises(InputError, match="district"):
        with_zones(town, {"Nowhere": "rural"})


def test_a_zone_follows_its_station_and_a_lost_one_is_named():
    town = with_zones(mixed_town(chosen_standards=["NFPA 1720 urban"]), {"Centre": "rural"})
    renamed = with_sites(town, editable_sites(town).replace({"Centre": "Mill"})).scenario
    assert (renamed.zones, renamed.problem.zone_names) == (
        {"Mill": "rural"},
        town.problem.zone_names,
    )
    assert "no district" not in notice_of(renamed)
    assert "There is no district Typo" in notice_of(town.replace(zones={"Typo": "rural"}))


def test_an_outage_changes_no_running_cost():
    town = small_town(building=Building(price=100, running_cost=2))
    found = jlao.site_outages(town, layout="Today").without(0).to_dict()
    assert found["after"]["running_cost"] == found["before"]["running_cost"] == 4
