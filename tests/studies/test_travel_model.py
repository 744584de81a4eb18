"""The fitted travel model: recovering known times, the test on a later period, and chances."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jlao_core
from jlao_core import InputError, calibrate
from jlao_core.exports.options import ExportOptions
from jlao_core.model.standards import PRESETS
from jlao_core.model.timing import Spread, Timing
from jlao_core.reports.calibration import calibration_section
from jlao_core.reports.simulation import simulation_table
from jlao_core.reports.standards import failures_table, standards_table
from jlao_core.roads.routing import Router
from tests.support import matching, shared_file
from tests.towns import at, grid_roads

ROADS = grid_roads()
STATIONS = at((0, 0), (2, 2), (4, 4))
NAMES = np.array(["North", "Middle", "South"])
SPREAD = Spread(0.2, 0.4, 4)


def unit_log(count=3000, year=2023, seed=0, median=lambda drive: 0.3 + 1.6 * drive**0.5):
    """Handling takes 1.5 min and turnout 0.8. One trip in five is not from the nearest station."""
    rng = np.random.default_rng(seed)
    places = at(*zip(rng.uniform(0, 4, count), rng.integers(0, 5, count), strict=True))
    drives = Router(ROADS, STATIONS, places, jlao_core.Travel().speeds_kph).drive_minutes()
    station = np.where(rng.random(count) < 0.2, 1, drives.argmin(axis=0))
    travel = SPREAD.draw(median(drives[station, np.arange(count)]), rng.standard_t(4, count))
    received = pd.Timestamp(year, 1, 1) + pd.to_timedelta(np.arange(count) * 364 / count, "D")
    steps = np.cumsum(
        [rng.uniform(1.4, 1.6, count), rng.uniform(0.7, 0.9, count), travel.clip(0, 200)], axis=0
    )
    log = pd.DataFrame(places, columns=["lon", "lat"]).assign(
        Type="Medical", Received=received.round("s"), Unit="Engine", Station=NAMES[station]
    )
    for name, minutes in zip(("Dispatched", "En route", "On scene"), steps, strict=True):
        log[name] = (received + pd.to_timedelta(minutes, "m")).round("s")
    return log


@pytest.fixture
def town(tmp_path):
    def build(log):
        pd.DataFrame(STATIONS, columns=["lon", "lat"]).assign(name=NAMES, engines=1).to_csv(
            tmp_path / "stations.csv", index=False
        )
        log.to_csv(tmp_path / "log.csv", index=False)
        demand = jlao_core.DemandFile(tmp_path / "log.csv", point_count=200)
        return jlao_core.new_scenario(
            ROADS, stations=tmp_path / "stations.csv", demand=demand, fleet="engines-and-ladders"
        ).scenario

    return build


def test_known_times_are_recovered_with_the_three_clocks_apart(town):
    result = calibrate(town(unit_log()))
    model, drives = result.model, np.array([1.0, 4.0, 8.0])
    assert model.median.travel_minutes(drives) == pytest.approx(0.3 + 1.6 * drives**0.5, rel=0.04)
    assert (model.timing.handling_minutes, model.turnout_minutes) == pytest.approx(
        (1.5, 0.8), abs=0.06
    )
    spread = model.timing.spreads["travel"]
    assert spread.scale(drives + 1) == pytest.approx(SPREAD.scale(drives + 1), rel=0.12)
    assert spread.degrees_of_freedom == pytest.approx(4, abs=1)
    assert result.verdict.startswith("The fit reproduces")
    assert (result.check.clock, result.model.site_turnouts) == ("travel", {})


def test_trips_from_farther_stations_lengthen_the_times_of_a_log_without_stays(town):
    plain = town(unit_log())
    fitted = calibrate(plain).applied_to(plain)
    direct = fitted.travel.replace(fit=fitted.travel.fit.replace(detour_factor=1))
    with_detours, without = (
        found.outcome.mean_minutes["first"] - found.recorded_mean_minutes["first"]
        for city in (fitted, fitted.replace(travel=direct))
        for found in [jlao_core.replay(city, layout="Today")]
    )
    assert abs(with_detours) < min(0.15, -0.7 * without)

    with_stays = unit_log().assign(Available=lambda log: log["On scene"] + pd.Timedelta("9min"))
    assert not calibrate(town(with_stays)).includes_busy_delay


def test_a_linear_median_is_recovered_and_long_drives_extrapolate_linearly(town):
    straight = calibrate(town(unit_log(median=lambda drive: 1 + 0.9 * drive))).model.median
    assert straight.travel_minutes(np.array([1, 9, 40])) == pytest.approx([1.9, 9.1, 37], rel=0.08)
    root = calibrate(town(unit_log())).model.median
    assert np.diff(root.travel_minutes(np.array([30, 40]))) == pytest.approx(8)


def test_the_test_periods_times_do_not_change_the_prediction(town):
    log = unit_log()
    before = calibrate(town(log)).check
    log.loc[log.Received >= "2023-09-20", "On scene"] += pd.Timedelta(minutes=17)
    after = calibrate(town(log))
    assert after.check.predicted == before.predicted
    assert after.check.recorded.share < before.recorded.share - 0.3
    assert not after.verdict.startswith("The fit reproduces")


def test_call_handling_is_never_taken_for_turnout(town):
    city = town(unit_log().drop(columns=["Dispatched", "En route", "Station"]))
    result = calibrate(city)
    assert (result.check.clock, result.includes_busy_delay) == ("with-handling", True)
    assert result.applied_to(city).travel.turnout_minutes == city.travel.turnout_minutes
    assert [each.recorded_share for each in jlao_core.check_standards(city, layout="Today")] == [
        None
    ] * 3


def test_slow_priorities_and_units_that_were_not_yet_home_are_left_out(town):
    log = unit_log(1000).assign(Priority=[1, 1, 1, 4] * 250)
    log.loc[log.Priority == 4, "On scene"] += pd.Timedelta(minutes=3)
    log["Available"] = log["On scene"] + pd.Timedelta(minutes=10)
    log.loc[900:949, "Available"] = log.Received.shift(-1)
    city = town(log)
    assert city.log.choices.non_emergency == ("4",)
    tested = calibrate(city).tested.incident
    assert not ((tested % 4 == 3) | tested.between(901, 950)).any()
    assert len(tested) > 170


def test_the_test_periods_times_do_not_decide_which_priorities_are_fitted(town):
    log = unit_log(600).assign(Priority=1)
    log.loc[(log.index % 8 == 0) | (log.index >= 450), "Priority"] = 2
    before = calibrate(town(log)).check
    log.loc[450:, "On scene"] += pd.Timedelta(minutes=4)
    assert calibrate(town(log)).check.predicted == before.predicted


@pytest.mark.parametrize(
    ("copy", "of", "clocks"),
    [
        ("En route", "Dispatched", ["with-turnout", "with-handling"]),
        ("Received", "Dispatched", ["travel", "with-turnout"]),
    ],
)
def test_a_timestamp_that_copies_another_gives_no_extra_clock(town, copy, of, clocks):
    log = unit_log(600)
    model = calibrate(town(log.assign(**{copy: log[of]}))).model
    assert list(model.timing.spreads) == clocks
    assert min(model.turnout_minutes, model.timing.handling_minutes) > 0.7


@pytest.mark.parametrize(
    ("column", "start"),
    [("Response time (s)", "the station's alarm"), ("Response time from call (s)", "the call")],
)
def test_a_log_with_one_clock_gets_a_note_on_its_assumed_start(town, column, start):
    log = unit_log(600)
    log[column] = (log["On scene"] - log.Received).dt.total_seconds()
    notes = calibrate(town(log.drop(columns=["Dispatched", "En route", "On scene"]))).notes
    assert matching(f"taken to run from {start}", [notes[1]])


def test_a_response_time_beside_stamps_says_where_it_is_taken_to_start(tmp_path):
    log = unit_log(100)
    log["Response time (s)"] = (log["On scene"] - log.Dispatched).dt.total_seconds()
    log.drop(columns="On scene").to_csv(tmp_path / "log.csv", index=False)
    pd.DataFrame(STATIONS, columns=["lon", "lat"]).to_csv(tmp_path / "sites.csv", index=False)
    new = jlao_core.new_scenario(
        ROADS, stations=tmp_path / "sites.csv", demand=tmp_path / "log.csv"
    )
    assert matching("Response time.*run from .Received", [" ".join(new.notes)])


def test_a_test_log_that_lacks_stations_or_times_says_so(town, tmp_path):
    city, later = town(unit_log(600)), unit_log(200, year=2024, seed=1)
    later.drop(columns="Station").to_csv(path := tmp_path / "later.csv", index=False)
    assert matching("test.*nearest station", [calibrate(city, test=path).notes[1]])
    later[["lon", "lat", "Type"]].to_csv(path, index=False)
    with pytest.raises(InputError, match=r"later\.csv has no response times"):
        calibrate(city, test=path)


def test_a_fit_under_edited_speeds_or_delays_is_labelled_beside_its_shares(town):
    plain = town(unit_log(600))
    city = calibrate(plain).applied_to(plain)
    slow_types = [each.replace(speed_factor=0.5) for each in city.fleet.types]
    late = city.replace(travel=city.travel.replace(turnout_minutes=2))
    for each in (city, late, city.replace(fleet=city.fleet.replace(types=slow_types))):
        today = jlao_core.evaluate(each.problem, each.layout("Today"))
        texts = (
            standards_table(each, today, "Today").note,
            simulation_table(jlao_core.simulate(each, layout="Today", incidents=1000)).note,
            calibration_section(each).parts[1],
        )
        assert ["changed since" in text for text in texts] == [each is not city] * 3
        options = ExportOptions(scenario=each, title="", layout="Today", standard=PRESETS[0].name)
        assert ("have been edited" in options.picture.subtitle) == (each is not city)
    assert "as recorded" in calibration_section(city).parts[0]
    assert "as recorded" not in calibration_section(late).parts[0]


def test_a_simulation_gives_the_record_and_says_that_it_shortens_times_with_a_delay(town):
    for dropped in ([], ["Station"]):
        log = unit_log(1500).assign(Available=lambda log: log["On scene"] + pd.Timedelta("9min"))
        plain = town(log.drop(columns=dropped))
        city = calibrate(plain).applied_to(plain)
        simulation = jlao_core.simulate(city, layout="Today", incidents=1000)
        assert ("counts only once" in simulation_table(simulation).note) == bool(dropped)
    assert 0.4 < simulation.to_dict()["standards"][0]["share_recorded"] < 0.7


def test_the_table_does_not_pass_a_standard_that_the_log_fails(town):
    city = town(unit_log(600))
    first_due = jlao_core.check_standards(city, layout="Today")[0]
    city = city.replace(travel=city.travel.replace(speed_factor=10))
    today = jlao_core.evaluate(city.problem, city.layout("Today"))
    assert first_due.fails_on_record
    assert "Pass in the model only" in standards_table(city, today, "Today").frame.Result.tolist()


def test_late_points_of_a_fitted_city_have_their_chance(town):
    plain = town(unit_log(600))
    city = calibrate(plain).applied_to(plain)
    today = jlao_core.evaluate(city.problem, city.layout("Today"))
    standard = jlao_core.check_standards(city, layout="Today")[0].standard
    chances = failures_table(city, today, standard).frame["In time (%)"]
    assert 0 < chances.min() < chances.max() <= 50


def test_a_fit_that_is_no_better_than_a_constant_is_not_offered(town):
    city = town(unit_log(median=lambda drive: np.full(len(drive), 3.0)))
    result = calibrate(city)
    assert (result.is_improvement, "no better than one constant" in result.verdict) == (False, True)
    with pytest.raises(InputError, match="cannot be used"):
        result.applied_to(city)


def test_a_fitted_city_gives_chances_beside_the_record_and_keeps_them(town, tmp_path):
    plain = town(log := unit_log())
    city = calibrate(plain).applied_to(plain)
    jlao_core.save_scenario(city, tmp_path / "town.jlao")
    city = jlao_core.load_scenario(tmp_path / "town.jlao")
    first_due = jlao_core.check_standards(city, layout="Today")[0]
    travel = (log["On scene"] - log["En route"]).dt.total_seconds()
    assert first_due.recorded_share == pytest.approx(
        (travel[travel.between(15, 1200)] <= 240).mean(), abs=0.002
    )
    assert first_due.recorded_share < first_due.share < first_due.recorded_share + 0.1
    assert 0 < first_due.chance.min() < first_due.chance.max() < 1
    today = jlao_core.evaluate(city.problem, city.layout("Today"))
    assert "Recorded (%)" in standards_table(city, today, "Today").frame
    assert "Recorded (%)" not in standards_table(city, today, "Plan").frame
    assert calibration_section(plain) is None
    assert "The fit reproduces" in calibration_section(city).parts[1]
    later = city.replace(travel=city.travel.replace(turnout_minutes=2))
    assert "changed since" in calibration_section(later).parts[1]
    snow = jlao_core.disrupt(city, layout="Today", slowdown=2, optimise=False).harm.after
    assert snow.problem.minutes == pytest.approx(2 * city.problem.minutes)


def test_chances_percentiles_and_a_quiet_simulation_agree_with_sampling():
    problem = jlao_core.Problem(
        minutes=[[2, 5], [6, 3]],
        required=[[1], [2]],
        install_cost=[[[0, 1]], [[0, 1]]],
        capacity=1,
        frequency=[3, 1],
        turnout_minutes=1,
        timing=Timing(spreads={"travel": SPREAD}),
    )
    luck = stats.t(4).rvs((3, 200_000), random_state=0)
    trips = [
        median * np.exp(np.hypot(0.2, 0.4 / median) * each)
        for median, each in zip((2, 5, 3), luck, strict=True)
    ]
    last = np.concatenate([trips[0][:150_000], np.maximum(trips[1], trips[2])[:50_000]])
    solution = jlao_core.evaluate(problem, [[1], [1]])
    assert solution.response_p90_minutes == pytest.approx(1 + np.quantile(last, 0.9), rel=0.005)
    assert solution.share_within_t0 == pytest.approx((last <= 4).mean(), abs=0.003)
    assert (
        solution.total_cost
        == jlao_core.evaluate(problem.replace(timing=Timing()), [[1], [1]]).total_cost
    )
    first_due, full_alarm, _ = jlao_core.check_standards(problem, layout=[[1], [1]])
    assert first_due.share == pytest.approx(
        0.75 * (trips[0] <= 4).mean() + 0.25 * (trips[2] <= 4).mean(), abs=0.003
    )
    quiet = jlao_core.simulate(problem, layout=[[1], [1]], calls_per_year=0.001, incidents=2000)
    assert quiet.standards[full_alarm.standard].simulated == pytest.approx(full_alarm.share)
    assert quiet.response_p90_minutes.simulated == pytest.approx(
        solution.response_p90_minutes, rel=0.02
    )
    busy = jlao_core.simulate(problem, layout=[[1], [1]], calls_per_year=2000, incidents=20_000)
    assert busy.standards[first_due.standard].high < first_due.share


def test_the_command_tests_on_another_log_and_saves_the_fit(town, tmp_path, jlao):
    jlao_core.save_scenario(town(unit_log()), tmp_path / "town.jlao")
    unit_log(1000, year=2024, seed=1).to_csv(tmp_path / "later.csv", index=False)
    arguments = "--test", tmp_path / "later.csv", "--limit", 3, "--save", tmp_path / "fitted.jlao"
    printed = jlao("calibrate", tmp_path / "town.jlao", *arguments, "--json").json
    assert 990 <= printed["records"] <= 1000
    assert printed["predicted"] == pytest.approx(printed["recorded"], rel=0.08)
    assert [band["predicted_share"] for band in printed["bands"]] == pytest.approx(
        [band["recorded_share"] for band in printed["bands"]], abs=0.08
    )
    assert jlao_core.load_scenario(tmp_path / "fitted.jlao").travel.fit.check.limit_minutes == 3
    assert matching(r"Turnout.*0\.8 min.*recorded", [jlao("calibrate", tmp_path / "town.jlao").out])
    with pytest.raises(InputError, match="overlaps"):
        calibrate(jlao_core.load_scenario(tmp_path / "town.jlao"), test=tmp_path / "log.csv")


def test_san_francisco_2017_predicts_2018():
    folder = shared_file("data/san_francisco")
    city = jlao_core.new_scenario(
        folder / "roads.graphml", stations=folder / "stations.csv", demand=folder / "calls_2017.csv"
    ).scenario
    check = calibrate(city, test=folder / "calls_2018.csv").check
    assert check.recorded.share == pytest.approx(0.87, abs=0.005)
    assert (
        abs(check.share_error) < 0.03,
        abs(check.worst_band_error) < 0.07,
        abs(check.p90_error_seconds) < 20,
    ) == (True,) * 3
