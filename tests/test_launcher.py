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
        self.names["python"], self.interrupts = self._run, False

    def _run(self, *arguments, **_):
        if "--editable" in arguments:
            if self.interrupts:
                raise KeyboardInterrupt
            self.installs.append((arguments[1], "constraints.txt" in arguments, arguments[-1]))
        return not self.failing & set(arguments)


@pytest.fixture
def launcher(tmp_path):
    return Launcher(tmp_path / "jlao")


def test_it_installs_once_and_again_after_a_change_of_versions(launcher, tmp_path):
    assert [launcher.install(each) for each in ("", "", "[dev]", "")] == [True, False, True, False]
    assert launcher.installs == [("uv", True, "."), ("uv", True, ".[dev]")]
    (tmp_path / "jlao/constraints.txt").write_text("numpy==9")
    assert launcher.install("")


def test_an_installation_that_was_cut_off_is_begun_afresh(launcher):
    launcher.install("")
    launcher.interrupts = True
    with pytest.raises(KeyboardInterrupt):
        launcher.install("[dev]")
    (half_a_package := launcher.names["VENV"] / "half").touch()
    launcher.interrupts = False
    assert launcher.install("")
    assert not half_a_package.exists()


def test_without_a_connection_no_untested_version_is_tried(launcher):
    launcher.failing = {"--editable", "index"}
    with pytest.raises(SystemExit):
        launcher.install("")
    assert all(is_tested for _, is_tested, _ in launcher.installs)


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


def test_a_folder_that_moves_to_a_chinese_path_starts_without_installing(launcher, tmp_path):
    launcher.install("")
    (packages,) = tmp_path.glob("jlao/.venv/[Ll]ib/**/site-packages")
    (packages / "_jlao.pth").write_text(str(tmp_path / "jlao"))
    moved = Launcher((tmp_path / "jlao").rename(tmp_path / "消防 支队"))
    assert not moved.install("")
    assert [file.read_bytes().isascii() for file in tmp_path.rglob("_jlao.pth")] == [True]
    finds_project = [moved.names["PYTHON"], "-c", "import scripts.launch"]
    assert subprocess.call(finds_project, cwd=tmp_path) == 0
