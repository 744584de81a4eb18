import shutil
from importlib.metadata import entry_points
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def in_a_planners_folder(tmp_path, monkeypatch):
    for folder in ("inputs", "saved"):
        shutil.copytree(HERE / folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JLAO_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("JLAO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.delenv("JLAO_OPEN", raising=False)


@pytest.fixture
def script():
    """The entry point of the `jlao` command."""
    (found,) = set(entry_points(group="console_scripts", name="jlao"))
    return found


@pytest.fixture
def command(script, capsys, monkeypatch):
    """Runs `jlao`, checks its exit status, and returns its standard output."""

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["jlao", *arguments])
        with pytest.raises(SystemExit) as ended:
            script.load()()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return out

    return run
