"""The small exports in ``cases/exports``, each with the value that a person would read in it."""

import pytest

from jlao_core import Reading, new_scenario
from jlao_core.inputs.demand_files import read_demand_file
from jlao_core.inputs.incident_log import summarise_log
from jlao_core.inputs.table import split_warnings
from tests.support import shared_file

NERIS = (5, 9, 6, 10, 0), 6.3, 40
LOGS = {  # classes in their order, the median response, and the responses
    "nfirs-words.csv": ((2, 0, 10, 10, 2), None, 24),
    "nfirs-short-headings.csv": ((2, 0, 10, 10, 2), None, 24),
    "problem-column.csv": ((4, 20, 0, 0, 0), None, 24),
    "nature-code.csv": ((3, 3, 6, 9, 3), 4.5, 24),
    "dispatch-codes.csv": ((4, 4, 6, 10, 0), None, 24),
    "portuguese-hour.csv": ((0, 18, 6, 0, 0), 11, 24),
    "property-words.csv": ((16, 8, 0, 0, 0), 5, 24),
    "neris-schema-names.csv": NERIS,
    "neris-api-names.csv": NERIS,
    "neris-api.json": NERIS,
    "nested-units-one.json": ((0, 0, 0, 0, 1), 5, 3),
    "nested-units.json": ((0, 0, 0, 0, 24), 5, 72),
    "status-rows.csv": ((24, 0, 0, 0, 0), 5, 48),
    "unit-row-without-position.csv": ((24, 0, 0, 0, 0), 4, 72),
    "nfirs-aid.csv": ((24, 0, 0, 0, 0), 5, 24),
    "two-tables.xlsx": ((24, 0, 0, 0, 0), 5, 72),
    "first-pump-time.csv": ((0, 0, 24, 0, 0), 5, 24),
    "response-in-parts.csv": ((8, 0, 16, 0, 0), 6, 24),
    "irish-headings.csv": ((8, 8, 8, 0, 0), 7, 24),
    "utc-arrival.csv": ((24, 0, 0, 0, 0), 5, 24),
    "socrata-rows.json": ((0, 0, 0, 24, 0), None, 24),
    "log.csv.gz": ((24, 0, 0, 0, 0), None, 24),
}


def case(name):
    return shared_file(f"cases/exports/{name}")


def town(**files):
    paths = {key: case(name) for key, name in ({"stations": "town-stations.csv"} | files).items()}
    return new_scenario(case("town.geojson"), **paths, fleet="engines-and-ladders", candidates=0)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_rightly_and_again_from_its_reading(name):
    found = read_demand_file(case(name), Reading())
    summary, (classes, median, responses) = summarise_log(found.read), LOGS[name]
    ids = "building_fire", "other_fire", "alarm", "medical", "other"
    assert tuple(summary["classes"].get(each, 0) for each in ids) == classes
    assert summary["median_response_minutes"] == pytest.approx(median, abs=0.05)
    assert len(found.read.responses) == responses
    again = read_demand_file(case(name), found.with_sorting).read
    assert (summarise_log(again), again.responses.equals(found.read.responses)) == (summary, True)


@pytest.mark.parametrize(
    ("files", "fleet"),
    [
        ({"demand": "prefixed-units.csv"}, [2, 1]),
        ({"demand": "nested-units.json"}, [3, 0]),
        ({"stations": "station-rig-count.csv"}, [4, 0]),
        ({"stations": "station-status.csv"}, [3, 0]),
        ({"stations": "station-required-candidate.csv"}, [2, 0]),
        ({"stations": "station-apparatus-list.csv"}, [4, 2]),
    ],
)
def test_todays_fleet(files, fleet):
    made = town(**files)
    assert (made.scenario.layout("Today").sum(axis=0).tolist(), made.warnings) == (fleet, [])


def test_fires_follow_the_population():
    demand = town(demand="population.geojson").scenario.demand
    in_largest = demand.query("lon <= -78.5936 and lat <= 35.7064")
    assert (in_largest.frequency.sum(), demand.frequency.sum()) == pytest.approx((36, 40))


def test_calls_with_only_a_zone_stand_in_it():
    city = town(demand="zone-only.csv", districts="zones.geojson").scenario
    zones = city.district_layer.locate(city.log.records.incidents)
    assert zones.value_counts().to_dict() == {"East": 16, "West": 8}


@pytest.mark.parametrize(
    "name",
    ["san_francisco/calls_2018.csv", "london/incidents_2017.csv", "manhattan/severe_incidents.csv"],
)
def test_a_real_log_that_is_read_rightly_raises_no_warning(name):
    reading = Reading(crs="EPSG:27700")
    read = read_demand_file(shared_file(f"data/{name}"), reading).read
    assert (split_warnings(read.notes)[0], read.clocks.is_start_known) == ([], True)
    assert read.points.date.dt.hour.value_counts().idxmin() in range(2, 8)
