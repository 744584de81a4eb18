"""No command loses an existing file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from jlao_core import load_scenario, save_scenario
from jlao_core.scenario.kept_results import known_solution
from tests.towns import small_town


@pytest.fixture(autouse=True)
def town(jlao):
    save_scenario(small_town(), "town.jlao")


def backups():
    return sorted(file.name for file in Path().glob("*.backup*"))


def test_a_planners_file_is_backed_up_once(jlao, caplog):
    Path("stations.csv").write_text("my stations")
    for t0 in (5, 6):
        assert (
            jlao("export", "town.jlao", "stations.csv", "--t0", t0, "--table", "points").status == 0
        )
    assert backups() == ["stations.backup.csv"]
    assert Path("stations.backup.csv").read_text() == "my stations"
    assert "stations.backup.csv" in caplog.text


def test_an_export_that_was_edited_or_is_of_another_city_is_backed_up(jlao):
    jlao("export", "town.jlao", "a.csv")
    Path("a.csv").write_bytes(edited := Path("a.csv").read_bytes() + b"my remark")
    jlao("export", "town.jlao", "a.csv")
    save_scenario(small_town(("A", "B", "C"), name="Other"), "other.jlao")
    jlao("export", "other.jlao", "a.csv")
    assert Path("a.backup.csv").read_bytes() == edited
    assert "West" in Path("a.backup-2.csv").read_text("utf-8")


def test_another_city_is_backed_up_but_the_same_city_is_not(jlao):
    for _ in range(2):
        assert jlao("new", "town.jlao", "--example", "harbin").status == 0
    assert backups() == ["town.backup.jlao"]
    assert load_scenario("town.backup.jlao").name == "Small town"


def test_saving_over_the_source_file_needs_no_backup_but_losing_a_result_does(jlao):
    for t0 in (6, 7):
        jlao("solve", "town.jlao", "--t0", t0, "--save", "town.jlao")
        jlao("solve", "town.jlao", "--t0", 8, "--save", "plan.jlao")
    assert backups() == []
    save_scenario(small_town().with_parameters(t0=7), "town.jlao")
    assert known_solution(load_scenario("town.backup.jlao"))


def test_a_read_only_file_is_left_alone(jlao):
    Path("a.csv").write_text("final")
    Path("a.csv").chmod(0o444)
    outcome = jlao("export", "town.jlao", "a.csv")
    assert (outcome.status, Path("a.csv").read_text()) == (2, "final")
    assert "read-only" in outcome.err


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes, and few may make links")
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_and_the_permissions_stay(jlao, link):
    Path("town.jlao").chmod(0o600)
    link("town.jlao", "link.jlao")
    jlao("solve", "link.jlao", "--t0", 9, "--save", "link.jlao")
    assert Path("link.jlao").samefile("town.jlao")
    assert load_scenario("town.jlao").parameters.t0 == 9
    assert Path("town.jlao").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    "line",
    [
        "solve town.jlao --save absent/plan.jlao",
        "new absent/new.jlao --example harbin",
        "export town.jlao absent/report.docx --studies",
        "export town.jlao folder.pdf",
        f"export town.jlao {'long' * 100}.csv",
        "sweep town.jlao --out town.jlao/folder",
        "compare town.jlao --out town.jlao",
        "stress town.jlao --out town.jlao/folder",
    ],
)
def test_the_destination_is_checked_before_any_search(line, jlao, monkeypatch):
    Path("folder.pdf").mkdir()
    monkeypatch.delattr("jlao_core.solver.methods.Run")
    outcome = jlao(*line.split())
    assert (outcome.status, outcome.out) == (2, "")


@pytest.mark.parametrize("line", ["solve town.jlao --json", "export town.jlao a.gpkg"])
def test_a_full_disk_is_status_2_and_no_traceback(line, jlao):
    if not Path("/dev/full").exists():
        pytest.skip("this system has no device that is always full")
    jlao("solve", "town.jlao", "--save", "town.jlao")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    command = [sys.executable, "-Bc", f"from jlao_core.cli import main; {limit}; main()"]
    with Path("/dev/full").open("w") as printed:
        ended = subprocess.run([*command, *line.split()], stdout=printed, stderr=subprocess.PIPE)
    assert ended.returncode == 2
    assert b"cannot be written" in ended.stderr
    assert b"Traceback" not in ended.stderr
    assert sorted(file.name for file in Path().iterdir()) == ["town.jlao"]
