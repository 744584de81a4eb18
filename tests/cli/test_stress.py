import numpy as np
import pytest

from jlao_core import save_scenario
from tests.towns import at, awkward_town, small_town


@pytest.fixture
def town(tmp_path):
    save_scenario(small_town(), tmp_path / "town.jlao")
    return "town.jlao"


def test_all_three_tests_run_by_default(jlao, town):
    result = jlao("stress", town, "--json").json
    assert result["roads"]["slowdown"] == 1.5
    assert result["roads"]["harm"]["saving"] < 0 <= result["roads"]["recovery"]["saving"]
    assert len(result["outages"]["ranked"]) == np.any(result["solution"]["layout"], axis=1).sum()
    assert result["simulation"]["calls_per_year"] == 180


def test_a_road_is_closed_by_latitude_and_longitude(jlao, town):
    lon, lat = at((0.5, 2))[0]
    flags = "--layout", "Today", "--only", "roads", "--close-road", f"{lat},{lon}", "--json"
    result = jlao("stress", town, *flags).json
    harm = result["roads"]["harm"]
    assert (result["roads"]["slowdown"], "outages" in result) == (1, False)
    assert harm["after"]["response_minutes"] > harm["before"]["response_minutes"]


def test_a_matrix_is_stressed_but_has_no_roads_to_close(jlao):
    np.savez(
        "m.npz",
        minutes=[[1, 9], [9, 1]],
        required=[[1], [1]],
        capacity=[1, 1],
        install_cost=[[[0, 1]]] * 2,
        frequency=[1, 1],
        weight=[9, 9],
        travel_cost=[0.1],
        t0=5,
        te=20,
        a=0.25,
    )
    assert "Overlapping calls" in jlao("stress", "m.npz").out
    assert jlao("stress", "m.npz", "--json").json["notes"] == []
    refused = jlao("stress", "m.npz", "--close-road", "High Street")
    assert (refused.status, "no roads to close" in refused.err) == (2, True)


def test_a_flag_for_a_test_that_is_left_out_is_refused(jlao, town):
    refused = jlao("stress", town, "--only", "outages", "--scene-minutes", 30)
    assert (refused.status, "--only simulation" in refused.err) == (2, True)


def test_names_and_caveats_are_printed_as_typed(jlao):
    save_scenario(awkward_town(), "awkward.jlao")
    out = jlao("stress", "awkward.jlao", "--only", "outages").out
    assert all(name in out for name in (*awkward_town().site_names, "Everything is illustrative."))


def test_compare_gives_the_moves_the_standards_and_the_best_few(jlao, town):
    result = jlao("compare", town, "--best-moves", 2, "--json").json
    assert result["saving"] == result["before"]["total_cost"] - result["after"]["total_cost"] > 0
    assert len(result["moves"]) > 2
    assert [len(step["moves"]) for step in result["best_moves"]["steps"]] == [1, 2]
    assert [len(side) for side in result["standards"].values()] == [3, 3]
    assert "From Today to Optimised takes" in jlao("compare", town).out


def test_the_tables_and_maps_go_into_a_folder(jlao, town, tmp_path):
    assert jlao("stress", town, "--only", "outages", "--out", "found").status == 0
    names = {file.name for file in (tmp_path / "found").iterdir()}
    assert names == {"tables.xlsx", "outages.csv", "outage-map.png"}


def test_other_calls_are_added_to_a_city_of_fires(jlao):
    save_scenario(small_town(), "fires.jlao")
    command = "stress", "fires.jlao", "--only", "simulation", "--incidents", 2000
    result = jlao(*command, "--other-calls-per-year", 1820, "--json").json["simulation"]
    assert (result["calls_per_year"], result["scene_minutes"], result["years"]) == (180, 60, 1)
    assert "goes with --other-calls-per-year" in jlao(*command, "--other-scene-minutes", 9).err
