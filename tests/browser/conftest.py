import os

import pytest

from tests.browser.driver import Tab, find_browser, launch, serve


@pytest.fixture(scope="module")
def browser():
    if not find_browser():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("no browser: install Chromium, or name one in JLAO_TEST_BROWSER")
    with launch() as started:
        yield started


@pytest.fixture(scope="module")
def dashboard(browser, tmp_path_factory):
    """The address of a dashboard on which every new tab opens Coquimbo afresh."""
    with serve(tmp_path_factory.mktemp("home"), "--open", "coquimbo") as address:
        yield address


@pytest.fixture
def open_tab(browser):
    """Opens an address in a new window; a fault in any of them fails the test."""
    tabs = []

    def opener(address, **options):
        tabs.append(Tab(browser, address, **options))
        return tabs[-1]

    yield opener
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
