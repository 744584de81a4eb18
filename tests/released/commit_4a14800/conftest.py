import shutil
from importlib.metadata import entry_points
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def in_a_planners_folder(tmp_path, monkeypatch):
    for name in ("roads.osm", "stations.csv", "incidents.csv"):
        shutil.copy(HERE / name, tmp_path)
    shutil.copy(HERE / "saved" / "every_field.jlao", tmp_path / "town.jlao")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JLAO_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("JLAO_OPEN", raising=False)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `jlao`, checks its exit status, and returns its standard output."""
    (script,) = set(entry_points(group="console_scripts", name="jlao"))

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["jlao", *arguments])
        with pytest.raises(SystemExit) as ended:
            script.load()()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return out

    return run
