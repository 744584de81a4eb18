import json

import pytest
import typer
from typer.testing import CliRunner

from jlao_core.cli.points import points
from jlao_core.inputs import CrsNeededError

LOG = "名称,乙,甲,日期,损失\n[b]道里,45.75,126.63,01/02/2024,many\nB,,,,\n"


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG, encoding="gbk")
    app = typer.Typer()
    app.command()(points)
    return lambda options: (
        CliRunner().invoke(app, [str(path), *options.split()], catch_exceptions=False).stdout
    )


def test_json_holds_points_skipped_rows_and_notes(run):
    result = json.loads(run("--crs wgs84 --column lon=甲 --column lat=乙 --encoding gbk --json"))
    assert result["points"] == [{"row": 2, "name": "[b]道里", "lon": 126.63, "lat": 45.75}]
    assert result["skipped"] == [{"row": 3, "reason": "no coordinates"}]
    assert result["notes"] == []


def test_a_log_is_shown_with_its_faults(run):
    options = "--crs wgs84 --column lon=甲 --column lat=乙 --as demand --date-order dmy"
    text = run(options)
    for expected in ("[b]道里", "126.63000", "row 3: no coordinates", "row 2: 损失 'many'"):
        assert expected in text
    point = json.loads(run(f"{options} --json"))["points"][0]
    assert (point["date"], point["weight"]) == ("2024-02-01T00:00:00", None)


def test_chinese_data_needs_a_crs(run):
    with pytest.raises(CrsNeededError, match="--crs gcj02"):
        run("--column lon=甲 --column lat=乙")
