"""Turnouts and pumps from a log, and means and crews from the raw files to the report."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from docx import Document

import jlao_core
from jlao_core.reports.calibration import turnouts_table
from jlao_core.scenario.aims import with_aim, with_chosen_standards
from tests.support import shared_file
from tests.towns import at, grid_roads

PLACES = {"West": (0, 2), "Centre": (2, 2), "East": (4, 2), "Quiet": (2, 4)}


def town_from_log(folder, turnouts, *, pumps=(1, 1, 1, 1), is_split=True, crews="career"):
    """A town whose log has each call's first and second pump. Quiet has only a few calls."""
    rng, rows = np.random.default_rng(0), []
    names, homes = np.repeat(list(PLACES), pumps), np.repeat(list(PLACES.values()), pumps, axis=0)
    corners = [(x + 0.3, y) for x in range(4) for y in range(3)]
    for number in range(900):
        place = (2.3, 4) if number < 3 else corners[rng.integers(len(corners))]
        travel = 0.5 + 1.5 * abs(homes - place).sum(axis=1)
        first, second = np.argsort(travel + rng.random(len(travel)) / 100)[:2]
        delay = np.repeat(turnouts, pumps)[first] * np.exp(0.2 * rng.normal())
        minutes = delay + travel[first] * np.exp(0.15 * rng.normal())
        sent = pd.Timestamp("2024-01-01 00:10") + pd.Timedelta(hours=7 * number)
        row = {"Date": sent, "Category": "Alarm", "Pump count": 2, "From station": names[first]}
        if is_split:
            steps = {"Dispatch time": 0, "En route": delay, "On scene": minutes}
            row |= {k: sent + pd.Timedelta(seconds=round(60 * x)) for k, x in steps.items()}
        else:
            row |= {
                "Attendance time (s)": round(60 * minutes),
                "Second pump station": names[second],
            }
            row["Second pump attendance time (s)"] = round(60 * minutes) + 60
        rows.append(row | dict(zip(["Longitude", "Latitude"], at(place)[0], strict=True)))
    pd.DataFrame(rows).to_csv(folder / "log.csv", index=False)
    stations = pd.DataFrame(at(*PLACES.values()), columns=["Longitude", "Latitude"])
    stations.assign(Name=list(PLACES), Staffing=crews).to_csv(folder / "stations.csv", index=False)
    files = {"stations": folder / "stations.csv", "demand": folder / "log.csv"}
    return jlao_core.new_scenario(grid_roads(), **files, fleet="engines-and-ladders").scenario


def fitted(town):
    return jlao_core.calibrate(town).applied_to(town)


def test_turnouts_are_fitted_by_station(tmp_path):
    turnouts = fitted(town_from_log(tmp_path, [1, 1, 5, 1])).problem.turnouts
    assert turnouts == pytest.approx([1, 1, 5, 1], abs=0.25)


def test_the_differences_are_found_without_a_time_of_leaving(tmp_path):
    turnouts = fitted(town_from_log(tmp_path, [1, 1, 5, 1], is_split=False)).problem.turnouts
    assert turnouts[:3] - turnouts[0] == pytest.approx([0, 0, 4], abs=0.4)


@pytest.mark.parametrize(("is_split", "error"), [(True, 0.25), (False, 0.7)])
@pytest.mark.parametrize("west", ["career", "volunteer"])
def test_volunteers_who_are_quicker_than_assumed_get_their_own_turnout(
    tmp_path, west, is_split, error
):
    real = [1 if west == "career" else 3, 3, 3, 3]
    town = fitted(
        town_from_log(tmp_path, real, is_split=is_split, crews=[west, *["volunteer"] * 3])
    )
    assert town.problem.turnouts[:3] == pytest.approx(real[:3], abs=error)
    assert town.travel.turnout_minutes == pytest.approx(1, abs=0.25)
    found = jlao_core.replay(town, layout="Today")
    assert found.outcome.mean_minutes["first"] == pytest.approx(
        found.recorded_mean_minutes["first"], abs=0.15
    )


def test_a_station_with_few_calls_stays_nearer_to_the_city(tmp_path):
    turnouts = fitted(town_from_log(tmp_path, [1, 1, 2, 2])).problem.turnouts
    assert turnouts[0] < turnouts[3] < turnouts[2]


def test_stations_that_are_alike_share_one_turnout(tmp_path):
    assert "turnout_minutes" not in fitted(town_from_log(tmp_path, [1, 1, 1, 1])).sites


@pytest.fixture(scope="module")
def pump_town(tmp_path_factory):
    town = town_from_log(
        tmp_path_factory.mktemp("pumps"), [1] * 4, pumps=(2, 1, 2, 1), is_split=False
    )
    return with_chosen_standards(
        fitted(town), ["London first pump", "London second pump", "second:7"]
    )


def test_second_pumps_are_inferred_and_replayed(pump_town):
    assert pump_town.layout("Today")[:, 0].tolist() == [2, 1, 2, 1]
    assert "inferred" in pump_town.caveat
    found, recorded = (
        jlao_core.replay(pump_town, layout="Today").to_dict(),
        pump_town.log.calls.arrival,
    )
    assert found["recorded_mean_first_minutes"] == pytest.approx(recorded.mean())
    assert found["recorded_mean_second_minutes"] == pytest.approx(recorded.mean() + 1)
    assert found["layout"]["mean_first_minutes"] == pytest.approx(recorded.mean(), abs=0.1)
    assert found["standards"][0]["mean_minutes_met"] == pytest.approx(
        found["layout"]["mean_first_minutes"]
    )


def text_of(path):
    document = Document(path)
    cells = (cell.text for table in document.tables for row in table.rows for cell in row.cells)
    return "\n".join([*(each.text for each in document.paragraphs), *cells])


def test_a_mean_is_in_minutes_in_every_study_and_in_the_report(pump_town, tmp_path):
    town = with_aim(pump_town, "standard", share="3 min")
    town = town.replace(limits=town.limits.replace(district_tolerance=0.02, busy=True))
    town = town.replace(
        sites=pd.concat(
            [
                town.sites,
                town.sites.assign(
                    name=town.sites["name"] + " south", lat=at((0, 0))[0, 1], is_new=True
                )[:3],
            ]
        )
    )
    town = town.with_solution(town.solve(effort=0.2))
    studies = [
        jlao_core.simulate(town, incidents=5_000),
        jlao_core.best_moves(town, count=2),
        jlao_core.price_standard(town, "London first pump", values=[3.5, 5], effort=0.1),
    ]
    assert [row["value"] for row in studies[2].to_list()] == [5, 3.5]
    jlao_core.export(town, tmp_path / "report.docx", studies=studies)
    text = text_of(tmp_path / "report.docx")
    assert "London first pump: at most 3 min" in text
    assert re.search(r"gain on today is \+\d\.\d\d ± \d\.\d\d min on London first pump", text)
    assert not re.findall(r"\bnan\b|\b1[01]\d\d\.\d\b", text)  # a score that was taken for a share
    jlao_core.export(town, tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    districts = [x["properties"] for x in features if x["properties"]["Layer"] == "districts"]
    assert all(1 < each["London first pump (mean min)"] < 6 for each in districts)


@pytest.mark.parametrize("has_columns", [True, False])
def test_the_volunteer_towns_stations_are_predicted_within_chance(has_columns):
    ignored = {} if has_columns else dict.fromkeys(["turnout", "crew", "neighbour"])
    stations = jlao_core.StationFile(
        shared_file("cases/exports/volunteer-stations.csv"), columns=ignored
    )
    log = shared_file("cases/exports/volunteer-log.csv")
    town = jlao_core.new_scenario(
        jlao_core.example("coquimbo").roads, stations=stations, demand=log
    ).scenario
    found = jlao_core.calibrate(town)
    assert found.applied_to(town).problem.turnouts == pytest.approx([1, 6, 6, 3], abs=0.4)
    table = turnouts_table(found).frame
    errors = abs(table["Recorded (%)"] - table["Predicted (%)"])
    assert (errors <= table["Sampling error (points)"]).all()


def test_the_volunteer_town_goes_from_its_files_to_the_price_of_full_time_crews(jlao, tmp_path):
    stations, log = (shared_file(f"cases/exports/volunteer-{x}.csv") for x in ("stations", "log"))
    roads, path = jlao_core.example("coquimbo").roads, tmp_path / "town.jlao"
    made = jlao_core.new_scenario(roads, stations=stations, demand=log, fleet="engines-and-ladders")
    jlao_core.save_scenario(fitted(made.scenario), path)
    flags = ["compare", str(path), "--crew", "Sindempart (volunteer)=full-time", "--json"]
    found = jlao(*flags).json
    assert found["after"]["running_cost"] - found["before"]["running_cost"] == pytest.approx(190)
    before, after = (found["standards"][side][-1]["share_met"] for side in ("before", "after"))
    assert after > before + 0.05
    jlao_core.export(jlao_core.load_scenario(path), tmp_path / "report.docx", layout="Today")
    text = text_of(tmp_path / "report.docx")
    assert "Its crews cost USD 1.90 million a year more" in text
    assert f"{100 * after:.1f}" in text
