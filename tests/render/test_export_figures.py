"""Exports agree with the dashboard, and say how a figure was found if there are several ways."""

import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest

from jlao_core import (
    Limits,
    Standard,
    best_moves,
    check_standards,
    compare,
    export,
    export_studies,
    load_scenario,
    replay,
    save_scenario,
    simulate,
    site_outages,
)
from jlao_core.model.standards import FIRST_DUE
from jlao_core.reports import replay as replay_report
from jlao_core.reports.simulation import simulation_figures
from jlao_core.reports.standards import share_lines, standards_table
from jlao_core.safe_writing import file_stem
from jlao_core.scenario.kept_results import KeptStudy, with_studies
from jlao_core.scenario.money import NO_MONEY
from jlao_core.scenario.privacy import changes_without_log
from jlao_core.studies.saved_studies import is_about, keep_layout_study, saved_replays, with_replay
from tests.render.test_exports import word_texts
from tests.render.test_report import ALL_IN_THE_WEST, report_on, summary_text
from tests.studies.test_replay import days_of_calls, town_with
from tests.support import matching
from tests.towns import service_town, small_town

LADDERS = Standard(
    name="Ladders",
    arrival="first",
    clock="travel",
    limit_minutes=8,
    share=0.9,
    vehicle_type="Ladder",
)
"""No call in these towns needs a ladder."""


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    return town_with(days_of_calls(7), tmp_path_factory.mktemp("town"))


def test_a_standard_without_calls_has_no_share_and_no_verdict():
    town = service_town(standards=[LADDERS], chosen_standards=["Ladders"])
    town = town.with_layout("West", ALL_IN_THE_WEST)
    today = compare(town, after="West").before
    table = standards_table(town, today, "Today")
    assert table.frame["Calls in time (%)"].isna().all()
    assert table.frame["Result"].tolist() == ["No calls"]
    assert share_lines(town, today) == ["Ladders: no calls"]
    figures = simulation_figures(simulate(town, layout="Today", incidents=1000), NO_MONEY)
    assert "Ladders" not in [row.label for row in figures.rows]
    assert check_standards(town, layout="Today")[-1].to_dict()["has_calls"] is False

    report = report_on(town, ["summary", "today", "plan", "districts"], layout="West")
    for section in report.summary, *report.sections:
        texts = [part for part in section.parts if isinstance(part, str)]
        texts += [table.frame.to_csv() for table in section.tables]
        assert not [text for text in texts if "100.0" in text and "Ladders" in text]
    assert matching("No call[^.]*Ladders", [summary_text(town, layout="West")])


def test_page_one_says_when_overlapping_calls_turn_a_fall_in_damage_into_a_rise():
    # Two engines beside the fires are quicker than four in the centre, but are often out.
    town = service_town(limits=Limits(busy=True))
    town = town.replace(demand=town.demand.assign(frequency=[1, 3, 6000, 4500, 1500, 3000]))
    town = town.with_parameters(t0=4, te=60).with_layout("Today", [[0, 0], [4, 0], [0, 0]])
    town = town.with_layout("Lean", [[2, 0], [0, 0], [0, 0]])
    before, after = (simulate(town, layout=name) for name in ("Today", "Lean"))
    fall = before.solution.damage_cost - after.solution.damage_cost
    rise = after.damage_cost.simulated - before.damage_cost.simulated
    assert min(fall, rise) > 0
    say = town.fleet.money.say
    sentences = summary_text(town, layout="Lean").split(". ")
    (at_home,) = (each for each in sentences if f"{say(fall)} less" in each)
    (simulated,) = (each for each in sentences if f"{say(rise)} a year more" in each)
    assert "at home" in at_home
    assert "overlapping" in simulated
    assert say(after.damage_cost.simulated) in simulated


def test_a_saved_study_of_another_layout_stays_out_and_a_given_one_is_marked(tmp_path):
    town = service_town().with_layout("West", ALL_IN_THE_WEST)
    outages = site_outages(town, layout="Today")
    town = with_studies(town, "outages", [keep_layout_study(outages, {"layout": "Today"})])

    def headings(**options):
        export(town, tmp_path / "a.docx", layout="West", parts=["summary", "stress"], **options)
        return [text for text in word_texts(tmp_path / "a.docx") if "out of service" in text]

    assert headings() == []
    assert "another layout" in headings(studies=[outages])[0]
    for study in compare(town, after="West"), best_moves(town, start="West", count=1):
        assert is_about(study, town.layout("West"))
        assert not is_about(study, town.layout("Today"))


def test_against_names_the_baseline_of_a_csv(tmp_path):
    town = service_town().with_layout("West", ALL_IN_THE_WEST)
    export(town, tmp_path / "a.csv", layout="Today", against="West", table="points")
    assert "Last arrival, change from West (min)" in pd.read_csv(tmp_path / "a.csv")


@pytest.mark.parametrize(("meet", "buys_none"), [({}, True), ({FIRST_DUE.name: "today"}, False)])
def test_only_an_aim_without_standards_is_said_to_buy_no_vehicle_for_time(meet, buys_none):
    report = report_on(service_town(limits=Limits(meet=meet)), ["assumptions"], layout="Today")
    assert ("buys no vehicle" in report.sections[0].parts[0]) == buys_none


def test_a_call_at_its_station_has_a_valid_dispatch_line(logged, tmp_path):
    for name, layer in ("a.gpkg", {"layer": "dispatch"}), ("a.geojson", {}):
        export(logged, tmp_path / name, layout="Today")
        features = gpd.read_file(tmp_path / name, **layer)
        lines = features[features.geom_type == "LineString"]
        assert lines.is_valid.all()
        assert lines.Vehicles.sum() == logged.problem.required.sum()
        assert lines.to_crs(32632).length.min() < 0.05


@pytest.mark.parametrize(
    ("title", "stem"),
    [
        ("Fire cover in 2035: " * 4, "-".join(["fire-cover-in-2035"] * 4)),
        ("redeployment " * 20, "-".join(["redeployment"] * 15)),
        ("消防" * 100, "消防" * 33),
        ("दिल्ली / योजना", "दिल्ली-योजना"),
        ("?*_", "jlao"),
    ],
)
def test_a_file_name_keeps_whole_words(title, stem):
    assert file_stem(title) == stem


@pytest.mark.parametrize("layout", ["Today", "=Plan"])
def test_another_periods_replay_is_saved_as_figures_without_its_calls(logged, layout, tmp_path):
    later = days_of_calls(6).reset_index(drop=True)
    later["lat"] += 0.000123
    later.to_csv(tmp_path / "next.csv", index=False)
    found = replay(logged, layout=layout, log=tmp_path / "next.csv")
    save_scenario(with_replay(logged, layout, found), tmp_path / "a.jlao")
    reopened = load_scenario(tmp_path / "a.jlao")
    assert with_replay(reopened, layout, found) is reopened
    (saved,) = saved_replays(reopened)
    assert saved.to_dict() == found.to_dict()
    for table in replay_report.replay_table, replay_report.replay_load_table:
        pd.testing.assert_frame_equal(table(saved).frame, table(found).frame)
        assert table(saved).note == table(found).note
    assert saved_replays(reopened.with_layout(layout, [[0, 0], [2, 0]])) == []

    with zipfile.ZipFile(tmp_path / "a.jlao") as archive:
        kept = json.dumps(json.loads(archive.read("manifest.json"))["studies"])
    assert "next.csv" in kept
    assert not any(f"{degrees:.6f}"[:-2] in kept for degrees in (*later.lon, *later.lat))

    export(reopened, tmp_path / "a.docx", layout=layout, parts=["summary", "stress"])
    texts = word_texts(tmp_path / "a.docx")
    assert "Replay of next.csv" in texts
    assert matching(r"next\.csv.*18 calls", texts)
    assert reopened.replace(**changes_without_log(reopened, None)).results.studies == {}


def test_a_saved_replay_does_not_stop_the_report_once_the_log_is_gone(logged, tmp_path):
    town = logged.replace(log=None)
    kept = KeptStudy(inputs={"problem": town.problem.fingerprint}, arguments={"layout": "Today"})
    town = with_studies(town, "replay", [kept])  # as an earlier release saved it
    export(town, tmp_path / "a.docx", layout="Today", parts=["summary"])
    assert matching("not [^.]*tried[^.]*log", word_texts(tmp_path / "a.docx"))


@pytest.mark.parametrize(
    ("name", "options", "warns"),
    [
        *((f"a.{ending}", {}, True) for ending in ("svg", "html", "geojson", "gpkg", "xlsx")),
        ("a.pdf", {"report": True, "colouring": "travel", "parts": ["summary"]}, True),
        ("a.csv", {"table": "points"}, True),
        ("a.csv", {"table": "dispatch"}, False),
        ("a.html", {"colouring": "travel"}, False),
    ],
)
def test_a_file_with_calls_places_says_so(logged, name, options, warns, tmp_path, caplog):
    export(logged, tmp_path / name, layout="Today", **options)
    assert ("places" in caplog.text) == warns


def test_exported_studies_warn_of_call_places_only_if_the_city_has_a_log(logged, tmp_path, caplog):
    for town in small_town(), logged:
        export_studies([site_outages(town, layout="Today")], tmp_path, pictures="svg")
        assert ("places" in caplog.text) == (town is logged)
