import os
import shutil

import pytest

from jlao_core import save_scenario
from tests.browser.driver import Tab, find_browser, launch, serve
from tests.towns import small_town


@pytest.fixture(scope="package")
def browser():
    """A browser whose windows share one cache and one process, which halves a page's load time."""
    if not find_browser():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("no browser: install Chromium, or name one in JLAO_TEST_BROWSER")
    with launch("--disable-gpu", "--process-per-site") as started:
        yield started.new_context(reduced_motion="reduce")


@pytest.fixture(scope="package")
def server_home(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="package")
def server(browser, server_home):
    """The address of a dashboard that reads town.jlao again for every new window."""
    save_scenario(small_town(), server_home / "town.jlao")
    with serve(server_home, "--open", "town.jlao") as address:
        browser.new_page().goto(f"{address}/_stcore/health")  # keeps the shared process alive
        yield address


@pytest.fixture
def serve_town(server, server_home):
    """Make the shared dashboard open a town, with no earlier work, and return its address."""

    def replace_town(town):
        shutil.rmtree(server_home / "work", ignore_errors=True)
        save_scenario(town, server_home / "town.jlao")
        return server

    return replace_town


@pytest.fixture
def open_tab(browser):
    """Open an address in a new window. A fault in any window fails the test."""
    tabs = []

    def opener(address, **options):
        tabs.append(Tab(browser, address, **options))
        return tabs[-1]

    yield opener
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture
def open_town(serve_town, open_tab):
    """Open a town in a new window, on the Layout page unless another is named."""
    return lambda town, page="", **options: open_tab(f"{serve_town(town)}/{page}", **options)
