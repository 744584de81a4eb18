"""Programs that use what the commit's reference describes in words."""

import datetime
import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jlao_core as jlao


@pytest.fixture
def city():
    town = jlao.load_scenario("town.jlao")
    return town.replace(search=town.search.replace(method="si-plus"), limits=jlao.Limits())


def assert_has(thing, names):
    assert [name for name in names.split() if not hasattr(thing, name)] == []


def test_solving_a_matrix(command):
    arrays = {
        "minutes": [[2, 9, 12], [11, 4, 3]],
        "required": [[1], [2], [1]],
        "install_cost": [[[0, 10, 18]], [[0, 10, 18]]],
        "capacity": [2, 2],
        "frequency": [1, 1, 1],
        "weight": [5000, 5000, 5000],
        "travel_cost": [0],
    }
    np.savez("matrix.npz", **arrays, t0=5, te=60, a=0.25)
    problem, reports = jlao.read_problem(Path("matrix.npz")), []
    solution = jlao.solve(
        problem.replace(budget=100),
        effort=np.float32(0.5),
        seed=np.int64(3),
        start=[[2], [0]],
        progress=lambda share, message: reports.append(share),
        stop=threading.Event(),
    )
    assert (solution.layout.tolist(), solution.total_cost, reports[-1]) == ([[1], [2]], 28, 1)
    assert_has(solution, "installation_cost damage_cost travel_cost vehicles response_minutes")
    assert_has(solution, "lower_bound seconds fleet sites_used response_p90_minutes served missing")
    assert_has(solution, "share_within_t0 first_arrival_minutes last_arrival_minutes")
    assert_has(solution.dispatch, "point site vehicle_type vehicles minutes")
    assert 0 <= jlao.add_bound(solution, seconds=1).gap < 0.5
    assert jlao.alternatives(problem, count=2, within=0.5)[0].total_cost == 28
    assert json.loads(command("solve", "matrix.npz", "--json"))["total_cost"] == 28
    with pytest.raises(jlao.InfeasibleError):
        jlao.solve(problem.replace(budget=1))
    assert issubclass(jlao.InfeasibleError, jlao.InputError)
    assert issubclass(jlao.InputError, ValueError)


def test_a_stopped_search_returns_an_allowed_layout(city):
    stop = threading.Event()
    stop.set()
    assert city.solve(stop=stop).served.all()


def test_a_kept_solution_lasts_until_a_setting_changes(city):
    kept = city.with_solution(jlao.evaluate(city.problem, city.layout("Plan")))
    same = kept.replace(name="Other").with_layout("More", city.layout("Today"))
    assert same.solution.layout.tolist() == city.layout("Plan").tolist()
    changed = kept.with_parameters(growth=3, curves={2: {"t0": 1}})
    assert changed.solution.layout.tolist() == changed.solve().layout.tolist()
    elsewhere = city.with_solution(changed.solution)
    assert elsewhere.solution.layout.tolist() == changed.solution.layout.tolist()


def test_layouts_and_limits_go_by_name(city):
    layouts = {"Today": {"East": {"Engine": 2, "Ladder": 1}}, "Plan": city.layouts["Plan"]}
    limits = jlao.Limits(redeploy=True, keep={"02": {"Engine": 1}}, closed=["East"])
    changed = city.replace(layouts=layouts, limits=limits)
    assert dict(changed.layouts) == layouts
    assert changed.solve().fleet.tolist() == [2, 1]
    assert changed.with_layout("Today", city.layout("Today")).solve().fleet.tolist() == [3, 2]
    assert changed.limits.replace(budget=9).closed == ("East",)


def test_tables_are_edited_and_handed_back(city):
    sites = city.sites.copy()
    sites.loc[len(sites)] = ["North", sites.lon[0], sites.lat[3], 2, 0.0, True]
    changed = city.replace(sites=sites.iloc[::-1])
    assert changed.layouts == city.layouts
    assert changed.layout("Today")[::-1][:-1].tolist() == city.layout("Today").tolist()
    more = pd.concat([city.demand, city.demand.head(1)])
    assert city.replace(demand=more).problem.minutes.shape == (5, 7)
    with pytest.raises(jlao.InputError):
        city.replace(sites=city.sites.tail(1))


def test_settings_are_replaced(city):
    slower = city.replace(travel=city.travel.replace(turnout_minutes=3))
    assert slower.problem.turnout_minutes == 3
    dearer = city.fleet.replace(types=[each.replace(price=50) for each in city.fleet.types])
    assert city.replace(fleet=dearer).problem.install_cost[0, 0, 1] == 20


def test_a_city_from_files():
    middle = {"lat": 50.018, "lon": 10.028}
    roads = jlao.read_roads("roads.osm", area=jlao.Area.around(**middle, radius_km=5))
    jlao.read_roads("roads.osm", area=jlao.Area.between([(9.9, 49.9), (10.1, 50.1)]))
    stations = jlao.StationFile(
        "stations.csv", crs="EPSG:4326", columns={"capacity": None}, reach_m=300
    )
    demand = jlao.DemandFile(
        Path("incidents.csv"),
        kind="log",
        date_order="ymd",
        response_unit="minutes",
        start=datetime.date(2020, 1, 1),
        categories=["1"],
        years=3,
        point_count=10,
        incident_types={"1": 2},
    )
    made = jlao.new_scenario(roads, stations=stations, demand=demand, candidates=1, name="Town")
    assert list(made.scenario.sites["name"])[:3] == ["West", "East", "Centre"]
    assert made.scenario.layout("Today")[:3, 0].tolist() == [2, 1, 0]
    assert made.scenario.demand.frequency.sum() == pytest.approx(5)
    assert set(made.scenario.demand.incident_type) == {2}
    assert next((row.file, row.row) for row in made.left_out) == ("stations.csv", 5)
    assert made.notes


def test_sweeps(city):
    how = {"method": "si", "seed": 1, "effort": 0.5}
    study = jlao.sweep(city, "budget", values=np.array([1, 40]), **how)
    (blocked, found), (_, solution) = study.rows, study.solved[0]
    assert (blocked.settings, blocked.solution) == ({"budget": 1}, None)
    assert blocked.obstacle
    assert found.solution is solution
    assert (study.fixed_settings["t0"], study.is_stopped) == (4, False)
    studies = jlao.sweep_all(city.problem, values={"t0": range(4, 6)}, **how)
    assert [len(each.rows) for each in studies] == [4, 5, 2, 5]
    written = jlao.export_studies([study], "out", pictures="svg", paper="slide")
    assert Path("out", "tables.xlsx") in written


def test_comparisons_and_stress_tests(city):
    comparison = jlao.compare(city, before=city.layout("Plan"), after="Today")
    assert comparison.saving == comparison.before.total_cost - comparison.after.total_cost
    assert (len(comparison.change_minutes()), len(comparison.response_minutes)) == (6, 2)
    assert {len(move) for move in comparison.moves} == {3}
    best = jlao.best_moves(city, start="Plan", count=2, same_fleet=True)
    snow = jlao.disrupt(city, slowdown=2, close=[(city.sites.lon[1], city.sites.lat[1])])
    assert snow.recovery.saving >= 0
    assert len(snow.is_cut_off) == 6
    outages = jlao.site_outages(city, layout="Today")
    assert outages.without(outages.ranked[0].site).saving < 0
    busy = jlao.simulate(city, calls_per_year=100, scene_minutes=30, incidents=1000, seed=1)
    assert not busy.is_overloaded
    assert_has(busy.response_minutes, "static simulated low high")
    assert_has(busy, "years most_calls_per_year standards")
    assert_has(busy.sites[0], "calls_per_year busy_share")
    assert_has(jlao.check_standards(city.problem)[0], "standard share passes is_met to_dict")

    studies = (comparison, best, snow, outages, busy)
    own = jlao.Standard(name="Own", arrival="first", clock="travel", limit_minutes=6, share=0.9)
    jlao.export(city.replace(name="Renamed", standards=(own,)), "report.xlsx", studies=studies)
    assert Path("report.xlsx").read_bytes().startswith(b"PK")


def test_calibration_is_applied(city):
    fit = jlao.calibrate(city).fitted
    assert fit.applied_to(city).travel.speed_factor == fit.speed_factor
    assert isinstance(jlao.calibrate(city).warning, str)


@pytest.mark.parametrize("ending", ["png", "svg", "pdf", "html", "geojson", "gpkg", "csv"])
def test_an_export_can_be_repeated(city, ending):
    extent = [9.99, 49.99, 10.06, 50.04]
    for options in {"standard": "Council"}, {"against": "Plan", "extent": extent}:
        jlao.export(city, f"map.{ending}", layout="Today", table="points", **options)
    assert Path(f"map.{ending}").stat().st_size > 100


def test_commands_can_be_repeated(command):
    for t0 in ("3", "6"):
        command("new", "new.jlao", "--roads", "roads.osm", "--stations", "stations.csv")
        command("solve", "new.jlao", "--t0", t0, "--method", "si", "--save", "plan.jlao")
        command("solve", "plan.jlao", "--method", "si", "--save", "plan.jlao")
        assert jlao.load_scenario("plan.jlao").parameters.t0 == float(t0)
