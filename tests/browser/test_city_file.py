"""The City page's download, and what the dashboard does about its own faults."""

import os
import sys

import pytest

from jlao_core import load_scenario, save_scenario
from tests.browser.driver import serve
from tests.scenario.test_privacy import assert_calls_are_hidden, build

WITH_LOG, WARNING = "With the log in the file", "holds calls' places"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def town(folder):
    save_scenario(city := build(folder), folder / "town.jlao")
    return city


@pytest.fixture(scope="module")
def address(browser, folder, town):
    left = folder / "work" / "0123456789ab" / f".{'0' * 32}.part"
    left.parent.mkdir(parents=True)
    left.touch()
    os.utime(left, (0, 0))
    with serve(folder, "--open", "town.jlao") as served:
        yield served


def download(tab):
    with tab.page.expect_download() as started:
        tab.page.get_by_role("button", name="Download as a .jlao file").click()
    return started.value.suggested_filename, load_scenario(started.value.path())


def test_a_click_straight_after_typing_downloads_the_new_name(open_tab, address):
    tab = open_tab(f"{address}/City")
    downloads = []
    tab.page.on("download", lambda started: downloads.append(started))
    for name in ("Newtown", "Old Port"):
        tab.settle()
        tab.page.get_by_label("Name of the city").fill(name)
        file_name, saved = download(tab)
        assert (file_name, saved.name) == (f"{name.replace(' ', '-')}.jlao", name)
    tab.go_to("Solver")
    tab.go_to("City")
    assert len(downloads) == 2


def test_the_log_is_announced_and_once_left_out_stays_out(open_tab, address, town):
    tab = open_tab(f"{address}/City")
    tab.settle()
    assert tab.page.get_by_text(WARNING).is_visible()
    tab.page.get_by_text(WITH_LOG).click()
    assert_calls_are_hidden(town, download(tab)[1])
    tab.go_to("Solver")
    tab.go_to("City")
    for _ in range(2):
        assert not tab.page.get_by_role("checkbox", name=WITH_LOG).is_checked()
        assert not tab.page.get_by_text(WARNING).is_visible()
        assert download(tab)[1].log is None
        tab.page.reload()
        tab.page.get_by_text(WITH_LOG).wait_for()
        tab.settle()


def test_the_dashboard_removes_what_killed_saves_left(open_tab, address, folder):
    open_tab(f"{address}/City").settle()
    assert not list(folder.glob("work/0123456789ab/.*.part"))


def test_a_fault_of_our_own_is_logged_and_named_on_the_page(open_tab, tmp_path):
    """It also tests the private parts of Streamlit that ``jlao_ui.crashes`` relies on."""
    program = (
        "import runpy, sys, jlao_core.reports.words as words; del words.minutes; "
        "sys.argv[1:] = ['--server.headless=true', '--server.port', sys.argv[-1]]; "
        "runpy.run_module('jlao_ui')"
    )
    with serve(tmp_path, jlao=(sys.executable, "-c", program)) as served:
        open_tab(f"{served}/City").page.get_by_text("jlao.log").wait_for()
    assert "AttributeError" in (tmp_path / "jlao.log").read_text()
