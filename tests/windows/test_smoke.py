"""Each reader, a solve, each export and saving, at awkward paths. See .ci/windows."""

import gzip
import json
import shutil
import subprocess
import sys

import geopandas as gpd
import osmnx as ox
import pytest

from jlao_core import export, load_scenario, read_roads, save_scenario, solve
from jlao_core.exports.formats import FORMATS
from jlao_core.files import any_length
from jlao_core.inputs import read_points
from jlao_core.roads.osm_files import temporary_pbf
from jlao_ui import autosave
from jlao_ui.work import begin_work, resume_work
from tests.inputs.test_formats import KML, LAYER, NAMES
from tests.inputs.test_workbooks import xls
from tests.roads.layers import SQUARE, write_layer
from tests.roads.test_files import NODES, WAYS
from tests.towns import logged_town, small_town, street_graph

STARTS = {"png": b"\x89PNG", "pdf": b"%PDF", "gpkg": b"SQLite", "xlsx": b"PK", "docx": b"PK"}


def copy_files(made, folder):
    """Copy a folder's files under a Chinese name, and return the paths of the copies by suffix."""
    copies = {}
    for file in filter(lambda each: each.is_file(), made.iterdir()):
        suffix = file.name.partition(".")[2]
        shutil.copy(file, any_length(copy := folder / f"道里 区.{suffix}"))
        copies[suffix] = copy
    return copies


@pytest.fixture
def made(tmp_path):
    (made := tmp_path / "made").mkdir()
    return made


def test_each_format_of_points_is_read(made, folder):
    table = LAYER.get_coordinates().set_axis(["lon", "lat"], axis=1).assign(name=NAMES)
    table.to_csv(made / "a.csv", index=False, encoding="utf-8-sig")
    table.to_csv(made / "a.csv.gz", index=False)
    table.to_excel(made / "a.xlsx", index=False)
    table.to_json(made / "a.json", orient="records")
    (made / "a.xls").write_bytes(xls([list(table), *table.to_numpy().tolist()]))
    (made / "a.kml").write_text(KML, "utf-8")
    LAYER.to_parquet(made / "a.parquet")
    for suffix in "geojson", "gpkg", "shp", "shp.zip":
        LAYER.to_file(made / f"a.{suffix}", encoding="utf-8")
    files = copy_files(made, folder)
    read = {
        suffix: read_points(file).points["name"].tolist()
        for suffix, file in files.items()
        if suffix not in ("shx", "dbf", "prj", "cpg")
    }
    assert len(read) == 11
    assert read == dict.fromkeys(read, NAMES)


def test_each_format_of_roads_is_read(made, folder):
    xml = f'<osm version="0.6">{NODES}{WAYS}</osm>'.encode()
    (made / "a.osm").write_bytes(xml)
    (made / "a.osm.gz").write_bytes(gzip.compress(xml))
    nodes = [{"type": "node", "id": n, "lat": 50, "lon": 10 + n / 100} for n in (1, 2)]
    way = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary"}}
    (made / "a.json").write_text(json.dumps({"elements": [*nodes, way]}))
    with temporary_pbf([*nodes, way]) as pbf:
        shutil.copy(pbf, made / "a.osm.pbf")
    graph = street_graph(((0, 0), (1, 0), {"osmid": 1}), ((1, 0), (1, 1), {"osmid": 2}))
    ox.save_graphml(graph, made / "a.graphml")
    ox.save_graph_geopackage(graph, made / "a.osmnx.gpkg")
    write_layer(made / "a.gpkg", SQUARE)
    files = copy_files(made, folder)
    assert len(files) == 7
    links = {suffix: read_roads(file).link_count for suffix, file in files.items()}
    assert min(links.values()) >= 1
    assert links["osm.pbf"] == links["json"]


def test_each_export_is_written(folder):
    town = small_town(("道里", "Centre", "East"))
    for ending in FORMATS:
        export(
            town,
            file := folder / f"方案 1.{ending}",
            **({"parts": ["summary"]} if ending == "docx" else {}),
        )
        content = any_length(file).read_bytes()
        assert content.startswith(STARTS.get(ending, b""))
        assert ending in STARTS or b"Centre" in content
    assert gpd.read_file(any_length(folder / "方案 1.gpkg"), layer="sites").iloc[0, 0] == "道里"


def test_a_city_from_a_log_is_solved_saved_and_reported_by_the_command(made, folder):
    calls = [(day, day % 5, day % 4, "Structure fire", 1, 1) for day in range(20)]
    save_scenario(
        logged_town(made, calls).replace(name="哈尔滨"), file := folder / "哈尔滨 市.jlao"
    )
    jlao = sys.executable, "-m", "jlao_core"
    printed = subprocess.check_output([*jlao, "solve", file, "--save", file, "--json"])
    assert load_scenario(file).results.answers[0].layout == tuple(
        map(tuple, json.loads(printed)["layout"])
    )
    subprocess.check_output([*jlao, "export", file, report := folder / "报告.pdf", "--report"])
    assert any_length(report).read_bytes().startswith(b"%PDF")


def test_the_exact_method_proves_its_optimum_in_another_process():
    assert solve(small_town().problem, method="exact").gap == pytest.approx(0, abs=1e-6)


def test_the_dashboards_work_is_recovered_from_before_a_damaged_revision(folder, monkeypatch):
    monkeypatch.setenv("JLAO_HOME", str(folder))
    work = begin_work(small_town())
    for t0 in 6, 7:
        work.change(lambda city, t0=t0: city.with_parameters(t0=t0))
    autosave.wait_for_all_windows()
    assert work.saver.error == ""
    work.revision.file.write_bytes(b"cut off")
    resumed, notice = resume_work(work.city, None)
    autosave.wait_for_all_windows()
    assert resumed.scenario.parameters.t0 == 6
    assert notice
