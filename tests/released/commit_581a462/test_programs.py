"""Programs that use the members and arguments that the commit's reference names."""

import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

import jlao_core as jlao

ARGUMENTS = json.loads((Path(__file__).parent / "surface.json").read_text("utf-8"))["names"]


@pytest.fixture
def city():
    return jlao.load_scenario("studies.jlao")


@pytest.fixture
def problem():
    """Each site reaches one of the two points within five minutes."""
    return jlao.Problem(
        minutes=[[2, 9], [9, 2]],
        required=[[1], [1]],
        install_cost=[[[0, 10, 18]], [[0, 11, 19]]],
        capacity=2,
        frequency=[3, 1],
    )


def assert_has(thing, names, kind=object):
    assert isinstance(thing, kind)
    assert [name for name in names.split() if not hasattr(thing, name)] == []


def test_a_problems_arguments_are_its_attributes(problem):
    assert_has(problem, ARGUMENTS["Problem"]["keywords"])


def test_a_standard_is_a_limit_on_a_matrix(problem):
    assert jlao.solve(problem).layout.tolist() == [[1], [0]]
    limited = jlao.Limits(meet={"first:5": 0.9}, busy=False).apply(problem)
    solution = jlao.solve(limited)
    assert (solution.layout.tolist(), solution.meets_targets) == ([[1], [1]], True)
    assert (solution.status, bool(solution.failure)) == ("finished", False)
    assert solution.mean_response_minutes == pytest.approx(2)
    assert isinstance(solution.dispatch, jlao.Dispatch)
    cheaper = jlao.evaluate(limited, [[1], [0]])
    (standing,) = cheaper.standings
    assert isinstance(standing, jlao.Standing)
    assert (list(standing.asked), list(standing.met)) == ([0.9], [pytest.approx(0.75)])
    assert not standing.is_met
    assert not cheaper.meets_targets


def test_a_share_out_of_reach_says_what_can_be_reached(problem):
    with pytest.raises(jlao.ShareError) as raised:
        jlao.solve(jlao.Limits(meet={"first:5": 0.9}, budget=15).apply(problem))
    assert_has(error := raised.value, "is_proven", jlao.InfeasibleError)
    assert (error.highest_share, error.obstacle) == (pytest.approx(0.75, abs=0.002), "budget")
    assert error.best.layout.tolist() == [[1], [0]]


def test_a_standard_is_priced(problem):
    how = {"method": "si-plus", "seed": 1, "effort": 0.5, "stop": threading.Event()}
    with_today = problem.replace(today=[[0], [1]])
    curve = jlao.price_standard(with_today, "first:5", values=[0.5, 0.9], **how)
    assert_has(curve, "status", jlao.ShareCurve)
    assert_has(curve.rows[0], "obstacle", jlao.SweepRow)
    found = [(row.settings["share"], row.solution.installation_cost) for row in curve.rows]
    assert found == [(0.5, 10), (0.9, 21)]
    assert curve.today.layout.tolist() == [[0], [1]]


def test_a_stopped_search_says_so(city):
    stop = threading.Event()
    stop.set()
    assert city.solve(stop=stop).status == "stopped"


def test_a_result_holds_until_its_inputs_change(city):
    comparison = jlao.compare(city, after="Plan B")
    for result in (city.solution, comparison):
        assert jlao.still_holds(result, city.replace(name="Other"))
        assert not jlao.still_holds(result, city.with_parameters(growth=2))
    assert jlao.still_holds(city.solution, city.problem)
    assert not jlao.still_holds(comparison, city.with_layout("Plan B", city.layout("Today")))


def test_a_solution_of_other_settings_is_kept_without_its_bound():
    city = jlao.load_scenario("settings.jlao")
    kept = city.with_parameters(growth=3).with_solution(city.solution).solution
    assert (kept.layout.tolist(), kept.lower_bound) == (city.solution.layout.tolist(), None)


def test_call_classes_are_replaced(city):
    flood = jlao.CallClass(
        id="flood",
        name="Flood",
        vehicles={"Ladder": 2},
        scene_minutes=90,
        loss=7,
        counts_towards_standards=False,
    )
    demand = city.demand.copy()
    demand.loc[demand.index[0], ["call_class", "incident_type", "weight"]] = ["flood", 0, 7]
    changed = city.replace(log=None).replace(classes=(*city.classes, flood), demand=demand)
    assert changed.calls_per_year["flood"] == pytest.approx(demand.frequency.iloc[0])
    problem = changed.problem
    assert (problem.required[0].tolist(), problem.scene_minutes[0]) == ([0, 2], 90)
    assert not problem.counts_towards_standards[0]
    dearer = changed.replace(classes=(*city.classes, flood.replace(loss=21)))
    assert dearer.demand.weight.iloc[0] == pytest.approx(21)


def test_settings_are_built_from_their_types(city):
    fleet = jlao.Fleet(
        types=[jlao.VehicleType(name=name, price=10, crew_cost=3) for name in ("Engine", "Ladder")],
        requirements=[jlao.Requirement(incident_type=1, level=1, weight_from=0, vehicles=(1, 0))],
        yearly_share=0.5,
    )
    changed = city.replace(
        fleet=fleet,
        travel=jlao.Travel(turnout_minutes=2),
        parameters=jlao.Parameters(t0=7, curves={2: jlao.Curve(t0=3)}),
        search=jlao.Search(method="si"),
    )
    problem = changed.problem
    assert (problem.install_cost[0, 0, 1], problem.turnout_minutes, problem.t0[0]) == (8, 2, 7)


def test_a_city_from_a_log_and_a_layer_of_districts():
    demand = jlao.DemandFile(
        "units.csv", classes={"Zorblat": "alarm"}, unit_types={"Chief": "Ladder"}, years=1
    )
    swapped = {"Engine": "Ladders", "Ladder": "Engines"}
    made = jlao.new_scenario(
        "roads.osm",
        stations=jlao.StationFile("stations.csv", vehicle_columns=swapped),
        demand=demand,
        fleet="engines-and-ladders",
        districts="wards.geojson",
        district_options={"name_column": "Code", "crs": "wgs84"},
    )
    assert isinstance(made, jlao.NewScenario)
    assert_has(made.left_out[0], "file row reason lon lat", jlao.LeftOut)
    city = made.scenario
    assert_has(city.roads, "notes", jlao.RoadNetwork)
    assert dict(city.layouts["Today"]["West"]) == {"Engine": 1, "Ladder": 2}
    assert sum(city.calls_per_year.values()) == pytest.approx(120)
    assert not city.calls_per_year.get("other")
    districts = city.districting
    assert_has(districts, "origin shapes")
    is_western = np.array(districts.names)[districts.of_point] == "W1"
    assert city.demand.lon[is_western].max() <= city.demand.lon[~is_western].min()


def test_a_logs_column_gives_the_districts():
    demand = jlao.DemandFile("units.csv", columns={"district": "Battalion"}, loss_unit="USD")
    roads = jlao.read_roads(
        "streets.geojson",
        crs="wgs84",
        columns={"class": "FC"},
        codes={"class": {"1": "primary", "2": "other"}},
    )
    city = jlao.new_scenario(roads, stations="stations.csv", demand=demand).scenario
    assert sorted(city.districting.names) == ["B1", "B2", "B3"]


def test_a_place_is_found(monkeypatch):
    outline = [[10, 50], [10.1, 50], [10.1, 50.1], [10, 50.1], [10, 50]]
    match = {
        "place_id": 1,
        "osm_type": "relation",
        "osm_id": 1,
        "class": "boundary",
        "type": "administrative",
        "importance": 0.5,
        "display_name": "Millford",
        "lat": "50.05",
        "lon": "10.05",
        "boundingbox": ["50", "50.1", "10", "10.1"],
        "geojson": {"type": "Polygon", "coordinates": [outline]},
    }

    class Nominatim(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps([match]).encode())

    with HTTPServer(("127.0.0.1", 0), Nominatim) as server:
        monkeypatch.setenv("JLAO_NOMINATIM_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            place = jlao.find_place("Millford")
        finally:
            server.shutdown()
    assert isinstance(place, jlao.Place)
    assert (place.name, place.lat, place.lon) == ("Millford", 50.05, 10.05)
    assert isinstance(place.area, jlao.Area)


def test_a_calibration_is_applied():
    city = jlao.load_scenario("unit_rows.jlao").replace(travel=jlao.Travel())
    calibration = jlao.calibrate(city, limit_minutes=3, progress=lambda share, message: None)
    assert_has(calibration, "verdict warning", jlao.Calibration)
    assert (calibration.is_improvement, calibration.to_dict()["limit_minutes"]) == (True, 3)
    assert calibration.applied_to(city).problem.minutes.mean() < city.problem.minutes.mean()
    for fit in (calibration.present, calibration.delay_only, calibration.fitted):
        assert_has(fit, "turnout_minutes speed_factor error_minutes applied_to", jlao.Fit)


def test_own_standards_are_chosen_and_checked(city):
    own = jlao.Standard(
        name="Own",
        arrival="first",
        clock="with-handling",
        limit_minutes=60,
        share=0.9,
        vehicle_type="Engine",
        classes=("medical",),
    )
    changed = city.replace(standards=(own,), chosen_standards=("Own",))
    assert list(changed.chosen_standards) == ["Own"]
    checked = {each.standard.name: each for each in jlao.check_standards(changed, layout="Today")}
    assert_has(found := checked["Own"], "to_dict", jlao.Coverage)
    assert (found.share, found.recorded_share, found.passes) == (pytest.approx(1), 1, True)
    assert len(found.chance) == len(found.is_met) == len(city.demand)


def test_sites_are_proposed(city):
    (proposal,) = jlao.propose_sites(city, "first:4", count=1)
    assert_has(proposal, "name", jlao.SiteProposal)
    assert (proposal.lon, proposal.lat) == pytest.approx((10.028, 50.018), abs=0.03)
    assert 0 < proposal.gain <= proposal.share <= 1


def test_a_log_is_replayed_beside_today(city):
    replayed = jlao.replay(city, layout=city.solution.layout, log=jlao.DemandFile("later.csv"))
    (found,) = replayed.standards.values()
    assert 0 < found.calls <= 50
    assert 0 < found.recorded <= 1
    assert found.gain == pytest.approx(found.share - found.today)


def test_studies_have_their_types_a_status_and_their_json(city):
    busy = {"layout": "Today", "incidents": 1000}
    studies = {
        jlao.Comparison: jlao.compare(city),
        jlao.BestMoves: jlao.best_moves(city, count=1),
        jlao.Disruption: jlao.disrupt(city, slowdown=2, optimise=False),
        jlao.Outages: jlao.site_outages(city),
        jlao.Simulation: jlao.simulate(city.replace(warn_utilisation=0.001), **busy),
        jlao.Replay: jlao.replay(city),
    }
    for kind, study in studies.items():
        assert isinstance(study, kind)
        assert study.status == "finished"
        assert json.loads(json.dumps(study.to_dict()))
    assert isinstance(studies[jlao.Comparison].moves[0], jlao.Move)
    outage = studies[jlao.Outages].ranked[0]
    assert_has(outage, "site name vehicles points_lost points_delayed", jlao.Outage)
    assert_has(outage, "added_damage added_minutes added_mean_minutes")
    simulation = studies[jlao.Simulation]
    assert_has(simulation, "response_p90_minutes share_delayed share_queued wait_minutes")
    assert_has(simulation, "first_arrival_minutes damage_cost busiest_hours")
    assert_has(simulation.response_minutes, "static simulated low high", jlao.Estimate)
    assert isinstance(simulation.sites[0], jlao.SiteLoad)
    assert simulation.to_dict()["sites"][0]["overworked"]
    assert not jlao.simulate(city, warn_utilisation=1, **busy).to_dict()["sites"][0]["overworked"]
    assert isinstance(jlao.sweep(city, "t0", values=[5]), jlao.Sweep)
    assert all(issubclass(kind, jlao.Study) for kind in (*studies, jlao.Sweep, jlao.ShareCurve))


def test_saving_over_other_work_makes_a_backup_and_says_so(city, caplog):
    with caplog.at_level(logging.INFO, logger="jlao"):
        jlao.save_scenario(city, "unit_rows.jlao")
    assert jlao.load_scenario("unit_rows.backup.jlao").name == "Unit rows"
    assert "unit_rows.backup.jlao" in caplog.text


def test_a_wrong_argument_raises_input_error(city):
    for call in (
        lambda: jlao.replay(city, layout="Unknown"),
        lambda: jlao.propose_sites(city, "first:4", count="many"),
        lambda: jlao.export(city, "report.docx", parts=["unknown"]),
        lambda: jlao.Limits(meet={"first:4": 90}),
    ):
        with pytest.raises(jlao.InputError):
            call()
