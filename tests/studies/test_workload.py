import json
import zipfile

import pytest

from jlao_core import (
    InputError,
    Limits,
    Problem,
    check_standards,
    evaluate,
    load_scenario,
    save_scenario,
    simulate,
    still_holds,
)
from jlao_core.model.workload import MINUTES_A_YEAR
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.simulation import load_table, simulation_layers
from jlao_core.reports.workload import FOUND_OUT, UTILISATION, workload_warning
from jlao_core.scenario.kept_results import known_solution
from tests.support import matching
from tests.towns import service_town


@pytest.fixture
def town():
    return service_town(limits=Limits(busy=True)).with_parameters(growth=15)


def today_of(town):
    return evaluate(town.problem, town.layout("Today"))


def test_a_backed_up_engine_matches_erlang_b_despite_an_idle_ladder():
    problem = Problem(
        minutes=[[0], [1]], required=[[1, 0]], install_cost=[[range(10)] * 2] * 2, capacity=9
    )
    result = simulate(problem, layout=[[1, 1], [9, 0]], calls_per_year=MINUTES_A_YEAR / 120)
    loads, erlang_b = result.loads, 0.5 / 1.5
    assert loads.utilisation[0] == pytest.approx([erlang_b, 0], abs=0.01)
    assert loads.station_utilisation[0] == pytest.approx(erlang_b, abs=0.01)
    assert loads.found_out[0] == pytest.approx(erlang_b, abs=0.01)
    assert [
        (site["overworked"], site["share_found_out"]) for site in result.to_dict()["sites"]
    ] == [
        (True, loads.found_out[0]),
        (False, None),
    ]


def test_the_sites_table_has_the_stress_tests_loads_without_another_simulation(town, monkeypatch):
    columns = [UTILISATION, FOUND_OUT]
    stressed = load_table(simulate(town, layout="Today")).frame.set_index("Site")[columns]
    check_standards(town, layout="Today")
    monkeypatch.delattr("jlao_core.model.simulation.run_replications")
    table = sites_table(today_of(town)).set_index("Site")
    assert table.loc[stressed.index, columns].equals(stressed)
    assert UTILISATION not in sites_table(today_of(service_town()))


def test_the_warning_and_the_map_follow_the_planners_level(town):
    table = sites_table(today_of(town)).sort_values(UTILISATION, ascending=False)
    between = round(table[UTILISATION].iloc[:2].mean()) / 100
    for level, count in (0.99, 0), (between, 1), (0.01, 3):
        city = town.replace(warn_utilisation=level)
        warning = workload_warning(city, today_of(city))
        assert [name for name in table.Site if name in warning] == list(table.Site[:count])
        layers = simulation_layers(city, simulate(city, layout="Today"))
        assert len(layers.dots) == 3 + 2 * count
    assert workload_warning(town, today_of(town), 0.01) == warning
    assert workload_warning(service_town(), today_of(service_town()), 0.001) == ""


def test_the_warning_level_is_saved_optional_and_invalidates_no_result(town, tmp_path):
    study = simulate(town, layout="Today", incidents=1000)
    changed = town.with_solution(today_of(town)).replace(warn_utilisation=0.2)
    save_scenario(changed, tmp_path / "new.jlao")
    again = load_scenario(tmp_path / "new.jlao")
    assert (again.warn_utilisation, still_holds(study, again)) == (0.2, True)
    assert known_solution(again)
    with zipfile.ZipFile(tmp_path / "new.jlao") as new:
        members = {name: new.read(name) for name in new.namelist()}
    manifest = json.loads(members["manifest.json"])
    del manifest["warn_utilisation"]
    with zipfile.ZipFile(tmp_path / "old.jlao", "w") as old:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            old.writestr(name, content)
    assert load_scenario(tmp_path / "old.jlao").warn_utilisation == 0.3
    with pytest.raises(InputError, match="cannot be 25"):
        town.replace(warn_utilisation=25)


def test_the_command_line_takes_the_level_and_prints_the_map(town, jlao, tmp_path):
    save_scenario(town, "town.jlao")
    command = "stress", "town.jlao", "--layout", "Today", "--only", "simulation"
    outcome = jlao(*command, "--warn-utilisation", 0.01, "--out", "found")
    assert matching(r"3 stations.*\b1%", [outcome.out])
    assert (tmp_path / "found" / "load-map.png").exists()
