import pytest

from jlao_core import save_scenario
from jlao_ui.autosave import wait_for_all_windows
from tests.towns import small_town
from tests.ui.page import Page


@pytest.fixture
def open_page(tmp_path, monkeypatch):
    def opener(name, town=None):
        save_scenario(town or small_town(), tmp_path / "town.jlao")
        monkeypatch.setenv("JLAO_OPEN", str(tmp_path / "town.jlao"))
        return Page(name)

    return opener


@pytest.fixture(autouse=True)
def finish_saving(home):
    """Wait for pending writes while JLAO_HOME still names the test's own folder."""
    yield
    wait_for_all_windows()


@pytest.fixture(autouse=True)
def no_component_scan(monkeypatch):
    """Each AppTest would search all installed packages for components, and we use none."""
    monkeypatch.setattr(
        "streamlit.components.v2.manifest_scanner.scan_component_manifests", list, raising=False
    )
