"""No name is a key: a planner's own words mean nothing to JLAO."""

import json
import zipfile
from pathlib import Path

import pytest

from jlao_core import InputError, Limits, compare, load_scenario, save_scenario
from jlao_core.scenario.building.new_scenario import with_proposed_sites
from jlao_core.scenario.editing import editable_sites, with_sites
from jlao_core.scenario.kept_results import known_solution
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies import layout_editing
from tests.towns import small_town

VERSION_1 = Path(__file__).parents[1] / "released/commit_4a14800/saved/every_field.jlao"


def manifest_of(file):
    with zipfile.ZipFile(file) as archive:
        return json.loads(archive.read("manifest.json"))


def rewrite(file, target, manifest):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return target


def test_todays_layout_stays_todays_under_another_name(tmp_path):
    town = layout_editing.rename_layout(small_town(limits=Limits(redeploy=True)), "Today", "Heute")
    save_scenario(town, tmp_path / "a.jlao")
    town = load_scenario(tmp_path / "a.jlao")
    assert (list(town.layouts), town.solve().fleet.tolist()) == (["Heute"], [2, 1, 1])
    assert compare(town).before.layout.tolist() == town.layout("Heute").tolist()
    with pytest.raises(InputError, match="stands for today's"):
        layout_editing.rename_layout(town.with_layout("Plan", 0), "Plan", "Today")


def test_a_planners_site_is_no_proposal_whatever_its_name():
    town = with_proposed_sites(small_town(("West", "Centre", "Proposed 3")), 2).scenario
    assert len(town.proposals) == len(town.sites) - 3 > 0
    town = with_proposed_sites(town, 0).scenario
    assert (town.site_names, town.caveat) == (("West", "Centre", "Proposed 3"), "")


def test_a_renamed_site_keeps_its_locks_and_the_optimised_layout():
    town = layout_editing.with_locks(small_town(), "Today", [1])
    town = town.with_solution(town.solve())
    sites = editable_sites(town).assign(name=["A", "B", "C"])
    assert known_solution(with_sites(town, sites).scenario)
    assert layout_editing.locked_sites(with_sites(town, sites[1:]).scenario, "Today") == [0]


def test_version_1_gets_ids_for_its_sites_layouts_and_proposals(tmp_path):
    save_scenario(load_scenario(VERSION_1), tmp_path / "a.jlao")
    manifest = manifest_of(tmp_path / "a.jlao")
    assert (manifest["format_version"], manifest["proposals"]) == (3, [4, 5])
    assert (manifest["limits"]["closed"], list(manifest["limits"]["keep"])) == (["3"], ["2"])
    assert [each["is_today"] for each in manifest["named_layouts"]] == [False, True, False, False]
    assert set(manifest["answers"][0]["inputs"]) == {"problem", "search"}


def test_a_bound_that_version_1_saved_above_the_cost_does_not_pass(tmp_path):
    manifest = manifest_of(VERSION_1)
    manifest["answer"]["lower_bound"] *= 4
    town = load_scenario(rewrite(VERSION_1, tmp_path / "a.jlao", manifest))
    assert (town.solution.status, town.solution.lower_bound) == ("failed", None)
    assert "lay above" in notice_of(town)


@pytest.mark.parametrize("wrong", [None, 7, "text", [], {}, [[-1]], {"name": [1]}])
@pytest.mark.parametrize("version", [1, 2])
def test_a_wrong_value_anywhere_in_a_manifest_is_no_crash(version, wrong, tmp_path):
    file = VERSION_1 if version == 1 else tmp_path / "new.jlao"
    save_scenario(load_scenario(VERSION_1), tmp_path / "new.jlao")
    manifest, refused = manifest_of(file), set()
    for key in manifest:
        try:
            load_scenario(rewrite(file, tmp_path / "a.jlao", manifest | {key: wrong}))
        except InputError:
            refused.add(key)
    assert {"sites", "demand", "format_version"} <= refused
