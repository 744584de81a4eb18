"""run.cmd under Wine, seen from outside. .ci/windows sets Wine up and runs these tests on Linux."""

import os
import subprocess
from pathlib import Path

import pytest

from jlao_core import Fleet, example
from tests.browser.conftest import browser, open_tab  # noqa: F401
from tests.browser.driver import serve

PROJECT = os.environ.get("JLAO_TEST_WINE_PROJECT")
RUN_CMD = ["wine", "cmd", "/c", "run.cmd"]
pytestmark = pytest.mark.skipif(not PROJECT, reason=".ci/windows runs this")


def test_without_python_a_double_click_says_what_to_install_and_waits():
    without_python = os.environ | {"WINEPATH": ""}
    ended = subprocess.run(
        RUN_CMD, cwd=PROJECT, env=without_python, input=b"\n", capture_output=True
    )
    assert ended.returncode == 1
    assert b"python.org" in ended.stdout
    assert b"Press any key" in ended.stdout


def test_the_dashboard_opens_follows_a_slider_and_exports(open_tab, tmp_path):  # noqa: F811
    command = ["sh", "-c", f': | {" ".join(RUN_CMD)} "$@" 2>&1 | cat', "sh"]
    with serve(PROJECT, jlao=command, env={"JLAO_HOME": f"Z:{tmp_path}"}) as address:
        tab = open_tab(address)
        tab.wait_for_layout()
        tab.slider("t0").press("End")
        on_linux = example("coquimbo").with_parameters(t0=20).solution
        tab.figure("Total cost").get_by_text(Fleet().money.say(on_linux.total_cost)).wait_for()
        tab.settle()
        assert tab.vehicles_on_map() == on_linux.vehicles
        tab.go_to("Export")
        assert Path(tab.download("PNG").path()).read_bytes().startswith(b"\x89PNG")
    assert list(tmp_path.glob("work/*/*.jlao"))
