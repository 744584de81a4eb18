"""Dispatch patterns: learning them from a log, editing them, and the full alarm's assignment."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jlao_core as jlao
from jlao_core import CallClass, DispatchPattern, InputError
from jlao_core.model.standards import FIRST_DUE, FULL_ALARM
from jlao_core.reports.caveats import assignment_warnings, patterns_offer
from jlao_core.reports.standards import describe_rule
from jlao_core.scenario.building.new_scenario import with_log_choices
from jlao_core.scenario.chosen_standards import standard_named
from tests.support import shared_file
from tests.towns import logged_town, service_town, with_guessed_today

FIRES = [(1, 1)] * 18 + [(3, 2)] * 9 + [(12, 6)]
MEDICAL = [(1, 0)] * 30 + [(0, 1)] * 6 + [(2, 0)] * 4
MIXED = [
    DispatchPattern(share=0.75, vehicles={"Engine": 1}),
    DispatchPattern(share=0.25, vehicles={"Engine": 1, "Ladder": 1}),
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    sent = [("Building fire", *each) for each in FIRES] + [("Medical", *each) for each in MEDICAL]
    calls = [(n % 7, n % 5, n // 5 % 5, *call) for n, call in enumerate(sent)]
    return logged_town(tmp_path_factory.mktemp("town"), calls)


def class_of(town, key):
    return next(each for each in town.classes if each.id == key)


def with_class(town, key, **changes):
    return town.replace(classes=[c.replace(**changes) if c.id == key else c for c in town.classes])


def runs(town):
    return town.problem.frequency @ town.problem.required


def test_a_log_gives_its_patterns_and_one_huge_call_does_not_set_the_least_fleet(town):
    found = [(each.vehicles, each.share) for each in class_of(town, "medical").patterns]
    assert found == [({"Engine": 1}, 0.75), ({"Ladder": 1}, 0.15), ({"Engine": 2}, 0.1)]
    assert town.problem.least_fleet.tolist() == [3, 2]
    as_planned = np.minimum(FIRES + MEDICAL, (3, 2)).sum(axis=0)
    assert runs(town) * town.log.years == pytest.approx(as_planned)
    assert class_of(town, "building_fire").vehicles == {"Engine": 1, "Ladder": 1}


def test_patterns_outlast_saving_and_leaving_out_the_log(town, tmp_path):
    jlao.save_scenario(town, tmp_path / "town.jlao")
    again = jlao.load_scenario(tmp_path / "town.jlao")
    assert (again.classes, again.problem.fingerprint) == (town.classes, town.problem.fingerprint)
    assert runs(town.replace(log=None)) == pytest.approx(runs(town), rel=0.1)


def test_edited_shares_are_planned_exactly_and_outlast_a_new_gathering(town):
    calls = town.calls_per_year["medical"]
    without = runs(with_class(town, "medical", vehicles={}))
    edited = with_class(town, "medical", patterns=MIXED)
    assert runs(edited) - without == pytest.approx([calls, calls / 4])
    assert edited.calls_per_year == pytest.approx(town.calls_per_year)
    assert runs(with_log_choices(edited).scenario) == pytest.approx(runs(edited))
    assert class_of(jlao.learn_patterns(edited), "medical") == class_of(town, "medical")


def test_a_class_of_few_points_is_split_to_keep_its_shares():
    town = with_class(service_town(), "medical", patterns=MIXED)
    assert runs(town) == pytest.approx([8 + 996, 996 / 4])
    assert len(town.demand) == 7


def test_other_vehicles_for_a_pattern_leave_its_calls_where_they_were(town):
    first, *others = class_of(town, "medical").patterns
    edited = with_class(town, "medical", patterns=[first.replace(vehicles={"Engine": 3}), *others])
    assert edited.demand.equals(town.demand)


def test_a_table_without_the_new_columns_keeps_its_rows(town):
    plain = town.replace(demand=town.demand.drop(columns="pattern"))
    assert plain.problem.point_count == len(town.demand)
    assert runs(plain) == pytest.approx(runs(town), rel=0.1)


def test_too_few_points_to_keep_the_patterns_apart_are_not_refused(town):
    changed, notes = with_log_choices(town, point_count=3)
    assert len(changed.demand) == 3
    assert any("several dispatch patterns" in note for note in notes)


def test_a_class_is_kept_whole_and_its_shares_must_add_up():
    mixed = service_town().classes[0].replace(patterns=MIXED, full_alarm={"Engine": 3})
    assert CallClass(**mixed.model_dump(mode="json")) == mixed
    renamed = mixed.rename_types({"Engine": "Pump"})
    assert (renamed.patterns[1].vehicles, renamed.full_alarm) == ({"Pump": 1}, {"Pump": 3})
    with pytest.raises(InputError, match=r"75%.*add up to 1"):
        mixed.replace(patterns=MIXED[:1])
    with pytest.raises(InputError, match="no log that says what was sent"):
        jlao.learn_patterns(service_town())


def test_the_full_alarm_times_the_working_assignment_at_every_building_fire(town):
    standard = standard_named(town, FULL_ALARM.name)
    assert "of 3 × Engine + 2 × Ladder" in describe_rule(standard, town)
    # Every station sends a vehicle, and only the middle of the main street is 8 minutes from all.
    fires = [(n % 5, n // 5 % 5) for n in range(len(FIRES))]
    in_time = np.mean([place == (2, 2) for place in fires])
    at_home = town.replace(limits=jlao.Limits(busy=False))
    assert jlao.check_standards(at_home, layout="Today")[1].share == pytest.approx(in_time)
    replayed = jlao.replay(town, layout="Today").standards[standard]
    assert (replayed.calls, replayed.share) == (len(FIRES), pytest.approx(in_time))
    one_ladder = jlao.replay(town, layout=[[1, 0], [3, 1], [1, 0]]).standards[standard]
    assert one_ladder.share == 0


def test_timing_an_assignment_keeps_no_vehicle_busy_in_a_replay(town):
    as_sent = with_class(town, "building_fire", full_alarm={})
    timed, plain = (jlao.replay(each, layout="Today").to_dict() for each in (town, as_sent))
    assert (timed["layout"], timed["standards"][0]) == (plain["layout"], plain["standards"][0])


def test_a_file_of_the_last_release_offers_its_patterns(town):
    saved = Path(__file__).parents[1] / "released/commit_581a462/saved"
    limits = jlao.load_scenario(saved / "unit_rows.jlao").limits.replace(meet={})
    averages = [each.replace(vehicles=each.vehicles, full_alarm={}) for each in town.classes]
    old = town.replace(classes=averages, limits=limits)
    assert "several dispatch patterns" in patterns_offer(old)
    assert (old.limits.move_charge, old.limits.keep_margin) == (0, False)
    new = jlao.learn_patterns(old)
    assert (patterns_offer(new), new.limits.move_charge, new.limits.keep_margin) == ("", None, True)


@pytest.mark.parametrize("year", [2017, 2018])
def test_san_francisco_is_planned_with_its_runs_and_counts_the_calls_of_its_replay(year):
    from benchmarks.logs import build_city

    folder = shared_file("data/san_francisco").parent
    city = build_city(folder, f"San Francisco {year}")
    logged = city.log.responses.vehicle_type.value_counts()[["Engine", "Ladder"]]
    assert runs(city) * city.log.years == pytest.approx(logged.to_numpy(), rel=0.03)
    assert city.problem.least_fleet.tolist() == [4, 2]
    assert standard_named(city, FULL_ALARM.name).assignment == {"Engine": 3, "Ladder": 2}
    replayed = jlao.replay(city, layout="Today").standards
    for modelled in jlao.check_standards(city, layout="Today")[:2]:
        calls = modelled.calls.sum() * city.log.years
        assert calls == pytest.approx(replayed[modelled.standard].calls)
    assert replayed[FIRST_DUE].calls < 0.75 * len(city.log.calls)


@pytest.mark.parametrize(("usual_fires", "huge_fires"), [(0, 1), (50, 3)])
def test_a_few_huge_fires_set_neither_the_fleet_nor_the_full_alarm(
    usual_fires, huge_fires, tmp_path
):
    sent = [("Medical", 1, 0)] * 50 + [("Building fire", 1, 1)] * usual_fires
    sent += [("Building fire", 12, 5)] * huge_fires
    town = logged_town(tmp_path, [(n % 10, n % 5, 2, *call) for n, call in enumerate(sent)])
    assert town.problem.least_fleet.tolist() == [1, 1]
    assert class_of(town, "building_fire").full_alarm == {"Engine": 1, "Ladder": 1}


@pytest.mark.parametrize(("available", "timed_share"), [(None, 1), (2.0, 0.2)])
def test_a_missing_arrival_is_a_cancellation_only_if_the_unit_was_soon_free(
    town, available, timed_share
):
    records = town.log.records
    rows = records.responses.copy()
    is_blank = rows.incident % 5 > 0
    rows.loc[is_blank, "arrival"] = np.nan
    rows.loc[is_blank, "available"] = available or rows.available
    log = replace(town.log, records=replace(records, responses=rows))
    assert log.is_timed.mean() == pytest.approx(timed_share, abs=0.01)


def test_one_response_for_building_fires_is_also_their_full_alarm(town):
    changed = with_class(town, "building_fire", vehicles={"Engine": 2})
    assert standard_named(changed, FULL_ALARM.name).assignment == {}


def test_an_assignment_that_can_mean_nothing_is_refused_or_warned_of(town):
    assert assignment_warnings(town) == []
    (warning,) = assignment_warnings(with_class(town, "building_fire", full_alarm={"Engine": 30}))
    assert "30 × Engine" in warning
    with pytest.raises(InputError, match="Time the last vehicle"):
        FIRST_DUE.replace(assignment={"Engine": 2})


def test_learning_the_patterns_leaves_an_assumed_today_alone(town):
    assumed = with_guessed_today(town)
    assert jlao.learn_patterns(assumed).today == assumed.today
