"""Replays of logs that are short enough to follow by hand. A block takes three minutes."""

import json

import numpy as np
import pandas as pd
import pytest

import jlao_core
from jlao_core import InputError, replay
from jlao_core.inputs.call_categories import say_years
from jlao_core.reports.replay import (
    describe_replay,
    replay_section,
    replay_summary,
    replay_warnings,
    say_replayed,
)
from jlao_core.roads.routing import Router
from jlao_core.scenario import replay_orders
from jlao_core.scenario.building.new_scenario import with_log_choices
from tests.support import matching, shared_file
from tests.towns import at, grid_roads, small_town

DAY_MINUTES = 24 * 60
PLAN = [[2, 0], [0, 0]]


def day_of_calls(day=1):
    """Two calls overlap a block from station 1, and a third unit is turned back after a minute."""
    units = [  # call, unit, km east, and the minutes of its dispatch, arrival and release
        (1, "E1", 1, 0, 5, 35),
        (2, "E2", 1, 10, 20, 40),
        (3, "E2", 4, 100, 102, 112),
        (3, "E1", 4, 100, None, 101),
    ]
    rows = pd.DataFrame(
        units, columns=["call", "Unit", "km", "Dispatched", "On scene", "Available"]
    )
    for step in ("Dispatched", "On scene", "Available"):
        rows[step] = pd.Timestamp(2023, 3, day, 8) + pd.to_timedelta(rows[step], "m")
    rows[["lon", "lat"]] = at(*((km, 2) for km in rows.pop("km")))
    received = rows.Dispatched - pd.Timedelta(minutes=1)
    rows["En route"] = rows.Dispatched + pd.Timedelta(minutes=1)
    number = rows.pop("call") + 10 * day
    return rows.assign(
        **{"Incident number": number, "Unit type": "Engine"}, Type="Medical", Received=received
    )


def days_of_calls(count):
    return pd.concat(map(day_of_calls, range(1, count + 1)))


def town_with(log, folder):
    stations = pd.DataFrame(at((0, 2), (4, 2)), columns=["lon", "lat"])
    stations.assign(name=["Station 1", "Station 2"], engines=1).to_csv(
        folder / "s.csv", index=False
    )
    log.to_csv(folder / "log.csv", index=False)
    town = jlao_core.new_scenario(
        grid_roads(),
        stations=folder / "s.csv",
        demand=jlao_core.DemandFile(folder / "log.csv", kind="log"),
        fleet="engines-and-ladders",
    ).scenario
    return town.replace(sites=town.sites.iloc[:2]).with_layout("=Plan", PLAN)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return town_with(days_of_calls(7), tmp_path_factory.mktemp("town"))


def engine_minutes_a_day(utilisation):
    return (utilisation[:, 0] * DAY_MINUTES).tolist()


def test_a_unit_is_busy_for_its_modelled_trip_and_recorded_stay_with_no_way_home(town):
    result = replay(town, layout="Today")
    loads = result.outcome.loads
    by_hand = [(4 + 30) + 1, (10 + 20) + (1 + 10)]
    assert engine_minutes_a_day(loads.utilisation) == pytest.approx(by_hand, abs=0.1)
    assert engine_minutes_a_day(result.recorded_utilisation) == pytest.approx([35 + 1, 30 + 12])
    assert loads.found_out.tolist() == [0.5, 0]
    found, _ = result.standards.values()
    assert (found.calls, found.share, found.recorded) == pytest.approx((21, 2 / 3, 2 / 3))
    assert (found.today, found.gain_margin) == (None, None)


def test_a_plan_is_set_beside_todays_replay_on_the_same_calls(town):
    town = town.replace(chosen_standards=["first:11", "first:5"])
    result = replay(town, layout="=Plan")
    lost, same = result.standards.values()
    assert (lost.today, lost.share, same.gain) == pytest.approx((1, 2 / 3, 0))
    assert result.outcome.loads.found_out[0] == 0
    assert matching(r"loss.*33\.3 points.*370 fewer", [replay_summary(result)])
    figures, moves, stations = replay_section(result).tables
    assert list(figures.frame) == ["Figure", "Today", "=Plan", "Change"]
    assert moves.frame.iloc[0, :3].tolist() == ["Engine", "Station 2", "Station 1"]
    assert stations.frame.Vehicles.tolist() == ["2 × Engine", "no vehicles"]


def test_the_interval_of_a_gain_comes_from_the_days(town, tmp_path):
    log = days_of_calls(6)
    log[~log["Incident number"].isin([13, 23, 33])].to_csv(tmp_path / "next.csv", index=False)
    town = town.replace(chosen_standards=["first:11"])
    result = replay(town, layout=PLAN, log=tmp_path / "next.csv")
    (found,) = result.standards.values()
    # Three days of two calls lose none, and three days of three calls lose one.
    margin = 2.571 * np.std([0.4] * 3 + [-0.4] * 3, ddof=1) * 6**0.5 / 15
    assert (found.calls, found.gain, found.gain_margin) == pytest.approx((15, -0.2, margin), 1e-3)
    day_of_calls().to_csv(tmp_path / "day.csv", index=False)
    assert "too few days" in replay_summary(replay(town, layout=PLAN, log=tmp_path / "day.csv"))


def test_a_log_of_bare_calls_gets_the_classes_vehicles_and_times_and_the_way_home(tmp_path):
    log = days_of_calls(2).drop_duplicates("Incident number")[["Received", "Type", "lon", "lat"]]
    town = town_with(log, tmp_path)
    result, stay = replay(town, layout="Today"), town.point_classes[0].scene_minutes
    by_hand = [4 + stay + 3, (10 + stay + 9) + (1 + stay)]
    assert engine_minutes_a_day(result.outcome.loads.utilisation) == pytest.approx(by_hand, abs=0.1)
    assert result.recorded_utilisation is None
    assert matching("not.*what was sent", [replay_section(result).tables[0].note])


def test_a_relief_unit_is_not_counted_as_busy_from_the_alarm(tmp_path):
    log = days_of_calls(2).reset_index(drop=True)
    relief = log.iloc[[0]].assign(Unit="E2")
    for step in ("Dispatched", "En route", "On scene", "Available"):
        relief[step] += pd.Timedelta(hours=6)
    result = replay(town_with(pd.concat([log, relief]), tmp_path), layout="Today")
    assert result.outcome.loads.found_out.tolist() == [0.5, 0]
    usual = (35 + 30 + 12 + 1) / 4
    assert engine_minutes_a_day(result.recorded_utilisation)[1] == pytest.approx(42 + usual / 2)


def test_replaying_a_log_in_batches_gives_the_same_result(town, monkeypatch):
    whole = replay(town, layout=PLAN).to_dict()
    monkeypatch.setattr("jlao_core.scenario.replay_orders._MAX_CELLS", 6)
    assert replay(town, layout=PLAN).to_dict() == whole


def test_a_long_log_is_routed_once(town, monkeypatch):
    searches, search = [], Router._search_approaches
    monkeypatch.setattr(
        Router, "_search_approaches", lambda self: searches.append(1) or search(self)
    )
    monkeypatch.setattr("jlao_core.scenario.replay_orders._MAX_CELLS", 6)
    replay_orders._latest_drives.cache_clear()
    replay(town, layout=PLAN)
    assert len(searches) == 1


def calls_on(*days):
    """A day of calls on each of these days, counted from 2023-03-01."""
    logs = [day_of_calls() for _ in days]
    for log, day in zip(logs, days, strict=True):
        log["Incident number"] += 10 * day
        log[log.select_dtypes("datetime").columns] += pd.Timedelta(days=day)
    return pd.concat(logs)


def test_of_very_many_calls_the_latest_year_is_played_unless_the_file_is_given(
    tmp_path, monkeypatch
):
    town = town_with(calls_on(0, 150, 300, 450, 600, 729), tmp_path)
    assert replay(town, layout="Today").call_count == 18

    monkeypatch.setattr("jlao_core.scenario.replay_orders._MAX_CALLS", 17)
    latest = replay(town, layout="Today")
    assert matching("^9 calls.*2024-02-29.*2025-02-27", [describe_replay(latest)])
    assert (say_replayed(latest), say_years(latest.log.years)) == (
        "the log's year to 2025-02-27",
        "1 year",
    )
    assert replay(town, layout="Today", log=tmp_path / "log.csv").call_count == 18
    assert replay(with_log_choices(town, years=1.5).scenario, layout="Today").call_count == 18


def test_a_latest_year_that_is_mostly_a_gap_does_not_stand_for_the_log(tmp_path, monkeypatch):
    monkeypatch.setattr("jlao_core.scenario.replay_orders._MAX_CALLS", 1)
    town = town_with(calls_on(0, 100, 200, 300, 350, 729), tmp_path)
    assert replay(town, layout="Today").call_count == 18


def test_rows_of_another_log_that_cannot_be_placed_are_named(town, tmp_path):
    later = calls_on(40).reset_index(drop=True)
    later.loc[0, "lon"] = None
    later.loc[1, "lat"] += 0.5
    later.to_csv(file := tmp_path / "later.csv", index=False)
    result = replay(town, layout="Today", log=file)
    assert result.call_count == 1
    assert matching(r"later\.csv.*row 2", [result.left_out])
    assert "row 3: off the road network" in replay_warnings(result)[0]


def test_calls_for_a_type_that_the_layout_lacks_are_late_and_named(town):
    result = replay(town, layout=[[0, 1], [0, 0]])
    assert [found.share for found in result.standards.values()] == [0, 0]
    assert matching("cannot.*21 calls", [replay_section(result).parts[1]])
    json.dumps(result.to_dict(), allow_nan=False)


def test_what_cannot_be_replayed_is_refused_with_a_remedy(town, tmp_path):
    log = days_of_calls(3)[["Received", "Type", "lon", "lat"]]
    log.assign(Received=log.Received.dt.date).to_csv(tmp_path / "days.csv", index=False)
    for city, options, message in [
        (small_town(), {}, "not made from a log"),
        (town, {"log": tmp_path / "days.csv"}, "days.csv has only dates"),
        (town, {"layout": [[0, 0], [0, 0]]}, "Add vehicles"),
        (town, {"warn_utilisation": 30}, "0.3 for 30%"),
    ]:
        with pytest.raises(InputError, match=message):
            replay(city, **{"layout": "Today"} | options)


def test_the_command_line_replays_another_log_and_warns_at_its_own_level(town, jlao):
    jlao_core.save_scenario(town, "town.jlao")
    days_of_calls(2).to_csv("next.csv", index=False)
    command = "replay", "town.jlao", "--layout", "Today"
    result = jlao(*command, "--log", "next.csv", "--warn-utilisation", 0.025, "--json").json
    assert (result["calls"], result["today"]) == (6, None)
    assert [site["overworked"] for site in result["layout"]["sites"]] == [False, True]
    assert matching(r"recorded 66\.7%", [jlao(*command).out])
    assert "Give --log" in jlao(*command, "--crs", "4326").err


def test_san_franciscos_engines_are_as_busy_as_recorded_to_two_points():
    from benchmarks.logs import build_city
    from benchmarks.replay import count_utilisation, engine_errors

    file = shared_file("data/san_francisco/calls_2018.csv")
    raw = build_city(file.parents[1], "San Francisco 2017")
    city = jlao_core.calibrate(raw).applied_to(raw)
    result, counted = replay(city, layout="Today", log=file), count_utilisation(file, 2018)
    errors = engine_errors(city, result.outcome.loads.utilisation, counted)
    assert len(errors) == 42
    assert errors.abs().mean() < 2
    assert engine_errors(city, result.recorded_utilisation, counted).abs().mean() < 0.25
