import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jlao_core import InputError, Limits, evaluate, load_scenario, save_scenario, still_holds
from jlao_core.scenario.kept_results import known_solution
from jlao_core.scenario.migrations import FORMAT_VERSION
from jlao_core.scenario.settings import Curve
from jlao_core.studies.held_out_gain import saved_validation
from jlao_core.studies.options import saved_options
from jlao_core.studies.phased_plan import saved_plans
from jlao_core.studies.saved_studies import saved_curve
from tests.scenario.test_ids import manifest_of
from tests.towns import AWKWARD_NAMES, service_town, small_town


@pytest.fixture
def saved(tmp_path):
    save_scenario(small_town(), tmp_path / "town.jlao")
    return tmp_path / "town.jlao"


def test_a_scenario_reopens_whole_and_to_the_same_figures(tmp_path):
    town = small_town(AWKWARD_NAMES[-3:], limits=Limits(closed=["02"], budget=99))
    town = town.with_parameters(growth=2.5, curves={1: Curve(a=0.1)})
    town = town.with_solution(town.solve())
    save_scenario(town, tmp_path / "town.jlao")
    reopened = load_scenario(tmp_path / "town.jlao")

    assert reopened.solution.to_dict() == town.solution.to_dict()
    assert reopened.sites.equals(town.sites)
    assert reopened.demand.equals(town.demand)
    assert reopened.roads.fingerprint == town.roads.fingerprint
    for name in ("fleet", "travel", "parameters", "limits", "search", "layouts"):
        assert getattr(reopened, name) == getattr(town, name)


TOWNS = small_town(), service_town()
TEXTS = st.sampled_from(AWKWARD_NAMES) | st.text(max_size=8)
NAMES = TEXTS.filter(str.strip)
AMOUNTS = st.floats(0, 1e6)


def lists_of(elements, size, **options):
    return st.lists(elements, min_size=size, max_size=size, **options)


@st.composite
def scenarios(draw):
    """A town with generated names, amounts, limits and layouts, a kept answer and a title."""
    town = draw(st.sampled_from(TOWNS))
    sites, types = draw(lists_of(NAMES, 3, unique=True)), town.fleet.type_names
    layouts = lists_of(lists_of(st.integers(0, 2), len(types)), len(sites))
    by_type = st.dictionaries(st.sampled_from(types), st.integers(0, 3))
    town = town.replace(
        name=draw(TEXTS),
        sites=town.sites.assign(name=sites, opening_cost=draw(lists_of(AMOUNTS, 3))),
        demand=town.demand.assign(
            weight=draw(lists_of(AMOUNTS, 6)), frequency=draw(lists_of(AMOUNTS, 6))
        ),
        classes=[each.replace(vehicles=draw(by_type), loss=draw(AMOUNTS)) for each in town.classes],
        limits=Limits(
            keep=draw(st.dictionaries(st.sampled_from(sites), by_type)),
            closed=draw(st.lists(st.sampled_from(sites), unique=True)),
            budget=draw(st.none() | AMOUNTS),
            max_moves=draw(st.none() | st.integers(0, 9)),
        ),
        layouts={"Today": {sites[0]: {types[0]: 1}}},
        export_title=draw(TEXTS),
    )
    town = town.with_parameters(t0=draw(st.floats(0, 59)), growth=draw(AMOUNTS))
    town = town.with_layout(draw(NAMES), draw(layouts))
    return town.with_solution(evaluate(town.problem, draw(layouts)))


@settings(max_examples=20)
@given(town=scenarios())
def test_any_scenario_reopens_with_equal_inputs_and_a_current_answer(town, tmp_path_factory):
    file = tmp_path_factory.mktemp("saved") / "town.jlao"
    save_scenario(town, file)
    reopened = load_scenario(file)
    assert reopened.settings_fingerprint == town.settings_fingerprint
    assert (reopened.results, reopened.export_title) == (town.results, town.export_title)
    assert known_solution(reopened).total_cost == known_solution(town).total_cost


def test_the_file_keeps_the_title_among_the_studies_and_one_pattern_as_vehicles(tmp_path):
    save_scenario(service_town(export_title="Plan 2035"), tmp_path / "town.jlao")
    manifest = manifest_of(tmp_path / "town.jlao")
    title = {"inputs": {}, "arguments": {"title": "Plan 2035"}, "rows": []}
    assert manifest["studies"] == {"export": [title]}
    assert manifest["classes"][0]["vehicles"] == {"Engine": 2}
    assert "patterns" not in manifest["classes"][0]


def test_a_failed_save_leaves_the_earlier_file(saved, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "save", disk_full)
    with pytest.raises(InputError, match="No space left"):
        save_scenario(small_town(name="Other"), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_file_from_a_later_release_asks_for_an_update(tmp_path):
    with zipfile.ZipFile(tmp_path / "later.jlao", "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"later\.jlao: its format version is 99.*Update"):
        load_scenario(tmp_path / "later.jlao")


@pytest.mark.parametrize("kept_share", [0, 0.5, 0.99])
def test_a_cut_file_is_reported_as_damaged(saved, kept_share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(len(content) * kept_share)])
    with pytest.raises(InputError, match=r"town\.jlao is damaged"):
        load_scenario(saved)


def test_a_file_that_unpacks_to_a_huge_size_is_refused(saved, monkeypatch):
    monkeypatch.setattr("jlao_core.files.MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to"):
        load_scenario(saved)


def test_a_version_3_file_opens_with_its_crews_its_forecast_and_its_answers():
    """The file is never written anew. Its results hold only while their fingerprints do."""
    town = load_scenario(Path(__file__).parent / "fixtures" / "version3.jlao")
    answer = known_solution(town)
    assert answer.layout.tolist() == [[1, 0], [1, 1], [1, 0], [0, 0], [0, 0]]
    assert answer.total_cost == pytest.approx(620.1006)
    meet = {"first:5": "today", "mean-first:9": "today"}
    assert town.limits == Limits(meet=meet, max_moves=2, max_closed=1, move_charge=0.0005)
    assert (town.sites.crew[1], town.crews.neighbour_delay_minutes) == ("volunteer", 3)
    assert (town.building.price, town.zones) == (700, {"East": "rural"})
    assert [each.share for each in town.classes[0].patterns] == [0.5, 0.5]
    assert town.calls_per_year["alarm"] == pytest.approx(365.25)
    assert town.log.records.facts.reading.columns["arrival"] == "On scene"
    assert [(x.name, x.end_year) for x in town.forecast.developments] == [("=Estate", 2033)]
    ((options,), (plan,)) = saved_options(town), saved_plans(town)
    assert [each.gain for each in options.options] == pytest.approx([0.4, 0.2])
    assert [step.year for step in plan.steps] == [2031, 2031, 2032]
    assert list(town.layouts) == ["Today", "Option 1", "Plan 2034"]
    assert saved_validation(town).days == 8


def test_the_present_format_version_has_a_fixture():
    fixture = Path(__file__).parent / "fixtures" / f"version{FORMAT_VERSION}.jlao"
    with zipfile.ZipFile(fixture) as archive:
        assert json.loads(archive.read("manifest.json"))["format_version"] == FORMAT_VERSION


def test_a_version_2_file_opens_with_its_aim_its_log_and_its_results():
    """The file is never written anew. Its results hold only while their fingerprints do."""
    town = load_scenario(Path(__file__).parent / "fixtures" / "version2.jlao")
    answer = known_solution(town)
    assert answer.layout.tolist() == [[0, 0], [1, 0], [1, 0]]
    assert (answer.total_cost, answer.meets_targets) == (pytest.approx(413.09575), True)
    assert town.limits == Limits(
        meet={"Own": 0.5, "first:9": "today"},
        by_district=True,
        district_tolerance=0.05,
        busy=True,
        move_charge=0,
        keep_margin=False,
        budget=900,
    )
    (own,) = town.standards
    assert (own.vehicle_type, own.classes, town.chosen_standards) == (
        "Engine",
        ("medical",),
        ("Own",),
    )
    assert (len(town.log.calls), len(town.log.responses)) == (75, 100)
    assert town.calls_per_year == {"medical": pytest.approx(1095.75)}
    assert (town.districting.names, town.site_names[2]) == (("=East", "West"), "道里消防站")
    assert town.layout("Plan").tolist() == [[2, 0], [0, 0], [0, 0]]
    assert (town.closures[0].name, town.warn_utilisation) == ("High Street", 0.2)
    assert town.roads.place_names[0].name == "<b>Town</b>"
    assert still_holds(town.results.studies["best-moves"][0], town)
    assert [share for share, _ in saved_curve(town).solved] == [0, 0.9]


def test_a_version_1_file_opens_to_the_figures_it_was_saved_with():
    """The file is never written anew: every later release must read these bytes."""
    town = load_scenario(Path(__file__).parent / "fixtures" / "version1.jlao")
    answer = town.solution
    costs = (answer.installation_cost, answer.damage_cost, answer.travel_cost)
    assert costs == pytest.approx((12.163092, 1013.453328, 7.875))
    assert (answer.layout.tolist(), answer.lower_bound) == ([[0, 0, 0], [2, 2, 1], [0, 0, 0]], 50)
    assert answer.response_minutes == pytest.approx(11.291667)
    assert town.travel_times.router.drive_minutes() == pytest.approx(town.travel_times.minutes)
    assert town.site_names == ("道里消防站", "02", "East")
    assert town.layout("Plan").tolist() == [[0, 0, 0], [0, 0, 0], [1, 0, 0]]
    assert town.problem.capacity.tolist() == [4, 5, 0]
    assert (town.problem.fleet_max.tolist(), town.problem.budget) == ([2, 2, 1], 40)
    assert town.log.response_times.minutes.tolist() == [6.5, 4.25]
    assert (town.search.seed, town.standards[0].limit_minutes) == (7, 12)
    assert (town.caveat, town.credit) == ("The town is made up.", "Made-up streets; made-up fires")
    roads = town.roads
    assert roads.street_name[roads.is_bridge].tolist() == ["Mill Bridge"]
    assert (roads.stations[0].name, roads.buildings[:, 2].sum(), len(roads.water)) == (
        "道里消防站",
        11,
        1,
    )
