"""What goes wrong only on Windows. Where it can be imitated, the test runs everywhere."""

import errno
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from jlao_core import InputError, load_scenario, save_scenario
from jlao_core.files import any_length
from jlao_core.inputs import read_points
from jlao_core.safe_writing import check_destination, make_folder
from tests.inputs.test_formats import LAYER, assert_is_layer
from tests.towns import small_town

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")


@contextmanager
def open_in_office(file):
    """Hold a file as Excel and Word do: others may read it, but not write or replace it."""
    import _winapi

    access, share_read = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
    handle = _winapi.CreateFile(str(file), access, share_read, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def test_a_geopackage_is_read_with_a_colon_in_the_temporary_folders_path(tmp_path, monkeypatch):
    (drive := tmp_path / ("C" if sys.platform == "win32" else "C:")).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(drive))
    LAYER.to_file(tmp_path / "stations.gpkg")
    assert_is_layer(read_points(tmp_path / "stations.gpkg"))


@pytest.mark.parametrize("check", [lambda folder: check_destination(folder / "a.csv"), make_folder])
def test_a_folder_that_denies_access_is_tried_once(check, tmp_path, monkeypatch):
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        with pytest.raises(InputError, match="Permission denied"):
            check(tmp_path)


@on_windows
def test_numba_gives_up_on_a_folder_that_denies_access(tmp_path, monkeypatch):
    from jlao_core.compiled import kernel

    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        assert len(tries) < 1000
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        double = kernel(lambda value: 2 * value)
    assert (double(2), bool(tries)) == (4, True)


@on_windows
def test_a_file_that_is_open_in_office_is_refused_before_the_search(jlao, monkeypatch):
    Path("plan.xlsx").write_text("mine")
    monkeypatch.delattr("jlao_core.solver.methods.Run")
    with open_in_office("plan.xlsx"):
        outcome = jlao("export", "harbin", "plan.xlsx")
    assert outcome.status == 2
    assert "open in another program" in outcome.err
    assert [file.read_text() for file in Path().iterdir()] == ["mine"]


@on_windows
def test_saving_over_a_file_that_is_open_keeps_both_versions(tmp_path):
    save_scenario(small_town(), file := tmp_path / "town.jlao")
    with open_in_office(file), pytest.raises(InputError, match=r"unchanged.*town\.new\.jlao"):
        save_scenario(small_town(name="Changed"), file)
    names = {each.name: load_scenario(each).name for each in tmp_path.iterdir()}
    assert names == {"town.jlao": "Small town", "town.new.jlao": "Changed"}


def test_a_save_waits_for_a_virus_scanner_to_let_go(tmp_path, monkeypatch):
    save_scenario(town := small_town(), file := tmp_path / "town.jlao")
    replace, refusals = os.replace, [PermissionError(errno.EACCES, "Access is denied")] * 2

    def replace_when_free(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", replace_when_free)
    save_scenario(town.replace(name="Changed"), file)
    assert [load_scenario(each).name for each in tmp_path.iterdir()] == ["Changed"]


@on_windows
@pytest.mark.parametrize(
    ("start", "extended"), [(r"C:\a\..", r"\\?\C:"), (r"\\server\share", r"\\?\UNC\server\share")]
)
def test_a_long_path_gets_the_prefix_that_lifts_the_limit(start, extended):
    """Wine does not enforce the limit, so the smoke test shows only that the prefix works."""
    rest = r"\folder" * 40
    assert str(any_length(any_length(start + rest))) == extended + rest
    assert any_length(short := start + r"\a.csv") == Path(short)


def test_the_servers_threads_wait_a_whole_millisecond_for_their_turn():
    script = (
        "import os, runpy, sys; from streamlit.web import cli; "
        "cli.main = lambda *_, **__: (print(sys.getswitchinterval(), flush=True), os._exit(0)); "
        "runpy.run_module('jlao_ui')"
    )
    assert float(subprocess.check_output([sys.executable, "-c", script])) >= 0.001
