"""Logs with a row for each unit, rounded positions, and the words of call classes."""

import pytest

from jlao_core.inputs import as_demand, read_points
from jlao_core.inputs.call_categories import label_meanings
from jlao_core.inputs.incident_log import summarise_log
from jlao_core.inputs.table import describe_problems
from jlao_core.inputs.vehicle_types import match_unit_types
from tests.support import matching, shared_file

WORDS = {
    "building_fire": "Structure Fire|Fire in Building|2nd alarm house|Car fire in garage|住宅火灾"
    "|Incendio estructural|Incendie de bâtiment|Wohnungsbrand|Incêndio em edificação",
    "other_fire": "Vehicle Fire|NonStructural Fires|03 - Outdoor fire without loss|Rubbish|车辆起火"
    "|Incendio forestal|Feu de poubelle|Autres incendies|PKW-Brand|Fogo em vegetação",
    "fire": "01 - Fire|INCÊNDIO|火灾|Brand",
    "alarm": "Alarms|Auto Fire Alarm|AFA|Medical MFAs|虚警|Falsa alarma|Alarmes-incendies"
    "|Brandmeldeanlage|Fehlalarm|Alarme falso",
    "medical": "Medical Incident|Aid Response|Medical alarm|EMS|急救|Emergencia médica"
    "|Secours à personne|Rettungsdienst|Atendimento pré-hospitalar",
    "other": "Traffic Collision|NonMedical Emergencies|Fire drill|Evacuation (no fire)|抢险救援"
    "|Rescate|Sans incendie|Technische Hilfeleistung|Brandsicherheitswache|Salvamento",
    None: "Firearm|Zq",
}
MISLEADING_WORDS = {
    "building_fire": "Full Alarm Structure Fire|Nursery school fire",
    "other_fire": "Encampment Fire|Controlled burn|Feu de VL|Incêndios em Transportes|AUTREFEU",
    "alarm": "Appel de détection|FAU-ALER",
    "medical": "Falls|Diabetic Problem|Burns|Low Acuity Response|Aid Response",
    "other": "NON-EMS|Mutual Aid|Fire Hydrant leak|Assist Fire Department|火车事故",
}


@pytest.fixture
def log(read):
    return lambda *lines, **options: as_demand(read("\n".join(lines), **options))


@pytest.mark.parametrize("sense", WORDS)
def test_words_give_the_class(sense):
    labels = WORDS[sense].split("|")
    assert label_meanings(labels) == dict.fromkeys(labels, sense)


@pytest.mark.parametrize("sense", MISLEADING_WORDS)
def test_a_word_within_a_phrase_does_not_mislead(sense):
    labels = MISLEADING_WORDS[sense].split("|")
    assert label_meanings(labels) == dict.fromkeys(labels, sense)


def test_nfirs_codes_give_the_class_unless_their_words_contradict_them():
    codes = {
        "111": "building_fire",
        "131": "other_fire",
        "321": "medical",
        "554": "other",
        "745": "alarm",
    }
    assert label_meanings(codes) == codes
    assert label_meanings(["111 - Medical", "321 - House fire"]) == {
        "111 - Medical": "medical",
        "321 - House fire": "building_fire",
    }


def test_another_column_tells_what_burned_and_which_services_were_medical(log):
    read = log(
        "lat,lon,date,incident group,service type,property category",
        "45.5,-73.5,2024-01-01,Fire,,Dwelling",
        "45.5,-73.5,2024-01-02,Fire,,Outdoor Structure",
        "45.5,-73.5,2024-01-03,Special Service,Medical Incident,Dwelling",
        "45.5,-73.5,2024-01-04,Special Service,Flooding,Medical centre",
    )
    assert summarise_log(read)["classes"] == {
        "building_fire": 1,
        "other_fire": 1,
        "medical": 1,
        "other": 1,
    }


def test_a_column_of_known_words_wins_over_a_better_name(log):
    read = log(
        "lat,lon,date,type,what",
        "45.5,-73.5,2024-01-01,X7,Medical",
        "45.5,-73.5,2024-01-02,B2,Car fire",
    )
    assert summarise_log(read)["classes"] == {"other_fire": 1, "medical": 1}
    assert "look like categories: 'type'" in read.notes[-1]


@pytest.mark.parametrize(
    ("column", "values"),
    [("alarm level index", ["Initial Alarm"] * 2), ("category", "12"), ("who", ["EMS"] * 2)],
)
def test_a_level_a_priority_or_a_constant_is_not_the_category(log, column, values):
    rows = zip(values, ("Medical", "House fire"), strict=True)
    read = log(f"lat,lon,date,{column},what", *(f"45.5,-73.5,2024-01-01,{a},{b}" for a, b in rows))
    assert summarise_log(read)["classes"] == {"building_fire": 1, "medical": 1}


def test_a_building_word_is_no_fire_if_other_labels_say_fire(log):
    kinds = ("House fire", "Rescue", "Structural emergency")
    read = log("lat,lon,date,loss,type", *(f"45.5,-73.5,2024-01-01,500,{kind}" for kind in kinds))
    assert summarise_log(read)["classes"] == {"building_fire": 1, "other": 2}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("fecha,hora aviso,hora llegada", "2024-01-31,10:00,10:05"),
        ("datum,alarmierung,eingetroffen", "2024-01-31,10:00,10:05"),
        ("date,incident creation time,on scene time", "2024-01-31,10:00,10:05"),
        ("date,dispatch response seconds,incident response seconds", "2024-01-31,30,300"),
        ("dispatch time,create time,arrival", "{0} 10:01,{0} 10:00,{0} 10:05"),
        (
            "date and time returned,date and time mobilised,arrived",
            "{0} 11:00,{0} 10:00,{0} 10:05",
        ),
    ],
)
def test_the_response_runs_from_the_first_moment_to_the_arrival(log, header, cells):
    read = log(f"lat,lon,{header}", "45.5,-73.5," + cells.format("2024-01-31"))
    assert read.points.response_minutes.tolist() == [5]


@pytest.mark.parametrize(
    ("column", "cell", "look"),
    [
        ("first unit id", "M1", "vehicles that went"),
        ("other units assigned quantity", "2", "vehicles that went"),
        ("count", "40", "numbers of calls"),
    ],
)
def test_a_column_that_would_change_the_load_is_named_and_not_misread(log, column, cell, look):
    read = log(f"lat,lon,date,{column}", f"45.5,-73.5,2024-01-31,{cell}")
    assert "unit" not in read.understood
    assert look in read.notes[-1]
    assert f"'{column}'" in read.notes[-1]


def test_rows_that_share_a_time_and_a_place_are_pointed_out(log):
    read = log("lat,lon,date", *["45.5,-73.5,2024-01-31 10:00"] * 3)
    assert matching("2 of 3 incidents.*time and place", read.notes)


@pytest.mark.parametrize("losses", [("$50", "$80"), ("50", "80", "20000")])
def test_small_losses_are_plain_money_by_their_sign_or_their_largest(log, losses):
    read = log("lat,lon,date,loss", *(f"45.5,-73.5,2024-01-31,{loss}" for loss in losses))
    assert read.losses.scale == 1


def test_a_description_gives_its_class_but_not_its_words(log):
    read = log(
        "lat,lon,date,type,description",
        "45.5,-73.5,2024-01-01,Fire,Kitchen of Ann Lee",
        "45.5,-73.5,2024-01-02,Fire,Car of Bo Wu",
    )
    assert read.classified_labels.classes == {
        "Fire: building": "building_fire",
        "Fire: outside": "other_fire",
    }


def test_district_letters_are_not_unit_types():
    assert match_unit_types(list("AEGH"), ["Engine"]) == dict.fromkeys("AEGH", "Engine")
    assert match_unit_types(list("AEMS"), ["Engine"]) == {"E": "Engine"}


def test_rows_of_an_incident_become_one_with_its_first_arrival_and_units(log):
    read = log(
        "incident number,unit,dispatched,on scene,cleared,lat,lon",
        "7,E1,2024-01-31 10:00,2024-01-31 10:09,2024-01-31 10:30,45.5,-73.5",
        "8,E1,2024-02-01 10:00,,,45.5,-73.5",
        "7,T2,2024-01-31 10:02,2024-01-31 10:06,2024-01-31 10:20,45.5,-73.5",
        "7,T2,2024-01-31 10:02,2024-01-31 10:06,2024-01-31 10:20,45.5,-73.5",
        "7,E1,2025-01-31 10:00,2025-01-31 10:04,,45.5,-73.5",
    )
    assert read.points.units.to_dict() == {2: 2, 3: 1, 6: 1}
    assert read.points.response_minutes.dropna().to_dict() == {2: 6, 6: 4}
    first = read.responses[read.responses.incident == 2]
    assert first[["unit_type", "arrival", "available"]].to_numpy().tolist() == [
        ["E", 9, 30],
        ["T", 6, 20],
    ]


def test_without_numbers_units_at_one_place_and_moment_are_one_incident(log):
    rows = (
        "E1,2024-01-31 10:00,45.5,-73.5",
        "E2,2024-01-31 10:00,45.5,-73.5",
        "E1,2024-01-31 11:00,45.5,-73.5",
    )
    assert log("unit,date,lat,lon", *rows).points.units.tolist() == [2, 1]


def test_a_cell_may_list_the_units(log):
    read = log("units,date,lat,lon", "E1 L4 M2,2024-01-31,45.5,-73.5", "E2,2024-01-31,45.6,-73.5")
    assert read.responses.unit_type.tolist() == ["E", "L", "M", "E"]


def test_unit_types_are_planned_by_name_or_kind():
    fleet = ("Engine", "Ladder", "Medic")
    labels = ["ENGINE", "TRUCK", "Brush truck", "CHIEF", "medic", "水罐车", "DLK", "KM"]
    assert match_unit_types(labels, fleet) == {
        "ENGINE": "Engine",
        "TRUCK": "Ladder",
        "medic": "Medic",
        "水罐车": "Engine",
        "DLK": "Ladder",
    }
    assert match_unit_types(["H", "Ambulance"], fleet) == {"H": "Engine"}


def test_a_missing_position_is_filled_from_rounded_but_not_station_coordinates(read):
    rows = ["45.5012,-73.5012,45.5,-73.5", ",,45.6,-73.6"]
    rounded = read("\n".join(["lat,lon,lat rounded,lon rounded", *rows]))
    assert rounded.points.lat.tolist() == [45.5012, 45.6]
    assert matching("1 of 2 rows.*'lon rounded'", rounded.notes)
    other = read("lat,lon,station lat,station lon\n45.5,-73.5,45.52,-73.52\n,,45.6,-73.6")
    assert (len(other.points), len(other.skipped)) == (1, 1)


def test_rows_with_the_same_problem_share_one_line():
    far = [(row, f"off the road network, {row} km from its nearest street") for row in range(2, 9)]
    assert describe_problems([(1, "Loss 'x' is not a number"), *far]) == [
        "7 rows (2, 3, 4 and 4 more): off the road network",
        "row 1: Loss 'x' is not a number",
    ]


@pytest.mark.parametrize(
    ("file", "incidents", "days", "classes"),
    [
        ("san_francisco/calls_2017.csv", 3560, 8, {"medical": 2688, "building_fire": 149}),
        ("san_francisco/calls_2018.csv", 4770, 12, {"medical": 3680, "building_fire": 199}),
        (
            "london/incidents_2017.csv",
            32247,
            120,
            {"alarm": 15732, "building_fire": 2690, "other_fire": 3744},
        ),
    ],
)
def test_real_logs_give_their_published_counts(file, incidents, days, classes):
    summary = summarise_log(as_demand(read_points(shared_file(f"data/{file}"), crs="EPSG:27700")))
    assert (summary["incidents"], summary["years"]) == (incidents, days / 365.25)
    assert summary["classes"].items() >= classes.items()


def test_a_call_sign_may_begin_with_a_number_and_an_apartment_is_not_a_unit(log):
    rows = [f"{unit},2024-01-31 10:00,45.5,-73.5" for unit in ("1E1", "1L1", "1M1")]
    assert log("unit,date,lat,lon", *rows).responses.unit_type.tolist() == ["E", "L", "M"]
    rows = [f"{unit},2024-01-31,45.5,-73.5" for unit in ("Apt 4B", "", "")]
    assert "unit" not in log("unit,date,lat,lon", *rows).understood
