import json

import docx
import openpyxl
import pandas as pd
import pytest

import jlao_core
from jlao_core import InputError, Standard, export, export_studies, save_scenario
from jlao_core.model.standards import PRESETS
from jlao_core.render import style
from jlao_core.reports.study_maps import change_layers, standard_layers
from tests.towns import awkward_town, small_town


@pytest.fixture(scope="module")
def town():
    own = Standard(name="=$a_b$", arrival="last", clock="travel", limit_minutes=1, share=1)
    town = awkward_town().replace(standards=(own,))
    return town.with_layout("{{x}}", [[2, 1, 1]] + [[0, 0, 0]] * 8)


def test_the_map_tells_winners_from_losers_and_from_points_not_served():
    town = small_town()

    def colours(layers):
        return [dot.colour for dot in sorted(layers.dots, key=lambda dot: dot.tooltip[0])]

    moved = jlao_core.compare(town, after=[[0, 0, 0], [0, 0, 0], [1, 1, 1]])
    first, second, *_, fifth, _ = colours(change_layers(town, moved))
    assert (first, second, fifth) == (style.LOSS, style.UNSERVED, style.GAIN)
    assert colours(standard_layers(town, moved.after, PRESETS[1]))[:2] == [first, second]


def test_the_report_holds_the_standards_and_every_study_with_names_as_typed(town, tmp_path):
    studies = [
        jlao_core.compare(town, before="{{x}}"),
        jlao_core.best_moves(town, start="{{x}}", count=2),
        jlao_core.disrupt(town, layout="{{x}}", slowdown=2),
        jlao_core.site_outages(town),
        jlao_core.simulate(town, incidents=1000),
    ]
    export(town, tmp_path / "plan.docx", against="{{x}}", studies=studies, parts=["plan", "stress"])
    report = docx.Document(tmp_path / "plan.docx")
    headings = [each.text for each in report.paragraphs if each.style.name == "Heading 1"]
    assert headings[:5] == [
        "The plan and its moves",  # which has the comparison
        "The best moves from {{x}} (another layout)",
        "Slower or closed roads (another layout)",
        "A site out of service",
        "Overlapping calls",
    ]
    export(town, tmp_path / "plan.xlsx", studies=studies)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["Comparison"]["D6"].value == pytest.approx(-studies[0].saving * 10_000, abs=1)
    assert book["Simulation"]["C7"].value == pytest.approx(studies[-1].response_minutes.simulated)
    standard = book["Standards"]["A8"]
    assert (standard.value, standard.data_type) == ("=$a_b$", "s")


def test_each_point_carries_the_standards_and_its_change_from_today(tmp_path):
    town = small_town()
    export(town, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_bytes())["features"]
    points = pd.DataFrame(f["properties"] for f in features if f["properties"]["Layer"] == "points")
    change = jlao_core.compare(town).change_minutes()
    assert points["Last arrival, change from Today (min)"].tolist() == change.tolist()
    is_met = jlao_core.check_standards(town)[0].is_met
    assert (points["Meets NFPA 1710 first vehicle"] == "yes").tolist() == is_met.tolist()


def test_a_study_under_other_settings_is_refused(town, tmp_path):
    outages = jlao_core.site_outages(town, layout="{{x}}")
    with pytest.raises(InputError, match="other settings"):
        export(town.with_parameters(t0=9), tmp_path / "plan.xlsx", studies=[outages])


def test_two_studies_of_a_kind_keep_their_own_files(tmp_path):
    problem, layout = small_town().problem, small_town().layout("Today")
    both = [jlao_core.site_outages(problem, layout=layout)] * 2
    names = [file.name for file in export_studies(both, tmp_path)]
    assert names == ["tables.xlsx", "outages.csv", "outages_2.csv"]


def test_the_command_line_exports_stress_tests_and_a_standards_map(jlao):
    save_scenario(small_town(), "town.jlao")
    assert jlao("export", "town.jlao", "plan.xlsx", "--stress").status == 0
    sheets = set(openpyxl.load_workbook("plan.xlsx").sheetnames)
    assert sheets >= {"Standards", "Comparison", "Disrupted roads", "Outages", "Simulation"}
    refused = jlao("export", "town.jlao", "plan.png", "--standard", "NFPA")
    assert (refused.status, "Did you mean one of 'NFPA 17" in refused.err) == (2, True)
