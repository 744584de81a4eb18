"""The decisions of scripts/launch.py, with stand-ins for the installers."""

import runpy
import shutil
import subprocess

import pytest

from jlao_core.files import APP_FOLDER


class Launcher:
    """The launcher of a copy of the project. ``failing`` holds words that make a command fail."""

    def __init__(self, project):
        (project / "scripts").mkdir(parents=True, exist_ok=True)
        for name in "scripts/launch.py", "pyproject.toml", "constraints.txt":
            shutil.copy(APP_FOLDER / name, project / name)
        self.install = runpy.run_path(str(project / "scripts/launch.py"))["install"]
        self.names, self.failing, self.installs = self.install.__globals__, set(), []
        self.names["python"] = self._run

    def _run(self, *arguments, **_):
        if "--editable" in arguments:
            self.installs.append((arguments[1], "constraints.txt" in arguments, arguments[-1]))
        return not self.failing & set(arguments)


@pytest.fixture
def launcher(tmp_path):
    return Launcher(tmp_path / "jlao")


def test_it_installs_once_and_again_after_a_change_of_versions_or_folder(launcher, tmp_path):
    assert [launcher.install(each) for each in ("", "", "[dev]", "")] == [True, False, True, False]
    assert launcher.installs == [("uv", True, "."), ("uv", True, ".[dev]")]
    (tmp_path / "jlao").rename(tmp_path / "moved")
    moved = Launcher(tmp_path / "moved")
    assert [moved.install(""), moved.install("")] == [True, False]
    (tmp_path / "moved/constraints.txt").write_text("numpy==9")
    assert moved.install("")


def test_an_environment_whose_python_is_gone_is_made_again(launcher):
    launcher.install("")
    (launcher.names["PROJECT"] / launcher.names["PYTHON"]).unlink()
    assert launcher.install("")
    assert launcher.names["is_venv_usable"]()


def test_pip_takes_over_from_uv_with_the_tested_versions(launcher):
    launcher.failing = {"uv"}
    launcher.install("")
    assert launcher.installs == [("pip", True, ".")]


def test_a_failed_installation_names_remedies_and_leaves_no_environment(launcher):
    launcher.failing = {"--editable"}
    with pytest.raises(SystemExit, match="HTTPS_PROXY"):
        launcher.install("")
    assert [each[:2] for each in launcher.installs] == [("uv", True), ("pip", True), ("pip", False)]
    assert not launcher.names["VENV"].exists()


def test_a_project_with_chinese_letters_in_its_path_is_found_in_any_code_page(tmp_path):
    launcher = Launcher(project := tmp_path / "消防 支队")
    launcher.install("")
    (packages,) = project.glob(".venv/[Ll]ib/**/site-packages")
    (packages / "_jlao.pth").write_text(str(project), "utf-8")
    launcher.install("[dev]")
    assert (packages / "_jlao.pth").read_bytes().isascii()
    finds = [launcher.names["PYTHON"], "-c", "import scripts.launch"]
    assert subprocess.call(finds, cwd=tmp_path) == 0
