"""Renew the manual's pictures from the examples. It needs Chromium and Poppler's pdftoppm."""

import io
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

import jlao_core as jlao
from jlao_core.render.print_page import PAPERS, picture_bytes
from jlao_core.reports.sweeps import side_by_side
from tests.browser.driver import Tab, launch, serve

_FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def main() -> None:
    harbin = jlao.example("harbin")
    study = side_by_side(harbin, jlao.sweep(harbin, "t0"))
    _save("study", picture_bytes(study, PAPERS["a4-landscape"], "png", dpi=120))
    with launch() as browser, tempfile.TemporaryDirectory() as home:
        with serve(home, "--open", "coquimbo") as address:
            (tab := Tab(browser, address)).wait_for_layout()
            _shoot(tab, "layout")
        with serve(home, "--open", "coquimbo-service") as address:
            _walk(Tab(browser, f"{address}/City"))
        found = jlao.find_options(jlao.example("coquimbo-service"), jlao.Question(add_stations=1))
        report = Path(home, "report.pdf")
        title = "A new fire station for Coquimbo–La Serena"
        jlao.export(found.adopt(1), report, title=title, layout="Option 1", report=True)
        _save(
            "report", subprocess.check_output(["pdftoppm", "-png", "-l", "1", "-r", "90", report])
        )


def _walk(tab: Any) -> None:
    tab.page.get_by_text("Demand").first.click()
    _shoot(tab, "city")
    tab.go_to("Options")
    tab.press("Find the options")
    _shoot(tab, "options")
    tab.press("Adopt")
    tab.click_text("What will growth need, and when?")
    tab.press("Find the plan")
    _shoot(tab, "growth")
    tab.go_to("Compare")
    tab.click_text("Districts")
    _shoot(tab, "compare")
    tab.go_to("Stress")
    tab.click_text("Replay the log")
    _shoot(tab, "stress")


def _shoot(tab: Any, name: str) -> None:
    tab.settle()
    tab.page.mouse.move(0, 0)
    tab.page.wait_for_timeout(1500)  # for the map's names
    _save(name, tab.page.screenshot())


def _save(name: str, png: bytes) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(_FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
