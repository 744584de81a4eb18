import gc
import json
import os
import socket
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import settings

from jlao_core.cli import main

_SLOW = """
    browser released ui windows test_docs.py test_launcher.py test_results.py test_writing.py
    cli/test_stress.py cli/test_sweep_and_export.py
    inputs/test_exports.py inputs/test_value_properties.py roads/test_download.py
    render/test_export_figures.py render/test_exports.py render/test_printing.py
    render/test_study_sections.py
    scenario/test_dispatch_patterns.py
    scenario/test_logs.py scenario/test_privacy.py scenario/test_single_edits.py
    solver/test_charges_and_assignments.py
    solver/test_bound.py solver/test_exact.py solver/test_greedy.py solver/test_large.py
    solver/test_limits.py solver/test_search.py solver/test_targets.py
    solver/test_second_and_means.py studies/test_volunteer_town.py
    studies/test_aims.py studies/test_held_out_gain.py
    studies/test_best_moves.py studies/test_replay.py
    studies/test_options.py studies/test_travel_model.py cli/test_options.py
    studies/test_phased_plan.py cli/test_phase.py
"""
_NOT_QUICK = {Path(__file__).parent / name for name in _SLOW.split()}

# The same examples on every run. There is no deadline, since a first call may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_configure(config):
    if config.getoption("quick"):
        os.environ["JLAO_TEST_QUICK"] = "1"


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("quick") and collection_path in _NOT_QUICK) or None


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all the imported libraries


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def jlao(capsys, monkeypatch, tmp_path):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["jlao", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True, scope="session")
def no_outside_servers(tmp_path_factory):
    """Unless a test starts a mock, downloads meet a closed port here, in subprocesses too."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        closed = f"http://127.0.0.1:{probe.getsockname()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JLAO_OVERPASS_URL", closed)
        patch.setenv("JLAO_NOMINATIM_URL", closed)
        patch.setenv("JLAO_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """JLAO's own folder, empty, so that no test touches the user's."""
    monkeypatch.setenv("JLAO_HOME", str(folder := tmp_path_factory.mktemp("home")))
    return folder


@pytest.fixture
def osm(monkeypatch, tmp_path):
    """A mock Overpass and Nominatim that all downloads go to, with an empty cache and no waits."""
    from tests.osm_mock import osm_server  # builds a town, which most tests do not need

    with osm_server() as mock:
        monkeypatch.setenv("JLAO_OVERPASS_URL", mock.url)
        monkeypatch.setenv("JLAO_NOMINATIM_URL", mock.url)
        monkeypatch.setenv("JLAO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr("jlao_core.roads.servers.RETRY_WAITS_SECONDS", (0, 0, 0))
        monkeypatch.setattr("osmnx._nominatim.time", SimpleNamespace(sleep=lambda _: None))
        yield mock
