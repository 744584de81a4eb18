"""What the reference says of the commands that the commit added or extended."""

import _thread
import http.client
import json
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import jlao_core as jlao

NEW = "new new.jlao --roads roads.osm --stations stations.csv --fleet engines-and-ladders"


@pytest.fixture
def printed(command):
    return lambda line: json.loads(command(*shlex.split(line), "--json"))


def test_a_log_is_sorted_as_the_flags_say(printed):
    made = printed(
        f"{NEW} --demand units.csv --class Zorblat=medical --unit-type Ladder= "
        "--district-column Battalion --point-count 20"
    )
    assert (made["incidents"], sorted(made["districts"])) == (120, ["B1", "B2", "B3"])
    assert not made["calls_per_year"].get("other")
    assert not jlao.load_scenario("new.jlao").problem.required[:, 1].any()


def test_a_layer_gives_the_districts_and_the_log_can_be_left_out(printed, command):
    made = printed(
        f"{NEW} --demand incidents.csv --date-order dmy --loss-unit 'USD 1,000' --no-log "
        "--districts wards.geojson --district-name Code --district-crs wgs84"
    )
    assert sorted(made["districts"]) == ["W1", "W2"]
    command("replay", "new.jlao", "--layout", "Today", status=2)


def test_centrelines_are_read_as_the_flags_say(command):
    longest_minutes = []
    for road_class in ("primary", "other"):
        line = (
            "new new.jlao --roads streets.geojson --stations stations.csv --road-crs wgs84 "
            f"--road-column class=FC --road-code class:1={road_class} --road-code class:2=other"
        )
        command(*line.split())
        city = jlao.load_scenario("new.jlao")
        longest_minutes.append(city.problem.minutes.max())
    assert longest_minutes[0] < longest_minutes[1]


def test_a_calibration_is_tested_on_a_later_log_and_saved(printed):
    line = "calibrate unit_rows.jlao --test later.csv --crs wgs84 --date-order ymd --limit 3"
    tested = printed(f"{line} --save fitted.jlao")
    assert (tested["clock"], tested["limit_minutes"], len(tested["bands"])) == ("travel", 3, 5)
    assert 0 < tested["records"] <= 50
    assert jlao.load_scenario("fitted.jlao").name == "Unit rows"


def test_standards_are_met_saved_and_dropped(printed):
    solved = printed(
        "solve studies.jlao --meet first:5:Engine=0.3 --meet Council=today --by-district "
        "--district-tolerance 0.5 --no-busy --budget 'USD 20 million' --save plan.jlao"
    )
    met = {each["name"]: each for each in solved["standards"]}
    assert met["first:5:Engine"]["share_met"] >= met["first:5:Engine"]["share_asked"] == 0.3
    assert met["Council"]["worst_district"] in ("Old Town", "Riverside")
    limits = jlao.load_scenario("plan.jlao").limits
    assert dict(limits.meet) == {"first:5:Engine": 0.3, "Council": "today"}
    assert (limits.by_district, limits.district_tolerance, limits.busy) == (True, 0.5, False)
    assert limits.budget == pytest.approx(2000)
    assert printed("solve plan.jlao --meet none --no-by-district")["standards"] == []


def test_a_share_is_swept_in_ascending_order(printed):
    rows = printed("sweep studies.jlao --meet Council --parameter share --values 1,0.5")
    assert [(row["parameter"], row["value"]) for row in rows] == [("share", 0.5), ("share", 1)]
    assert rows[0]["standards"][0]["share_met"] >= 0.5
    assert (rows[1]["total_cost"], bool(rows[1]["obstacle"])) == (None, True)


def test_other_calls_load_the_stations(printed):
    line = "stress settings.jlao --only simulation --incidents 20000 --warn-utilisation 0.02"
    tested = printed(f"{line} --other-calls-per-year 1500 --other-scene-minutes 30")
    assert not {"roads", "outages"} & {key for key, each in tested.items() if each}
    assert any(site["overworked"] for site in tested["simulation"]["sites"])
    assert not any(site["overworked"] for site in printed(line)["simulation"]["sites"])


def test_another_log_is_replayed(printed):
    replayed = printed(
        "replay studies.jlao --layout Today --log later.csv --crs wgs84 --date-order ymd --out out"
    )
    assert (replayed["calls"], replayed["today"]) == (50, None)
    assert {".xlsx", ".csv"} <= {file.suffix for file in Path("out").iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "map.svg --colouring first-due --paper a4",
        "map.html --colouring travel",
        "map.html --colouring density",
        "map.html --colouring level",
        "map.html --colouring first --meet first:5=0.5 --no-by-district --no-busy",
        "map.html --colouring district --standard Council --against Today",
        "map.svg --against Today --side-by-side",
        "report.pdf --report --parts calls,today,districts",
        "report.docx --parts busy,assumptions --layout 'Plan B'",
    ],
)
def test_an_export_is_written(line, command):
    file, *flags = shlex.split(line)
    command("export", "studies.jlao", file, *flags)
    signature = {".svg": b"<svg", ".html": b"<html", ".pdf": b"%PDF", ".docx": b"PK"}
    assert signature[Path(file).suffix] in Path(file).read_bytes()[:2000]


def test_a_planners_file_is_set_aside_once(command):
    mine = Path("stations.csv").read_bytes()
    for table in ("sites", "points"):
        command("export", "studies.jlao", "stations.csv", "--table", table)
    assert {file.name: file.read_bytes() for file in Path().glob("*.backup*")} == {
        "stations.backup.csv": mine
    }


@pytest.mark.parametrize(
    "line",
    [
        "solve studies.jlao --meet first:1=0.99",
        "solve studies.jlao --save stations.csv/plan.jlao",
        "calibrate without_log.jlao",
        "replay studies.jlao --layout Unknown",
        "--open absent.jlao --no-browser",
    ],
)
def test_bad_input_and_a_failed_write_exit_with_status_2(line, command):
    assert command(*line.split(), status=2) == ""


def test_an_error_of_its_own_exits_with_status_1_and_is_logged(command, monkeypatch):
    def fail(_):
        raise ZeroDivisionError("unforeseen")

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", fail)
        command("points", "stations.csv", "--json", status=1)
    assert "unforeseen" in Path("home/jlao.log").read_text("utf-8")


def test_ctrl_c_prints_the_best_layout_and_saves_nothing(command):
    usual, has_ended = signal.getsignal(signal.SIGINT), threading.Event()

    def interrupt_once_the_command_listens():
        while not has_ended.wait(0.2):
            if signal.getsignal(signal.SIGINT) is not usual:
                _thread.interrupt_main()
                return

    threading.Thread(target=interrupt_once_the_command_listens).start()
    try:
        out = command(
            "solve", "harbin", "--seconds", "120", "--save", "plan.jlao", "--json", status=130
        )
    finally:
        has_ended.set()
    assert json.loads(out)["status"] == "stopped"
    assert not Path("plan.jlao").exists()


def test_the_dashboard_is_served_on_the_given_port(script):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    start = [sys.executable, "-c", f"import {script.module}; {script.module}.{script.attr}()"]
    flags = ["--open", "studies.jlao", "--port", str(port), "--no-browser"]
    with subprocess.Popen([*start, *flags], stdout=subprocess.DEVNULL) as server:
        try:
            status, deadline = None, time.monotonic() + 300
            while status != 200 and server.poll() is None and time.monotonic() < deadline:
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
                try:
                    connection.request("GET", "/Compare?work=abcdef012345")
                    status = connection.getresponse().status
                except OSError:
                    time.sleep(0.2)
                finally:
                    connection.close()
        finally:
            server.kill()
    assert status == 200
