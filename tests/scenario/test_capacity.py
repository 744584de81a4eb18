"""Today's vehicles must fit their sites."""

import numpy as np
import pandas as pd
import pytest

from jlao_core import InputError, load_scenario, new_scenario, save_scenario
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies.layout_editing import as_today
from tests.towns import at, grid_roads, small_town

CROWDED = [[3, 1, 1], [0, 0, 1], [0, 0, 0]]


def test_a_files_capacity_is_raised_to_hold_its_vehicles_unless_it_closes_the_site(tmp_path):
    table = pd.DataFrame(at((0, 2), (2, 2), (4, 2)), columns=["Longitude", "Latitude"])
    table = table.assign(Name=[*"ABC"], Capacity=[2, 5, 0], **{"Fire tank": 3})
    table.to_csv(tmp_path / "stations.csv", index=False)
    made = new_scenario(grid_roads(), stations=tmp_path / "stations.csv")
    assert made.scenario.sites.capacity.tolist() == [3, 5, 0]
    assert any("raised" in note and "A (to 3)" in note for note in made.notes)


def test_a_layout_that_does_not_fit_cannot_be_made_today():
    with pytest.raises(InputError, match=r"West.*Raise"):
        as_today(small_town(), np.array(CROWDED))


def test_one_that_does_not_fit_still_saves_and_opens_with_a_notice(tmp_path):
    save_scenario(small_town().with_layout("Today", CROWDED), tmp_path / "town.jlao")
    town = load_scenario(tmp_path / "town.jlao")
    assert (town.layout("Today").tolist(), town.sites.capacity[0]) == (CROWDED, 4)
    assert "capacity at West" in notice_of(town)


def test_the_capacity_is_raised_to_hold_the_units_of_a_log(tmp_path):
    stations = pd.DataFrame(at((0, 2)), columns=["Longitude", "Latitude"])
    stations.assign(Name="Station 1", Capacity=1).to_csv(tmp_path / "stations.csv", index=False)
    rows = pd.DataFrame(at(*[(1, 2)] * 60), columns=["Longitude", "Latitude"]).assign(
        Incident=np.arange(60) // 2,
        Date=pd.date_range("2024-01-01", periods=30).repeat(2),
        Type="Building fire",
        Unit=["E1", "T1"] * 30,
    )
    rows.to_csv(tmp_path / "log.csv", index=False)
    town = new_scenario(
        grid_roads(), stations=tmp_path / "stations.csv", demand=tmp_path / "log.csv"
    ).scenario
    assert town.sites.capacity[0] == town.layout("Today")[0].sum() > 1
