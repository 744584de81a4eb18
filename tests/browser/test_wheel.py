"""The wheel holds everything: it is installed apart from the checkout and used from elsewhere."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from jlao_core.files import APP_FOLDER
from jlao_ui.page_frame import PAGES
from tests.browser.driver import serve


def install_wheel(folder):
    """Its `jlao` command. The dependencies are borrowed, so that nothing is downloaded."""
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index"]
    build = ["wheel", *offline, "--no-build-isolation", "--wheel-dir", folder, APP_FOLDER]
    subprocess.run([*pip, *build], check=True)
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    python = Path(paths["scripts"], Path(sys.executable).name)
    subprocess.run(
        [*pip, "--python", python, "install", *offline, *folder.glob("*.whl")], check=True
    )
    # A folder named in a .pth file has its own ones ignored, and with them the checkout.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    # Compiling again would take a minute. Numba still checks each against the installed source.
    for compiled in (APP_FOLDER / "jlao_core").rglob("*.nb[ic]"):
        copy = Path(paths["purelib"], compiled.relative_to(APP_FOLDER))
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, copy)
    return Path(paths["scripts"], "jlao")


def test_the_wheel_solves_exports_and_serves_from_an_empty_folder(open_tab, tmp_path):
    jlao, empty = install_wheel(tmp_path / "venv"), tmp_path / "empty"
    empty.mkdir()
    printed = subprocess.check_output([jlao, "solve", "coquimbo", "--json"], cwd=empty)
    assert json.loads(printed)["vehicles"] >= 17
    subprocess.run([jlao, "export", "harbin", "map.png"], cwd=empty, check=True)
    assert (empty / "map.png").read_bytes().startswith(b"\x89PNG")

    with serve(empty, jlao=[jlao]) as address:
        tab = open_tab(f"{address}/Export")  # a deep link on a cold server
        tab.page.get_by_role("button", name="PDF").wait_for()
        for name in PAGES:
            tab.go_to(name)
        tab.go_to("Layout")
        tab.wait_for_layout()
        assert tab.vehicles_on_map() >= 17
