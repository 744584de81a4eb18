import math
import re

import pytest

from jlao_core.inputs import as_sites
from tests.support import matching


def with_columns(header, *rows, delimiter=","):
    lines = [f"name,lat,lon,{header}".replace(",", delimiter)]
    lines += [delimiter.join(["A", f"45.5{i}", "-73.5", row]) for i, row in enumerate(rows)]
    return "\n".join(lines)


def test_vehicles_go_under_the_scenarios_types_or_their_own(read):
    content = with_columns(
        "FIRE_TANKS,云梯车数量,PRL_Count,Staff count,Engine no", "2,1,1,9,4", ",0,2,8,5"
    )
    sites = as_sites(read(content), vehicle_types=["Fire tank", "Jet engine"])
    assert sites.vehicles.to_dict("list") == {"Fire tank": [2, 0], "云梯车": [1, 0], "PRL": [1, 2]}
    assert matching("vehicles: 云梯车数量, PRL_Count", sites.notes)


def test_vehicle_columns_can_be_assigned(read):
    sites = as_sites(read(with_columns("a,PRL_Count", "3,1")), vehicle_columns={"Pump": "a"})
    assert sites.vehicles.to_dict("list") == {"Pump": [3]}


def test_call_signs_are_not_counts(read):
    assert as_sites(read(with_columns("Engine", *"12345678"))).vehicle_columns == {}


def test_a_bad_cell_is_reported_and_its_site_kept(read):
    sites = as_sites(read(with_columns("Capacity", "4.0", "many", "-1", "2.5", "")))
    assert sites.points["capacity"].tolist() == pytest.approx([4, *[math.nan] * 4], nan_ok=True)
    expected = {3: "'many'.*not a number", 4: "'-1'.*negative", 5: r"'2\.5'.*whole"}
    assert [row for row, _ in sites.bad_cells] == list(expected)
    for row, reason in sites.bad_cells:
        assert re.search(f"Capacity {expected[row]}", reason)
    assert len(sites.notes) == 1
    assert matching(r"'Capacity'.*blank.*row 6\b", sites.notes)


def test_more_vehicles_than_capacity_is_noted(read):
    sites = as_sites(read(with_columns("bays,Pump", "2,3")), vehicle_types=["Pump"])
    assert len(sites.notes) == 1
    assert matching(r"More vehicles.*row 2\b", sites.notes)


@pytest.mark.parametrize(
    "cells",
    [("1,200", "3,500.5"), ("1.200", "3.500,5"), ("1 200", "3\xa0500,5"), ("$1'200", "3.5005e3")],
)
def test_thousands_separators_are_inferred_from_the_column(read, cells):
    sites = as_sites(read(with_columns("Opening cost", *cells, delimiter=";")))
    assert sites.points["opening_cost"].tolist() == [1200, 3500.5]
    assert sites.notes == []


@pytest.mark.parametrize(("place", "cost"), [("45.5;-73.5", 1200), ("45,5;-73,5", 1.2)])
def test_an_ambiguous_number_follows_the_coordinates_and_is_noted(read, place, cost):
    sites = as_sites(read(f"name;lat;lon;cost\nA;{place};1,200\n"))
    assert sites.points["opening_cost"].tolist() == [cost]
    assert f"1,200 was read as {cost}" in sites.notes[0]


@pytest.mark.parametrize(
    ("columns", "rows", "fleet"),
    [
        (
            "Apparatus",
            ["E1 L1 M1", '"Engine (2), Brush Truck 4"', "Two pumps and one ladder"],
            [5, 2],
        ),
        ("Engine,Truck", ["E1,Yes", "E2,No", "E3 E33,"], [4, 1]),
        ("Status,Engine", ["Open (formerly 9),1", "Out of service,1", "Temporarily closed,1"], [1]),
        ("Facility,Engine", ["Bishop Road,1", "Administration,2", "Hall and training,1"], [4]),
    ],
)
def test_todays_vehicles_are_counted_as_a_list_writes_them(read, columns, rows, fleet):
    lines = [f"name,lat,lon,{columns}", *(f"S{n},41.{n},-88,{row}" for n, row in enumerate(rows))]
    assert as_sites(read("\n".join(lines))).vehicles.sum().tolist() == fleet
