"""The City page's download, and what the dashboard does about its own faults."""

import os
import sys

import pytest

from jlao_core import load_scenario
from tests.browser.driver import DOWNLOAD_CITY, serve
from tests.scenario.test_privacy import assert_calls_are_hidden, build

WITH_LOG, WARNING = "With the log in the file", "holds calls' places"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"))


def test_a_click_straight_after_typing_downloads_the_new_name(open_town, town):
    tab = open_town(town, "City")
    downloads = []
    tab.page.on("download", lambda started: downloads.append(started))
    for name in ("Newtown", "Old Port"):
        tab.settle()
        tab.page.get_by_label("Name of the city").fill(name)
        file = tab.download(DOWNLOAD_CITY)
        assert file.suggested_filename == f"{name.replace(' ', '-')}.jlao"
        assert load_scenario(file.path()).name == name
    tab.go_to("Solver")
    tab.go_to("City")
    assert len(downloads) == 2


def test_the_log_is_announced_and_once_left_out_stays_out(open_town, town):
    tab = open_town(town, "City")
    tab.settle()
    assert tab.page.get_by_text(WARNING).is_visible()
    tab.page.get_by_text(WITH_LOG).click()
    assert_calls_are_hidden(town, tab.download_city())
    tab.go_to("Solver")
    tab.go_to("City")
    for _ in range(2):
        assert not tab.page.get_by_role("checkbox", name=WITH_LOG).is_checked()
        assert not tab.page.get_by_text(WARNING).is_visible()
        assert tab.download_city().log is None
        tab.page.reload()
        tab.page.get_by_text(WITH_LOG).wait_for()
        tab.settle()


def test_a_new_server_removes_abandoned_files_and_logs_an_internal_error(open_tab, tmp_path):
    """It also tests the private parts of Streamlit that ``jlao_ui.page_frame`` relies on."""
    abandoned = tmp_path / "work" / "0123456789ab" / f".{'0' * 32}.part"
    abandoned.parent.mkdir(parents=True)
    abandoned.touch()
    os.utime(abandoned, (0, 0))
    program = (
        "import runpy, sys, jlao_core.reports.words as words; del words.counted; "
        "sys.argv[1:] = ['--server.headless=true', '--server.port', sys.argv[-1]]; "
        "runpy.run_module('jlao_ui')"
    )
    with serve(tmp_path, jlao=(sys.executable, "-c", program)) as served:
        open_tab(f"{served}/City").page.get_by_text("jlao.log").wait_for()
    assert "AttributeError" in (tmp_path / "jlao.log").read_text()
    assert not abandoned.exists()
